// Writes an indexed draw to its feedback buffer, from vertices that have each been shaded once.

// Twin: encode::feedback::Gather.
struct Parameters {
    index_origin: u32,
    index_size: u32,
    first: u32,
    count: u32,
    base_vertex: u32,
    // This vertex lies past the end of every vertex buffer, and stands for every index that is out of range.
    last_vertex: u32,
    vertex_words: u32,
    output_start: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(1) var<storage> shaded: array<u32>;
@group(0) @binding(2) var<storage> indices: array<u32>;
@group(0) @binding(3) var<storage, read_write> output: array<u32>;

fn index_word(index: u32) -> u32 {
    return indices[index];
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let place = thread_number(id);
    if place >= parameters.count {
        return;
    }
    let index = index_at(parameters.index_origin, parameters.index_size, parameters.first + place);
    let source = min(index + parameters.base_vertex, parameters.last_vertex) * parameters.vertex_words;
    let destination = parameters.output_start + place * parameters.vertex_words;
    for (var word = 0u; word < parameters.vertex_words; word++) {
        output[destination + word] = shaded[source + word];
    }
}
