// The feedback buffer being written. The generated `store_vertex` calls `store_word`.

@group(GROUP) @binding(4) var<storage, read_write> output: array<u32>;

fn store_word(offset: u32, bits: u32) {
    output[parameters.output_start + offset] = bits;
}

// Stores a vertex, counted from the first that this draw writes.
fn capture_vertex(index: u32, vertex: Emitted) {
    let first = select(progress(PROGRESS_FIRST_VERTEX + parameters.stream), 0u, parameters.is_copied != 0u);
    store_vertex(parameters.buffer, first + index, vertex);
}
