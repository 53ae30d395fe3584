// The city: flat colours under one sun, in haze.

@group(0) @binding(0) var<uniform> view_projection: mat4x4f;

// Twin: city::SKY.
const SKY: vec3f = vec3f(0.70, 0.80, 0.92);
const TO_SUN: vec3f = vec3f(-0.62, 0.66, 0.42);

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) color: vec3f,
    @location(1) distance: f32,
}

@vertex
fn place(
    @location(0) position: vec3f,
    @location(1) normal: vec3f,
    @location(2) color: vec4f,
    @location(3) site: vec2f,
    @location(4) tint: vec4f,
) -> Varyings {
    let clip = view_projection * vec4f(position + vec3f(site.x, 0.0, site.y), 1.0);
    let light = vec3f(0.48, 0.52, 0.62) + vec3f(0.72, 0.64, 0.48) * max(dot(normal, TO_SUN), 0.0);
    let street_shade = mix(0.72, 1.0, saturate(position.y / 14.0));
    return Varyings(clip, color.rgb * mix(vec3f(1.0), tint.rgb, color.a) * light * street_shade, clip.w);
}

@fragment
fn shade(varyings: Varyings) -> @location(0) vec4f {
    return vec4f(mix(SKY, varyings.color, exp(-varyings.distance / 520.0)), 1.0);
}
