// The scanned counts, which tell each thread the number of its first primitive on each stream.

@group(GROUP) @binding(2) var<storage, read> table: array<vec4u>;

fn produced_before(thread: u32) -> vec4u {
    return prefix(Table(parameters.table.x, parameters.table.y, parameters.table.z, 0u), thread);
}
