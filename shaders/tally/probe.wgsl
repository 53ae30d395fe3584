// A rectangle of a 64 by 64 target for each instance, for the probe of native sample counts.

@vertex
fn rectangle(@builtin(vertex_index) vertex: u32, @location(0) area: vec4f, @location(1) depth: f32) -> @builtin(position) vec4f {
    let corner = area.xy + vec2f(vec2u(vertex & 1u, vertex >> 1u)) * area.zw;
    return vec4f(corner / 32.0 - 1.0, depth, 1.0);
}
