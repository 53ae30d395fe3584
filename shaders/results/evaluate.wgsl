// Runs one thread for each write to a query buffer, which turns a value record into GL's result.

struct Parameters {
    jobs: u32,
    count: u32,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;

// Twin: gpu::arena::records::WriteJob.
const WRITE_VALUE: u32 = 0u;
const WRITE_OUTPUT: u32 = 1u;
const WRITE_OUTPUT_WORDS: u32 = 2u;
const WRITE_SCALE: u32 = 3u;
const WRITE_BIAS: u32 = 5u;
const WRITE_LEAST: u32 = 7u;
const WRITE_MOST: u32 = 9u;
const WRITE_TIMESTAMPS: u32 = 11u;
const WRITE_IS_MASK: u32 = 12u;
const WRITE_WORDS: u32 = 13u;

// Twin: gpu::clock.
fn is_valid(ticks: vec2u) -> bool {
    return any(ticks != vec2u()) && ticks.y < 0x80000000u;
}

// A timer with a timestamp that failed has the value 0.
fn checked_value(record: u32, timestamps: u32) -> vec2u {
    let sides = sides_of(record);
    let has_failed = (timestamps >= 1u && !is_valid(sides.plus)) || (timestamps == 2u && !is_valid(sides.minus));
    return select(wide_subtract(sides.plus, sides.minus), vec2u(), has_failed);
}

// `scale` is in 32.32 fixed point. Twin: Clock::nanoseconds.
fn scaled(value: vec2u, scale: vec2u) -> vec2u {
    let top = wide_product(value.y, scale.y);
    let middle = wide_add(wide_product(value.x, scale.y), wide_product(value.y, scale.x));
    let sum = wide_add(wide_add(middle, vec2u(0u, top.x)), vec2u(wide_product(value.x, scale.x).y, 0u));
    return select(sum, WIDE_MAX, top.y != 0u);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if thread_number(id) >= parameters.count {
        return;
    }
    let job = parameters.jobs + thread_number(id) * WRITE_WORDS;
    let value = checked_value(word(job + WRITE_VALUE), word(job + WRITE_TIMESTAMPS));
    let output = word(job + WRITE_OUTPUT);
    if word(job + WRITE_IS_MASK) != 0u {
        let zeroed = select(0u, word(job + WRITE_OUTPUT_WORDS), all(value == vec2u()));
        for (var index = 0u; index < zeroed; index++) {
            set_word(output + index, 0u);
        }
        return;
    }

    var result = scaled(value, wide_word(job + WRITE_SCALE));
    result = wide_add(result, wide_word(job + WRITE_BIAS));
    let least = wide_word(job + WRITE_LEAST);
    let most = wide_word(job + WRITE_MOST);
    result = select(result, least, wide_less(result, least));
    result = select(result, most, wide_less(most, result));

    set_word(output, result.x);
    if word(job + WRITE_OUTPUT_WORDS) == 2u {
        set_word(output + 1u, result.y);
    }
}
