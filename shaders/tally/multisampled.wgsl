// Reads a multisampled tally.

@group(0) @binding(2) var tally: texture_multisampled_2d<f32>;

fn texel_at(position: vec2u, sample: u32) -> vec4f {
    return textureLoad(tally, position, i32(sample));
}
