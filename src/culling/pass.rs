//! The calls that a culler makes, on each of the two kinds of render pass.

use std::ops::Range;

use super::pipelines::Pipeline;
use crate::api::{Condition, Measurement, RenderPass};
use crate::types::{Error, Target};

/// A false "visible" only costs a draw, so the hardware's cheapest query will do.
const TARGET: Target = Target::AnySamplesPassedConservative;

/// A render pass in which a [`Culler`](super::Culler) can draw: a [`RenderPass`] of a context, or with the feature `layer`,
/// a [`wgpu::RenderPass`] of a wrapped device.
pub trait Pass: sealed::Calls {
    /// What a draw returns on this kind of pass, and so what your closure returns: `Result<(), Error>` on a context, and
    /// `()` on a wrapped device.
    type Drawn: sealed::Drawn;
}

/// The arguments of one indirect draw: [`wgpu::util::DrawIndirectArgs`] or [`wgpu::util::DrawIndexedIndirectArgs`].
pub trait DrawArguments: sealed::Arguments {}

pub(super) mod sealed {
    use super::{Condition, Error, Measurement, Pipeline, Range};

    pub trait Calls: Sized {
        /// Calls `record` in isolation, with the boxes in `buffer` ready to be drawn.
        fn with_boxes<T>(
            &mut self,
            pipeline: &Pipeline,
            buffer: &wgpu::Buffer,
            record: impl FnOnce(&mut Self) -> Result<T, Error>,
        ) -> Result<T, Error>;

        fn draw_boxes(&mut self, vertices: Range<u32>, boxes: Range<u32>) -> Result<(), Error>;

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
        fn draw_boxes(&mut self, vertices: Range<u32>, boxes: Range<u32>) -> Result<(), Error> {
            sealed::Drawn::into_result(self.draw(vertices, boxes))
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
    shared_calls!();

    fn with_boxes<T>(
        &mut self,
        pipeline: &Pipeline,
        buffer: &wgpu::Buffer,
        record: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let pipeline = match pipeline {
            Pipeline::Context(pipeline) => pipeline,
            #[cfg(feature = "layer")]
            Pipeline::Wrapped(_) => return Err(Error::ForeignHandle("culler")),
        };
        self.isolate(|pass| {
            pass.set_pipeline(pipeline);
            pass.set_vertex_buffer(0, buffer.slice(..));
            record(pass)
        })
    }
}

#[cfg(feature = "layer")]
mod wrapped {
    use super::{Condition, Error, Measurement, Pass, Pipeline, Range, TARGET, sealed};
    use crate::layer::{Isolate, Measure};

    impl Pass for wgpu::RenderPass<'_> {
        type Drawn = ();
    }

    impl sealed::Drawn for () {
        fn into_result(self) -> Result<(), Error> {
            Ok(())
        }
    }

    impl sealed::Calls for wgpu::RenderPass<'_> {
        shared_calls!();

        fn with_boxes<T>(
            &mut self,
            pipeline: &Pipeline,
            buffer: &wgpu::Buffer,
            record: impl FnOnce(&mut Self) -> Result<T, Error>,
        ) -> Result<T, Error> {
            let Pipeline::Wrapped(pipeline) = pipeline else { return Err(Error::ForeignHandle("culler")) };
            self.isolate(|pass| {
                pass.set_pipeline(pipeline);
                pass.set_vertex_buffer(0, buffer.slice(..));
                record(pass)
            })?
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
