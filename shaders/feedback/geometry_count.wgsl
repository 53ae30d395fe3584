// Counts the primitives that each thread's inputs emit to each stream.

@group(GROUP) @binding(2) var<storage, read_write> table: array<vec4u>;

fn deliver(primitive: u32, position: u32, is_odd: bool, vertex: Emitted) {}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let thread = thread_number(id);
    if thread < draws[0].threads {
        run_thread(thread, 0xffffffffu);
        table[thread] = produced;
    }
}
