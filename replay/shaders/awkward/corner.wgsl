// Covers the four by four pixels at the top left of a target of 1024 by 1024, and reads one uniform buffer.

@group(0) @binding(0) var<uniform> shift: vec4f;

@vertex
fn corner(@builtin(vertex_index) vertex: u32) -> @builtin(position) vec4f {
    let pixel = 4.0 * vec2f(vec2u(vertex & 1u, vertex >> 1u));
    return vec4f(pixel.x / 512.0 - 1.0, 1.0 - pixel.y / 512.0, 0.5, 1.0) + shift;
}
