// Counts one sample, in a fragment shader that runs only after the depth and stencil tests have passed.

// A 64-bit number for each of four samples, low word first. The group is replaced. Twin: shaders/atomic/collect.wgsl.
@group(0) @binding(0) var<storage, read_write> counted_samples: array<atomic<u32>, 8>;

// A multisampled shader passes its `sample_index`. That use keeps a compiler from running it only once for a pixel.
fn count_sample(sample: u32) {
    let low = 2u * (sample % 4u);
    if atomicAdd(&counted_samples[low], 1u) == 0xffffffffu {
        atomicAdd(&counted_samples[low + 1u], 1u);
    }
}
