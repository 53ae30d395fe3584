// Captures draws in the vertex stage: one point for each vertex that fits. The instance tells which of `draws` it is.

@vertex
fn main(@builtin(vertex_index) index: u32, @builtin(instance_index) instance: u32) -> @builtin(position) vec4f {
    let draw = draws[instance];
    let vertex = input_vertex(draw, index / OUTPUT_CORNERS, index % OUTPUT_CORNERS);
    capture_vertex(draws[0].first_vertex.x, draw.first_vertex.x + index, vertex);
    // The point lies outside the view volume, so nothing is rasterized.
    return vec4f(2.0, 2.0, 2.0, 1.0);
}
