// Numbers the threads of a dispatch that may be too long for one dimension.

const WORKGROUP_SIZE: u32 = 64u;
// Twin: gpu::kernels::GRID_WIDTH.
const GRID_WIDTH: u32 = 32768u;

fn thread_number(id: vec3u) -> u32 {
    return id.y * GRID_WIDTH * WORKGROUP_SIZE + id.x;
}

fn divide_up(value: u32, divisor: u32) -> u32 {
    return value / divisor + u32(value % divisor != 0u);
}

fn grid_for(threads: u32) -> vec3u {
    let groups = divide_up(threads, WORKGROUP_SIZE);
    return vec3u(min(groups, GRID_WIDTH), divide_up(groups, GRID_WIDTH), 1u);
}
