// Sums a tally that holds one query. Twin: gpu::Encoding.

const ULP_START: f32 = 32768.0;

// The layers on each of up to four samples. A resolved tally has one sample in each channel.
fn layers_in(texel: vec4f) -> vec4u {
    // An f32 has 13 more bits of mantissa than an f16.
    let steps = (vec4u(bitcast<u32>(ULP_START)) - bitcast<vec4u>(texel)) >> vec4u(13u);
    let layers = select(vec4u(texel), steps, parameters.is_ulp != 0u);
    return select(vec4u(), layers, vec4u(0u, 1u, 2u, 3u) < vec4u(parameters.averaged));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let rows = rows_of(id);
    let counter = word(parameters.fields);
    var deepest = vec4u();
    for (var sample = 0u; sample < parameters.samples; sample++) {
        var sum = vec4u();
        for (var row = rows.x; row < rows.y; row++) {
            let layers = layers_in(texel_at(vec2u(id.x, row), sample));
            sum += layers;
            deepest = max(deepest, layers);
        }
        add_to_counter(counter, vec2u(sum.x + sum.y + sum.z + sum.w, 0u));
    }
    if any(deepest > vec4u(parameters.capacity)) {
        flag_counter(counter, OVERDRAW_TOO_DEEP);
    }
}
