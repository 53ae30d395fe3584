// Gives a pass something to do, or a pipeline layout something to belong to.

@compute @workgroup_size(1)
fn main() {}
