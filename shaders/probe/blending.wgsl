// Covers the scissor with one layer for each three vertices, for the probe of the blender.

@vertex
fn layer(@builtin(vertex_index) vertex: u32) -> @builtin(position) vec4f {
    let corner = vec2f(vec2u(vertex % 3u) == vec2u(1u, 2u));
    return vec4f(4.0 * corner - 1.0, 0.5, 1.0);
}

override output: f32 = 0.0;

@fragment
fn shade() -> @location(0) vec4f {
    return vec4f(output);
}
