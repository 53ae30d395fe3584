//! Makes a program's pipeline through the library.

use wgpu_gl_query::{Context, Error, FeedbackBufferLayout, FeedbackDescriptor, GeometryState, RenderPipeline};

use crate::programs::layout;
use crate::programs::program::Pipeline;
use crate::programs::source::Source;
use crate::setup::Gpu;

pub fn create_pipeline(gpu: &Gpu, gl: &Context, pipeline: &Pipeline) -> Result<RenderPipeline, Error> {
    let vertex = gl.create_shader_module(Source::vertex(pipeline).descriptor())?;
    let fragment = pipeline.fragment.as_ref().map(|fragment| Source::fragment(pipeline, fragment).descriptor());
    let fragment = fragment.map(|descriptor| gl.create_shader_module(descriptor)).transpose()?;
    let layout = pipeline.has_explicit_layout.then(|| layout::pipeline_layout(&gpu.device, pipeline));

    let buffers = pipeline.feedback.iter().flat_map(|feedback| &feedback.0);
    let buffers: Vec<_> =
        buffers.map(|buffer| FeedbackBufferLayout { stream: buffer.stream, outputs: &buffer.outputs }).collect();
    let mut feedback = FeedbackDescriptor::new(&buffers);
    feedback.geometry = pipeline.geometry.map(|stage| GeometryState::new("geometry", stage.output, stage.max_vertices));

    layout::describe(pipeline, layout.as_ref(), &vertex, fragment.as_deref(), |descriptor| {
        if pipeline.needs_kernel() {
            gl.create_feedback_pipeline(descriptor, &feedback)
        } else {
            gl.create_render_pipeline(descriptor)
        }
    })
}
