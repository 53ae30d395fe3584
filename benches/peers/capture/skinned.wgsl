// Twin: skinned.vert.
@group(0) @binding(0) var<uniform> bones: array<mat4x4f, 64>;

struct Skinned {
    @builtin(position) position: vec4f,
    @location(0) skinned_normal: vec3f,
}

@vertex
fn main(@location(0) position: vec3f, @location(1) normal: vec3f, @location(2) joints: vec4u, @location(3) weights: vec4f) -> Skinned {
    let skin = bones[joints.x] * weights.x + bones[joints.y] * weights.y + bones[joints.z] * weights.z + bones[joints.w] * weights.w;
    return Skinned(skin * vec4f(position, 1.0), normalize((skin * vec4f(normal, 0.0)).xyz));
}
