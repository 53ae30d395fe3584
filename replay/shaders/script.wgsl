// What scripts draw with. Window y is the row of the texture, as in a GL framebuffer object.

struct Draw {
    rect: vec4f,
    color: vec4f,
    depth: f32,
    written_depth: f32,
}

@group(0) @binding(0) var<uniform> draw: Draw;

override emit_0: u32 = 0u;
override emit_1: u32 = 0u;
override emit_2: u32 = 0u;
override emit_3: u32 = 0u;

struct Vertex {
    @builtin(position) position: vec4f,
    @location(0) @interpolate(flat, either) value: u32,
}

@vertex
fn corner(@builtin(vertex_index) vertex: u32, @builtin(instance_index) instance: u32) -> Vertex {
    // The corners 0 1 2, 2 1 3, two bits each.
    let number = (0xDA4u >> (2u * (vertex % 6u))) & 3u;
    let window = draw.rect.xy + vec2f(vec2u(number & 1u, number >> 1u)) * draw.rect.zw;
    return Vertex(vec4f(window.x / 32.0 - 1.0, 1.0 - window.y / 32.0, draw.depth, 1.0), vertex + 1000u * instance);
}

fn emit_vertex(stream: u32, vertex: Vertex) {}

fn multiply(input: array<Vertex, 1>) {
    let counts = vec4u(emit_0, emit_1, emit_2, emit_3) * ((input[0].value & 1u) + 1u);
    for (var stream = 0u; stream < 4u; stream++) {
        for (var number = 0u; number < counts[stream]; number++) {
            emit_vertex(stream, Vertex(input[0].position, input[0].value * 100u + number));
        }
    }
}

@fragment
fn plain() -> @location(0) vec4f {
    return draw.color;
}

@fragment
fn discard_odd(@builtin(position) position: vec4f) -> @location(0) vec4f {
    if (u32(position.x) & 1u) == 1u {
        discard;
    }
    return draw.color;
}

struct ColorAndDepth {
    @location(0) color: vec4f,
    @builtin(frag_depth) depth: f32,
}

@fragment
fn write_depth() -> ColorAndDepth {
    return ColorAndDepth(draw.color, saturate(draw.written_depth));
}
