//! Reuses buffers, textures and query sets. A lease returns its item when it is dropped.

use std::hash::Hash;
use std::sync::{Arc, Mutex, Weak};

use rustc_hash::FxHashMap;
use wgpu::{BufferUsages, TextureUsages};

use super::device::CountedBytes;
use super::occlusion::QuerySet;
use super::sizes::SizeHistory;
use super::timestamps::{TimestampPages, TimestampSlots};
use super::{Block, Blocks, Gpu, SlotKind, label, lock};
use crate::types::Workarounds;

/// Submissions that an item may go unused for before it is freed.
pub(super) const IDLE_SUBMISSIONS: u64 = 64;

/// A pooled object. It must be destroyed explicitly, or a browser keeps its memory until garbage collection.
pub(crate) trait Pooled: Clone {
    fn destroy(&self);
}

impl Pooled for wgpu::Buffer {
    fn destroy(&self) {
        wgpu::Buffer::destroy(self);
    }
}

impl Pooled for wgpu::TextureView {
    fn destroy(&self) {
        self.texture().destroy();
    }
}

impl Pooled for QuerySet {
    fn destroy(&self) {
        self.raw.destroy();
    }
}

impl Pooled for Staging {
    fn destroy(&self) {
        self.buffer.destroy();
    }
}

#[derive(Debug)]
struct Shelf<K, T: Pooled> {
    /// The idle items, each with the time at which it was returned. The latest comes last.
    idle: FxHashMap<K, Vec<(T, CountedBytes, u64)>>,
    now: u64,
    /// Counts the calls of [`Pool::forget`].
    generation: u64,
}

impl<K, T: Pooled> Drop for Shelf<K, T> {
    fn drop(&mut self) {
        self.idle.values().flatten().for_each(|(item, ..)| item.destroy());
    }
}

#[derive(Clone, Debug)]
struct Pool<K, T: Pooled>(Arc<Mutex<Shelf<K, T>>>);

impl<K: Copy + Eq + Hash, T: Pooled> Pool<K, T> {
    fn new() -> Self {
        Self(Arc::new(Mutex::new(Shelf { idle: FxHashMap::default(), now: 0, generation: 0 })))
    }

    fn take(&self, key: K, create: impl FnOnce() -> (T, CountedBytes)) -> Lease<K, T> {
        let shelf = &mut *lock(&self.0);
        let idle = shelf.idle.get_mut(&key).and_then(Vec::pop);
        let (item, bytes_counted) = idle.map_or_else(create, |(item, bytes_counted, _)| (item, bytes_counted));
        Lease {
            key,
            item,
            bytes_counted: Some(bytes_counted),
            home: Arc::downgrade(&self.0),
            generation: shelf.generation,
        }
    }

    /// Stops reusing all items made so far. wgpu frees each of them once no commands use it.
    fn forget(&self) {
        let shelf = &mut *lock(&self.0);
        shelf.idle.clear();
        shelf.generation += 1;
    }

    /// Starts the next submission. Evicts and returns the idle items for which `is_stale(key, submissions unused)` holds.
    fn age(&self, destroys: bool, mut is_stale: impl FnMut(&K, u64) -> bool) -> Vec<T> {
        let shelf = &mut *lock(&self.0);
        shelf.now += 1;
        let mut evicted = Vec::new();
        shelf.idle.retain(|key, items| {
            let stale = items.partition_point(|&(_, _, returned)| is_stale(key, shelf.now - returned));
            evicted.extend(items.drain(..stale).map(|(item, ..)| item));
            // A list that is empty because its items are in use will be needed again.
            stale == 0 || !items.is_empty()
        });
        if destroys {
            evicted.iter().for_each(T::destroy);
        }
        evicted
    }
}

/// The use of a pooled item.
#[derive(Debug)]
pub(crate) struct Lease<K: Copy + Eq + Hash, T: Pooled> {
    key: K,
    item: T,
    bytes_counted: Option<CountedBytes>,
    home: Weak<Mutex<Shelf<K, T>>>,
    generation: u64,
}

impl<K: Copy + Eq + Hash, T: Pooled> Lease<K, T> {
    /// Marks the item to be destroyed, instead of reused, when the lease ends.
    pub fn spoil(&mut self) {
        self.home = Weak::new();
    }

    /// Marks the item to be neither reused nor destroyed, as commands that use it may yet be submitted.
    pub fn leave_to_wgpu(&mut self) {
        self.bytes_counted = None;
    }
}

impl<K: Copy + Eq + Hash, T: Pooled> std::ops::Deref for Lease<K, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.item
    }
}

impl<K: Copy + Eq + Hash, T: Pooled> std::ops::DerefMut for Lease<K, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.item
    }
}

impl<K: Copy + Eq + Hash, T: Pooled> Drop for Lease<K, T> {
    fn drop(&mut self) {
        let Some(bytes_counted) = self.bytes_counted.take() else { return };
        let Some(home) = self.home.upgrade() else { return self.item.destroy() };
        let shelf = &mut *lock(&home);
        if self.generation == shelf.generation {
            shelf.idle.entry(self.key).or_default().push((self.item.clone(), bytes_counted, shelf.now));
        }
    }
}

/// What a pooled buffer is for.
///
/// A buffer never changes its purpose. Arenas and parameters are filled by `Queue::write_buffer`, which overtakes
/// recorded commands, so they are held until their plan is done. The positions of transform feedback last from one
/// submission to the next, so their buffers must not be ones that commands submitted late could still write. Scratch
/// memory is touched only in command order, and is free again as soon as its commands are encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Purpose {
    Arena,
    Parameters,
    Positions,
    Scratch,
}

pub(crate) type BufferLease = Lease<(Purpose, u64), wgpu::Buffer>;
pub(crate) type StagingLease = Lease<u64, Staging>;
pub(crate) type TextureLease = Lease<TextureKey, wgpu::TextureView>;
pub(super) type QuerySetLease = Lease<(SlotKind, u32), QuerySet>;

/// A buffer that results are mapped from.
#[derive(Clone, Debug)]
pub(crate) struct Staging {
    pub buffer: wgpu::Buffer,
    /// The stamp that its last use left in it.
    pub stamp: u64,
}

/// Describes a pooled attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TextureKey {
    pub format: wgpu::TextureFormat,
    pub size: [u32; 2],
    pub samples: u32,
    /// Besides `RENDER_ATTACHMENT`.
    pub usage: TextureUsages,
}

impl TextureKey {
    pub fn like(texture: &wgpu::Texture, usage: TextureUsages) -> Self {
        Self {
            format: texture.format(),
            size: [texture.width(), texture.height()],
            samples: texture.sample_count(),
            usage,
        }
    }

    /// Makes such a texture, outside any pool.
    pub(super) fn create(self, device: &wgpu::Device, label: wgpu::Label<'_>) -> wgpu::TextureView {
        let texture = device.create_texture(&wgpu::TextureDescriptor {
            label,
            size: wgpu::Extent3d { width: self.size[0], height: self.size[1], depth_or_array_layers: 1 },
            sample_count: self.samples,
            format: self.format,
            usage: self.usage | TextureUsages::RENDER_ATTACHMENT,
            ..crate::compat::PLAIN_TEXTURE
        });
        texture.create_view(&wgpu::TextureViewDescriptor::default())
    }
}

/// All of one context's pools.
#[derive(Debug)]
pub(crate) struct Pools {
    gpu: Arc<Gpu>,
    buffers: Pool<(Purpose, u64), wgpu::Buffer>,
    staging: Pool<u64, Staging>,
    query_sets: Pool<(SlotKind, u32), QuerySet>,
    textures: Pool<TextureKey, wgpu::TextureView>,
    sizes: SizeHistory,
    timestamps: TimestampPages,
    /// For each purpose, where the blocks of the submission that is being recorded come from.
    blocks: [Option<Blocks>; 4],
}

impl Pools {
    pub fn new(gpu: &Arc<Gpu>) -> Self {
        Self {
            gpu: gpu.clone(),
            buffers: Pool::new(),
            staging: Pool::new(),
            query_sets: Pool::new(),
            textures: Pool::new(),
            sizes: SizeHistory::default(),
            timestamps: TimestampPages::default(),
            blocks: Default::default(),
        }
    }

    pub(super) fn workarounds(&self) -> &Workarounds {
        &self.gpu.capabilities.workarounds
    }

    /// Frees the objects that have gone unused, and returns the freed textures. Call it once for each submission.
    ///
    /// The objects are destroyed at once only if `all_submitted` is set. Otherwise unsubmitted commands may still use
    /// them, so wgpu is left to free them.
    pub fn age(&mut self, all_submitted: bool) -> Vec<wgpu::TextureView> {
        self.blocks = Default::default();
        self.buffers.age(all_submitted, |_, unused| unused >= IDLE_SUBMISSIONS);
        self.staging.age(all_submitted, |_, unused| unused >= IDLE_SUBMISSIONS);
        self.query_sets.age(all_submitted, |_, unused| unused >= IDLE_SUBMISSIONS);
        self.timestamps.age();
        // Textures of an outdated size go early, but not after just one unused submission: a frame may draw to several
        // sizes.
        self.textures.age(all_submitted, |key, unused| {
            unused >= IDLE_SUBMISSIONS || (unused >= 2 && !self.sizes.is_current(key.size))
        })
    }

    /// Stops reusing all objects made so far, because wgpu gives no way to tell which object it could not allocate.
    pub fn forget(&mut self) {
        self.blocks = Default::default();
        self.buffers.forget();
        self.staging.forget();
        self.query_sets.forget();
        self.textures.forget();
        self.timestamps.forget();
    }

    /// Keeps idle buffers and textures from being destroyed with the pools, for commands that outlive the pools.
    pub fn keep_alive(&self) -> impl wgpu::WasmNotSendSync + use<> {
        (self.buffers.clone(), self.textures.clone())
    }

    /// Rounds a buffer size up to a power of two, so that frames of about the same size can reuse each other's buffers.
    pub(super) fn size_class(&self, bytes: u64) -> u64 {
        let limits = &self.gpu.capabilities.limits;
        bytes
            .max(256)
            .next_power_of_two()
            .min(limits.max_storage_buffer_binding_size.min(limits.max_buffer_size) & !3)
            .max(bytes)
    }

    fn create_buffer(&self, label: wgpu::Label<'_>, size: u64, usage: BufferUsages) -> (wgpu::Buffer, CountedBytes) {
        let descriptor =
            wgpu::BufferDescriptor { label, size, usage: usage | BufferUsages::COPY_DST, mapped_at_creation: false };
        (self.gpu.device.create_buffer(&descriptor), CountedBytes::new(&self.gpu, size))
    }

    pub fn buffer(&self, purpose: Purpose, bytes: u64) -> BufferLease {
        let size = self.size_class(bytes);
        let storage = BufferUsages::STORAGE | BufferUsages::COPY_SRC;
        self.buffers.take((purpose, size), || match purpose {
            Purpose::Arena => self.create_buffer(
                label!("arena"),
                size,
                storage
                    | BufferUsages::UNIFORM
                    | BufferUsages::INDIRECT
                    | BufferUsages::VERTEX
                    | BufferUsages::QUERY_RESOLVE,
            ),
            Purpose::Parameters => {
                self.create_buffer(label!("parameters"), size, BufferUsages::UNIFORM | BufferUsages::STORAGE)
            }
            Purpose::Positions => self.create_buffer(label!("feedback positions"), size, storage),
            Purpose::Scratch => self.create_buffer(label!("scratch"), size, storage | BufferUsages::VERTEX),
        })
    }

    /// A block of a buffer that is shared only with other blocks of this submission.
    pub fn block(&mut self, purpose: Purpose, bytes: u64) -> Block {
        let mut blocks = self.blocks[purpose as usize].take().unwrap_or(Blocks::new(purpose));
        let block = blocks.take(self, bytes);
        self.blocks[purpose as usize] = Some(blocks);
        block
    }

    pub fn staging(&self, bytes: u64) -> StagingLease {
        let size = self.size_class(bytes);
        self.staging.take(size, || {
            let (buffer, bytes_counted) = self.create_buffer(label!("read-back"), size, BufferUsages::MAP_READ);
            (Staging { buffer, stamp: 0 }, bytes_counted)
        })
    }

    pub(super) fn timestamp_slots(&mut self, count: u32) -> TimestampSlots {
        self.timestamps.take(&self.gpu, count)
    }

    /// The timestamp slots that arenas hold.
    pub fn timestamps_in_use(&self) -> u32 {
        self.timestamps.slots_in_use()
    }

    /// An occlusion or statistics set with at least `slots`.
    pub(super) fn query_set(&self, kind: SlotKind, slots: u32) -> QuerySetLease {
        let ty = kind.query_type().expect("counters are in no query set");
        let is_occlusion = matches!(ty, wgpu::QueryType::Occlusion);
        let count = slots.next_power_of_two().max(32);
        let mut set = self.query_sets.take((kind, count), || {
            let label = if is_occlusion { label!("occlusion") } else { label!("statistics") };
            let set = QuerySet::new(&self.gpu.device, &wgpu::QuerySetDescriptor { label, ty, count });
            (set, CountedBytes::new(&self.gpu, u64::from(8 * count * kind.cells_per_slot())))
        });
        if is_occlusion && self.workarounds().fresh_occlusion_sets {
            set.spoil();
        }
        set
    }

    pub fn texture(&mut self, key: TextureKey) -> TextureLease {
        self.sizes.note_used(key.size);
        self.textures.take(key, || {
            let view = key.create(&self.gpu.device, label!("attachment"));
            let bytes = key.format.theoretical_memory_footprint(view.texture().size()) * u64::from(key.samples);
            (view, CountedBytes::new(&self.gpu, bytes))
        })
    }
}

#[cfg(test)]
#[test]
fn what_a_context_leaves_is_destroyed_once_no_commands_need_it() {
    let (device, queue) = wgpu::Device::noop(&Default::default());
    let gpu = Arc::new(Gpu::new(&device, &queue, &Default::default()).unwrap());
    let is_destroyed =
        |buffer: &wgpu::Buffer| gpu.catching_errors(|| queue.write_buffer(buffer, 0, &[0; 4])).1.is_some();
    let pools = Pools::new(&gpu);
    let [returned, mut spoiled, kept] = [(); 3].map(|()| pools.buffer(Purpose::Arena, 4));
    let buffers = [&returned, &spoiled, &kept].map(|lease| wgpu::Buffer::clone(lease));
    spoiled.spoil();
    let held_commands = pools.keep_alive();
    drop((returned, spoiled, pools));
    assert_eq!(buffers.each_ref().map(is_destroyed), [false, true, false]);
    drop(held_commands);
    assert_eq!(buffers.each_ref().map(is_destroyed), [true, true, false]);
    drop(kept);
    assert!(is_destroyed(&buffers[2]));
}

#[cfg(test)]
impl Pools {
    /// Makes every idle object of one kind invalid, as if wgpu had had no memory for it.
    pub fn destroy_idle(&self, kind: &str) {
        fn destroy<K, T: Pooled>(pool: &Pool<K, T>) {
            lock(&pool.0).idle.values().flatten().for_each(|(item, ..)| item.destroy());
        }
        match kind {
            "buffers" => destroy(&self.buffers),
            "read-back buffers" => destroy(&self.staging),
            "query sets" => destroy(&self.query_sets),
            _ => destroy(&self.textures),
        }
    }
}
