// The tiles of a tally. Each has a bit in a buffer of *marks*, which is set if a piece has drawn there.

// Twin: gpu::TILE_SIZE.
const TILE_SIZE: u32 = 32u;

// Twin: gpu::arena::records::Tiles.
struct Tiles {
    // Of the tally, in texels.
    size: vec2u,
    // Each word of marks stands for 32 tiles side by side.
    words_per_row: u32,
    rows: u32,
}
