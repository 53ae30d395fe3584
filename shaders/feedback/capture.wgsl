// Captures a draw with no geometry stage: one thread for each vertex that fits.

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let index = thread_number(id);
    if index / OUTPUT_CORNERS < progress(PROGRESS_WRITTEN) {
        capture_vertex(index, input_vertex(index / OUTPUT_CORNERS, index % OUTPUT_CORNERS));
    }
}
