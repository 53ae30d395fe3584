//! Finds out for which kinds of draw an atomic after forced early tests counts exactly.
//!
//! A tiled GPU may never shade a fragment that a later one covers. So the rectangles are drawn partly from back to
//! front, and an opaque draw that is not counted then covers them all.

use super::Trial;
use super::counts::{self, DRAWS, RECTANGLES, Shading, Test};
use crate::gpu::{ATOMIC_BYTES, ATOMIC_STRIDE, Gpu, atomic_layout, label};
use crate::shader::{parse_wgsl, specialize, with_atomic_count};
use crate::types::{AtomicDraws, Error};

/// The state that stands for each kind of draw, with its number of samples.
const KINDS: [(AtomicDraws, (Shading, Test, u32)); 4] = [
    (AtomicDraws::COLORED, (Shading::Opaque, Test::WrittenDepth, 1)),
    (AtomicDraws::MASKED, (Shading::Masked, Test::WrittenDepth, 1)),
    (AtomicDraws::MULTISAMPLED, (Shading::Masked, Test::ReadDepth, 4)),
    (AtomicDraws::DISCARDING, (Shading::Discarding, Test::ReadDepth, 1)),
];

/// A rectangle in front of all the others, so large that one of its triangles covers the target.
const COVER: [f32; 5] = [0.0, 0.0, 200.0, 200.0, 0.0];

/// Draws each kind, and waits for the counts.
pub(super) fn exact_draws(gpu: &Gpu) -> AtomicDraws {
    let words = gpu.catching_errors(|| record(gpu).ok()?.wait()).0;
    judge(&words.unwrap_or_default())
}

/// `words` has an atomic count for each draw of each kind.
fn judge(words: &[u32]) -> AtomicDraws {
    let count_of = |words: &[u32]| words[..ATOMIC_BYTES as usize / 4].iter().map(|&word| u64::from(word)).sum();
    let counts: Vec<u64> = words.chunks(ATOMIC_STRIDE as usize / 4).map(count_of).collect();
    let kinds = KINDS.into_iter().zip(counts.chunks(DRAWS.len()));
    kinds
        .filter(|&((_, state), counts)| counts == counts::expected(state).map(u64::from))
        .map(|((kind, _), _)| kind)
        .collect()
}

/// Each kind is a submit of its own. One that wgpu refuses leaves zeros, and so fails.
fn record(gpu: &Gpu) -> Result<Trial<'_>, Error> {
    let bytes = (KINDS.len() * DRAWS.len()) as u64 * u64::from(ATOMIC_STRIDE);
    let mut trial = Trial::new(gpu, bytes, wgpu::BufferUsages::STORAGE);
    let rectangles = [&RECTANGLES[..], &[COVER]].concat();
    let rectangles = gpu.buffer_with(label!("probe"), bytemuck::cast_slice(&rectangles), wgpu::BufferUsages::VERTEX);
    let (module, source, layout) =
        (gpu.wgsl_module(label!("probe"), counts::SHADER), parse_wgsl(counts::SHADER)?, atomic_layout(gpu, true));
    let count = wgpu::BufferBinding { buffer: &trial.findings, offset: 0, size: wgpu::BufferSize::new(ATOMIC_BYTES) };
    let entries = &[wgpu::BindGroupEntry { binding: 0, resource: wgpu::BindingResource::Buffer(count) }];
    let group =
        gpu.device.create_bind_group(&wgpu::BindGroupDescriptor { label: label!("probe"), layout: &layout, entries });
    let layout = gpu.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
        label: label!("probe"),
        bind_group_layouts: &[Some(&layout)],
        immediate_size: 0,
    });
    let covers =
        [1, 4].map(|samples| counts::pipeline(gpu, &module, (Shading::Opaque, Test::WrittenDepth, samples), None));

    for ((_, state @ (shading, _, samples)), first) in KINDS.into_iter().zip((0..).step_by(DRAWS.len())) {
        let entry = source.entry_points.iter().position(|entry| entry.name == shading.entry_point());
        let own =
            entry.filter(|_| shading != Shading::Masked).map(|entry| specialize(&source, entry, &[])).transpose()?;
        let source = wgpu::ShaderSource::Naga(std::borrow::Cow::Owned(with_atomic_count(own, 0, samples > 1)));
        let counting = gpu.device.create_shader_module(wgpu::ShaderModuleDescriptor { label: label!("probe"), source });

        let mut pass = counts::begin_pass(&mut trial, None, state);
        pass.set_pipeline(&counts::pipeline(gpu, &module, state, Some((&counting, &layout))));
        pass.set_vertex_buffer(0, rectangles.slice(..));
        for (instances, index) in DRAWS.into_iter().zip(first..) {
            pass.set_bind_group(0, &group, &[index * ATOMIC_STRIDE]);
            pass.draw(0..4, instances);
        }
        pass.set_pipeline(&covers[usize::from(samples > 1)]);
        pass.set_vertex_buffer(0, rectangles.slice(size_of_val(&RECTANGLES) as u64..));
        pass.draw(0..4, 0..1);
        drop(pass);
        trial.flush();
    }
    Ok(trial)
}

#[cfg(test)]
#[test]
fn a_kind_fails_alone_if_one_of_its_counts_is_wrong() {
    let counts = KINDS.into_iter().flat_map(|(_, state)| counts::expected(state));
    let mut words: Vec<u32> = counts.flat_map(|count| [&[count][..], &[0; 63]].concat()).collect();
    assert_eq!(judge(&words), AtomicDraws::all());
    // The GPU has not shaded what the cover hid.
    words[0] = 0;
    assert_eq!(judge(&words), AtomicDraws::COLORED.complement());
    assert_eq!(judge(&[]), AtomicDraws::empty());
}
