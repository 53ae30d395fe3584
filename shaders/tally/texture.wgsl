// Reads a tally with one sample a texel.

@group(0) @binding(2) var tally: texture_2d<f32>;

fn texel_at(position: vec2u, sample: u32) -> vec4f {
    return textureLoad(tally, position, 0);
}
