// Copies the last sample of each texel of a row, in the way in which a multisampled tally is read.

@group(0) @binding(0) var row: texture_multisampled_2d<f32>;
@group(0) @binding(1) var<storage, read_write> texels: array<vec4f>;

@compute @workgroup_size(1)
fn main(@builtin(workgroup_id) id: vec3u) {
    texels[id.x] = textureLoad(row, vec2u(id.x, 0u), 3);
}
