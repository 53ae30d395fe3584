// The corners of a triangle strip that is exactly the viewport.

fn full_screen(vertex: u32) -> vec4f {
    return vec4f(vec2f(vec2u(vertex & 1u, vertex >> 1u)) * 2.0 - 1.0, 0.5, 1.0);
}
