// The arena: the block of memory that holds a plan's job records, draw arguments and results.

@group(0) @binding(1) var<storage, read_write> arena: array<atomic<u32>>;

// Twins: gpu::arena::records.
const NO_COUNTER: u32 = 0xffffffffu;
const SATURATED: u32 = 1u;
const OVERDRAW_TOO_DEEP: u32 = 2u;
const DRAW_TOO_LARGE: u32 = 4u;

fn word(address: u32) -> u32 {
    return atomicLoad(&arena[address]);
}

fn wide_word(address: u32) -> vec2u {
    return vec2u(word(address), word(address + 1u));
}

fn set_word(address: u32, value: u32) {
    atomicStore(&arena[address], value);
}

// A counter is a 64-bit sum, then its flags. Word 0 tells where the first one is.
fn counter_address(counter: u32) -> u32 {
    return word(0u) + 4u * counter;
}

fn flag_counter(counter: u32, flags: u32) {
    if counter != NO_COUNTER {
        atomicOr(&arena[counter_address(counter) + 2u], flags);
    }
}

fn add_to_counter(counter: u32, amount: vec2u) {
    if counter == NO_COUNTER || all(amount == vec2u()) {
        return;
    }
    let address = counter_address(counter);
    let low = atomicAdd(&arena[address], amount.x);
    let carried = amount.y + u32(low + amount.x < low);
    if carried != 0u || amount.y != 0u {
        let high = atomicAdd(&arena[address + 1u], carried);
        if carried < amount.y || high + carried < high {
            flag_counter(counter, SATURATED);
        }
    }
}
