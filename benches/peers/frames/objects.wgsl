// One object of a frame, with a cheap fragment shader and a costly one. Twins: objects.vert and objects.frag.

struct Placement {
    centre: vec3f,
    radius: f32,
}

@group(0) @binding(0) var<uniform> placement: Placement;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) normal: vec3f,
}

@vertex
fn place(@location(0) corner: vec3f) -> Varyings {
    let extent = vec3f(placement.radius * 720.0 / 1280.0, placement.radius, 0.01);
    return Varyings(vec4f(placement.centre + corner * extent, 1.0), corner);
}

@fragment
fn cheap(in: Varyings) -> @location(0) vec4f {
    return vec4f(0.5 + 0.5 * in.normal, 1.0);
}

// Sixteen lights, each with a highlight.
@fragment
fn costly(in: Varyings) -> @location(0) vec4f {
    var light = vec3f();
    for (var index = 0.0; index < 16.0; index += 1.0) {
        let towards = normalize(vec3f(sin(index), cos(index), -1.0) - in.normal);
        let facing = max(dot(normalize(in.normal), towards), 0.0);
        light += fract(index * vec3f(0.3, 0.5, 0.7)) * (facing + pow(facing, 20.0));
    }
    return vec4f(light / 8.0, 1.0);
}

struct Surface {
    @location(0) color: vec4f,
    @location(1) normal: vec4f,
    @location(2) material: vec4f,
    @location(3) glow: vec4f,
}

// Fills the four targets of a deferred renderer.
@fragment
fn deferred(in: Varyings) -> Surface {
    let color = vec4f(0.5 + 0.5 * in.normal, 1.0);
    return Surface(color, color.yzxw, color.zxyw, 1.0 - color);
}
