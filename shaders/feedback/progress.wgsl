// The words in the arena through which the kernels of one draw hand on their results.
// Twin: gpu::arena::records::progress.

// Workgroups of the next kernel that runs the caller's shaders.
const PROGRESS_DISPATCH: u32 = 0u;
const PROGRESS_PER_INSTANCE: u32 = 3u;
// Primitives that enter the geometry stage, and how they are shared among threads.
const PROGRESS_INPUTS: u32 = 4u;
const PROGRESS_PER_THREAD: u32 = 5u;
const PROGRESS_THREADS: u32 = 6u;
const PROGRESS_TILES: u32 = 7u;
// For each stream: the first vertex of its buffers that this draw writes, and how many primitives.
const PROGRESS_FIRST_VERTEX: u32 = 8u;
const PROGRESS_WRITTEN: u32 = 12u;
// The indirect arguments that rasterize stream 0.
const PROGRESS_DRAW: u32 = 16u;
// What the latest scan added up to.
const PROGRESS_TOTAL: u32 = 20u;
