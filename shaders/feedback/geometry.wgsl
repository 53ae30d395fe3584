// Runs the caller's geometry function, and turns the strips that it emits into primitives.
//
// The function's output is never stored as a whole. The function runs once to count, and again wherever its vertices
// are needed. Each run hands the vertices of one stream to the entry point's `deliver`.
// Generated in front of this: `Emitted`, `MAX_VERTICES`, `INVOCATIONS`, `OUTPUT_CORNERS` and `run_geometry`.

// For each stream: the number of its next primitive, and the length of its open strip.
var<private> produced: vec4u;
var<private> strip_lengths: vec4u;
var<private> emitted: u32;
var<private> older: Emitted;
var<private> newer: Emitted;

fn is_stream(stream: u32) -> vec4<bool> {
    return vec4u(0u, 1u, 2u, 3u) == vec4u(stream);
}

fn emit_vertex(stream: u32, vertex: Emitted) {
    if emitted >= MAX_VERTICES || stream > 3u {
        return;
    }
    emitted++;
    strip_lengths += vec4u(is_stream(stream));
    let strip_length = strip_lengths[stream];
    if stream == parameters.stream {
        if strip_length >= OUTPUT_CORNERS {
            let is_odd = OUTPUT_CORNERS == 3u && (strip_length & 1u) == 0u;
            if OUTPUT_CORNERS == 3u {
                deliver(produced[stream], 0u, is_odd, older);
            }
            if OUTPUT_CORNERS >= 2u {
                deliver(produced[stream], max(OUTPUT_CORNERS, 2u) - 2u, is_odd, newer);
            }
            deliver(produced[stream], OUTPUT_CORNERS - 1u, is_odd, vertex);
        }
        older = newer;
        newer = vertex;
    }
    produced += vec4u(is_stream(stream)) * u32(strip_length >= OUTPUT_CORNERS);
}

fn end_primitive(stream: u32) {
    strip_lengths = select(strip_lengths, vec4u(), is_stream(stream));
}

// Runs the inputs of one thread, in order, until stream 0 has passed `last_needed`.
fn run_thread(thread: u32, last_needed: u32) {
    let first = thread * draws[0].per_thread;
    let end = min(first + draws[0].per_thread, draws[0].inputs);
    for (var input = first; input < end && produced.x <= last_needed; input++) {
        emitted = 0u;
        strip_lengths = vec4u();
        let primitive = input / INVOCATIONS;
        run_geometry(primitive, primitive % draws[0].per_instance, input % INVOCATIONS);
    }
}
