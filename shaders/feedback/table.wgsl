// A prefix sum in up to three levels, in the kernel's `table`. Each entry of a level sums 128 of
// the level below, and a reader adds the levels up, so no pass has to sweep back down.

const SCAN_RADIX: u32 = 128u;

// Twin: encode::feedback::Table.
struct Table {
    second_level: u32,
    third_level: u32,
    levels: u32,
    // Component y takes the maximum, not the sum.
    y_is_max: u32,
}

fn combine(shape: Table, a: vec4u, b: vec4u) -> vec4u {
    return select(a + b, max(a, b), vec4(false, shape.y_is_max != 0u, false, false));
}

// Everything before entry `index`, combined.
fn prefix(shape: Table, index: u32) -> vec4u {
    var sum = table[index];
    if shape.levels > 1u {
        sum = combine(shape, sum, table[shape.second_level + index / SCAN_RADIX]);
    }
    if shape.levels > 2u {
        sum = combine(shape, sum, table[shape.third_level + index / (SCAN_RADIX * SCAN_RADIX)]);
    }
    return sum;
}
