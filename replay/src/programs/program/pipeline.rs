//! A generated render pipeline.

use serde::Serialize;
use wgpu::PrimitiveTopology;
use wgpu_gl_query::{Output, Primitive};

use super::{Block, Fragment, Shader, TextureUse};

/// The first binding number of each kind of resource. Numbers are unique across a pipeline's groups.
pub struct Bindings {
    pub vertex_blocks: u32,
    pub fragment_blocks: u32,
    pub stores: u32,
    pub vertex_texture: u32,
    pub fragment_texture: u32,
}

/// A vertex shader has at most five blocks, and a fragment shader two. A sampler has the number after its texture.
pub const BINDINGS: Bindings =
    Bindings { vertex_blocks: 0, fragment_blocks: 5, stores: 7, vertex_texture: 8, fragment_texture: 10 };

/// A render pipeline, for one framebuffer.
#[derive(Clone, Debug)]
pub struct Pipeline {
    pub framebuffer: usize,
    pub has_explicit_layout: bool,
    pub vertex: Shader,
    pub projection: Projection,
    pub is_invariant: bool,
    pub buffers: Vec<Option<VertexLayout>>,
    pub primitive: wgpu::PrimitiveState,
    pub index_format: wgpu::IndexFormat,
    pub geometry: Option<Geometry>,
    pub feedback: Option<Feedback>,
    pub depth_stencil: Option<wgpu::DepthStencilState>,
    pub multisample: wgpu::MultisampleState,
    pub fragment: Option<Fragment>,
    pub targets: Vec<Option<wgpu::ColorTargetState>>,
}

/// Where a vertex shader puts its vertices.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "kind")]
pub enum Projection {
    /// `w` is 1, and every depth is in range.
    Flat,
    /// `w` varies. Some vertices are beyond the far plane, before the near plane, or behind the eye.
    Perspective,
    /// The same, and all vertices lie close to one line on the screen. Their distances from it are divided by
    /// `thinness`, which is a power of two.
    Slivers { thinness: u32 },
}

/// A [`wgpu::VertexBufferLayout`] that owns its attributes.
#[derive(Clone, Debug)]
pub struct VertexLayout {
    pub stride: u64,
    pub step_mode: wgpu::VertexStepMode,
    pub attributes: Vec<wgpu::VertexAttribute>,
}

impl VertexLayout {
    /// Whether `bytes` are enough for the first `count` elements.
    pub fn fits(&self, count: u32, bytes: u64) -> bool {
        let end = self.attributes.iter().map(|attribute| attribute.offset + attribute.format.size()).max();
        count == 0 || u64::from(count - 1) * self.stride + end.unwrap_or(0) <= bytes
    }
}

/// A geometry stage, which emits up to six moved copies of its input's corners to stream 0.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    pub output: Primitive,
    pub max_vertices: u32,
    /// With more than one, each input also emits most of those copies to one of the higher streams.
    pub streams: u32,
}

/// What goes to each feedback buffer.
#[derive(Clone, Debug)]
pub struct Feedback(pub Vec<FeedbackBuffer>);

/// The outputs that one feedback buffer gets from each vertex of its stream.
#[derive(Clone, Debug)]
pub struct FeedbackBuffer {
    pub stream: u32,
    pub outputs: Vec<Output<'static>>,
}

/// The number of vertices in one primitive.
pub fn corners(primitive: Primitive) -> usize {
    match primitive {
        Primitive::Points => 1,
        Primitive::Lines => 2,
        _ => 3,
    }
}

impl Pipeline {
    /// The primitives that its draws assemble.
    pub fn input(&self) -> Primitive {
        match self.primitive.topology {
            PrimitiveTopology::PointList => Primitive::Points,
            PrimitiveTopology::LineList | PrimitiveTopology::LineStrip => Primitive::Lines,
            PrimitiveTopology::TriangleList | PrimitiveTopology::TriangleStrip => Primitive::Triangles,
        }
    }

    /// The primitives that it captures and rasterizes.
    pub fn output(&self) -> Primitive {
        self.geometry.map_or(self.input(), |geometry| geometry.output)
    }

    /// Whether the library runs its vertex shader as a kernel.
    pub fn needs_kernel(&self) -> bool {
        self.feedback.is_some() || self.geometry.is_some()
    }

    pub fn shaders(&self) -> impl Iterator<Item = &Shader> {
        [&self.vertex].into_iter().chain(self.fragment.iter().map(|fragment| &fragment.shader))
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.shaders().flat_map(|shader| &shader.blocks)
    }

    pub fn textures(&self) -> impl Iterator<Item = TextureUse> {
        self.shaders().filter_map(|shader| shader.texture)
    }

    /// The group in which the fragment shader has the buffer that it stores to.
    pub fn stores_group(&self) -> Option<u32> {
        self.fragment.as_ref().and_then(|fragment| fragment.stores.map(|_| fragment.stores_group))
    }

    pub fn has_bindings(&self) -> bool {
        self.blocks().next().is_some() || self.textures().next().is_some() || self.stores_group().is_some()
    }

    pub fn has_immediates(&self) -> bool {
        self.shaders().any(|shader| shader.immediates)
    }

    /// The layouts of its vertex buffers, each with its slot.
    pub fn vertex_layouts(&self) -> impl Iterator<Item = (u32, &VertexLayout)> {
        (0..).zip(&self.buffers).filter_map(|(slot, layout)| Some((slot, layout.as_ref()?)))
    }

    pub fn steps_by_instance(&self) -> bool {
        self.vertex_layouts().any(|(_, layout)| layout.step_mode == wgpu::VertexStepMode::Instance)
    }

    /// Its sample mask, if that turns any sample off.
    pub fn sample_mask(&self) -> Option<u64> {
        Some(self.multisample.mask).filter(|&mask| mask != !0)
    }
}
