// A rectangle of a 64 by 64 target for each instance, for the probe of native sample counts.

@vertex
fn rectangle(@builtin(vertex_index) vertex: u32, @location(0) area: vec4f, @location(1) depth: f32) -> @builtin(position) vec4f {
    let corner = area.xy + vec2f(vec2u(vertex & 1u, vertex >> 1u)) * area.zw;
    return vec4f(corner.x / 32.0 - 1.0, 1.0 - corner.y / 32.0, depth, 1.0);
}

@fragment
fn plain() -> @location(0) vec4f {
    return vec4f(0.5);
}

// Twin of the next two entry points: gpu::probe::counts::expected.
@fragment
fn discarding(@builtin(position) position: vec4f) -> @location(0) vec4f {
    if u32(position.x) % 3u == 0u {
        discard;
    }
    return vec4f(0.5);
}

struct WithDepth {
    @location(0) color: vec4f,
    @builtin(frag_depth) depth: f32,
}

@fragment
fn reversing_depth(@builtin(position) position: vec4f) -> WithDepth {
    return WithDepth(vec4f(0.5), 1.0 - position.z);
}
