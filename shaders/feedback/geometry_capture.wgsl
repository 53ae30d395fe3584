// Writes one stream of a geometry stage to one feedback buffer.

fn deliver(primitive: u32, position: u32, is_odd: bool, vertex: Emitted) {
    if primitive < progress(PROGRESS_WRITTEN + parameters.stream) {
        capture_vertex(primitive * OUTPUT_CORNERS + strip_offset(OUTPUT_CORNERS, u32(is_odd), position), vertex);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let thread = thread_number(id);
    if thread < progress(PROGRESS_THREADS) {
        produced = produced_before(thread);
        if produced[parameters.stream] < progress(PROGRESS_WRITTEN + parameters.stream) {
            run_thread(thread, 0xffffffffu);
        }
    }
}
