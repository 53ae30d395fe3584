// Writes one stream of a geometry stage to one feedback buffer.

fn deliver(primitive: u32, position: u32, is_odd: bool, vertex: Emitted) {
    if primitive < draws[0].written[parameters.stream] {
        let first = draws[0].first_vertex[parameters.stream];
        let corner = strip_offset(OUTPUT_CORNERS, parameters.keeps_first != 0u, u32(is_odd), position);
        capture_vertex(first, first + primitive * OUTPUT_CORNERS + corner, vertex);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let thread = thread_number(id);
    if thread < draws[0].threads {
        produced = produced_before(thread);
        if produced[parameters.stream] < draws[0].written[parameters.stream] {
            run_thread(thread, 0xffffffffu);
        }
    }
}
