// Prepares a tally of four samples for a resolve, where it cannot be read multisampled.
//
// It zeroes all but channel n of sample n. The average then holds each sample in a channel of its
// own, exactly.

@vertex
fn cover(@builtin(vertex_index) vertex: u32) -> @builtin(position) vec4f {
    return full_screen(vertex);
}

@fragment
fn keep_one_channel(@builtin(sample_index) sample: u32) -> @location(0) vec4f {
    return vec4f(vec4u(0u, 1u, 2u, 3u) == vec4u(sample));
}
