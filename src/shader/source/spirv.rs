//! Takes the inputs, outputs and geometry instructions out of SPIR-V, so that naga can parse the rest.

use rustc_hash::{FxHashMap, FxHashSet};
use spirv::{Capability, Decoration, ExecutionMode, ExecutionModel, Op, StorageClass};

use super::declarations::{
    Body, BuiltIn, Declaration, Declarations, EMIT_STREAM_VERTEX, END_STREAM_PRIMITIVE, Modes, Qualifiers,
    refuse_output,
};
use crate::types::{DrawMode, Error, MAX_VERTEX_STREAMS, Primitive, require};

type Id = u32;

const HEADER_WORDS: usize = 5;
/// The word of the header that is above all ids.
const BOUND: usize = 3;

/// The capabilities whose instructions and decorations are all taken out.
const HANDLED: [Capability; 3] =
    [Capability::TransformFeedback, Capability::GeometryStreams, Capability::GeometryPointSize];

#[derive(Clone, Copy)]
struct Instruction<'a> {
    op: Op,
    operands: &'a [u32],
}

/// `None` if the words are not SPIR-V, which naga then reports.
fn instructions(words: &[u32]) -> Option<Vec<Instruction<'_>>> {
    let (mut rest, mut all) = (words.get(HEADER_WORDS..).filter(|_| words[0] == spirv::MAGIC_NUMBER)?, Vec::new());
    while let Some(&first) = rest.first() {
        let whole;
        (whole, rest) = rest.split_at_checked(first as usize >> 16)?;
        all.push(Instruction { op: Op::from_u32(first & 0xffff)?, operands: whole.get(1..)? });
    }
    Some(all)
}

fn write(output: &mut Vec<u32>, op: Op, operands: &[u32]) {
    output.push((operands.len() as u32 + 1) << 16 | op as u32);
    output.extend(operands);
}

/// Cuts operands after the string that they start with.
fn split_string(operands: &[u32]) -> (&[u32], &[u32]) {
    operands.split_at(operands.iter().position(|word| word >> 24 == 0).map_or(operands.len(), |last| last + 1))
}

fn encode_string(text: &str) -> Vec<u32> {
    let bytes = [text.as_bytes(), &[0; 4]].concat();
    bytes.chunks_exact(4).map(|word| u32::from_le_bytes([word[0], word[1], word[2], word[3]])).collect()
}

struct EntryPoint<'a> {
    model: ExecutionModel,
    function: Id,
    name: &'a [u32],
    variables: &'a [Id],
    modes: Modes,
}

impl EntryPoint<'_> {
    fn is(&self, entry: &naga::EntryPoint) -> bool {
        let stage = if self.model == ExecutionModel::Fragment {
            naga::ShaderStage::Fragment
        } else {
            naga::ShaderStage::Vertex
        };
        entry.stage == stage && encode_string(&entry.name) == self.name
    }
}

/// The decorations of a variable, or of a member of a struct.
#[derive(Clone, Copy, Default)]
struct Decorations {
    qualifiers: Qualifiers,
    built_in: Option<spirv::BuiltIn>,
    is_per_vertex: bool,
}

impl Decorations {
    fn add(&mut self, decoration: u32, value: Option<u32>) {
        let qualifiers = &mut self.qualifiers;
        match Decoration::from_u32(decoration) {
            Some(Decoration::BuiltIn) => self.built_in = value.and_then(spirv::BuiltIn::from_u32),
            Some(Decoration::PerVertexKHR) => self.is_per_vertex = true,
            Some(Decoration::Location) => qualifiers.location = value,
            Some(Decoration::Component) => qualifiers.component = value,
            Some(Decoration::Stream) => qualifiers.stream = value,
            Some(Decoration::XfbBuffer) => qualifiers.xfb_buffer = value,
            Some(Decoration::Offset) => qualifiers.xfb_offset = value,
            Some(Decoration::XfbStride) => qualifiers.xfb_stride = value,
            Some(Decoration::Flat) => qualifiers.interpolation = Some(naga::Interpolation::Flat),
            Some(Decoration::NoPerspective) => qualifiers.interpolation = Some(naga::Interpolation::Linear),
            Some(Decoration::Centroid) => qualifiers.sampling = Some(naga::Sampling::Centroid),
            Some(Decoration::Sample) => qualifiers.sampling = Some(naga::Sampling::Sample),
            Some(Decoration::Invariant) => qualifiers.invariant = true,
            _ => {}
        }
    }

    fn resolve(self, is_output: bool) -> Result<Qualifiers, Error> {
        let built_in = self.built_in.map(|built_in| match built_in {
            spirv::BuiltIn::Position => Ok(BuiltIn::Position),
            spirv::BuiltIn::PointSize => Ok(BuiltIn::PointSize),
            spirv::BuiltIn::ClipDistance => Ok(BuiltIn::ClipDistance),
            spirv::BuiltIn::CullDistance => Ok(BuiltIn::CullDistance),
            spirv::BuiltIn::PrimitiveId => Ok(if is_output { BuiltIn::PrimitiveId } else { BuiltIn::PrimitiveIdIn }),
            spirv::BuiltIn::InvocationId if !is_output => Ok(BuiltIn::InvocationId),
            spirv::BuiltIn::Layer => Err(refuse_output("gl_Layer")),
            spirv::BuiltIn::ViewportIndex => Err(refuse_output("gl_ViewportIndex")),
            other => Err(Error::Shader(format!("the built-in {other:?} is not supported in this stage"))),
        });
        Ok(Qualifiers { built_in: built_in.transpose()?, ..self.qualifiers })
    }
}

/// What a first reading finds.
#[derive(Default)]
struct Scan<'a> {
    entries: Vec<EntryPoint<'a>>,
    /// By variable, or by struct and member.
    decorations: FxHashMap<(Id, Option<u32>), Decorations>,
    names: FxHashMap<Id, &'a [u32]>,
    /// The structs that are blocks, and how many members each struct has.
    blocks: FxHashSet<Id>,
    member_counts: FxHashMap<Id, u32>,
    /// What each pointer or array type has at its core.
    cores: FxHashMap<Id, Id>,
    constants: FxHashMap<Id, u32>,
    void: Id,
    /// The global variables, each with its place among them, which naga keeps, its class and the core of its type.
    variables: FxHashMap<Id, (usize, Option<StorageClass>, Id)>,
}

impl<'a> Scan<'a> {
    fn read(&mut self, Instruction { op, operands }: Instruction<'a>) {
        let core = |ty: Id| self.cores.get(&ty).copied().unwrap_or(ty);
        match (op, operands) {
            (Op::EntryPoint, &[model, function, ref rest @ ..]) => {
                let (name, variables) = split_string(rest);
                let entry =
                    |model: ExecutionModel| EntryPoint { model, function, name, variables, modes: Modes::default() };
                self.entries.extend(ExecutionModel::from_u32(model).map(entry));
            }
            (Op::ExecutionMode, &[function, mode, ref rest @ ..]) => {
                let entries = self.entries.iter_mut().filter(|entry| entry.function == function);
                entries.for_each(|entry| _ = note_mode(&mut entry.modes, mode, rest.first().copied()));
            }
            (Op::Name, &[id, ref name @ ..]) => _ = self.names.insert(id, name),
            (Op::Decorate, &[id, decoration]) if decoration == Decoration::Block as u32 => _ = self.blocks.insert(id),
            (Op::Decorate, &[id, decoration, ref rest @ ..]) => {
                self.decorations.entry((id, None)).or_default().add(decoration, rest.first().copied());
            }
            (Op::MemberDecorate, &[id, member, decoration, ref rest @ ..]) => {
                self.decorations.entry((id, Some(member))).or_default().add(decoration, rest.first().copied());
            }
            (Op::TypeVoid, &[id]) => self.void = id,
            (Op::TypeStruct, &[id, ref members @ ..]) => _ = self.member_counts.insert(id, members.len() as u32),
            (Op::TypeArray, &[id, inner, _]) | (Op::TypePointer, &[id, _, inner]) => {
                _ = self.cores.insert(id, core(inner))
            }
            (Op::Constant, &[_, id, value]) => _ = self.constants.insert(id, value),
            (Op::Variable, &[ty, id, class, ..]) if class != StorageClass::Function as u32 => {
                self.variables.insert(id, (self.variables.len(), StorageClass::from_u32(class), core(ty)));
            }
            _ => {}
        }
    }

    fn decorations_of(&self, id: Id, member: Option<u32>) -> Decorations {
        self.decorations.get(&(id, member)).copied().unwrap_or_default()
    }

    fn members_of(&self, ty: Id) -> impl Iterator<Item = Decorations> {
        (0..self.member_counts.get(&ty).copied().unwrap_or(0)).map(move |member| self.decorations_of(ty, Some(member)))
    }

    /// Whether a type is a block, or a struct whose members have their own places as a block's do.
    fn is_block(&self, ty: Id) -> bool {
        self.blocks.contains(&ty)
            || self.members_of(ty).any(|it| it.built_in.is_some() || it.qualifiers.location.is_some())
    }

    /// Whether the entry point is to have a private variable in place of this one.
    fn is_lowered(&self, entry: &EntryPoint<'_>, variable: Id) -> bool {
        let Decorations { built_in, is_per_vertex, .. } = self.decorations_of(variable, None);
        match (entry.model, self.variables.get(&variable).and_then(|&(_, class, _)| class)) {
            (ExecutionModel::Geometry, Some(StorageClass::Input | StorageClass::Output))
            | (ExecutionModel::Vertex, Some(StorageClass::Output)) => true,
            (ExecutionModel::Vertex | ExecutionModel::Fragment, Some(StorageClass::Input)) => {
                built_in.is_none() && !is_per_vertex
            }
            _ => false,
        }
    }

    /// The declaration of a variable, which is identified by its place among the global ones.
    fn declaration(&self, variable: Id) -> Result<Declaration<usize>, Error> {
        let (place, class, core) = self.variables[&variable];
        let is_output = class == Some(StorageClass::Output);
        let members = self.members_of(core);
        let body = if self.is_block(core) {
            let bytes =
                self.names.get(&core).into_iter().flat_map(|name| name.iter().flat_map(|word| word.to_le_bytes()));
            let name = String::from_utf8_lossy(&bytes.take_while(|&byte| byte != 0).collect::<Vec<u8>>()).into_owned();
            Body::Block {
                name,
                variable: place,
                members: members.map(|it| it.resolve(is_output)).collect::<Result<_, _>>()?,
            }
        } else {
            Body::Variable(place)
        };
        Ok(Declaration { is_output, qualifiers: self.decorations_of(variable, None).resolve(is_output)?, body })
    }
}

/// Returns whether it is a mode of geometry shaders or of transform feedback.
fn note_mode(modes: &mut Modes, mode: u32, value: Option<u32>) -> bool {
    match ExecutionMode::from_u32(mode) {
        Some(ExecutionMode::InputPoints) => modes.input = Some(DrawMode::Points),
        Some(ExecutionMode::InputLines) => modes.input = Some(DrawMode::Lines),
        Some(ExecutionMode::InputLinesAdjacency) => modes.input = Some(DrawMode::LinesAdjacency),
        Some(ExecutionMode::Triangles) => modes.input = Some(DrawMode::Triangles),
        Some(ExecutionMode::InputTrianglesAdjacency) => modes.input = Some(DrawMode::TrianglesAdjacency),
        Some(ExecutionMode::OutputPoints) => modes.output = Some(Primitive::Points),
        Some(ExecutionMode::OutputLineStrip) => modes.output = Some(Primitive::Lines),
        Some(ExecutionMode::OutputTriangleStrip) => modes.output = Some(Primitive::Triangles),
        Some(ExecutionMode::OutputVertices) => modes.max_vertices = value,
        Some(ExecutionMode::Invocations) => modes.invocations = value,
        Some(ExecutionMode::Xfb) => {}
        _ => return false,
    }
    true
}

/// The two empty functions that stand for the geometry instructions. Their ids are numbered from the module's bound.
#[derive(Clone, Copy)]
struct Stubs {
    first: Id,
    /// The module's own, because naga knows only one.
    void: Id,
}

impl Stubs {
    /// The most ids that these and one call take.
    const IDS: u32 = 16;

    fn stream(self, stream: u32) -> Id {
        self.first + 3 + stream
    }

    fn function(self, emits: bool) -> Id {
        self.first + if emits { 7 } else { 10 }
    }

    fn write_names(self, output: &mut Vec<u32>) {
        for (emits, name) in [(true, EMIT_STREAM_VERTEX), (false, END_STREAM_PRIMITIVE)] {
            write(output, Op::Name, &[&[self.function(emits)][..], &encode_string(name)].concat());
        }
    }

    /// The module may have these types already, which naga does not mind.
    fn write_definitions(self, output: &mut Vec<u32>) {
        let (int, signature) = (self.first + 1, self.first + 2);
        write(output, Op::TypeInt, &[int, 32, 1]);
        write(output, Op::TypeFunction, &[signature, self.void, int]);
        (0..MAX_VERTEX_STREAMS).for_each(|stream| write(output, Op::Constant, &[int, self.stream(stream), stream]));
        for function in [true, false].map(|emits| self.function(emits)) {
            write(output, Op::Function, &[self.void, function, 0, signature]);
            write(output, Op::FunctionParameter, &[int, function + 1]);
            write(output, Op::Label, &[function + 2]);
            write(output, Op::Return, &[]);
            write(output, Op::FunctionEnd, &[]);
        }
    }
}

/// Writes the module that naga gets, with only the entry points in `kept`.
fn rewrite(
    words: &[u32],
    all: &[Instruction<'_>],
    scan: &Scan<'_>,
    kept: &[&EntryPoint<'_>],
) -> Result<Vec<u32>, Error> {
    let for_naga = |entry: &EntryPoint<'_>| -> Vec<Id> {
        entry.variables.iter().copied().filter(|&it| !scan.is_lowered(entry, it)).collect()
    };
    let left: FxHashSet<Id> = kept.iter().flat_map(|entry| for_naga(entry)).collect();
    let private = scan.variables.iter().filter(|&(id, &(_, class, _))| {
        matches!(class, Some(StorageClass::Input | StorageClass::Output)) && !left.contains(id)
    });
    let (private, cores): (FxHashSet<Id>, FxHashSet<Id>) = private.map(|(&id, &(_, _, core))| (id, core)).unzip();
    let has_geometry = scan.entries.iter().any(|entry| entry.model == ExecutionModel::Geometry);
    let has_room = words[BOUND].checked_add(Stubs::IDS + all.len() as u32).is_some();
    require(has_room, || Error::Shader("the module has too many ids".to_owned()))?;

    let (mut output, stubs) = (words[..HEADER_WORDS].to_vec(), Stubs { first: words[BOUND], void: scan.void });
    let (mut lacks_names, mut lacks_definitions) = (has_geometry, has_geometry);
    output[BOUND] += Stubs::IDS;
    for &Instruction { op, operands } in all {
        let is_before_names = matches!(
            op,
            Op::Capability
                | Op::Extension
                | Op::ExtInstImport
                | Op::MemoryModel
                | Op::EntryPoint
                | Op::ExecutionMode
                | Op::String
                | Op::Source
                | Op::SourceContinued
                | Op::SourceExtension
        );
        if !is_before_names && std::mem::take(&mut lacks_names) {
            stubs.write_names(&mut output);
        }
        if op == Op::Function && std::mem::take(&mut lacks_definitions) {
            stubs.write_definitions(&mut output);
        }
        match (op, operands) {
            (Op::Capability, &[capability]) if HANDLED.iter().any(|&it| it as u32 == capability) => {}
            // naga knows line numbers only inside functions.
            (Op::Line | Op::NoLine, _) => {}
            (Op::EntryPoint, &[model, function, ..]) => {
                for entry in
                    kept.iter().filter(|entry| (entry.model as u32, entry.function) == (model, function)).take(1)
                {
                    let model =
                        if entry.model == ExecutionModel::Geometry { ExecutionModel::Vertex } else { entry.model };
                    write(&mut output, op, &[&[model as u32, function][..], entry.name, &for_naga(entry)].concat());
                }
            }
            (Op::ExecutionMode, &[function, mode, ..])
                if note_mode(&mut Modes::default(), mode, None) || kept.iter().all(|it| it.function != function) => {}
            (Op::Decorate, [id, ..]) if private.contains(id) => {}
            // A struct that is not a block may be in a uniform block too, and needs its offsets there.
            (Op::MemberDecorate, &[id, ..]) if cores.contains(&id) && scan.is_block(id) => {}
            (Op::Variable, &[ty, id, _, ref rest @ ..]) if private.contains(&id) => {
                write(&mut output, op, &[&[ty, id, StorageClass::Private as u32][..], rest].concat());
            }
            (Op::EmitVertex | Op::EndPrimitive | Op::EmitStreamVertex | Op::EndStreamPrimitive, _) if has_geometry => {
                let stream = operands.first().map_or(Some(0), |id| scan.constants.get(id).copied());
                let stream =
                    stream.ok_or_else(|| Error::Shader("a geometry shader's stream must be a constant".to_owned()))?;
                Error::check_index("stream index", stream, MAX_VERTEX_STREAMS)?;
                let (function, result) =
                    (stubs.function(matches!(op, Op::EmitVertex | Op::EmitStreamVertex)), output[BOUND]);
                write(&mut output, Op::FunctionCall, &[stubs.void, result, function, stubs.stream(stream)]);
                output[BOUND] += 1;
            }
            _ => write(&mut output, op, operands),
        }
    }
    Ok(output)
}

/// Parses the geometry entry points, or all the others. `None` if naga can parse the module as it is.
pub(super) fn lower(words: &[u32], is_geometry: bool) -> Result<Option<(naga::Module, Vec<Declarations>)>, Error> {
    use ExecutionModel::{Fragment, GLCompute, Geometry, Vertex};

    let (Some(all), mut scan) = (instructions(words), Scan::default()) else { return Ok(None) };
    all.iter().for_each(|&instruction| scan.read(instruction));
    let has_only = |models: &[ExecutionModel]| scan.entries.iter().all(|entry| models.contains(&entry.model));
    if has_only(&[GLCompute]) || !has_only(&[Vertex, Geometry, Fragment, GLCompute]) {
        return Ok(None);
    }
    let mut lowered = Vec::new();
    for entry in scan.entries.iter().filter(|entry| entry.model != GLCompute) {
        let variables = entry.variables.iter().copied().filter(|&variable| scan.is_lowered(entry, variable));
        lowered.push((entry, variables.map(|variable| scan.declaration(variable)).collect::<Result<Vec<_>, _>>()?));
    }
    let is_kept = |entry: &EntryPoint<'_>| (entry.model == Geometry) == is_geometry;
    let kept: Vec<&EntryPoint<'_>> = scan.entries.iter().filter(|entry| is_kept(entry)).collect();
    require(is_geometry || !kept.is_empty(), || {
        Error::Shader("this is a geometry shader, so give it to create_geometry_shader".to_owned())
    })?;

    let module = crate::shader::parse(&wgpu::ShaderSource::SpirV(rewrite(words, &all, &scan, &kept)?.into()))?;
    let handles: Vec<_> = module.global_variables.iter().map(|(handle, _)| handle).collect();
    let entries = lowered.into_iter().filter(|(entry, _)| is_kept(entry)).map(|(entry, list)| {
        Some(Declarations {
            entry: module.entry_points.iter().position(|other| entry.is(other))?,
            list: list
                .into_iter()
                .map(|it| it.with_variables(|place| handles.get(place).copied()))
                .collect::<Option<_>>()?,
            strides: Vec::new(),
            modes: entry.modes,
        })
    });
    let entries =
        entries.collect::<Option<_>>().ok_or_else(|| Error::Shader("an entry point is not defined".to_owned()))?;
    Ok(Some((module, entries)))
}
