// The bookkeeping of one draw. `measure` sizes its work; `commit` moves the write positions on.

// Twin: gpu::arena::records::Advance.
struct Parameters {
    // For each stream: the vertices that its buffers hold, and its counters.
    room: vec4u,
    generated: vec4u,
    written: vec4u,
    overflow: vec4u,
    // A geometry stage's counters: the primitives that it is given, its runs, and what it emits and hands to clipping.
    submitted: u32,
    invoked: u32,
    emitted: u32,
    clipped: u32,
    any_overflow: u32,
    // The counter of the occlusion query, which must be flagged if the draw is skipped for being too large.
    occlusion: u32,
    captured_streams: u32,
    // The vertices written to stream 0 so far if the CPU has kept count until now, and otherwise UNKNOWN. While it is
    // known, the other streams are at 0.
    known_position: u32,
    arguments: u32,
    draw_index: u32,
    progress: u32,
    flags: u32,
    output_corners: u32,
    // `max_threads` is 0 without a geometry stage.
    max_threads: u32,
    max_inputs: u32,
    invocations: u32,
    phases: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
// For each stream: the vertices written since transform feedback began.
@group(0) @binding(2) var<storage, read_write> positions: array<u32, 4>;

const MEASURE: u32 = 1u;
const COMMIT: u32 = 2u;

fn progress(offset: u32) -> u32 {
    return word(parameters.progress + offset);
}

fn set_progress(offset: u32, value: u32) {
    set_word(parameters.progress + offset, value);
}

fn set_dispatch(threads: u32) {
    let grid = grid_for(threads);
    for (var axis = 0u; axis < 3u; axis++) {
        set_progress(PROGRESS_DISPATCH + axis, grid[axis]);
    }
}

fn input_count() -> vec2u {
    return wide_product(progress(PROGRESS_PER_INSTANCE), word(parameters.arguments + 1u));
}

fn report_too_large() {
    for (var stream = 0u; stream < 4u; stream++) {
        flag_counter(parameters.generated[stream], DRAW_TOO_LARGE);
        flag_counter(parameters.written[stream], DRAW_TOO_LARGE);
        flag_counter(parameters.overflow[stream], DRAW_TOO_LARGE);
    }
    flag_counter(parameters.emitted, DRAW_TOO_LARGE);
    flag_counter(parameters.clipped, DRAW_TOO_LARGE);
    flag_counter(parameters.any_overflow, DRAW_TOO_LARGE);
    flag_counter(parameters.occlusion, DRAW_TOO_LARGE);
}

fn measure() {
    let indexed = parameters.flags & INDEXED;
    set_progress(PROGRESS_FIRST, word(parameters.arguments + 2u));
    set_progress(PROGRESS_BASE_VERTEX, word(parameters.arguments + 3u) * indexed);
    set_progress(PROGRESS_FIRST_INSTANCE, word(parameters.arguments + 3u + indexed));
    set_progress(PROGRESS_INDEX, parameters.draw_index);
    let in_run = primitives_in(parameters.flags, word(parameters.arguments));
    set_progress(PROGRESS_PER_INSTANCE, select(in_run, progress(PROGRESS_TOTAL), (parameters.flags & RESTART) != 0u));
    if parameters.max_threads == 0u {
        return;
    }
    add_to_counter(parameters.submitted, input_count());
    for (var invocation = 0u; invocation < parameters.invocations; invocation++) {
        add_to_counter(parameters.invoked, input_count());
    }
    var inputs = input_count().x * parameters.invocations;
    if wide_less(vec2u(parameters.max_inputs / parameters.invocations, 0u), input_count()) {
        report_too_large();
        inputs = 0u;
    }
    let per_thread = max(divide_up(inputs, parameters.max_threads), 1u);
    set_progress(PROGRESS_INPUTS, inputs);
    set_progress(PROGRESS_PER_THREAD, per_thread);
    set_progress(PROGRESS_THREADS, divide_up(inputs, per_thread));
    set_dispatch(divide_up(inputs, per_thread));
}

// Captures as many whole primitives of a stream as fit.
fn capture(stream: u32, primitives: vec2u) {
    let corners = parameters.output_corners;
    let known = parameters.known_position;
    let position = select(known * u32(stream == 0u), positions[stream], known == UNKNOWN);
    // A buffer may have been replaced by a smaller one.
    let room = (max(parameters.room[stream], position) - position) / corners;
    let overflows = ((parameters.captured_streams >> stream) & 1u) == 1u && wide_less(vec2u(room, 0u), primitives);
    let written = select(min(primitives.x, room), room, primitives.y != 0u);
    positions[stream] = position + written * corners;
    set_progress(PROGRESS_FIRST_VERTEX + stream, position);
    set_progress(PROGRESS_WRITTEN + stream, written);
    add_to_counter(parameters.written[stream], vec2u(written, 0u));
    add_to_counter(parameters.overflow[stream], vec2u(u32(overflows), 0u));
    add_to_counter(parameters.any_overflow, vec2u(u32(overflows), 0u));
}

fn commit() {
    let has_geometry = parameters.max_threads != 0u;
    for (var stream = 0u; stream < 4u; stream++) {
        var primitives = select(vec2u(), input_count(), stream == 0u);
        if has_geometry {
            primitives = vec2u(progress(PROGRESS_TOTAL + stream), 0u);
            add_to_counter(parameters.generated[stream], primitives);
            add_to_counter(parameters.emitted, primitives);
        }
        if parameters.captured_streams != 0u {
            capture(stream, primitives);
        }
    }
    if has_geometry {
        add_to_counter(parameters.clipped, vec2u(progress(PROGRESS_TOTAL), 0u));
        set_progress(PROGRESS_DRAW, min(progress(PROGRESS_TOTAL), 0x55555555u) * parameters.output_corners);
        set_progress(PROGRESS_DRAW + 1u, 1u);
    } else {
        set_dispatch(progress(PROGRESS_WRITTEN) * parameters.output_corners);
    }
}

@compute @workgroup_size(1)
fn main() {
    if (parameters.phases & MEASURE) != 0u {
        measure();
    }
    if (parameters.phases & COMMIT) != 0u {
        commit();
    }
}
