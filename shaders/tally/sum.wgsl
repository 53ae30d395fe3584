// What the kernels that sum a tally share. Each thread sums a column of a 64 by 64 block.

struct Parameters {
    size: vec2u,
    samples: u32,
    // How many samples a resolve has averaged into each texel.
    averaged: u32,
    fields: u32,
    field_count: u32,
    is_ulp: u32,
    capacity: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;

const ROWS_PER_THREAD: u32 = 64u;

// The first row that a thread sums, and the row past its last.
fn rows_of(id: vec3u) -> vec2u {
    let first = id.y * ROWS_PER_THREAD;
    return select(vec2u(first, min(first + ROWS_PER_THREAD, parameters.size.y)), vec2u(), id.x >= parameters.size.x);
}
