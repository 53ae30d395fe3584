// A particle that moves on when it is captured, and is drawn as a point.

struct Particle {
    @builtin(position) position: vec4f,
}

@vertex
fn advance(@location(0) position: vec4f) -> Particle {
    return Particle(position + vec4f(0.25, 0.0, 0.0, 0.0));
}

@vertex
fn place(@location(0) position: vec4f) -> Particle {
    return Particle(position);
}

@fragment
fn fill() -> @location(0) vec4f {
    return vec4f(1.0);
}
