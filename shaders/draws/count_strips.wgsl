// Counts the vertices and primitives of indexed strips, with one row of workgroups for each draw.
//
// A primitive ends at an index if neither that index nor the one or two before it is a restart. That test is local, so
// threads need nothing from each other.

struct Parameters {
    origin: u32,
    index_size: u32,
    jobs: u32,
    first_job: u32,
    workgroups: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage, read> indices: array<u32>;

const INDICES_PER_THREAD: u32 = 64u;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let job = parameters.jobs + (parameters.first_job + id.y) * JOB_WORDS;
    let flags = word(job + JOB_FLAGS);
    if (flags & RESTART) == 0u {
        return;
    }
    // check_draws.wgsl has zeroed any count that reaches past the index buffer.
    let arguments = word(job + JOB_ARGUMENTS);
    let count = word(arguments);
    let first = word(arguments + 2u);
    let corners = corners_of(flags);

    var vertices = 0u;
    var primitives = 0u;
    let stride = parameters.workgroups * 64u * INDICES_PER_THREAD;
    for (var start = id.x * INDICES_PER_THREAD; start < count; start += stride) {
        var run = 0u;
        let end = min(start + INDICES_PER_THREAD, count);
        for (var position = start - min(start, corners - 1u); position < end; position++) {
            let index = index_at(parameters.origin, parameters.index_size, first + position);
            run = select(run + 1u, 0u, is_restart(parameters.index_size, index));
            vertices += u32(position >= start && run > 0u);
            primitives += u32(run >= corners);
        }
    }
    if vertices > 0u {
        count_draw(job, vertices, primitives, word(arguments + 1u));
    }
}

fn index_word(index: u32) -> u32 {
    return indices[index];
}
