//! A program as data: what the generator makes, and both runs follow.

mod compute;
mod listing;
mod pipeline;
mod shader;
mod step;

pub use compute::{Grid, Kernel};
pub use pipeline::{BINDINGS, Feedback, FeedbackBuffer, Geometry, Pipeline, Projection, VertexLayout, corners};
pub use shader::{Block, Fragment, Language, Member, Sampling, Scalar, Shader, Space, Stores, TextureUse, Type};
pub use step::{
    Arguments, Bound, BufferName, Call, Clear, Draw, Formula, Obedience, Operations, QueryName, Step, Wrapping,
};
use wgpu::TextureFormat;

/// Framebuffers, pipelines, and the calls that use them.
#[derive(Clone, Debug)]
pub struct Program {
    /// Whether kernels can bind vertex, index and indirect buffers. If not, they must copy them.
    pub has_storage_usage: bool,
    pub framebuffers: Vec<Framebuffer>,
    pub pipelines: Vec<Pipeline>,
    pub steps: Vec<Step>,
}

/// The attachments of a pass. With none, its draws are only captured.
#[derive(Clone, Debug)]
pub struct Framebuffer {
    pub size: [u32; 2],
    pub samples: u32,
    pub colors: Vec<Option<Color>>,
    pub depth: Option<Depth>,
}

impl Framebuffer {
    pub fn is_empty(&self) -> bool {
        self.colors.is_empty() && self.depth.is_none()
    }
}

/// A colour attachment.
#[derive(Clone, Copy, Debug)]
pub struct Color {
    /// The view's format.
    pub format: TextureFormat,
    /// Whether the texture is linear, and only its view sRGB.
    pub is_reinterpreted: bool,
    pub is_resolved: bool,
    pub is_transient: bool,
}

/// A depth attachment, which may have stencil.
#[derive(Clone, Copy, Debug)]
pub struct Depth {
    pub format: TextureFormat,
    pub is_transient: bool,
}
