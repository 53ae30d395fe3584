//! The pass types, which offer what wgpu's do under the same names.

mod compute;
mod render;

pub use compute::ComputePass;
pub use render::RenderPass;

use crate::Context;
use crate::record::{Attachments, Pass, TimestampWrites};

/// The methods and traits that both kinds of pass have.
macro_rules! impl_shared_pass_methods {
    ($pass:ident) => {
        impl $pass<'_> {
            #[doc = concat!("As [`wgpu::", stringify!($pass), "::set_bind_group`].")]
            #[inline]
            pub fn set_bind_group<'a, BG>(&mut self, index: u32, bind_group: BG, offsets: &[wgpu::DynamicOffset])
            where
                Option<&'a wgpu::BindGroup>: From<BG>,
            {
                let op = self.context.recording.handles.set_bind_group(index, bind_group.into(), offsets);
                self.context.recording.set(op);
            }

            #[doc = concat!("As [`wgpu::", stringify!($pass), "::set_immediates`].")]
            pub fn set_immediates(&mut self, offset: u32, data: &[u8]) {
                let op = self.context.recording.handles.set_immediates(offset, data);
                self.context.recording.set(op);
            }

            /// Opens a debug group. A break closes it, and opens it again.
            pub fn push_debug_group(&mut self, label: &str) {
                let label = self.context.recording.handles.label(label);
                self.context.recording.set(Op::PushDebugGroup(label));
            }

            /// Closes the latest debug group.
            pub fn pop_debug_group(&mut self) {
                self.context.recording.set(Op::PopDebugGroup);
            }

            /// Inserts a debug marker.
            pub fn insert_debug_marker(&mut self, label: &str) {
                let label = self.context.recording.handles.label(label);
                self.context.recording.set(Op::InsertDebugMarker(label));
            }

            #[doc = concat!("As [`wgpu::", stringify!($pass), "::write_timestamp`], into a query set of your own.")]
            pub fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, query_index: u32) {
                let recording = &mut self.context.recording;
                if recording.open_pass().is_some() {
                    let set = intern(&mut recording.handles.query_sets, query_set);
                    recording.plan.push_work(Op::WriteTimestamp { set, index: query_index });
                }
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
    ///
    /// The descriptor's `occlusion_query_set` is not used: the context supplies its own.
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
        self.open_pass(descriptor.label, timestamps, Some(Attachments::new(descriptor)));
    }

    /// The render pass that is open, if there is one. Dropping this handle does not end it.
    pub fn render_pass(&mut self) -> Option<RenderPass<'_>> {
        self.recording.attachments().is_some().then(|| RenderPass::new(self, false))
    }

    /// Begins a compute pass, which ends when it is dropped. Any open pass ends first.
    pub fn begin_compute_pass(&mut self, descriptor: &wgpu::ComputePassDescriptor<'_>) -> ComputePass<'_> {
        let timestamps = descriptor.timestamp_writes.as_ref().map(|writes| TimestampWrites {
            set: writes.query_set.clone(),
            begin: writes.beginning_of_pass_write_index,
            end: writes.end_of_pass_write_index,
        });
        self.open_pass(descriptor.label, timestamps, None);
        ComputePass::new(self)
    }

    /// Ends the open pass, if there is one.
    pub fn end_pass(&mut self) {
        self.has_plain_pipeline = false;
        self.recording.end_pass();
    }

    fn open_pass(
        &mut self,
        label: wgpu::Label<'_>,
        timestamps: Option<TimestampWrites>,
        attachments: Option<Attachments>,
    ) {
        self.has_plain_pipeline = false;
        self.recording.begin_pass(Pass { label: label.map(str::to_owned), timestamps, attachments });
    }
}
