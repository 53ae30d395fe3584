// Prepares a tally of four samples for a resolve, where it cannot be read multisampled.
//
// Instance n zeroes all but channel n of sample n. The average then holds each sample in a
// channel of its own, exactly.

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) @interpolate(flat, either) sample: u32,
}

struct Output {
    @location(0) factor: vec4f,
    @builtin(sample_mask) mask: u32,
}

@vertex
fn cover(@builtin(vertex_index) vertex: u32, @builtin(instance_index) sample: u32) -> Varyings {
    return Varyings(full_screen(vertex), sample);
}

@fragment
fn keep_one_channel(varyings: Varyings) -> Output {
    return Output(vec4f(vec4u(0u, 1u, 2u, 3u) == vec4u(varyings.sample)), 1u << varyings.sample);
}
