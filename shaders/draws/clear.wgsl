// Clears by drawing. The value's bits come as a vertex attribute; `TARGET` is defined in front.

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) @interpolate(flat, either) bits: vec4u,
}

@vertex
fn cover(@builtin(vertex_index) vertex: u32, @location(0) bits: vec4u) -> Varyings {
    return Varyings(full_screen(vertex), bits);
}

@fragment
fn float_color(varyings: Varyings) -> @location(TARGET) vec4f {
    return bitcast<vec4f>(varyings.bits);
}

@fragment
fn uint_color(varyings: Varyings) -> @location(TARGET) vec4u {
    return varyings.bits;
}

@fragment
fn sint_color(varyings: Varyings) -> @location(TARGET) vec4i {
    return bitcast<vec4i>(varyings.bits);
}

@fragment
fn depth(varyings: Varyings) -> @builtin(frag_depth) f32 {
    return bitcast<f32>(varyings.bits.x);
}

@fragment
fn no_output(varyings: Varyings) {}
