// Captures draws with no geometry stage: one thread for each vertex that fits, and one z layer of threads for each
// draw.

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(workgroup_id) group: vec3u) {
    // `id.z` equals `group.z`, but compilers do not see that all threads of a workgroup share `id.z`.
    let draw = draws[group.z];
    let index = thread_number(id);
    if index / OUTPUT_CORNERS < draw.written.x {
        let vertex = input_vertex(draw, index / OUTPUT_CORNERS, index % OUTPUT_CORNERS);
        capture_vertex(draws[0].first_vertex.x, draw.first_vertex.x + index, vertex);
    }
}
