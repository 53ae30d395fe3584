// The feedback buffer being written. The generated `store_vertex` calls `store_word`.

@group(GROUP) @binding(3) var<storage, read_write> output: array<u32>;

fn store_word(offset: u32, bits: u32) {
    output[parameters.output_start + offset] = bits;
}

// Stores a vertex at its place in the range. `first` is the first place that `draws` write.
fn capture_vertex(first: u32, place: u32, vertex: Emitted) {
    store_vertex(parameters.buffer, place - first * parameters.is_copied, vertex);
}
