// Clears by drawing. The value's bits come as a vertex attribute.
//
// Generated in front of this: `Colors`, with a member for each target, and `as_colors`, which fills it.

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) @interpolate(flat, either) bits: vec4u,
}

@vertex
fn cover(@builtin(vertex_index) vertex: u32, @location(0) bits: vec4u) -> Varyings {
    return Varyings(full_screen(vertex), bits);
}

@fragment
fn color(varyings: Varyings) -> Colors {
    return as_colors(varyings.bits);
}

@fragment
fn depth(varyings: Varyings) -> @builtin(frag_depth) f32 {
    return bitcast<f32>(varyings.bits.x);
}

@fragment
fn no_output(varyings: Varyings) {}
