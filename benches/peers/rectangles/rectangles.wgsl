// The benchmark's rectangles, on a 256 by 256 target. Twin: rectangles.vert, and mod.rs.
//
// Vertices come in sixes. Six 0 is the occluder over the left half. Then each cell has two: the
// rectangle that is queried, and one in front of everything, which a condition may skip.

struct Varyings {
    // A draw that writes depth may be skipped by its vertex shader only if this is invariant.
    @invariant @builtin(position) position: vec4f,
    @location(0) @interpolate(flat, either) color: vec4f,
}

fn corner_of(vertex: u32) -> Varyings {
    let number = (0xDA4u >> (2u * (vertex % 6u))) & 3u;
    let corner = vec2f(vec2u(number & 1u, number >> 1u));
    if vertex < 6u {
        return Varyings(vec4f(corner * vec2f(1.0, 2.0) - 1.0, 0.25, 1.0), vec4f(0.0, 0.0, 1.0, 1.0));
    }
    let index = (vertex / 6u - 1u) / 2u;
    let is_front = (vertex / 6u - 1u) % 2u == 1u;
    let cell = vec2u(index % 2u * 16u + index / 2u % 16u, index / 32u % 32u);
    let position = (vec2f(cell) + corner) / 16.0 - 1.0;
    // Past 1000 rectangles, each layer is nearer than the last.
    let depth = select(0.75 - f32(index / 1024u) / 512.0, 0.125, is_front);
    return Varyings(vec4f(position.x, -position.y, depth, 1.0), vec4f(f32(!is_front), f32(is_front), 0.0, 1.0));
}

@vertex
fn rectangle(@builtin(vertex_index) vertex: u32) -> Varyings {
    return corner_of(vertex);
}

// Reads an occlusion result as an attribute: the cheapest way to skip one small draw by hand.
@vertex
fn gated_rectangle(@builtin(vertex_index) vertex: u32, @location(0) result: vec2u) -> Varyings {
    if all(result == vec2u()) {
        return Varyings(vec4f(4.0, 4.0, 0.0, 1.0), vec4f());
    }
    return corner_of(vertex);
}

@fragment
fn fill(varyings: Varyings) -> @location(0) vec4f {
    return varyings.color;
}

@group(0) @binding(0) var<storage, read> results: array<vec2u>;
@group(0) @binding(1) var<storage, read_write> arguments: array<vec4u>;

// The indirect arguments of each front rectangle, by hand.
@compute @workgroup_size(64)
fn write_arguments(@builtin(global_invocation_id) id: vec3u) {
    if id.x < arrayLength(&arguments) {
        arguments[id.x] = vec4u(6u, u32(any(results[id.x] != vec2u())), 12u * id.x + 12u, 0u);
    }
}

@group(0) @binding(2) var<uniform> tint: vec4f;

@fragment
fn tinted() -> @location(0) vec4f {
    return tint;
}

// A grid of 1000 vertices a row, for strips.
@vertex
fn grid(@builtin(vertex_index) vertex: u32) -> Varyings {
    let place = vec2f(vec2u(vertex % 1000u, vertex / 1000u)) / vec2f(999.0, 500.0);
    return Varyings(vec4f(place * 2.0 - 1.0, 0.5, 1.0), vec4f(place, 0.0, 1.0));
}

// Small quads all over the view, far enough away for buildings to hide some.
@vertex
fn flare(@builtin(vertex_index) vertex: u32) -> Varyings {
    let number = (0xDA4u >> (2u * (vertex % 6u))) & 3u;
    let cell = vec2u(vertex / 6u % 10u, vertex / 60u);
    let pixel = cell * vec2u(128u, 72u) + vec2u(60u, 30u) + 8u * vec2u(number & 1u, number >> 1u);
    return Varyings(vec4f(vec2f(pixel) / vec2f(640.0, 360.0) - 1.0, 0.99, 1.0), vec4f(1.0));
}
