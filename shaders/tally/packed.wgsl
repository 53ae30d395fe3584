// Sums a tally whose texels hold a bit field for each of many queries.

// Twins: gpu::records::Field, and the blend constants in plan::pieces::tally.
const FIELD_COUNTER: u32 = 0u;
const FIELD_CHANNEL: u32 = 1u;
const FIELD_SHIFT: u32 = 2u;
const FIELD_MOST: u32 = 3u;
const FIELD_WORDS: u32 = 4u;
const WEIGHT_OF_ONE: f32 = 1024.0;

fn add_texels(fields: vec4u, texels: u32) {
    for (var index = 0u; index < parameters.field_count; index++) {
        let field = parameters.fields + index * FIELD_WORDS;
        let mask = (2u << firstLeadingBit(word(field + FIELD_MOST))) - 1u;
        let layers = (fields[word(field + FIELD_CHANNEL)] >> word(field + FIELD_SHIFT)) & mask;
        add_to_counter(word(field + FIELD_COUNTER), vec2u(layers * texels, 0u));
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
