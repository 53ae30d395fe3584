// A triangle that covers the target. `salt` changes nothing that shows, but keeps a driver from reusing compiled code.

override salt: f32;

@vertex
fn cover(@builtin(vertex_index) index: u32) -> @builtin(position) vec4f {
    return vec4f(vec2f(vec2u(index) == vec2u(1, 2)) * 4.0 - 1.0, salt, 1.0);
}

@fragment
fn fill() -> @location(0) vec4f {
    return vec4f(salt);
}
