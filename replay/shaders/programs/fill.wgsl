// Fills a rectangle of one attachment with a value.

struct Fill {
    @builtin(position) position: vec4f,
    @location(0) @interpolate(flat) value: vec4f,
    @location(1) @interpolate(flat) bounds: vec4f,
}

@vertex
fn cover(@builtin(vertex_index) vertex: u32, @location(0) value: vec4f, @location(1) bounds: vec4f) -> Fill {
    let corner = vec2f(f32(vertex & 1u), f32(vertex >> 1u));
    return Fill(vec4f(corner * 4.0 - 1.0, 0.0, 1.0), value, bounds);
}

// It is no scissor, as lavapipe lets samples leak past one.
fn value_inside(fill: Fill) -> vec4f {
    if any(fill.position.xy < fill.bounds.xy) || any(fill.position.xy > fill.bounds.zw) {
        discard;
    }
    return fill.value;
}

@fragment
fn float_color(fill: Fill) -> @location(0) vec4f {
    return value_inside(fill);
}

@fragment
fn uint_color(fill: Fill) -> @location(0) vec4u {
    return vec4u(value_inside(fill));
}

@fragment
fn sint_color(fill: Fill) -> @location(0) vec4i {
    return vec4i(value_inside(fill));
}

@fragment
fn depth(fill: Fill) -> @builtin(frag_depth) f32 {
    return value_inside(fill).x;
}
