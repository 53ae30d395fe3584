// Draws each particle as a streak: a second geometry stage turns its point into a quad.

struct Streak {
    @builtin(position) position: vec4f,
    @location(0) offset: vec2f,
    @location(1) color: vec3f,
}

@vertex
fn load(@location(0) position: vec2f, @location(1) velocity: vec2f, @location(2) life: f32, @location(4) seed: u32) -> Streak {
    let hue = 0.62 + 0.38 * cos(f32(seed % 64u) * 2.4 + vec3f(0.0, 2.1, 4.2));
    return Streak(vec4f(position, 0.0, 1.0), velocity, hue * hue * min(0.25 + life, 1.4));
}

fn emit_vertex(stream: u32, vertex: Streak) {}

fn stretch(input: array<Streak, 1>) {
    let particle = input[0];
    let direction = normalize(particle.offset + vec2f(0.0, 1e-4));
    let along = direction * 0.012 + particle.offset * 0.07;
    let across = vec2f(-direction.y, direction.x) * 0.011;
    for (var corner = 0u; corner < 4u; corner++) {
        let offset = vec2f(vec2u(corner & 1u, corner >> 1u)) * 2.0 - 1.0;
        let position = particle.position.xy + offset.x * along + offset.y * across;
        emit_vertex(0u, Streak(vec4f(position * vec2f(9.0 / 16.0, 1.0), 0.5, 1.0), offset, particle.color));
    }
}

@fragment
fn glow(streak: Streak) -> @location(0) vec4f {
    return vec4f(1.6 * streak.color * smoothstep(0.0, 1.0, 1.0 - length(streak.offset)), 0.0);
}
