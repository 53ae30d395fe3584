// Fireworks. A launcher bears rockets, a rocket bursts into sparks, and a spark burns out.

const LAUNCHER: u32 = 0u;
const ROCKET: u32 = 1u;
const SPARK: u32 = 2u;
const STEP_SECONDS: f32 = 1.0 / 30.0;

struct Particle {
    @builtin(position) unused: vec4f,
    @location(0) position: vec2f,
    @location(1) velocity: vec2f,
    @location(2) life: f32,
    @location(3) @interpolate(flat, either) kind: u32,
    @location(4) @interpolate(flat, either) seed: u32,
}

@vertex
fn load(
    @location(0) position: vec2f,
    @location(1) velocity: vec2f,
    @location(2) life: f32,
    @location(3) kind: u32,
    @location(4) seed: u32,
) -> Particle {
    return Particle(vec4f(), position, velocity, life, kind, seed);
}

fn random(seed: u32) -> f32 {
    let mixed = (seed ^ 0x9e3779b9u) * 0x85ebca6bu;
    return f32(((mixed ^ (mixed >> 15u)) * 0xc2b2ae35u) >> 8u) / 16777216.0;
}

fn emit_vertex(stream: u32, vertex: Particle) {}

// The living go to stream 0, which is captured. The dead go to stream 1, which is only counted.
fn simulate(input: array<Particle, 1>) {
    var particle = input[0];
    particle.life -= STEP_SECONDS;
    if particle.kind != LAUNCHER {
        particle.velocity = particle.velocity * 0.975 - vec2f(0.0, 0.45 * STEP_SECONDS);
        particle.position += particle.velocity * STEP_SECONDS;
    }
    if particle.life > 0.0 {
        emit_vertex(0u, particle);
    } else if particle.kind == LAUNCHER {
        particle.seed++;
        particle.life = 0.7 + random(particle.seed);
        emit_vertex(0u, particle);
        let velocity = vec2f(random(particle.seed * 3u) - 0.5, 1.7 + 0.8 * random(particle.seed * 5u));
        emit_vertex(0u, Particle(vec4f(), particle.position, velocity, 1.1, ROCKET, particle.seed));
    } else {
        emit_vertex(1u, particle);
        for (var spark = 0u; spark < 200u && particle.kind == ROCKET; spark++) {
            let angle = 2.39996 * f32(spark);
            let speed = 0.62 * sqrt(1.0 - pow(f32(spark) / 200.0, 2.0));
            let life = 0.9 + 0.7 * random(particle.seed * 977u + spark);
            emit_vertex(0u, Particle(vec4f(), particle.position, speed * vec2f(cos(angle), sin(angle)), life, SPARK, particle.seed));
        }
    }
}
