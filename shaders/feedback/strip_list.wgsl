// Writes the indices of each primitive that ends in a tile, where the scan says that they go.
//
// Triangles with adjacency end at every other index, so a tile cannot count them until it knows where its first strip
// starts. For those this kernel first runs to count, and `list` is then a second table, which is scanned in its turn.

struct Parameters {
    shape: Table,
    // `start.x` is the word of `list` at which the output starts. `start.y` is not 0 in a run that only counts.
    start: vec4u,
    strips: Strips,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(3) var<storage, read> table: array<vec4u>;
@group(0) @binding(4) var<storage, read_write> list: array<u32>;

fn continues(strips: Strips, position: u32) -> bool {
    return position < word(strips.arguments) && !is_restart(strips.index_size, strip_index(strips, position));
}

fn write_primitive(strips: Strips, primitive: u32, strip_start: u32, last: u32) {
    let corners = corners_of(strips.flags);
    let in_strip = (last + 1u - strip_start - corners) / strip_step(corners);
    let is_last = corners == 6u && !(continues(strips, last + 1u) && continues(strips, last + 2u));
    for (var corner = 0u; corner < corners; corner++) {
        let position = strip_position(corners, (strips.flags & KEEPS_FIRST) != 0u, in_strip, corner, is_last);
        list[parameters.start.x + primitive * corners + corner] = strip_index(strips, strip_start + position);
    }
}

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
        } else if position + 1u >= strip_start + corners && (position + 1u - strip_start) % strip_step(corners) == 0u {
            if parameters.start.y == 0u {
                write_primitive(strips, primitive, strip_start, position);
            }
            primitive++;
        }
    }
    if parameters.start.y != 0u {
        let entry = vec4u(primitive - before.x, strip_start, 0u, 0u);
        for (var index = 0u; index < 4u; index++) {
            list[4u * thread_number(id) + index] = entry[index];
        }
    }
}
