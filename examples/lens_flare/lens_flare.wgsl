// A sun, and a flare that is as bright as the sun is visible.

struct Sun {
    // In clip space.
    center: vec2f,
    half_size: vec2f,
    // The samples that the sun has when nothing hides it, and those that it had.
    all_samples: u32,
    visible_samples: u32,
}

@group(0) @binding(0) var<uniform> sun: Sun;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) offset: vec2f,
    @location(1) color: vec3f,
}

fn sprite(vertex: u32, center: vec2f, scale: f32, color: vec3f) -> Varyings {
    let offset = vec2f(vec2u(vertex & 1u, vertex >> 1u)) * 2.0 - 1.0;
    return Varyings(vec4f(center + offset * sun.half_size * scale, 0.99999, 1.0), offset, color);
}

@vertex
fn place_sun(@builtin(vertex_index) vertex: u32) -> Varyings {
    return sprite(vertex, sun.center, 1.0, vec3f(1.0, 0.95, 0.8));
}

@fragment
fn disc(varyings: Varyings) -> @location(0) vec4f {
    if length(varyings.offset) > 1.0 {
        discard;
    }
    return vec4f(varyings.color, 1.0);
}

// The first is the glow round the sun. The others lie on the line through the image's centre.
@vertex
fn place_flare(@builtin(vertex_index) vertex: u32, @builtin(instance_index) ghost: u32) -> Varyings {
    let brightness = f32(sun.visible_samples) / f32(sun.all_samples);
    let step = f32(ghost);
    let tint = select(0.22 + 0.14 * cos(1.9 * step + vec3f(0.0, 2.1, 4.2)), vec3f(0.6, 0.4, 0.12), ghost == 0u);
    let scale = select(1.0 + f32(ghost * 5u % 3u), 7.0, ghost == 0u);
    return sprite(vertex, sun.center * (1.0 - 0.4 * step), scale, tint * brightness);
}

@fragment
fn glow(varyings: Varyings) -> @location(0) vec4f {
    return vec4f(varyings.color * smoothstep(0.0, 1.2, 1.0 - length(varyings.offset)), 0.0);
}
