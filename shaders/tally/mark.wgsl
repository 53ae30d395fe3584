// Marks the tiles that a draw covers. It follows the caller's vertex shader, with no depth or stencil test.

@group(0) @binding(0) var<uniform> tiles: Tiles;
@group(0) @binding(1) var<storage, read_write> marks: array<atomic<u32>>;

fn mark_tile(tile: vec2u) {
    let index = tile.y * tiles.words_per_row + tile.x / 32u;
    let bit = 1u << (tile.x % 32u);
    // Nearly every fragment finds its tile marked already, and an atomic load costs less than an atomic write.
    if (atomicLoad(&marks[index]) & bit) == 0u {
        atomicOr(&marks[index], bit);
    }
}

@fragment
fn mark(@builtin(position) position: vec4f) {
    // The pixels round this one are marked too, in case the draw that counted rounded an edge the other way.
    let pixel = vec2u(position.xy);
    let first = (max(pixel, vec2u(1u)) - 1u) / TILE_SIZE;
    let last = min(pixel + 1u, tiles.size - 1u) / TILE_SIZE;
    for (var tile = first; tile.y <= last.y; ) {
        mark_tile(tile);
        tile = select(vec2u(tile.x + 1u, tile.y), vec2u(first.x, tile.y + 1u), tile.x >= last.x);
    }
}
