// Puts the marked tiles of a tally back to where counting starts. It is a vertex stage for `draws/clear.wgsl`.

// Twin: gpu::arena::records::TallyReset.
struct Parameters {
    tiles: Tiles,
    start: f32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;

// A quad for each word of marks, from its first marked tile to its last.
@vertex
fn cover_marked_tiles(
    @builtin(vertex_index) vertex: u32,
    @builtin(instance_index) index: u32,
    @location(0) marks: u32,
) -> Varyings {
    let tiles = parameters.tiles;
    let corner = vec2u(vertex & 1u, vertex >> 1u);
    let column = select(firstTrailingBit(marks), firstLeadingBit(marks) + 1u, corner.x == 1u);
    let tile = vec2u(index % tiles.words_per_row * 32u + column, index / tiles.words_per_row + corner.y);
    // The quad reaches a little way into the neighbouring tiles, so that no sample on an edge depends on rounding. That
    // loses no counts: those tiles are either unmarked or already summed.
    let texel = vec2f(tile * TILE_SIZE) + (vec2f(corner) - 0.5) * 0.125;
    let place = texel / vec2f(tiles.size) * 2.0 - 1.0;
    let position = select(vec4f(place.x, -place.y, 0.5, 1.0), vec4f(2.0, 2.0, 2.0, 1.0), marks == 0u);
    return Varyings(position, vec4u(bitcast<u32>(parameters.start)));
}
