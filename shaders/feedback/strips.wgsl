// Shared code of the kernels that turn indexed strips, with their restarts, into a list.

@group(0) @binding(2) var<storage, read> indices: array<u32>;

// Twin: encode::feedback::TILE_INDICES.
const TILE_INDICES: u32 = 32u;

struct Strips {
    arguments: u32,
    progress: u32,
    flags: u32,
    index_origin: u32,
    index_size: u32,
}

fn strip_index(strips: Strips, position: u32) -> u32 {
    return index_at(strips.index_origin, strips.index_size, word(strips.arguments + 2u) + position);
}

// The first position of a tile, and the one past its last.
fn tile_range(strips: Strips, tile: u32) -> vec2u {
    return min(vec2u(tile, tile + 1u) * TILE_INDICES, vec2u(word(strips.arguments)));
}

fn index_word(index: u32) -> u32 {
    return indices[index];
}
