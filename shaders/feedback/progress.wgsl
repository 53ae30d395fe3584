// The progress record: the words in the arena through which the kernels of one draw pass results to each other.
// Twin: gpu::arena::records::progress.

// These are the members of a `Draw`, in pull.wgsl.
const PROGRESS_FIRST: u32 = 0u;
const PROGRESS_BASE_VERTEX: u32 = 1u;
const PROGRESS_FIRST_INSTANCE: u32 = 2u;
const PROGRESS_INDEX: u32 = 3u;
const PROGRESS_PER_INSTANCE: u32 = 4u;
const PROGRESS_INPUTS: u32 = 5u;
const PROGRESS_PER_THREAD: u32 = 6u;
const PROGRESS_THREADS: u32 = 7u;
const PROGRESS_FIRST_VERTEX: u32 = 8u;
const PROGRESS_WRITTEN: u32 = 12u;

// Workgroups of the next kernel that runs the caller's shaders.
const PROGRESS_DISPATCH: u32 = 16u;
const PROGRESS_TILES: u32 = 19u;
// The indirect arguments that rasterize stream 0.
const PROGRESS_DRAW: u32 = 20u;
// What the latest scan added up to.
const PROGRESS_TOTAL: u32 = 24u;

// Stands for a position that only the GPU knows.
const UNKNOWN: u32 = 0xffffffffu;
