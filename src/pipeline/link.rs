//! Links a vertex shader, its geometry stage and its captured outputs, with no draw state.

use std::sync::Arc;

use super::{GeometryShader, ProgrammableStage, ShaderModule, Shaders, ValidModule};
use crate::gpu::Gpu;
use crate::rules::GeometryLayout;
use crate::shader::{LinkedCode, override_values, specialize, with_geometry_function, with_geometry_shader};
use crate::types::{
    CapturedOutput, ClipSpace, DrawMode, Error, FeedbackDescriptor, FeedbackLayout, GeometryState, Profile,
    ProvokingVertex, require,
};

/// Describes a [`LinkedProgram`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ProgramDescriptor<'a> {
    /// The module of the vertex shader.
    pub vertex: &'a ShaderModule,
    /// The vertex shader's name, which is needed only if the module has several.
    pub entry_point: Option<&'a str>,
    /// The values of the vertex shader's overrides or specialization constants.
    pub constants: &'a [(&'a str, f64)],
    /// The geometry stage, if any.
    pub geometry: Option<GeometryStage<'a>>,
    /// What is captured of the last of those stages.
    pub feedback: FeedbackLayout<'a>,
    /// The clip space of that stage's positions.
    pub clip_space: ClipSpace,
}

impl<'a> ProgramDescriptor<'a> {
    /// A program with this vertex shader, in wgpu's clip space, that captures what the shader says.
    pub fn new(vertex: &'a ShaderModule) -> Self {
        let (feedback, clip_space) = Default::default();
        Self { vertex, entry_point: None, constants: &[], geometry: None, feedback, clip_space }
    }

    /// Sets [`geometry`](Self::geometry).
    #[must_use]
    pub fn with_geometry(self, geometry: impl Into<GeometryStage<'a>>) -> Self {
        Self { geometry: Some(geometry.into()), ..self }
    }

    /// Sets [`feedback`](Self::feedback).
    #[must_use]
    pub fn with_feedback(self, feedback: FeedbackLayout<'a>) -> Self {
        Self { feedback, ..self }
    }

    /// Sets [`clip_space`](Self::clip_space).
    #[must_use]
    pub fn with_clip_space(self, clip_space: ClipSpace) -> Self {
        Self { clip_space, ..self }
    }
}

/// The geometry stage of a program.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum GeometryStage<'a> {
    /// A shader of GLSL or SPIR-V, and the values of its specialization constants.
    Shader(&'a GeometryShader, &'a [(&'a str, f64)]),
    /// A function of WGSL in the vertex shader's module.
    Function(GeometryState<'a>),
}

impl<'a> From<&'a GeometryShader> for GeometryStage<'a> {
    fn from(shader: &'a GeometryShader) -> Self {
        Self::Shader(shader, &[])
    }
}

impl<'a> From<GeometryState<'a>> for GeometryStage<'a> {
    fn from(function: GeometryState<'a>) -> Self {
        Self::Function(function)
    }
}

/// What `glLinkProgram` makes, up to the rasterizer: a vertex shader, a geometry stage, and what is captured of them.
///
/// It needs no draw state. Make a pipeline of it for each state that it is drawn with. Clones are cheap, and are the same
/// program.
///
/// ```
/// # use wgpu_gl_query::*;
/// # fn link(gl: &mut Context, vertex: &ShaderModule, geometry: &GeometryShader, state: wgpu::RenderPipelineDescriptor)
/// # -> Result<(), Error> {
/// let varyings = Varyings::new(["gl_Position", "velocity"], BufferMode::Interleaved)?;
/// let descriptor = ProgramDescriptor::new(vertex)
///     .with_geometry(geometry)
///     .with_feedback(FeedbackLayout::Varyings(&varyings))
///     .with_clip_space(ClipSpace::GL);
/// let program = gl.link_program(&descriptor)?; // glLinkProgram
/// gl.use_linked_program(Some(&program))?; // glUseProgram
///
/// // At a draw, once the formats and the vertex layouts are known:
/// let vertex = program.vertex_state(&[]);
/// let pipeline = gl.create_program_pipeline(&program, &wgpu::RenderPipelineDescriptor { vertex, ..state })?;
/// # Ok(()) }
/// ```
#[doc(alias = "glLinkProgram")]
#[derive(Clone)]
pub struct LinkedProgram(pub(crate) Arc<Link>);

impl LinkedProgram {
    /// The outputs that it captures. With [`Varyings`](crate::Varyings) there is one for each name, and a `gl_NextBuffer` has
    /// a size of 0. With `xfb_` layouts they are in the order of their buffers and offsets.
    #[doc(alias = "glGetTransformFeedbackVarying")]
    pub fn captured_outputs(&self) -> &[CapturedOutput] {
        self.0.outputs()
    }

    /// The bytes that one captured vertex takes at a feedback binding, or 0 if the program writes nothing there.
    #[doc(alias = "GL_TRANSFORM_FEEDBACK_BUFFER_STRIDE")]
    pub fn feedback_stride(&self, binding: u32) -> wgpu::BufferAddress {
        self.0.stride(binding)
    }

    /// The vertex state of a pipeline of this program, for
    /// [`create_program_pipeline`](crate::Context::create_program_pipeline).
    pub fn vertex_state<'a>(&'a self, buffers: &'a [Option<wgpu::VertexBufferLayout<'a>>]) -> wgpu::VertexState<'a> {
        wgpu::VertexState {
            module: &self.0.given.raw,
            entry_point: None,
            compilation_options: Default::default(),
            buffers,
        }
    }
}

impl PartialEq for LinkedProgram {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for LinkedProgram {}

impl std::hash::Hash for LinkedProgram {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

impl std::fmt::Debug for LinkedProgram {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("LinkedProgram")
            .field("captured_outputs", &self.captured_outputs())
            .finish_non_exhaustive()
    }
}

/// What a program writes to one feedback binding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BufferUse {
    pub binding: u32,
    pub stream: u32,
    /// Bytes of one vertex.
    pub stride: u64,
    /// Some bytes of each vertex are skipped, and must keep their contents.
    pub has_gaps: bool,
}

/// What GL would call a program. A [`LinkedProgram`] has one, and a feedback pipeline makes one for itself.
#[derive(Debug)]
pub(crate) struct Link {
    context: u64,
    /// The vertex stage as it was given, and with the geometry stage attached.
    given: ProgrammableStage,
    pub(super) vertex: ProgrammableStage,
    pub(super) code: Arc<LinkedCode>,
    pub(super) clip_space: ClipSpace,
    buffers: Vec<BufferUse>,
    pub(super) of_pipeline: Option<OfPipeline>,
}

/// What only the link of a feedback pipeline has.
#[derive(Debug)]
pub(super) struct OfPipeline {
    /// The values of the overrides, and the descriptor as text. Pipelines that agree in these and in their vertex shader
    /// count as one program.
    identity: (Vec<String>, String),
    provoking_vertex: ProvokingVertex,
}

impl Link {
    pub fn of_program(
        gpu: &Gpu,
        shaders: &Shaders,
        profile: Profile,
        descriptor: &ProgramDescriptor<'_>,
    ) -> Result<Self, Error> {
        let &ProgramDescriptor { vertex, entry_point, constants, geometry, feedback, clip_space } = descriptor;
        let options = wgpu::PipelineCompilationOptions { constants, ..Default::default() };
        let given = shaders.stage(naga::ShaderStage::Vertex, vertex, entry_point, &options)?;
        Ok(Self { clip_space, ..Self::new(gpu, profile, given, geometry, feedback)? })
    }

    pub(super) fn of_pipeline(
        gpu: &Gpu,
        profile: Profile,
        given: ProgrammableStage,
        descriptor: &FeedbackDescriptor<'_>,
    ) -> Result<Self, Error> {
        let &FeedbackDescriptor { buffers, geometry, provoking_vertex } = descriptor;
        let feedback = if buffers.is_empty() { FeedbackLayout::FromShader } else { FeedbackLayout::Buffers(buffers) };
        let link = Self::new(gpu, profile, given, geometry.map(GeometryStage::Function), feedback)?;
        let ProgrammableStage { source, entry, constants, .. } = &link.vertex;
        let identity = (override_values(&source.module, *entry, constants)?, format!("{buffers:?} {geometry:?}"));
        Ok(Self { of_pipeline: Some(OfPipeline { identity, provoking_vertex }), ..link })
    }

    fn new(
        gpu: &Gpu,
        profile: Profile,
        given: ProgrammableStage,
        geometry: Option<GeometryStage<'_>>,
        feedback: FeedbackLayout<'_>,
    ) -> Result<Self, Error> {
        check_profile(profile, geometry, feedback)?;
        let (vertex, layout) = match geometry {
            Some(stage) => with_geometry(&given, stage).map(|(vertex, layout)| (vertex, Some(layout)))?,
            None => (given.clone(), None),
        };
        let code = LinkedCode::new(vertex.specialize()?, vertex.interface(), layout, feedback)?;
        let mut buffers = Vec::new();
        for (buffer, binding) in code.layout.buffers.iter().zip(0..) {
            let stream = buffer.stream.unwrap_or(0);
            profile.check_call("a vertex stream other than 0", profile.is_gl46() || stream == 0)?;
            let has_gaps = buffer.words.len() < buffer.stride as usize;
            buffers.extend((buffer.stride > 0).then(|| BufferUse {
                binding,
                stream,
                stride: 4 * u64::from(buffer.stride),
                has_gaps,
            }));
        }
        Ok(Self {
            context: gpu.id,
            given,
            vertex,
            code: Arc::new(code),
            clip_space: ClipSpace::WGPU,
            buffers,
            of_pipeline: None,
        })
    }

    pub fn check_owner(&self, context: u64) -> Result<(), Error> {
        require(self.context == context, || Error::ForeignHandle("program"))
    }

    /// Checks that a pipeline's descriptor asks for no other vertex stage than this program's.
    pub(super) fn check_vertex_state(&self, state: &wgpu::VertexState<'_>) -> Result<(), Error> {
        let (given, constants) = (&self.given, state.compilation_options.constants);
        let is_own = *state.module == given.raw
            && state.entry_point.is_none_or(|name| name == given.entry().name)
            && (constants.is_empty()
                || constants.iter().copied().eq(given.constants.iter().map(|(name, value)| (&**name, *value))));
        require(is_own, || {
            Error::Pipeline("the descriptor's vertex shader is not the program's; see vertex_state".to_owned())
        })
    }

    /// Whether its draws need the library's kernels.
    pub(super) fn has_kernels(&self) -> bool {
        self.geometry().is_some() || !self.outputs().is_empty()
    }

    pub fn geometry(&self) -> Option<GeometryLayout> {
        self.code.geometry
    }

    /// What its geometry stage takes.
    pub fn geometry_input(&self) -> Option<DrawMode> {
        Some(self.geometry()?.input)
    }

    /// The feedback bindings that it writes.
    pub fn buffers(&self) -> &[BufferUse] {
        &self.buffers
    }

    pub fn stride(&self, binding: u32) -> u64 {
        self.buffers.iter().find(|usage| usage.binding == binding).map_or(0, |usage| usage.stride)
    }

    pub fn outputs(&self) -> &[CapturedOutput] {
        &self.code.layout.outputs
    }

    /// `None` if it follows the context's.
    pub fn provoking_vertex(&self) -> Option<ProvokingVertex> {
        Some(self.of_pipeline.as_ref()?.provoking_vertex)
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let is_alike = |(own, others): (&OfPipeline, &OfPipeline)| {
            (&self.given.raw, self.given.entry, &own.identity)
                == (&other.given.raw, other.given.entry, &others.identity)
        };
        std::ptr::eq(self, other) || self.of_pipeline.as_ref().zip(other.of_pipeline.as_ref()).is_some_and(is_alike)
    }
}

fn check_profile(
    profile: Profile,
    geometry: Option<GeometryStage<'_>>,
    feedback: FeedbackLayout<'_>,
) -> Result<(), Error> {
    profile.check_call("a geometry stage", geometry.is_none() || !profile.is_es30_level())?;
    match feedback {
        FeedbackLayout::Varyings(varyings) => {
            profile.check_call("gl_NextBuffer or gl_SkipComponents", profile.is_gl46() || !varyings.has_markers())
        }
        FeedbackLayout::Buffers(buffers) => buffers.iter().try_for_each(|buffer| {
            profile.check_call("a vertex stream other than 0", profile.is_gl46() || buffer.stream == 0)?;
            geometry.map_or_else(|| Error::check_index("stream index", buffer.stream, 1), |_| Ok(()))
        }),
        FeedbackLayout::FromShader => Ok(()),
    }
}

/// The vertex stage with a geometry stage attached. Its interface is then that of the geometry stage.
fn with_geometry(
    vertex: &ProgrammableStage,
    stage: GeometryStage<'_>,
) -> Result<(ProgrammableStage, GeometryLayout), Error> {
    match stage {
        GeometryStage::Function(state) => {
            let (module, layout) = with_geometry_function(vertex.source.module.clone(), vertex.entry, &state)?;
            Ok((ProgrammableStage { source: Arc::new(ValidModule::new(module)?), ..vertex.clone() }, layout))
        }
        GeometryStage::Shader(GeometryShader { source, layout }, constants) => {
            let constants: Vec<_> = constants.iter().map(|&(name, value)| (name.to_owned(), value)).collect();
            let (geometry, interface) = (specialize(&source.module, 0, &constants)?, source.interface(0));
            let inputs = interface.map_or(&[][..], |interface| &interface.inputs);
            let module = with_geometry_shader(
                (vertex.specialize()?, &vertex.output_slots()),
                (&geometry, inputs),
                layout.corners(),
            )?;
            let source = Arc::new(ValidModule::new(module)?.with_interfaces(vec![interface.cloned()]));
            Ok((
                ProgrammableStage {
                    raw: vertex.raw.clone(),
                    entry_point: None,
                    source,
                    entry: 0,
                    constants: Vec::new(),
                },
                *layout,
            ))
        }
    }
}
