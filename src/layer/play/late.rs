//! Brings the program its timestamps under [`late_timestamp_resolve`](crate::Workarounds::late_timestamp_resolve).
//!
//! On Metal a timestamp can be resolved only once its submission has completed, so `resolve_query_set` writes 0. The
//! layer remembers which words of the buffer are *late*, and follows them through copies. When the program maps such
//! words, its callback waits for their measurements, and the mapped range shows their values.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

use wgpu::custom::BufferMapCallback;

use crate::api::Measurement;
use crate::gpu::lock;
use crate::layer::callbacks;

/// The low or the high 32 bits of a timestamp. Copies are aligned to no more than that.
#[derive(Clone, Debug)]
struct Word {
    timestamp: Measurement,
    is_high: bool,
}

/// The late words of one buffer, by offset, as of the latest submit.
#[derive(Debug)]
pub(in crate::layer) struct LateWords {
    words: Mutex<BTreeMap<u64, Word>>,
    maps: Weak<LateMaps>,
}

impl LateWords {
    pub fn new(maps: &Arc<LateMaps>) -> Arc<Self> {
        Arc::new(Self { words: Mutex::default(), maps: Arc::downgrade(maps) })
    }

    pub(super) fn insert(&self, offset: u64, timestamp: &Measurement) {
        let word = |is_high: bool| (offset + 4 * u64::from(is_high), Word { timestamp: timestamp.clone(), is_high });
        lock(&self.words).extend([false, true].map(word));
    }

    fn within(&self, range: Range<u64>) -> Vec<(u64, Word)> {
        lock(&self.words).range(range).map(|(&offset, word)| (offset, word.clone())).collect()
    }

    /// Forgets the words in `range`. If they are copied from an offset in another buffer, takes on the words there.
    pub fn overwrite(&self, range: Range<u64>, source: Option<(&Self, u64)>) {
        let copied =
            source.map(|(source, start)| (start, source.within(start..start.saturating_add(range.end - range.start))));
        let overwritten = self.within(range.clone());
        let mut words = lock(&self.words);
        overwritten.iter().for_each(|(offset, _)| _ = words.remove(offset));
        if let Some((start, copied)) = copied {
            words.extend(copied.into_iter().map(|(offset, word)| (range.start + (offset - start), word)));
        }
    }

    /// Tells the program that `range` is mapped, as soon as the late words in it are known.
    pub fn call_when_known(self: Arc<Self>, range: Range<u64>, callback: BufferMapCallback) {
        let awaited: Vec<Measurement> = self.within(range).into_iter().map(|(_, word)| word.timestamp).collect();
        match self.maps.upgrade().filter(|_| !awaited.is_empty()) {
            Some(maps) => lock(&maps.0).push(LateMap { buffer: Some(self), awaited, callback }),
            None => callbacks::call(move || callback(Ok(()))),
        }
    }

    /// Fails the callback that waits, as wgpu does when a buffer is unmapped before it is mapped.
    pub fn cancel_map(self: &Arc<Self>) {
        let Some(maps) = self.maps.upgrade() else { return };
        let cancelled: Vec<LateMap> =
            lock(&maps.0).extract_if(.., |map| map.buffer.as_ref().is_some_and(|it| Arc::ptr_eq(it, self))).collect();
        cancelled.into_iter().for_each(|map| map.call(Err(wgpu::BufferAsyncError)));
    }

    /// The `bytes` that are mapped at offset `start`, with their late words filled in. `None` if they have none.
    pub fn complete(&self, start: u64, bytes: &[u8]) -> Option<Vec<u8>> {
        let words = self.within(start..start + bytes.len() as u64);
        let mut completed = (!words.is_empty()).then(|| bytes.to_vec())?;
        for (offset, Word { timestamp, is_high }) in words {
            let value = timestamp.outcome().and_then(Result::ok).unwrap_or(0) >> (32 * u32::from(is_high));
            // The resolve wrote 0. Anything else is from a shader.
            if let Some(word @ [0, 0, 0, 0]) = completed[(offset - start) as usize..].first_chunk_mut() {
                *word = (value as u32).to_le_bytes();
            }
        }
        Some(completed)
    }
}

/// A callback that waits for timestamps.
struct LateMap {
    /// The buffer that is mapped. `None` for a callback that only has to come after those before it.
    buffer: Option<Arc<LateWords>>,
    awaited: Vec<Measurement>,
    callback: BufferMapCallback,
}

impl LateMap {
    fn call(self, outcome: Result<(), wgpu::BufferAsyncError>) {
        callbacks::call(move || (self.callback)(outcome));
    }
}

/// The callbacks of one device that wait for timestamps.
#[derive(Default)]
pub(in crate::layer) struct LateMaps(Mutex<Vec<LateMap>>);

impl LateMaps {
    /// Runs `callback` after those that wait now, as wgpu promises of `on_submitted_work_done`.
    #[cfg(not(target_family = "wasm"))]
    pub fn call_after(&self, callback: impl FnOnce() + Send + 'static) {
        let mut maps = lock(&self.0);
        let awaited: Vec<Measurement> =
            maps.iter().filter(|map| map.buffer.is_some()).flat_map(|map| map.awaited.clone()).collect();
        if awaited.is_empty() {
            drop(maps);
            return callbacks::call(callback);
        }
        maps.push(LateMap { buffer: None, awaited, callback: Box::new(move |_| callback()) });
    }

    /// Runs the callbacks whose timestamps have arrived. If `poll` waits, waits for all. Returns whether none is left.
    pub fn poll(&self, device: &wgpu::Device, poll: &wgpu::PollType) -> Result<bool, wgpu::PollError> {
        loop {
            // Polling a measurement may run callbacks that add to the list, so that is not locked meanwhile.
            let awaited: Vec<Measurement> = lock(&self.0).iter().flat_map(|map| map.awaited.last().cloned()).collect();
            if awaited.is_empty() {
                return Ok(true);
            }
            let has_progress = awaited.iter().filter(|timestamp| timestamp.poll() != Ok(None)).count() > 0;
            let is_due = |map: &mut LateMap| {
                map.awaited.retain(|timestamp| timestamp.outcome().is_none());
                map.awaited.is_empty()
            };
            let due: Vec<LateMap> = lock(&self.0).extract_if(.., is_due).collect();
            due.into_iter().for_each(|map| map.call(Ok(())));
            match *poll {
                _ if has_progress => {}
                wgpu::PollType::Poll => return Ok(false),
                wgpu::PollType::Wait { timeout, .. } => {
                    _ = device.poll(wgpu::PollType::Wait { submission_index: None, timeout })?
                }
            }
        }
    }
}
