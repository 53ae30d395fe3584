//! The properties of a pipeline that decide how its draws can be counted and skipped.

use naga::{AddressSpace, BuiltIn};
use wgpu::{BufferUsages, CompareFunction};

use super::atomic::atomic_group;
use super::{PipelineDescriptor, PreviewInfo, ProgrammableStage, TallyOptions};
use crate::types::Capabilities;

/// Where a variant's extra attribute can go.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ExtraRoom {
    pub slot: u32,
    pub location: u32,
    /// Whether a variant with the attribute is sure to give the same depth test results as the caller's pipeline, in
    /// its own draws and in later ones.
    pub is_invariant: bool,
}

/// Clipping against the six planes of the view volume cuts a triangle into a fan of at most this many.
const CLIPPED_TRIANGLES: u32 = 7;

/// How many times some primitives can cover one sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Layers {
    /// The bound that holds unless clipping makes a triangle overlap itself.
    pub usual: u64,
    /// The bound that always holds. The corners of a clipped triangle are rounded to the rasterizer's grid, which can
    /// fold the fan of a thin triangle over itself.
    pub worst: u64,
}

impl Layers {
    fn of_one_primitive(descriptor: &PipelineDescriptor) -> Self {
        let primitive = descriptor.primitive;
        let is_triangle = primitive.topology.is_triangles();
        let fan = if is_triangle { CLIPPED_TRIANGLES + descriptor.vertex.clip_distances() } else { 1 };
        let edges = if is_triangle && primitive.polygon_mode != wgpu::PolygonMode::Fill { 3 } else { 1 };
        let worst = u64::from(edges * fan);
        // Conservative rasterization widens each triangle of the fan, so they always overlap.
        Self { usual: if primitive.conservative { worst } else { edges.into() }, worst }
    }

    /// The layers of `count` such primitives.
    pub fn times(self, count: u64) -> Self {
        Self { usual: self.usual.saturating_mul(count), worst: self.worst.saturating_mul(count) }
    }
}

/// What the planner needs to know of a pipeline to route its draws.
#[derive(Debug)]
pub(crate) struct RoutingInfo {
    /// The usages by which a draw reads buffers, besides its indices and indirect arguments.
    pub reads: BufferUsages,
    pub has_vertex_side_effects: bool,
    pub writes_depth_stencil: bool,
    pub uses_stencil_reference: bool,
    /// The fragment shader reads the primitive index, which would change if an instance were cut into subdraws.
    pub reads_primitive_index: bool,
    pub reads_instance_index: bool,
    pub reads_vertex_index: bool,
    pub layers_per_primitive: Layers,
    pub extra_room: Option<ExtraRoom>,
    /// The bytes of immediates that the vertex stage reads. `immediate_size` is the most that any stage reads.
    pub vertex_immediate_size: u32,
    pub immediate_size: u32,
    /// Present if its samples can be counted by an atomic, which is then bound at this index.
    pub atomic_group: Option<u32>,
    pub tally: TallyOptions,
    pub preview: PreviewInfo,
}

impl RoutingInfo {
    /// `kernels_read` has the usages by which the caller's code reads buffers when it runs as a kernel.
    pub fn new(capabilities: &Capabilities, descriptor: &PipelineDescriptor, kernels_read: BufferUsages) -> Self {
        Self {
            reads: buffers_read(descriptor) | kernels_read,
            has_vertex_side_effects: descriptor.vertex.written().next().is_some(),
            writes_depth_stencil: descriptor.writes_depth() || descriptor.writes_stencil(),
            uses_stencil_reference: descriptor
                .depth_stencil
                .as_ref()
                .is_some_and(|state| state.stencil.needs_ref_value()),
            reads_primitive_index: descriptor
                .fragment
                .as_ref()
                .is_some_and(|stage| stage.reads(BuiltIn::PrimitiveIndex)),
            reads_instance_index: descriptor.vertex.reads(BuiltIn::InstanceIndex),
            reads_vertex_index: descriptor.vertex.reads(BuiltIn::VertexIndex),
            layers_per_primitive: Layers::of_one_primitive(descriptor),
            extra_room: extra_room(&capabilities.limits, descriptor),
            vertex_immediate_size: descriptor.vertex.immediate_size(),
            immediate_size: descriptor.stages().map(ProgrammableStage::immediate_size).max().unwrap_or(0),
            atomic_group: atomic_group(capabilities, descriptor),
            tally: TallyOptions::new(capabilities, descriptor),
            preview: PreviewInfo::new(descriptor),
        }
    }

    /// The vertex buffer slot for a gate that skips marking when the hardware's query saw nothing of a draw.
    ///
    /// A draw with a shadow has no such gate, as the hardware's query may count too few of its samples.
    pub fn marking_gate(&self) -> Option<u32> {
        self.extra_room.filter(|_| !self.tally.needs_shadow).map(|room| room.slot)
    }
}

/// The usage that a buffer needs to be bound in an address space.
pub(crate) fn buffer_usage(space: AddressSpace) -> BufferUsages {
    match space {
        AddressSpace::Uniform => BufferUsages::UNIFORM,
        AddressSpace::Storage { .. } => BufferUsages::STORAGE,
        _ => BufferUsages::empty(),
    }
}

/// The usages by which a pipeline's stages read buffers.
pub(super) fn buffers_read(descriptor: &PipelineDescriptor) -> BufferUsages {
    let spaces =
        descriptor.stages().flat_map(ProgrammableStage::globals).map(|(_, global, _)| buffer_usage(global.space));
    spaces
        .chain(descriptor.vertex_layouts().map(|_| BufferUsages::VERTEX))
        .fold(BufferUsages::empty(), BufferUsages::union)
}

fn extra_room(limits: &wgpu::Limits, descriptor: &PipelineDescriptor) -> Option<ExtraRoom> {
    let taken: Vec<u32> = descriptor
        .vertex_layouts()
        .flat_map(|(_, layout)| &layout.attributes)
        .map(|attribute| attribute.shader_location)
        .collect();
    let location = (0..limits.max_vertex_attributes).find(|location| !taken.contains(location))?;
    let slot = descriptor.buffers.iter().position(Option::is_none).unwrap_or(descriptor.buffers.len()) as u32;
    let is_declared = descriptor
        .vertex
        .outputs()
        .iter()
        .any(|output| output.built_in() == Some(BuiltIn::Position { invariant: true }));
    let is_invariant = is_declared || !descriptor.depth_stencil.as_ref().is_some_and(needs_exact_depth);
    (slot < limits.max_vertex_buffers).then_some(ExtraRoom { slot, location, is_invariant })
}

/// Whether a tiny change of depth could show. Two compilations of a shader may round a position differently. A depth
/// test that involves equality shows the difference: either the pipeline's own test, or a later draw's test against the
/// depth that this pipeline wrote.
fn needs_exact_depth(state: &wgpu::DepthStencilState) -> bool {
    use CompareFunction::{Equal, GreaterEqual, LessEqual, NotEqual};
    !state.is_depth_read_only() || matches!(state.depth_compare, Some(Equal | NotEqual | LessEqual | GreaterEqual))
}
