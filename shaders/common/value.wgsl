// Adds up a value record: what the CPU knew of a query, and the cells that the GPU has filled since.
// Twins: Plan::push_value, and plan::counting::measurement::Sum.

const CELL_NEGATIVE: u32 = 0x40000000u;
const CELL_COUNTER: u32 = 0x80000000u;

struct Sides {
    plus: vec2u,
    minus: vec2u,
}

fn sides_of(record: u32) -> Sides {
    var plus = wide_word(record);
    var minus = wide_word(record + 2u);
    let cells = word(record + 4u);
    for (var index = 0u; index < cells; index++) {
        let cell = word(record + 5u + index);
        let address = cell & ~(CELL_NEGATIVE | CELL_COUNTER);
        if (cell & CELL_NEGATIVE) != 0u {
            minus = wide_add(minus, wide_word(address));
        } else if (cell & CELL_COUNTER) != 0u && word(address + 2u) != 0u {
            // The counter is flagged. A query buffer cannot hold an error, so it gets GL's value for an overflow.
            plus = WIDE_MAX;
        } else {
            plus = wide_add(plus, wide_word(address));
        }
    }
    return Sides(plus, minus);
}

fn value_of(record: u32) -> vec2u {
    let sides = sides_of(record);
    return wide_subtract(sides.plus, sides.minus);
}
