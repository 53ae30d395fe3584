// Runs the caller's vertex shader as a function: fetches indices and attributes.
//
// Generated in front of this: `GROUP`, `parameters`, `draws`, the topology's constants, `Shaded`, `source_word`,
// `index_word` and `shade`.

// Twin: encode::feedback::Pull.
struct Parameters {
    // For each vertex buffer slot: the byte at which it starts in its source, and its elements.
    starts: array<vec4u, 4>,
    limits: array<vec4u, 4>,
    table: vec4u,
    // `index_size` is 0 if the draw has no indices. The indices of a strip have already been turned into a list.
    index_origin: u32,
    index_size: u32,
    // The feedback buffer being written, its stream, and the word at which its range starts.
    buffer: u32,
    stream: u32,
    output_start: u32,
    // The output is scratch memory, which holds only the vertices of these draws.
    is_copied: u32,
    // The provoking vertex is the first, and not the last.
    keeps_first: u32,
}

// One draw, as the CPU or advance.wgsl describes it. Twin: gpu::arena::records::CapturedDraw.
struct Draw {
    first: u32,
    base_vertex: u32,
    first_instance: u32,
    // Its place in a multi-draw.
    index: u32,
    // The primitives of one instance.
    per_instance: u32,
    // The runs of a geometry stage, one for each primitive and invocation, and how they are shared among threads.
    inputs: u32,
    per_thread: u32,
    threads: u32,
    // For each stream: the first vertex of its buffers that this draw writes, and how many primitives.
    first_vertex: vec4u,
    written: vec4u,
}

// Twin: gpu::arena::records::progress.
const BOUND_DRAWS: u32 = 64u;

// One corner of the draw's `input`th primitive, counted through all instances.
fn input_vertex(draw: Draw, input: u32, corner: u32) -> Shaded {
    let instance = input / draw.per_instance;
    let primitive = input - instance * draw.per_instance;
    let in_list = primitive * INPUT_CORNERS + corner;
    let is_last = primitive + 1u == draw.per_instance;
    let in_strip = strip_position(INPUT_CORNERS, parameters.keeps_first != 0u, primitive, corner, is_last);
    var vertex = draw.first + select(in_list, in_strip, IS_STRIP);
    if parameters.index_size != 0u {
        let position = select(vertex, in_list, IS_STRIP);
        vertex = index_at(parameters.index_origin, parameters.index_size, position) + draw.base_vertex;
    }
    return shade(vertex, draw.first_instance + instance, draw.index);
}
