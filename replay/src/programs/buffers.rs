//! The buffers of one run, and the noise that fills them.

use std::collections::HashMap;

use fastrand::Rng;
use wgpu::util::DeviceExt;
use wgpu::{BufferUsages, IndexFormat};

use super::program::BufferName;

/// The indices before this one have no restarts.
pub const FIRST_RESTART: u32 = 32;
const INDICES: u32 = 64;
const BYTES: usize = 5120;

/// The slots of [`BufferName::Traces`], each of which holds all that a fragment shader stores.
pub const TRACES: u32 = 160;
pub const TRACE_BYTES: u32 = 768;

/// The buffers that draws fetch vertices and indices from.
const FETCHED: [BufferName; 3] =
    [BufferName::Vertices, BufferName::Indices(IndexFormat::Uint16), BufferName::Indices(IndexFormat::Uint32)];

/// The buffers that shaders, captures and queries write, which are compared at the end.
pub const WRITTEN: [BufferName; 7] = [
    BufferName::Blocks,
    BufferName::Stores,
    BufferName::Traces,
    BufferName::Grids,
    BufferName::Results,
    BufferName::Feedback(0),
    BufferName::Feedback(1),
];

/// What an index buffer holds. `None` restarts a strip.
pub fn indices(seed: u32) -> Vec<Option<u32>> {
    let mut rng = Rng::with_seed(seed.into());
    // They start at 2, to leave room for a negative base vertex.
    (0..INDICES).map(|place| (place < FIRST_RESTART || rng.u32(..5) != 0).then(|| rng.u32(2..24))).collect()
}

/// Bytes that are normal numbers as `f16` and as `f32`, so that no NaN or denormal can be changed on its way.
/// None is -128, which lavapipe 22 does not clamp to -1 when it fetches a `snorm8`.
pub fn noise(seed: u32) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed.into());
    let low = |byte: u8| if byte == 0x80 { 0x81 } else { byte };
    (0..BYTES / 2).flat_map(|_| [low(rng.u8(..)), rng.u8(0x38..0x48) | (rng.u8(..) & 0x80)]).collect()
}

fn contents(name: BufferName, seed: u32) -> Vec<u8> {
    match name {
        BufferName::Stores => vec![0; BYTES],
        BufferName::Traces => vec![0; (TRACES * TRACE_BYTES) as usize],
        BufferName::Grids => {
            let mut rng = Rng::with_seed(seed.into());
            (0..BYTES / 4).flat_map(|_| rng.u32(1..=3).to_le_bytes()).collect()
        }
        BufferName::Indices(format) => {
            let bytes = |index: Option<u32>| {
                index.unwrap_or(u32::MAX).to_le_bytes().into_iter().take(format.byte_size() as usize)
            };
            indices(seed).into_iter().flat_map(bytes).collect()
        }
        _ => noise(seed),
    }
}

/// A buffer for each name.
pub struct Buffers {
    device: wgpu::Device,
    /// The usage through which kernels get at vertex, index and indirect buffers.
    readable: BufferUsages,
    current: HashMap<BufferName, wgpu::Buffer>,
    replaced: Vec<wgpu::Buffer>,
}

impl Buffers {
    pub fn new(device: &wgpu::Device, has_storage_usage: bool) -> Self {
        let readable = if has_storage_usage { BufferUsages::STORAGE } else { BufferUsages::COPY_SRC };
        let mut buffers = Self { device: device.clone(), readable, current: HashMap::new(), replaced: Vec::new() };
        for name in FETCHED.into_iter().chain(WRITTEN) {
            buffers.replace(name, 0);
        }
        buffers
    }

    fn create(&self, label: &str, contents: &[u8], usage: BufferUsages) -> wgpu::Buffer {
        self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: Some(label), contents, usage })
    }

    pub fn get(&self, name: BufferName) -> &wgpu::Buffer {
        &self.current[&name]
    }

    /// The indices of one format, from number `first` on.
    pub fn index_slice(&self, format: IndexFormat, first: u32) -> wgpu::BufferSlice<'_> {
        self.get(BufferName::Indices(format)).slice(u64::from(first * format.byte_size())..)
    }

    /// A new buffer of draw arguments.
    pub fn indirect(&self, words: &[u32]) -> wgpu::Buffer {
        self.create("arguments", bytemuck::cast_slice(words), BufferUsages::INDIRECT | self.readable)
    }

    pub fn upload(&self, encoder: &mut wgpu::CommandEncoder, name: BufferName, seed: u32) {
        let source = self.create("upload", &contents(name, seed), BufferUsages::COPY_SRC);
        encoder.copy_buffer_to_buffer(&source, 0, self.get(name), 0, source.size());
    }

    pub fn replace(&mut self, name: BufferName, seed: u32) {
        let usage = match name {
            BufferName::Vertices => BufferUsages::VERTEX | self.readable,
            BufferName::Indices(_) => BufferUsages::INDEX | self.readable,
            BufferName::Blocks => BufferUsages::UNIFORM | BufferUsages::STORAGE | BufferUsages::COPY_SRC,
            BufferName::Grids => BufferUsages::INDIRECT | BufferUsages::STORAGE | BufferUsages::COPY_SRC,
            BufferName::Stores | BufferName::Traces | BufferName::Feedback(_) => {
                BufferUsages::STORAGE | BufferUsages::COPY_SRC
            }
            BufferName::Results => BufferUsages::COPY_SRC,
        };
        let buffer = self.create(&format!("{name:?}"), &contents(name, seed), usage | BufferUsages::COPY_DST);
        self.replaced.extend(self.current.insert(name, buffer));
    }

    pub fn destroy_replaced(&mut self) {
        self.replaced.drain(..).for_each(|buffer| buffer.destroy());
    }
}
