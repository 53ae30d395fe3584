// Runs the caller's vertex shader outside the vertex stage: fetches indices and attributes.
//
// Generated in front of this: `GROUP`, `Shaded`, `source_word` and `shade`.

// Twin: encode::feedback::Pull.
struct Parameters {
    // For each vertex buffer slot: the byte at which it starts in its source, and its elements.
    starts: array<vec4u, 4>,
    limits: array<vec4u, 4>,
    table: vec4u,
    arguments: u32,
    progress: u32,
    flags: u32,
    index_origin: u32,
    index_size: u32,
    // The feedback buffer being written, its stream, and the word at which its range starts.
    buffer: u32,
    stream: u32,
    output_start: u32,
    // The output is scratch memory, which holds only this draw's vertices.
    is_copied: u32,
}

@group(GROUP) @binding(0) var<uniform> parameters: Parameters;
@group(GROUP) @binding(1) var<storage, read> arena: array<u32>;
// The caller's index buffer, or the list that its strips were turned into.
@group(GROUP) @binding(2) var<storage, read> indices: array<u32>;

fn progress(offset: u32) -> u32 {
    return arena[parameters.progress + offset];
}

// One corner of the draw's `input`th primitive, counted through all instances.
fn input_vertex(input: u32, corner: u32) -> Shaded {
    let flags = parameters.flags;
    let arguments = parameters.arguments;
    let corners = corners_of(flags);
    let primitive = input % progress(PROGRESS_PER_INSTANCE);
    let instance = input / progress(PROGRESS_PER_INSTANCE) + arena[arguments + 3u + (flags & INDEXED)];

    let in_list = primitive * corners + corner;
    let in_strip = primitive + strip_offset(corners, primitive, corner);
    var vertex = arena[arguments + 2u] + select(in_list, in_strip, (flags & STRIP) != 0u);
    if (flags & RESTART) != 0u {
        vertex = indices[in_list] + arena[arguments + 3u];
    } else if (flags & INDEXED) != 0u {
        vertex = index_at(parameters.index_origin, parameters.index_size, vertex) + arena[arguments + 3u];
    }
    return shade(vertex, instance);
}
