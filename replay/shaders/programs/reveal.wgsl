// Shows depth and stencil in a colour target, as most backends cannot copy them.
// Each instance is a layer at its own depth, and the blender counts the layers that pass.

@vertex
fn layer(@builtin(vertex_index) vertex: u32, @builtin(instance_index) instance: u32) -> @builtin(position) vec4f {
    let corner = vec2f(f32(vertex & 1u), f32(vertex >> 1u));
    return vec4f(corner * 4.0 - 1.0, (f32(instance) + 0.5) / 64.0, 1.0);
}

@fragment
fn one() -> @location(0) vec4f {
    return vec4f(1.0);
}
