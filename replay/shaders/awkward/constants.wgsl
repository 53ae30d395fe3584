// Fragment shaders whose constants a browser accepts as they stand, and might refuse as naga writes them.

const LARGEST = 3.402823466e+38;
const LIMITS = array(LARGEST, -LARGEST, 7.038531e-26, 1e-45);

var<private> farthest = LARGEST;

@fragment
fn largest_float(@builtin(position) at: vec4f) -> @location(0) vec4f {
    var nearest: f32 = LARGEST;
    nearest = min(nearest, at.x);
    return vec4f(nearest, farthest, LIMITS[u32(at.y)], 1.0);
}

@fragment
fn infinity(@builtin(position) at: vec4f) -> @location(0) vec4f {
    let bits = 0x7f800000u;
    return vec4f(min(at.z, bitcast<f32>(bits)));
}

@fragment
fn sign_bit(@builtin(position) at: vec4f) -> @location(0) vec4f {
    let one = 1i;
    return vec4f(f32(i32(at.x) & (one << 31u)));
}

@fragment
fn sharp_edge(@builtin(position) at: vec4f) -> @location(0) vec4f {
    let blur = 0.0;
    return vec4f(smoothstep(0.5 - blur, 0.5 + blur, at.x));
}

@fragment
fn past_the_end(@builtin(position) at: vec4f) -> @location(0) vec4f {
    let last = 3;
    let zeros = vec2i();
    return vec4f(LIMITS[last + 1] * LIMITS[0], f32(i32(at.x) / zeros.x), 0.0, 1.0);
}
