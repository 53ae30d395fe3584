// Twin: points.vert.
@group(0) @binding(0) var<uniform> shift: vec4f;

@vertex
fn main(@location(0) position: vec4f) -> @builtin(position) vec4f {
    return position * 2.0 + shift;
}
