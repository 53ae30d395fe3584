//! The `in` and `out` declarations of a shader, in one form for GLSL and SPIR-V.

use naga::{GlobalVariable, Handle, Interpolation, Sampling};

use crate::rules::GeometryLayout;
use crate::types::{DrawMode, Error, Primitive};

/// The names of the empty functions that a geometry shader calls. Each takes the stream as an `int`.
pub(super) const EMIT_STREAM_VERTEX: &str = "EmitStreamVertex";
pub(super) const END_STREAM_PRIMITIVE: &str = "EndStreamPrimitive";

/// The built-in variables that become private ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum BuiltIn {
    Position,
    PointSize,
    ClipDistance,
    CullDistance,
    PrimitiveId,
    PrimitiveIdIn,
    InvocationId,
}

impl BuiltIn {
    pub const ALL: [Self; 7] = [
        Self::Position,
        Self::PointSize,
        Self::ClipDistance,
        Self::CullDistance,
        Self::PrimitiveId,
        Self::PrimitiveIdIn,
        Self::InvocationId,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Position => "gl_Position",
            Self::PointSize => "gl_PointSize",
            Self::ClipDistance => "gl_ClipDistance",
            Self::CullDistance => "gl_CullDistance",
            Self::PrimitiveId => "gl_PrimitiveID",
            Self::PrimitiveIdIn => "gl_PrimitiveIDIn",
            Self::InvocationId => "gl_InvocationID",
        }
    }

    /// naga's name for it, as the output of a vertex stage.
    pub fn in_naga(self, invariant: bool) -> Option<naga::BuiltIn> {
        match self {
            Self::Position => Some(naga::BuiltIn::Position { invariant }),
            Self::PointSize => Some(naga::BuiltIn::PointSize),
            Self::ClipDistance => Some(naga::BuiltIn::ClipDistances),
            Self::CullDistance => Some(naga::BuiltIn::CullDistance),
            Self::PrimitiveId | Self::PrimitiveIdIn | Self::InvocationId => None,
        }
    }
}

/// The error for a shader that writes `gl_Layer` or `gl_ViewportIndex`.
pub(super) fn refuse_output(name: &str) -> Error {
    Error::Shader(format!("{name} is not supported: wgpu gives a shader no way to choose a layer or a viewport"))
}

/// The qualifiers of a variable, a block or a member of a block.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Qualifiers {
    pub built_in: Option<BuiltIn>,
    pub location: Option<u32>,
    pub component: Option<u32>,
    pub stream: Option<u32>,
    pub xfb_buffer: Option<u32>,
    pub xfb_offset: Option<u32>,
    pub xfb_stride: Option<u32>,
    pub interpolation: Option<Interpolation>,
    pub sampling: Option<Sampling>,
    pub invariant: bool,
}

impl Qualifiers {
    /// These, with what they inherit from their block or from the shader's defaults.
    pub fn within(self, outer: Self) -> Self {
        Self {
            stream: self.stream.or(outer.stream),
            xfb_buffer: self.xfb_buffer.or(outer.xfb_buffer),
            interpolation: self.interpolation.or(outer.interpolation),
            sampling: self.sampling.or(outer.sampling),
            invariant: self.invariant || outer.invariant,
            ..self
        }
    }
}

/// The private variables that stand for a declaration. `V` identifies one.
#[derive(Clone, Debug)]
pub(super) enum Body<V> {
    Variable(V),
    /// The variable is a struct, or an array of structs. Each member has its qualifiers.
    Block {
        name: String,
        variable: V,
        members: Vec<Qualifiers>,
    },
    /// Each member of a block with no instance name is a variable.
    LooseBlock {
        name: String,
        members: Vec<(V, Qualifiers)>,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Declaration<V = Handle<GlobalVariable>> {
    pub is_output: bool,
    pub qualifiers: Qualifiers,
    pub body: Body<V>,
}

impl<V> Declaration<V> {
    /// The same declaration, with each variable as `find` gives it. `None` if one is not found.
    pub fn with_variables(self, find: impl Fn(V) -> Option<Handle<GlobalVariable>>) -> Option<Declaration> {
        let body = match self.body {
            Body::Variable(variable) => Body::Variable(find(variable)?),
            Body::Block { name, variable, members } => Body::Block { name, variable: find(variable)?, members },
            Body::LooseBlock { name, members } => {
                let members = members.into_iter().map(|(variable, qualifiers)| Some((find(variable)?, qualifiers)));
                Body::LooseBlock { name, members: members.collect::<Option<_>>()? }
            }
        };
        Some(Declaration { is_output: self.is_output, qualifiers: self.qualifiers, body })
    }
}

/// What a geometry shader's layout has said so far.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Modes {
    pub input: Option<DrawMode>,
    pub output: Option<Primitive>,
    pub max_vertices: Option<u32>,
    pub invocations: Option<u32>,
}

impl Modes {
    /// Whether these still say all that `earlier` did.
    pub fn agree_with(self, earlier: Self) -> bool {
        fn keeps<T: PartialEq>(now: Option<T>, earlier: Option<T>) -> bool {
            earlier.is_none() || now == earlier
        }
        keeps(self.input, earlier.input)
            && keeps(self.output, earlier.output)
            && keeps(self.max_vertices, earlier.max_vertices)
            && keeps(self.invocations, earlier.invocations)
    }

    pub fn layout(self) -> Result<GeometryLayout, Error> {
        let missing = |what: &str| Error::Shader(format!("the geometry shader does not declare {what}"));
        let layout = GeometryLayout {
            input: self.input.ok_or_else(|| missing("its input primitive"))?,
            output: self.output.ok_or_else(|| missing("its output primitive"))?,
            max_vertices: self.max_vertices.ok_or_else(|| missing("max_vertices"))?,
            invocations: self.invocations.unwrap_or(1),
        };
        layout.check().map(|()| layout)
    }
}

/// All declarations of one entry point.
#[derive(Debug)]
pub(super) struct Declarations {
    pub entry: usize,
    pub list: Vec<Declaration>,
    /// Each `xfb_stride` that belongs to no declaration, after its buffer.
    pub strides: Vec<(u32, u32)>,
    pub modes: Modes,
}
