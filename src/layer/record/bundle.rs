//! Wrapped render bundles.

use std::sync::{Arc, OnceLock};

use wgpu::custom::{DispatchRenderBundle, DispatchRenderPipeline, RenderBundleEncoderInterface, RenderBundleInterface};

use super::list::impl_drawing;
use super::{Draw, List, Op};
use crate::layer::play;
use crate::layer::shared::Shared;

/// An owned copy of a bundle encoder's descriptor.
#[derive(Debug)]
struct Descriptor {
    label: Option<String>,
    color_formats: Vec<Option<wgpu::TextureFormat>>,
    rest: wgpu::RenderBundleEncoderDescriptor<'static>,
}

impl Descriptor {
    fn borrow(&self) -> wgpu::RenderBundleEncoderDescriptor<'_> {
        wgpu::RenderBundleEncoderDescriptor {
            label: self.label.as_deref(),
            color_formats: &self.color_formats,
            ..self.rest
        }
    }
}

/// A bundle, as the real device has it and as a list.
#[derive(Debug)]
pub(in crate::layer) struct Bundle {
    pub real: wgpu::RenderBundle,
    pub list: List,
    descriptor: Descriptor,
    /// The bundle as the library has it, from its first replay on, with the id of the context that it is for.
    pub replayed: OnceLock<(u64, Option<crate::api::Bundle>)>,
}

impl Bundle {
    pub fn descriptor(&self) -> wgpu::RenderBundleEncoderDescriptor<'_> {
        self.descriptor.borrow()
    }
}

impl RenderBundleInterface for Bundle {}

/// wgpu's own bundle encoder must stay on its thread, so the real one is made only when this is finished.
#[derive(Debug)]
pub(in crate::layer) struct BundleRecorder {
    shared: Arc<Shared>,
    descriptor: Descriptor,
    list: List,
}

impl BundleRecorder {
    pub fn new(shared: &Arc<Shared>, descriptor: &wgpu::RenderBundleEncoderDescriptor<'_>) -> Self {
        let descriptor = Descriptor {
            label: descriptor.label.map(str::to_owned),
            color_formats: descriptor.color_formats.to_vec(),
            rest: wgpu::RenderBundleEncoderDescriptor {
                label: None,
                color_formats: &[],
                depth_stencil: descriptor.depth_stencil,
                sample_count: descriptor.sample_count,
                multiview: descriptor.multiview,
            },
        };
        Self { shared: shared.clone(), descriptor, list: List::default() }
    }

    fn ordered_list(&mut self) -> &mut List {
        &mut self.list
    }

    fn work(&mut self, op: Op) {
        self.list.ops.push(op);
    }
}

impl RenderBundleEncoderInterface for BundleRecorder {
    impl_drawing!();
    #[cfg(not(wgpu_30))]
    super::list::impl_debugging!();

    fn set_pipeline(&mut self, pipeline: &DispatchRenderPipeline) {
        self.list.set_render_pipeline(pipeline);
    }

    fn finish(self, bundle: &wgpu::RenderBundleDescriptor<'_>) -> DispatchRenderBundle {
        let Self { shared, descriptor, list } = self;
        let real = play::encode_bundle(&shared.device, &descriptor.borrow(), &list, bundle);
        DispatchRenderBundle::custom(Bundle { real, list, descriptor, replayed: OnceLock::new() })
    }

    fn finish_boxed(self: Box<Self>, bundle: &wgpu::RenderBundleDescriptor<'_>) -> DispatchRenderBundle {
        (*self).finish(bundle)
    }
}
