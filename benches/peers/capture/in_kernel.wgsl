// The least that any kernel must do to capture the points: it knows their number and layout.
@group(0) @binding(0) var<uniform> shift: vec4f;
@group(0) @binding(1) var<storage> input: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> output: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    output[id.x] = input[id.x] * 2.0 + shift;
}
