// Writes the indices of each primitive that ends in a tile, where the scan says that they go.

struct Parameters {
    shape: Table,
    // `start.x` is the word of `list` at which the output starts.
    start: vec4u,
    strips: Strips,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(3) var<storage, read> table: array<vec4u>;
@group(0) @binding(4) var<storage, read_write> list: array<u32>;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let strips = parameters.strips;
    let range = tile_range(strips, thread_number(id));
    if range.x == range.y {
        return;
    }
    let corners = corners_of(strips.flags);
    let before = prefix(parameters.shape, thread_number(id));
    var primitive = before.x;
    var strip_start = before.y;
    for (var position = range.x; position < range.y; position++) {
        if is_restart(strips.index_size, strip_index(strips, position)) {
            strip_start = position + 1u;
        } else if position + 1u >= strip_start + corners {
            let first = position + 1u - corners;
            for (var corner = 0u; corner < corners; corner++) {
                let offset = strip_offset(corners, (strips.flags & KEEPS_FIRST) != 0u, first - strip_start, corner);
                list[parameters.start.x + primitive * corners + corner] = strip_index(strips, first + offset);
            }
            primitive++;
        }
    }
}
