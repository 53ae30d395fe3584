//! The pass types, which offer what wgpu's do under the same names.

mod compute;
mod foreign;
mod render;

pub use compute::ComputePass;
pub use render::RenderPass;

use super::Context;
use crate::plan::{Attachments, Pass, Planner, TimestampWrites};
use crate::types::Error;

/// The methods that both kinds of pass have.
macro_rules! impl_shared_pass_methods {
    ($pass:ident) => {
        impl $pass<'_> {
            #[doc = concat!("As [`wgpu::", stringify!($pass), "::set_bind_group`].")]
            #[inline]
            pub fn set_bind_group<'a, BG>(&mut self, index: u32, bind_group: BG, offsets: &[wgpu::DynamicOffset])
            where
                Option<&'a wgpu::BindGroup>: From<BG>,
            {
                self.context.planner.recorder.set_bind_group(index, bind_group.into(), offsets);
            }

            #[doc = concat!("As [`wgpu::", stringify!($pass), "::set_immediates`].")]
            pub fn set_immediates(&mut self, offset: u32, data: &[u8]) {
                self.context.planner.recorder.set_immediates(offset, data);
            }

            /// Opens a debug group. If the pass breaks, the group is closed before the break and opened again after it.
            pub fn push_debug_group(&mut self, label: &str) {
                self.context.planner.recorder.push_debug_group(label);
            }

            /// Closes the latest debug group.
            pub fn pop_debug_group(&mut self) {
                self.context.planner.recorder.pop_debug_group();
                self.context.debug_groups.note_pop_in_pass(&self.context.planner);
            }

            /// Inserts a debug marker.
            pub fn insert_debug_marker(&mut self, label: &str) {
                self.context.planner.recorder.insert_debug_marker(label);
            }

            #[doc = concat!("As [`wgpu::", stringify!($pass), "::write_timestamp`], into a query set of your own.")]
            pub fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, query_index: u32) {
                self.context.planner.recorder.write_timestamp(query_set, query_index);
            }

            #[doc = concat!("As [`wgpu::", stringify!($pass), "::begin_pipeline_statistics_query`], for")]
            /// [a query of your own](crate::RenderPass#your-own-queries).
            ///
            /// # Errors
            /// - [`Error::NoQuerySet`] if the set is not a statistics set, and [`Error::IndexOutOfRange`] if it has no
            ///   such index.
            /// - [`Error::CallersQueryOpen`] if a statistics query of yours is open.
            /// - [`Unsupported::CallersQuery`](crate::Unsupported::CallersQuery) if a statistics query of the context's
            ///   is counting.
            pub fn begin_pipeline_statistics_query(
                &mut self,
                query_set: &wgpu::QuerySet,
                query_index: u32,
            ) -> Result<(), Error> {
                let kind = crate::plan::CallersQuery::Statistics;
                self.context.live_planner()?.begin_callers_query(kind, Some(query_set), query_index)
            }

            #[doc = concat!("As [`wgpu::", stringify!($pass), "::end_pipeline_statistics_query`].")]
            ///
            /// # Errors
            /// [`Error::NoCallersQuery`] if no statistics query of yours is open.
            pub fn end_pipeline_statistics_query(&mut self) -> Result<(), Error> {
                self.context.live_planner()?.recorder.end_callers_query(crate::plan::CallersQuery::Statistics)
            }
        }

        impl std::ops::Deref for $pass<'_> {
            type Target = Context;

            fn deref(&self) -> &Context {
                self.context
            }
        }

        impl std::ops::DerefMut for $pass<'_> {
            fn deref_mut(&mut self) -> &mut Context {
                self.context
            }
        }
    };
}
use impl_shared_pass_methods;

/// # Passes
impl Context {
    /// Begins a render pass, which ends when it is dropped. Any open pass ends first.
    pub fn begin_render_pass(&mut self, descriptor: &wgpu::RenderPassDescriptor<'_>) -> RenderPass<'_> {
        self.open_render_pass(descriptor);
        RenderPass::new(self, true)
    }

    /// Begins a render pass that stays open, as GL's bound framebuffer does, until
    /// [`end_pass`](Self::end_pass) or the next pass. Reach it with [`render_pass`](Self::render_pass).
    ///
    /// This is for callers that cannot hold a borrow from one draw to the next.
    #[doc(alias = "glBindFramebuffer", alias = "forget_lifetime")]
    pub fn open_render_pass(&mut self, descriptor: &wgpu::RenderPassDescriptor<'_>) {
        let timestamps = descriptor.timestamp_writes.as_ref().map(|writes| TimestampWrites {
            set: writes.query_set.clone(),
            begin: writes.beginning_of_pass_write_index,
            end: writes.end_of_pass_write_index,
        });
        self.end_pass();
        self.planner.begin_pass(Pass {
            label: descriptor.label.map(str::to_owned),
            timestamps,
            occlusion_set: descriptor.occlusion_query_set.cloned(),
            attachments: Some(Attachments::new(descriptor, |view| self.views.info(view))),
        });
    }

    /// The render pass that is open, if there is one. Dropping this handle does not end it.
    pub fn render_pass(&mut self) -> Option<RenderPass<'_>> {
        self.planner.recorder.is_in_render_pass().then(|| RenderPass::new(self, false))
    }

    /// Begins a compute pass, which ends when it is dropped. Any open pass ends first.
    pub fn begin_compute_pass(&mut self, descriptor: &wgpu::ComputePassDescriptor<'_>) -> ComputePass<'_> {
        let timestamps = descriptor.timestamp_writes.as_ref().map(|writes| TimestampWrites {
            set: writes.query_set.clone(),
            begin: writes.beginning_of_pass_write_index,
            end: writes.end_of_pass_write_index,
        });
        self.end_pass();
        self.planner.begin_pass(Pass {
            label: descriptor.label.map(str::to_owned),
            timestamps,
            occlusion_set: None,
            attachments: None,
        });
        ComputePass::new(self)
    }

    /// Ends the open pass, if there is one.
    pub fn end_pass(&mut self) {
        self.planner.end_left_scopes();
        self.debug_groups.end_pass(&mut self.planner, &mut self.submitter);
    }

    /// The planner, ready to record a command, unless the device is lost.
    #[inline(always)]
    pub(super) fn live_planner(&mut self) -> Result<&mut Planner, Error> {
        self.check_alive()?;
        self.planner.end_left_scopes();
        Ok(&mut self.planner)
    }
}
