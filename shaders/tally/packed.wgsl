// Sums a tally whose texels hold a bit field for each of many queries.

// Twins: plan::records::Lane, and the weights in plan::tally.
const LANE_COUNTER: u32 = 0u;
const LANE_CHANNEL: u32 = 1u;
const LANE_SHIFT: u32 = 2u;
const LANE_MOST: u32 = 3u;
const LANE_WORDS: u32 = 4u;
const WEIGHT_OF_ONE: f32 = 1024.0;

fn add_texels(fields: vec4u, texels: u32) {
    for (var index = 0u; index < parameters.lane_count; index++) {
        let lane = parameters.lanes + index * LANE_WORDS;
        let mask = (2u << firstLeadingBit(word(lane + LANE_MOST))) - 1u;
        let layers = (fields[word(lane + LANE_CHANNEL)] >> word(lane + LANE_SHIFT)) & mask;
        add_to_counter(word(lane + LANE_COUNTER), vec2u(layers * texels, 0u));
    }
}

fn fields_at(position: vec2u, sample: u32) -> vec4u {
    return vec4u(texel_at(position, sample) * WEIGHT_OF_ONE);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let rows = rows_of(id);
    for (var sample = 0u; sample < parameters.samples; sample++) {
        // Neighbours are mostly alike, so each run of equal texels is taken apart once.
        var row = rows.x;
        while row < rows.y {
            let start = row;
            let fields = fields_at(vec2u(id.x, row), sample);
            row++;
            while row < rows.y && all(fields_at(vec2u(id.x, row), sample) == fields) {
                row++;
            }
            if any(fields != vec4u()) {
                add_texels(fields, row - start);
            }
        }
    }
}
