// Reads the caller's index buffer, whose words the kernel gives through `index_word`.

// `origin` is the byte at which index 0 would lie; it wraps if that is before the binding.
fn index_at(origin: u32, size: u32, position: u32) -> u32 {
    let byte = origin + size * position;
    let bits = index_word(byte / 4u);
    return select(bits, (bits >> (8u * (byte & 2u))) & 0xffffu, size == 2u);
}

fn is_restart(size: u32, index: u32) -> bool {
    return index == select(0xffffffffu, 0xffffu, size == 2u);
}
