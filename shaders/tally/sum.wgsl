// Adds the fields of a tally to the counters of their queries.
//
// A workgroup takes one sample of a few tiles, and each of its threads sums one column of those that are marked.

// A workgroup takes only a few tiles, because lavapipe ends a thread's loops after 65,535 iterations in all, and a
// column with 96 fields can take 3700.
// Twin: encode::tally::sum.
const TILES_PER_GROUP: u32 = 8u;

// Twins: gpu::tally.
const HALF_START: f32 = 32768.0;
const STEP_CAPACITY: u32 = 27647u;

// Twin: gpu::arena::records::TallySum.
struct Parameters {
    tiles: Tiles,
    // For each channel: `fields` has the lowest bit of each field set, `counters` is the address of the list of those
    // fields' counters, and `steps` tells whether the channel counts by stepping instead of adding.
    fields: vec4u,
    counters: vec4u,
    steps: vec4u,
    // A channel that adds holds `start + count / per_unit`, with a count of at most `most`.
    start: f32,
    per_unit: f32,
    most: u32,
    // What a channel must be multiplied by, as a resolve has averaged it with zeros.
    scale: f32,
    samples: u32,
    // Has every bit set if the piece has marked nothing, and all tiles are summed.
    always_marked: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(3) var<storage, read> marks: array<u32>;

// The whole number in each channel.
fn counts_in(stored: vec4f) -> vec4u {
    let texel = stored * parameters.scale;
    let added = vec4u((texel - parameters.start) * parameters.per_unit);
    // An f32 has 13 more bits of mantissa than an f16.
    let stepped = (vec4u(bitcast<u32>(HALF_START)) - bitcast<vec4u>(texel)) >> vec4u(13u);
    let counts = select(added, stepped, parameters.steps != vec4u());
    return select(vec4u(), counts, parameters.fields != vec4u());
}

// Splits `counts`, which `texels` texels share, into fields, and adds each field that is not 0 to its counter.
fn add_fields(counts: vec4u, texels: u32) {
    var left = counts;
    while any(left != vec4u()) {
        let channel = select(select(select(3u, 2u, left.z != 0u), 1u, left.y != 0u), 0u, left.x != 0u);
        let count = left[channel];
        let fields_below = parameters.fields[channel] & (0xffffffffu >> countLeadingZeros(count));
        let shift = firstLeadingBit(fields_below);
        let counter = word(parameters.counters[channel] + countOneBits(fields_below) - 1u);
        add_to_counter(counter, vec2u((count >> shift) * texels, 0u));
        if count > select(parameters.most, STEP_CAPACITY, parameters.steps[channel] != 0u) {
            flag_counter(counter, OVERDRAW_TOO_DEEP);
        }
        left = select(left, vec4u(count & ((1u << shift) - 1u)), vec4u(0u, 1u, 2u, 3u) == vec4u(channel));
    }
}

fn sum_column(top: vec2u, sample: u32) {
    let end = min(top.y + TILE_SIZE, parameters.tiles.size.y);
    var row = top.y;
    var texel = texel_at(top, sample);
    // Neighbours are mostly alike, so each run of equal texels is taken apart once.
    while row < end {
        let first_row = row;
        let run = texel;
        loop {
            row++;
            texel = texel_at(vec2u(top.x, min(row, end - 1u)), sample);
            continuing {
                break if row == end || any(texel != run);
            }
        }
        add_fields(counts_in(run), row - first_row);
    }
}

// No branch or loop here depends on the parameters alone. lavapipe would compile the kernel again for
// each dispatch, with their values as constants.
@compute @workgroup_size(TILE_SIZE)
fn main(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) column: u32) {
    let tiles = parameters.tiles;
    let sample = id.y % parameters.samples;
    let first_tile = vec2u(id.x * TILES_PER_GROUP, id.y / parameters.samples);
    let marks_word = marks[first_tile.y * tiles.words_per_row + first_tile.x / 32u] | parameters.always_marked;
    var marked = (marks_word >> (first_tile.x % 32u)) & ((1u << TILES_PER_GROUP) - 1u);
    while marked != 0u {
        let tile = first_tile + vec2u(firstTrailingBit(marked), 0u);
        let top = tile * TILE_SIZE + vec2u(column, 0u);
        if top.x >= tiles.size.x {
            break;
        }
        sum_column(top, sample);
        marked &= marked - 1u;
    }
}
