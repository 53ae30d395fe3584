//! A framebuffer with no attachment.

use super::Context;
use crate::gpu::label;
use crate::types::Error;

/// Stands for a framebuffer of GL's that has no attachment, only a size and a number of samples. Draws into it are counted,
/// and their fragment shaders run.
///
/// wgpu rasterizes only into an attachment. So this has a depth attachment that nothing tests or writes.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn count(gl: &mut Context, state: wgpu::RenderPipelineDescriptor) -> Result<Measurement, Error> {
/// let framebuffer = EmptyFramebuffer::new(gl, [640, 480], 1)?;
/// let depth_stencil = Some(EmptyFramebuffer::depth_stencil_state());
/// let pipeline = gl.create_render_pipeline(&wgpu::RenderPipelineDescriptor { depth_stencil, ..state })?;
///
/// let mut pass = gl.begin_render_pass(&framebuffer.pass_descriptor());
/// let scope = pass.measure(Target::SamplesPassed, "coverage")?;
/// pass.set_pipeline(&pipeline);
/// pass.draw(0..3, 0..1)?;
/// # Ok(scope.end()) }
/// ```
#[doc(alias = "GL_FRAMEBUFFER_DEFAULT_WIDTH", alias = "glFramebufferParameteri")]
#[derive(Clone, Debug)]
pub struct EmptyFramebuffer(wgpu::TextureView);

const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Depth16Unorm;

impl EmptyFramebuffer {
    /// Makes a framebuffer of this width and height.
    ///
    /// # Errors
    /// [`Error::View`] if wgpu refuses the size or the number of samples.
    pub fn new(gl: &Context, [width, height]: [u32; 2], samples: u32) -> Result<Self, Error> {
        gl.check_alive()?;
        let descriptor = wgpu::TextureDescriptor {
            label: label!("no attachment"),
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            sample_count: samples,
            format: FORMAT,
            ..crate::compat::PLAIN_TEXTURE
        };
        gl.gpu.checked(Error::View, || Self(gl.gpu.device.create_texture(&descriptor).create_view(&Default::default())))
    }

    /// The descriptor of a pass that draws into it.
    pub fn pass_descriptor(&self) -> wgpu::RenderPassDescriptor<'_> {
        let attachment = wgpu::RenderPassDepthStencilAttachment { view: &self.0, depth_ops: None, stencil_ops: None };
        wgpu::RenderPassDescriptor { depth_stencil_attachment: Some(attachment), ..Default::default() }
    }

    /// The `depth_stencil` of the pipelines that draw into one. They have no colour target.
    pub fn depth_stencil_state() -> wgpu::DepthStencilState {
        wgpu::DepthStencilState {
            format: FORMAT,
            depth_write_enabled: Some(false),
            depth_compare: Some(wgpu::CompareFunction::Always),
            stencil: wgpu::StencilState::default(),
            bias: wgpu::DepthBiasState::default(),
        }
    }
}
