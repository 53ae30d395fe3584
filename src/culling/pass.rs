//! The calls that a culler makes, on each of the two kinds of render pass.

use std::ops::Range;

use super::pipelines::Pipeline;
use crate::api::{Condition, Measurement, RenderPass};
use crate::pipeline::RenderPipeline;
use crate::types::{Error, Target};

/// A false "visible" only costs a draw, so the hardware's cheapest query will do.
const TARGET: Target = Target::AnySamplesPassedConservative;

/// A render pass in which a [`Culler`](super::Culler) can draw: a [`RenderPass`] of a context, or with the feature
/// `layer`, a [`wgpu::RenderPass`] of a wrapped device.
pub trait Pass: sealed::Calls {
    /// What a draw returns on this kind of pass, and so what your closure returns: `Result<(), Error>` on a context,
    /// and `()` on a wrapped device.
    type Drawn: sealed::Drawn;
}

/// The arguments of one indirect draw: [`wgpu::util::DrawIndirectArgs`] or [`wgpu::util::DrawIndexedIndirectArgs`].
pub trait DrawArguments: sealed::Arguments {}

/// What is here is no part of the API, and may change.
pub(super) mod sealed {
    use super::{Condition, Error, Measurement, Pipeline, Range};

    pub trait Calls: Sized {
        type Pipeline;

        /// The pipeline, if it suits this pass.
        fn own_pipeline<'a>(&self, pipeline: &'a Pipeline) -> Result<&'a Self::Pipeline, Error>;

        /// Calls `record` in isolation, with the boxes in `buffer` ready to be drawn.
        fn with_boxes<T>(
            &mut self,
            pipeline: &Pipeline,
            buffer: &wgpu::Buffer,
            record: impl FnOnce(&mut Self) -> Result<T, Error>,
        ) -> Result<T, Error>;

        fn draw_instances(&mut self, vertices: Range<u32>, boxes: Range<u32>) -> Result<(), Error>;

        /// The viewport and the scissor, in a pass whose attachments are taken to have this size.
        fn area(&self, size: [u32; 2]) -> ([f32; 6], [u32; 4]);

        /// Calls `record` in an occlusion query.
        fn in_query(
            &mut self,
            label: &'static str,
            record: impl FnOnce(&mut Self) -> Result<(), Error>,
        ) -> Result<Measurement, Error>;

        fn on_condition(
            &mut self,
            condition: Condition,
            record: impl FnOnce(&mut Self) -> Result<(), Error>,
        ) -> Result<(), Error>;

        fn write_if_seen(&mut self, query: &Measurement, data: &[u8], to: (&wgpu::Buffer, u64)) -> Result<(), Error>;
    }

    pub trait Drawn {
        fn into_result(self) -> Result<(), Error>;
    }

    pub trait Arguments: bytemuck::Pod {
        fn without_instances(self) -> Self;
    }
}

/// The methods whose code is the same for both kinds of pass, although they call different types.
macro_rules! shared_calls {
    () => {
        fn with_boxes<T>(
            &mut self,
            pipeline: &Pipeline,
            buffer: &wgpu::Buffer,
            record: impl FnOnce(&mut Self) -> Result<T, Error>,
        ) -> Result<T, Error> {
            let pipeline = self.own_pipeline(pipeline)?;
            self.isolate(|pass| {
                pass.set_pipeline(pipeline);
                pass.set_vertex_buffer(0, buffer.slice(..));
                record(pass)
            })?
        }

        fn draw_instances(&mut self, vertices: Range<u32>, boxes: Range<u32>) -> Result<(), Error> {
            sealed::Drawn::into_result(self.draw(vertices, boxes))
        }

        fn area(&self, [width, height]: [u32; 2]) -> ([f32; 6], [u32; 4]) {
            let viewport = self.viewport().unwrap_or([0.0, 0.0, width as f32, height as f32, 0.0, 1.0]);
            (viewport, self.scissor_rect().unwrap_or([0, 0, width, height]))
        }

        fn in_query(
            &mut self,
            label: &'static str,
            record: impl FnOnce(&mut Self) -> Result<(), Error>,
        ) -> Result<Measurement, Error> {
            let scope = self.measure(TARGET, label)?;
            record(self).map(|()| scope.end())
        }

        fn on_condition(
            &mut self,
            condition: Condition,
            record: impl FnOnce(&mut Self) -> Result<(), Error>,
        ) -> Result<(), Error> {
            let _scope = self.only_if(condition)?;
            record(self)
        }

        fn write_if_seen(&mut self, query: &Measurement, data: &[u8], to: (&wgpu::Buffer, u64)) -> Result<(), Error> {
            self.write_if(query, data, to.0, to.1)
        }
    };
}

impl Pass for RenderPass<'_> {
    type Drawn = Result<(), Error>;
}

impl sealed::Drawn for Result<(), Error> {
    fn into_result(self) -> Self {
        self
    }
}

impl sealed::Calls for RenderPass<'_> {
    type Pipeline = RenderPipeline;

    shared_calls!();

    fn own_pipeline<'a>(&self, pipeline: &'a Pipeline) -> Result<&'a Self::Pipeline, Error> {
        match pipeline {
            Pipeline::Context(pipeline) => Ok(pipeline),
            #[cfg(feature = "layer")]
            Pipeline::Wrapped(..) => Err(Error::ForeignHandle("culler")),
        }
    }
}

#[cfg(feature = "layer")]
mod wrapped {
    use super::{Condition, Error, Measurement, Pass, Pipeline, Range, TARGET, sealed};
    use crate::layer::{Measure, RenderPassExt};

    impl Pass for wgpu::RenderPass<'_> {
        type Drawn = ();
    }

    impl sealed::Drawn for () {
        fn into_result(self) -> Result<(), Error> {
            Ok(())
        }
    }

    impl sealed::Calls for wgpu::RenderPass<'_> {
        type Pipeline = wgpu::RenderPipeline;

        shared_calls!();

        fn own_pipeline<'a>(&self, pipeline: &'a Pipeline) -> Result<&'a Self::Pipeline, Error> {
            match pipeline {
                Pipeline::Wrapped(pipeline, layer) if layer.owns(self) => Ok(pipeline),
                _ => Err(Error::ForeignHandle("culler")),
            }
        }
    }
}

impl DrawArguments for wgpu::util::DrawIndirectArgs {}
impl DrawArguments for wgpu::util::DrawIndexedIndirectArgs {}

impl sealed::Arguments for wgpu::util::DrawIndirectArgs {
    fn without_instances(self) -> Self {
        Self { instance_count: 0, ..self }
    }
}

impl sealed::Arguments for wgpu::util::DrawIndexedIndirectArgs {
    fn without_instances(self) -> Self {
        Self { instance_count: 0, ..self }
    }
}
