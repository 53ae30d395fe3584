// The least that any vertex shader must do to capture the points: it knows their layout, and that each draw has 100.
@group(0) @binding(0) var<uniform> shift: vec4f;
@group(1) @binding(0) var<storage, read_write> output: array<vec4f>;

@vertex
fn main(
    @location(0) position: vec4f,
    @builtin(vertex_index) vertex: u32,
    @builtin(instance_index) draw: u32,
) -> @builtin(position) vec4f {
    output[100 * draw + vertex % 100] = position * 2.0 + shift;
    return vec4f(2.0, 2.0, 2.0, 1.0);
}
