// Instance `i` covers the first `i + 1` pixels of the top row, in a target of 64 by 64.

@vertex
fn place(@builtin(vertex_index) corner: u32, @builtin(instance_index) instance: u32) -> @builtin(position) vec4f {
    let pixel = vec2f(f32((corner & 1) * (instance + 1)), f32(corner >> 1));
    return vec4f(pixel.x / 32 - 1, 1 - pixel.y / 32, 0.5, 1);
}

@fragment
fn shade() -> @location(0) vec4f {
    return vec4f(1);
}
