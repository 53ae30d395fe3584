// Copies words out of or into a buffer that has STORAGE, but not the usage for a copy command.

struct Parameters {
    source_start: u32,
    destination_start: u32,
    count: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(1) var<storage, read_write> destination: array<u32>;
@group(0) @binding(2) var<storage, read> source: array<u32>;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let index = thread_number(id);
    if index < parameters.count {
        destination[parameters.destination_start + index] = source[parameters.source_start + index];
    }
}
