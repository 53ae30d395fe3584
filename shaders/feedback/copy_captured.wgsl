// Copies the vertices that one dispatch captures between scratch memory and their feedback buffer.
//
// If the layout skips words, the vertices are first copied from the buffer to scratch, so that those words keep their
// values.

// Twin: encode::feedback::CopyCaptured.
struct Parameters {
    // If `first_vertex` is UNKNOWN, both it and `primitives` are read from the record at `progress`.
    first_vertex: u32,
    primitives: u32,
    progress: u32,
    stream: u32,
    corners: u32,
    vertex_words: u32,
    output_start: u32,
    threads: u32,
    is_to_output: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage, read_write> scratch: array<u32>;
@group(0) @binding(3) var<storage, read_write> output: array<u32>;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if thread_number(id) >= parameters.threads {
        return;
    }
    var first_vertex = parameters.first_vertex;
    var primitives = parameters.primitives;
    if first_vertex == UNKNOWN {
        first_vertex = word(parameters.progress + PROGRESS_FIRST_VERTEX + parameters.stream);
        primitives = word(parameters.progress + PROGRESS_WRITTEN + parameters.stream);
    }
    let start = parameters.output_start + first_vertex * parameters.vertex_words;
    let words = primitives * parameters.corners * parameters.vertex_words;
    for (var index = thread_number(id); index < words; index += parameters.threads) {
        if parameters.is_to_output != 0u {
            output[start + index] = scratch[index];
        } else {
            scratch[index] = output[start + index];
        }
    }
}
