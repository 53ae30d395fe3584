// 64-bit arithmetic on vec2u, low word first. It saturates instead of wrapping.

const WIDE_MAX: vec2u = vec2u(0xffffffffu);

fn wide_less(a: vec2u, b: vec2u) -> bool {
    return a.y < b.y || (a.y == b.y && a.x < b.x);
}

fn wide_add(a: vec2u, b: vec2u) -> vec2u {
    let low = a.x + b.x;
    let sum = vec2u(low, a.y + b.y + u32(low < a.x));
    return select(sum, WIDE_MAX, wide_less(sum, a));
}

fn wide_subtract(a: vec2u, b: vec2u) -> vec2u {
    let difference = vec2u(a.x - b.x, a.y - b.y - u32(a.x < b.x));
    return select(difference, vec2u(), wide_less(a, b));
}

fn wide_product(a: u32, b: u32) -> vec2u {
    let low = (a & 0xffffu) * (b & 0xffffu);
    let first = (a >> 16u) * (b & 0xffffu) + (low >> 16u);
    let second = (a & 0xffffu) * (b >> 16u) + (first & 0xffffu);
    return vec2u(a * b, (a >> 16u) * (b >> 16u) + (first >> 16u) + (second >> 16u));
}
