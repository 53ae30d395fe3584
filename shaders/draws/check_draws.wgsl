// Runs one thread for each draw. It zeroes the draw's arguments if the draw must not run, and otherwise counts the
// draw.

struct Parameters {
    jobs: u32,
    count: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;

// Twin: gpu::arena::records::ConditionTest.
const TEST_VALUE: u32 = 0u;
const TEST_IF_ZERO: u32 = 1u;
const TEST_IF_NOT_ZERO: u32 = 2u;
const TEST_WORDS: u32 = 3u;
const RUN: u32 = 0u;
const SKIP: u32 = 0xffffffffu;

fn is_met(condition: u32) -> bool {
    var test = condition;
    while test != RUN && test != SKIP {
        let is_zero = all(value_of(word(test + TEST_VALUE)) == vec2u());
        test = word(test + select(TEST_IF_NOT_ZERO, TEST_IF_ZERO, is_zero));
    }
    return test == RUN;
}

fn within(first: u32, count: u32, limit: u32) -> bool {
    return limit == 0xffffffffu || (first <= limit && count <= limit - first);
}

// wgpu drops an indirect draw that reaches past its buffers, so such a draw counts for nothing.
fn is_valid(job: u32, arguments: u32, flags: u32) -> bool {
    let first_instance = word(arguments + 3u + (flags & INDEXED));
    let draw_count = word(job + JOB_DRAW_COUNT);
    return within(word(arguments + 2u), word(arguments), word(job + JOB_ELEMENT_LIMIT))
        && within(first_instance, word(arguments + 1u), word(job + JOB_INSTANCE_LIMIT))
        && (first_instance == 0u || (flags & NO_FIRST_INSTANCE) == 0u)
        && (draw_count == 0u || word(job + JOB_DRAW_INDEX) < word(draw_count));
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if thread_number(id) >= parameters.count {
        return;
    }
    let job = parameters.jobs + thread_number(id) * JOB_WORDS;
    let arguments = word(job + JOB_ARGUMENTS);
    let flags = word(job + JOB_FLAGS);
    for (var index = 0u; index < word(job + JOB_SOURCE_WORDS); index++) {
        set_word(arguments + index, word(word(job + JOB_SOURCE) + index));
    }
    if !((flags & DISPATCH) != 0u || is_valid(job, arguments, flags)) || !is_met(word(job + JOB_CONDITION)) {
        set_word(arguments, 0u);
        set_word(arguments + 1u, 0u);
    } else if (flags & (COUNTED | RESTART)) == COUNTED {
        let vertices = word(arguments);
        count_draw(job, vertices, primitives_in(flags, vertices), word(arguments + 1u));
    }
}
