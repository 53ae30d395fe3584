// One thread for each atomic count of a piece: adds that count to the counter of its query.

struct Parameters {
    // The address of the list of counters.
    counters: u32,
    count: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
// Each count starts with four 64-bit numbers. Twin: shaders/atomic/count.wgsl.
@group(0) @binding(2) var<storage, read> counts: array<vec2u>;

// Twin: gpu::atomic::ATOMIC_STRIDE.
const ATOMIC_STRIDE: u32 = 256u;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let index = thread_number(id);
    if index < parameters.count {
        for (var sample = 0u; sample < 4u; sample++) {
            add_to_counter(word(parameters.counters + index), counts[index * (ATOMIC_STRIDE / 8u) + sample]);
        }
    }
}
