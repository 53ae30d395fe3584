// Hands the rasterizer the vertices that a geometry stage emitted on the CPU.

struct Vertex {
    @builtin(position) position: vec4f,
    @location(0) tint: vec3f,
    @location(1) @interpolate(flat) word: u32,
}

@vertex
fn main(@location(0) position: vec4f, @location(1) tint: vec3f, @location(2) word: u32) -> Vertex {
    return Vertex(position, tint, word);
}
