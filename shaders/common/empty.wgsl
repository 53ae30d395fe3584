// An empty kernel. It keeps a pass from being empty, and lets a pipeline be made just to hold a layout.

@compute @workgroup_size(1)
fn main() {}
