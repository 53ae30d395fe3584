// Scans one level of a table. Each thread takes 128 entries, and hands their total to the next level.

struct Parameters {
    shape: Table,
    level: u32,
    // Where the number of entries in the first level is, and where the total goes.
    count: u32,
    total: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(2) var<storage, read_write> table: array<vec4u>;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let shape = parameters.shape;
    let starts = vec4u(0u, shape.second_level, shape.third_level, 0u);
    let count = divide_up(word(parameters.count), 1u << (7u * parameters.level));
    let thread = thread_number(id);
    let first = thread * SCAN_RADIX;
    if thread > 0u && first >= count {
        return;
    }
    var sum = vec4u();
    for (var index = first; index < min(first + SCAN_RADIX, count); index++) {
        let entry = table[starts[parameters.level] + index];
        table[starts[parameters.level] + index] = sum;
        sum = combine(shape, sum, entry);
    }
    if parameters.level + 1u < shape.levels {
        table[starts[parameters.level + 1u] + thread] = sum;
    } else {
        for (var component = 0u; component < 4u; component++) {
            set_word(parameters.total + component, sum[component]);
        }
    }
}
