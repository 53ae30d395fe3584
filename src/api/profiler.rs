//! Lets wgpu-profiler open its scopes round and inside our passes.

use wgpu_profiler::ProfilerCommandRecorder;

use super::{ComputePass, Context, RenderPass};

impl ProfilerCommandRecorder for Context {
    fn is_pass(&self) -> bool {
        false
    }

    fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, query_index: u32) {
        self.encoder().write_timestamp(query_set, query_index);
    }

    fn push_debug_group(&mut self, label: &str) {
        Context::push_debug_group(self, label);
    }

    fn pop_debug_group(&mut self) {
        // This fails only if the caller has already closed the profiler's group.
        _ = Context::pop_debug_group(self);
    }
}

macro_rules! impl_for_pass {
    ($pass:ident) => {
        impl ProfilerCommandRecorder for $pass<'_> {
            fn is_pass(&self) -> bool {
                true
            }

            fn write_timestamp(&mut self, query_set: &wgpu::QuerySet, query_index: u32) {
                $pass::write_timestamp(self, query_set, query_index);
            }

            fn push_debug_group(&mut self, label: &str) {
                $pass::push_debug_group(self, label);
            }

            fn pop_debug_group(&mut self) {
                $pass::pop_debug_group(self);
            }
        }
    };
}
impl_for_pass!(RenderPass);
impl_for_pass!(ComputePass);
