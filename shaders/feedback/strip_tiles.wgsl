// For each tile of indices: the primitives that end in it, and where its last strip starts.

@group(0) @binding(0) var<uniform> strips: Strips;
@group(0) @binding(3) var<storage, read_write> table: array<vec4u>;

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let tile = thread_number(id);
    if tile == 0u {
        set_word(strips.progress + PROGRESS_TILES, divide_up(word(strips.arguments), TILE_INDICES));
    }
    let range = tile_range(strips, tile);
    if range.x == range.y {
        return;
    }
    let corners = corners_of(strips.flags);
    var run = 0u;
    var entry = vec4u();
    for (var position = range.x - min(range.x, corners - 1u); position < range.y; position++) {
        run++;
        if is_restart(strips.index_size, strip_index(strips, position)) {
            run = 0u;
            entry.y = position + 1u;
        }
        entry.x += u32(run >= corners);
    }
    table[tile] = entry;
}
