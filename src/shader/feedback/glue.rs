//! Generates the few functions that join the caller's code to the kernels in `shaders/feedback/`.
//!
//! The functions are generated as WGSL, which calls stubs until it is linked with the caller's real functions. Only
//! numbers are written into that WGSL, never the caller's text.

use std::sync::Arc;

use naga::{BuiltIn, Handle, Module, Type, TypeInner};

use super::attributes::{self, Kind};
use super::callers_code::LinkedCode;
use super::layout::{BufferLayout, Layout};
use crate::rules::Topology;
use crate::shader::link::link;
use crate::shader::{Varying, VertexLayout, parse_wgsl, remove_side_effects, shader_files};
use crate::types::{Error, Unsupported, require};

/// The first binding of vertex data. Lower bindings hold the parameters, the draws, the table and the output.
pub(crate) const FIRST_SOURCE_BINDING: u32 = 4;

/// What the library's bind group has room for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bindings {
    pub group: u32,
    /// Vertex buffers past the first `max_sources - 1` share the last source, and so do the indices.
    pub max_sources: usize,
    /// Whether the parameters, and the draws, are uniform buffers. Each becomes a storage buffer if the caller has too
    /// many uniform buffers.
    pub are_parameters_uniform: bool,
    pub are_draws_uniform: bool,
}

/// A shader that runs the caller's code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    Capture,
    VertexCapture,
    GeometryCount,
    GeometryCapture,
    GeometryDraw,
}

/// The generated parts of a program's shaders.
pub(crate) struct Glue {
    code: Arc<LinkedCode>,
    shared: String,
    store: String,
    /// The resources that the caller's code writes.
    written: Vec<naga::ResourceBinding>,
    /// For each source binding, the vertex buffer slots that it holds. The last binding also holds the indices.
    pub sources: Vec<Vec<u32>>,
}

impl std::fmt::Debug for Glue {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Glue").finish_non_exhaustive()
    }
}

impl Glue {
    /// A geometry stage rasterizes the `flat_members` of what it emits from GL's provoking vertex.
    pub fn new(
        code: &Arc<LinkedCode>,
        written: Vec<naga::ResourceBinding>,
        (layouts, topology): (&[(u32, &VertexLayout)], Topology),
        flat_members: &[u32],
        Bindings { group, max_sources, are_parameters_uniform, are_draws_uniform }: Bindings,
    ) -> Result<Self, Error> {
        let mut fetcher = Fetcher { code, layouts, max_sources, sources: Vec::new() };
        let shade = fetcher.shade(code.geometry.is_some())?;
        let mut sources = fetcher.sources;
        if sources.len() < max_sources {
            sources.push(Vec::new());
        }
        let space = |is_uniform: bool| if is_uniform { "uniform" } else { "storage" };
        let output = code.geometry.map_or(topology.primitive, |geometry| geometry.output);
        let mut shared = vec![
            stubs(code),
            format!("const GROUP = {group}u;\nconst OUTPUT_CORNERS = {}u;", output.corners()),
            format!("const INPUT_CORNERS = {}u;\nconst IS_STRIP = {};", topology.corners(), topology.strip),
            format!("@group(GROUP) @binding(0) var<{}> parameters: Parameters;", space(are_parameters_uniform)),
            format!("@group(GROUP) @binding(1) var<{}> draws: array<Draw, BOUND_DRAWS>;", space(are_draws_uniform)),
            source_word(sources.len()),
            shade,
        ];
        if let Some(geometry) = code.geometry {
            shared.push(format!(
                "const MAX_VERTICES = {}u;\nconst INVOCATIONS = {}u;",
                geometry.max_vertices, geometry.invocations
            ));
            shared.extend([run_geometry(topology.corners(), code.geometry_ids), with_flat_outputs(flat_members)]);
        }
        Ok(Self { code: code.clone(), shared: shared.join("\n"), store: store_vertex(&code.layout), written, sources })
    }

    pub fn module(&self, entry: Entry) -> Result<naga::Module, Error> {
        let common =
            shader_files!("common/grid", "common/topology", "common/indices", "feedback/pull", "feedback/attributes");
        let (store, kernel) = match entry {
            Entry::Capture => (&*self.store, shader_files!("feedback/output", "feedback/capture")),
            Entry::VertexCapture => (&*self.store, shader_files!("feedback/output", "feedback/vertex_capture")),
            Entry::GeometryCount => ("", shader_files!("feedback/geometry", "feedback/geometry_count")),
            Entry::GeometryCapture => (
                &*self.store,
                shader_files!(
                    "feedback/geometry",
                    "feedback/table",
                    "feedback/geometry_table",
                    "feedback/output",
                    "feedback/geometry_capture"
                ),
            ),
            Entry::GeometryDraw => (
                "",
                shader_files!(
                    "feedback/geometry",
                    "feedback/table",
                    "feedback/geometry_table",
                    "feedback/geometry_draw"
                ),
            ),
        };
        let library = parse_wgsl(&[&*self.shared, store, common, kernel].join("\n"))?;
        let module = link(self.code.module.clone(), &library, &self.code.links)?;
        // GL runs a geometry stage once for each input. So the stage keeps its stores only in the run that counts
        // primitives, which always happens.
        let is_repeat = matches!(entry, Entry::GeometryCapture | Entry::GeometryDraw);
        remove_side_effects(module, if is_repeat { &self.written } else { &[] }, |_| true)
            .ok_or(Unsupported::GeometrySideEffects.into())
    }
}

fn kind_letter(kind: naga::ScalarKind) -> char {
    match kind {
        naga::ScalarKind::Sint => 'i',
        naga::ScalarKind::Uint => 'u',
        _ => 'f',
    }
}

/// How the glue spells a scalar or vector type of the caller's.
fn number_type(module: &Module, ty: Handle<Type>) -> Option<String> {
    let (size, scalar) = module.types[ty].inner.vector_size_and_scalar()?;
    let name = format!("{}{}", kind_letter(scalar.kind), 8 * scalar.width);
    (scalar != naga::Scalar::BOOL)
        .then(|| size.map_or_else(|| name.clone(), |size| format!("vec{}<{name}>", size as u8)))
}

/// How the glue spells any type of the caller's. A type that the glue never touches is spelt `u32`, as a placeholder.
fn type_name(module: &Module, ty: Handle<Type>) -> String {
    match module.types[ty].inner {
        TypeInner::Struct { .. } => format!("Caller{}", ty.index()),
        TypeInner::Array { base, size: naga::ArraySize::Constant(size), .. } => {
            format!("array<{}, {size}>", type_name(module, base))
        }
        TypeInner::Matrix { columns, rows, .. } => format!("mat{}x{}f", columns as u8, rows as u8),
        _ => number_type(module, ty).unwrap_or_else(|| "u32".to_owned()),
    }
}

/// Adds to `structs` every struct in `ty`, including `ty` itself.
fn add_structs(module: &Module, ty: Handle<Type>, structs: &mut Vec<Handle<Type>>) {
    match module.types[ty].inner {
        TypeInner::Struct { ref members, .. } if !structs.contains(&ty) => {
            structs.push(ty);
            members.iter().for_each(|member| add_structs(module, member.ty, structs));
        }
        TypeInner::Array { base, .. } => add_structs(module, base, structs),
        _ => {}
    }
}

/// Declares `caller_vertex`, and the structs that stand for the caller's until they are linked.
fn stubs(code: &LinkedCode) -> String {
    let module = &code.module;
    let types = code.arguments.iter().map(|argument| argument.ty);
    let parameters: Vec<String> =
        types.clone().enumerate().map(|(index, ty)| format!("argument_{index}: {}", type_name(module, ty))).collect();
    let mut structs = Vec::new();
    types.chain([code.shaded, code.emitted]).for_each(|ty| add_structs(module, ty, &mut structs));

    let mut text = crate::compat::ENABLE_ALL_SCALARS.to_owned();
    for ty in structs {
        if let TypeInner::Struct { members, .. } = &module.types[ty].inner {
            let members = members.iter().enumerate();
            let members = members.map(|(index, member)| format!("member_{index}: {},", type_name(module, member.ty)));
            text += &format!("struct {} {{ {} }}\n", type_name(module, ty), members.collect::<String>());
        }
    }
    text += &format!("alias Shaded = {};\n", type_name(module, code.shaded));
    text += &format!("alias Emitted = {};\n", type_name(module, code.emitted));
    text + &format!("fn caller_vertex({}) -> Shaded {{ return Shaded(); }}", parameters.join(", "))
}

/// Writes `run_geometry`, and the stubs that only a geometry stage has.
///
/// The corners are shaded in a loop, because compilers inline each call, and three separate calls take SwiftShader
/// minutes to compile.
fn run_geometry(corners: u32, ids: usize) -> String {
    // A geometry function may take the primitive's id. A geometry shader takes that and the invocation's, as GLSL has them.
    let (parameters, arguments) =
        [("", ""), ("id: u32", "id"), ("id: i32, invocation: i32", "i32(id), i32(invocation)")][ids];
    format!(
        "fn reset_private_variables() {{}}
        fn caller_geometry(vertices: array<Shaded, {corners}>, {parameters}) {{}}
        fn run_geometry(input: u32, id: u32, invocation: u32) {{
            var vertices: array<Shaded, {corners}>;
            for (var corner = 0u; corner < {corners}u; corner++) {{ vertices[corner] = input_vertex(draws[0], input, corner); }}
            reset_private_variables();
            caller_geometry(vertices, {arguments});
        }}"
    )
}

fn with_flat_outputs(members: &[u32]) -> String {
    let copies: String =
        members.iter().map(|member| format!("vertex.member_{member} = provoking.member_{member}; ")).collect();
    format!(
        "const HAS_FLAT_OUTPUTS = {};
        fn with_flat_outputs(own: Emitted, provoking: Emitted) -> Emitted {{ var vertex = own; {copies}return vertex; }}",
        !members.is_empty()
    )
}

fn source_word(sources: usize) -> String {
    let declarations = (0..sources).map(|source| {
        format!(
            "@group(GROUP) @binding({}) var<storage, read> source_{source}: array<u32>;\n",
            FIRST_SOURCE_BINDING as usize + source
        )
    });
    let cases = (0..sources).map(|source| format!("if source == {source}u {{ return source_{source}[index]; }}\n"));
    format!(
        "{}fn source_word(source: u32, index: u32) -> u32 {{\n{}return 0u;\n}}
        fn index_word(index: u32) -> u32 {{ return source_{}[index]; }}",
        declarations.collect::<String>(),
        cases.collect::<String>(),
        sources - 1
    )
}

/// Writes `shade`, and shares the vertex buffers that it reads among the source bindings.
struct Fetcher<'a> {
    code: &'a LinkedCode,
    layouts: &'a [(u32, &'a VertexLayout)],
    max_sources: usize,
    sources: Vec<Vec<u32>>,
}

impl Fetcher<'_> {
    fn shade(&mut self, has_geometry: bool) -> Result<String, Error> {
        let mut arguments = Vec::new();
        for argument in &self.code.arguments {
            let values = argument.varyings.iter().map(|varying| self.input(varying)).collect::<Result<Vec<_>, _>>()?;
            arguments.push(format!("{}({})", type_name(&self.code.module, argument.ty), values.join(", ")));
        }
        // Without a geometry stage, a thread shades only one vertex.
        let reset = if has_geometry { "reset_private_variables();" } else { "" };
        Ok(format!(
            "fn shade(vertex: u32, instance: u32, draw: u32) -> Shaded {{ {reset} return caller_vertex({}); }}",
            arguments.join(", ")
        ))
    }

    fn input(&mut self, varying: &Varying) -> Result<String, Error> {
        let value = match (varying.location(), varying.built_in()) {
            (Some(location), _) => self.attribute(location, &self.code.module.types[varying.ty].inner)?,
            (_, Some(BuiltIn::VertexIndex)) => "vertex".to_owned(),
            (_, Some(BuiltIn::InstanceIndex)) => "instance".to_owned(),
            (_, Some(BuiltIn::DrawIndex)) => "draw".to_owned(),
            (_, Some(BuiltIn::ViewIndex)) => return Err(Unsupported::Multiview.into()),
            _ => {
                let name = varying.name.as_deref().unwrap_or_default();
                return Err(Error::Shader(format!("a captured vertex shader cannot read the built-in input {name:?}")));
            }
        };
        Ok(format!("{}({value})", type_name(&self.code.module, varying.ty)))
    }

    fn attribute(&mut self, location: u32, ty: &TypeInner) -> Result<String, Error> {
        let mut all = self
            .layouts
            .iter()
            .flat_map(|&(slot, layout)| layout.attributes.iter().map(move |attribute| (slot, layout, attribute)));
        let problem = |problem: &str| Error::Shader(format!("the vertex input at location {location} {problem}"));
        let (slot, layout, attribute) = all
            .find(|(_, _, attribute)| attribute.shader_location == location)
            .ok_or_else(|| problem("has no attribute"))?;
        let (kind, [x, y, z, w]) = attributes::describe(attribute.format)
            .ok_or_else(|| problem("is 64 bits wide, which cannot be captured"))?;
        let (size, scalar) = ty.vector_size_and_scalar().ok_or_else(|| problem("is not a scalar or vector"))?;
        let letter = match kind {
            Kind::Uint => 'u',
            Kind::Sint => 'i',
            Kind::Unorm | Kind::Snorm | Kind::Float => 'f',
        };
        require(letter == kind_letter(scalar.kind), || problem("has another type than its attribute"))?;
        let element = if layout.step_mode == wgpu::VertexStepMode::Instance { "instance" } else { "vertex" };
        let format = format!(
            "Attribute({slot}, {}, {}, {}, {}, vec4u({x}, {y}, {z}, {w}))",
            self.source_of(slot),
            layout.stride,
            attribute.offset,
            kind as u32
        );
        let swizzle = &attributes::swizzle(attribute.format)[..size.map_or(1, |size| size as usize)];
        Ok(format!("bitcast<vec4{letter}>(fetch_attribute({format}, {element})).{swizzle}"))
    }

    fn source_of(&mut self, slot: u32) -> usize {
        self.sources.iter().position(|slots| slots.contains(&slot)).unwrap_or_else(|| {
            if self.sources.len() < self.max_sources {
                self.sources.push(Vec::new());
            }
            let last = self.sources.len() - 1;
            self.sources[last].push(slot);
            last
        })
    }
}

fn store_vertex(layout: &Layout) -> String {
    let used = layout.buffers.iter().enumerate().filter(|(_, buffer)| !buffer.words.is_empty());
    let cases = used.map(|(buffer, BufferLayout { stride, words, .. })| {
        let stores = words
            .iter()
            .map(|(offset, value)| format!("store_word(index * {stride}u + {offset}u, bitcast<u32>({value}));\n"));
        format!("if buffer == {buffer}u {{\n{}}}\n", stores.collect::<String>())
    });
    format!("fn store_vertex(buffer: u32, index: u32, vertex: Emitted) {{\n{}}}", cases.collect::<String>())
}
