// What programs dispatch. Each thread replaces a word of its own, so a dispatch that is lost, repeated or out of
// order leaves another buffer.

// Twin: `bind_group` in kernels.rs.
struct Parameters {
    seed: u32,
    reads_grid: u32,
}

struct Thread {
    @builtin(workgroup_id) workgroup: vec3u,
    @builtin(local_invocation_index) local: u32,
    @builtin(num_workgroups) grid: vec3u,
}

@group(0) @binding(0) var<uniform> parameters: Parameters;
@group(0) @binding(1) var<storage, read_write> words: array<u32>;

// Twin: `WORKGROUP_SIZE` in kernels.rs.
const WORKGROUP_SIZE: u32 = 32u;

fn place_of(thread: Thread) -> u32 {
    return (thread.workgroup.x + 3u * thread.workgroup.y + 9u * thread.workgroup.z) * WORKGROUP_SIZE + thread.local;
}

fn hash_of(thread: Thread) -> u32 {
    let grid = (thread.grid.x + 4u * thread.grid.y + 16u * thread.grid.z) * parameters.reads_grid;
    let product = (words[place_of(thread)] + (place_of(thread) << 16u) + (grid << 8u) + parameters.seed) * 747796405u;
    return product ^ (product >> 15u);
}

// Writes only bytes that `noise` in buffers.rs allows, as draws may read them.
@compute @workgroup_size(WORKGROUP_SIZE)
fn write_noise(thread: Thread) {
    words[place_of(thread)] = (hash_of(thread) & 0x877f877fu) | 0x38003800u;
}

// Writes numbers from 0 to 3, of which few are 0.
@compute @workgroup_size(WORKGROUP_SIZE)
fn write_grids(thread: Thread) {
    words[place_of(thread)] = ((hash_of(thread) & 15u) + 4u) / 5u;
}
