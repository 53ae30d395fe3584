// Writes what a vertex shader computed for one point into two integer targets.

struct Probed {
    @location(0) @interpolate(flat) position: vec4u,
    @location(1) @interpolate(flat) varyings: vec4u,
}

struct Texels {
    @location(0) position: vec4u,
    @location(1) varyings: vec4u,
}

@fragment
fn main(probed: Probed) -> Texels {
    return Texels(probed.position, probed.varyings);
}
