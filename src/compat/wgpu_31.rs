//! wgpu 31.

use naga::{Expression, Handle, HitObjectFunction, RayPipelineFunction, Scalar, Statement, Type};
use smallvec::smallvec;

use super::{Debugging, Operands};

/// Defaults for a 2D texture with one mip level, for use in struct update syntax.
pub(crate) const PLAIN_TEXTURE: wgpu::TextureDescriptor<'static> = wgpu::TextureDescriptor {
    label: None,
    size: wgpu::Extent3d { width: 1, height: 1, depth_or_array_layers: 1 },
    mip_level_count: 1,
    sample_count: 1,
    dimension: wgpu::TextureDimension::D2,
    format: wgpu::TextureFormat::Rgba8Unorm,
    usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
    view_formats: &[],
    texture_binding_view_dimension: None,
};

/// Whether wgpu accepts immediates only after a pipeline is set and within that pipeline's layout, and forgets them
/// when the layout changes.
pub(crate) const IMMEDIATES_NEED_PIPELINE: bool = false;

pub(crate) fn submit(
    queue: &wgpu::Queue,
    commands: impl IntoIterator<Item = wgpu::CommandBuffer>,
) -> Option<wgpu::SubmissionIndex> {
    queue.submit(commands)
}

/// What a backend's `submit` returns.
pub(crate) type SubmissionNumber = Option<u64>;

pub(crate) fn submission_number(number: Option<u64>) -> SubmissionNumber {
    number
}

/// How a backend is told the size of a vertex or index binding.
pub(crate) type BindingSize = wgpu::BufferAddress;

/// Whether a buffer that is mapped for writing can be read too.
pub(crate) const READS_ANY_MAPPING: bool = false;

/// The storage buffers that one stage may have.
pub(crate) fn storage_buffer_limit(limits: &wgpu::Limits, stage: wgpu::ShaderStages) -> u32 {
    limits.max_storage_buffers_per_shader_stage.min(match stage {
        wgpu::ShaderStages::VERTEX => limits.max_storage_buffers_in_vertex_stage,
        wgpu::ShaderStages::FRAGMENT => limits.max_storage_buffers_in_fragment_stage,
        _ => u32::MAX,
    })
}

/// Runs `make`, and returns any error that wgpu does not send to an error scope. wgpu 31 has no such errors.
pub(crate) fn try_bundle(make: impl FnOnce() -> wgpu::RenderBundle) -> Result<wgpu::RenderBundle, String> {
    Ok(make())
}

pub(crate) fn debug_in_bundle(encoder: &mut wgpu::RenderBundleEncoder<'_>, command: Debugging<'_>) {
    match command {
        Debugging::PushGroup(label) => encoder.push_debug_group(label),
        Debugging::PopGroup => encoder.pop_debug_group(),
        Debugging::Marker(label) => encoder.insert_debug_marker(label),
    }
}

/// The vertex formats with 10, 10, 10 and 2 bits.
macro_rules! packed_formats {
    () => {
        wgpu::VertexFormat::Unorm10_10_10_2 | wgpu::VertexFormat::Snorm10_10_10_2
    };
}

/// The WGSL that allows every scalar type.
pub(crate) const ENABLE_ALL_SCALARS: &str = "enable f16, wgpu_f64, wgpu_int16;\n";

pub(crate) fn to_f32(expr: Handle<Expression>) -> Expression {
    Expression::As { expr, target: Scalar::F32 }
}

/// `ty` must be `u32` or a vector of `u32`.
pub(crate) fn bitcast_to_u32(expr: Handle<Expression>, ty: Handle<Type>) -> Expression {
    Expression::Bitcast { expr, ty }
}

pub(crate) fn bitcast_type(expression: &mut Expression) -> Option<&mut Handle<Type>> {
    if let Expression::Bitcast { ty, .. } = expression { Some(ty) } else { None }
}

pub(crate) fn is_debug_print(statement: &Statement) -> bool {
    matches!(statement, Statement::DebugPrintf { .. })
}

/// The expressions that `shader::walk` does not name. Each has one operand.
macro_rules! other_expressions {
    ($operand:ident) => {
        naga::Expression::As { expr: $operand, .. }
            | naga::Expression::Bitcast { expr: $operand, .. }
            | naga::Expression::HitObjectQuery { hit_object: $operand, .. }
    };
}

/// The ray query functions that have no operand.
macro_rules! plain_ray_query_functions {
    () => {
        naga::RayQueryFunction::ConfirmIntersection | naga::RayQueryFunction::Terminate | naga::RayQueryFunction::Begin
    };
}

/// The statements that `shader::walk` leaves to [`other_operands`].
macro_rules! other_statements {
    () => {
        naga::Statement::RayPipelineFunction(_)
            | naga::Statement::SubgroupBallotFindBit { .. }
            | naga::Statement::DebugPrintf { .. }
            | naga::Statement::HitObject { .. }
    };
}

pub(crate) fn other_operands(statement: &mut Statement) -> Operands<'_> {
    match statement {
        Statement::RayPipelineFunction(function) => match function {
            RayPipelineFunction::TraceRay { acceleration_structure, descriptor, payload } => {
                smallvec![acceleration_structure, descriptor, payload]
            }
            RayPipelineFunction::ReorderThread { hint, bits } => smallvec![hint, bits],
        },
        Statement::SubgroupBallotFindBit { argument, result, .. } => smallvec![argument, result],
        Statement::DebugPrintf { arguments, .. } => arguments.iter_mut().collect(),
        Statement::HitObject { hit_object, fun } => match fun {
            HitObjectFunction::TraceRay { acceleration_structure, descriptor, payload } => {
                smallvec![hit_object, acceleration_structure, descriptor, payload]
            }
            HitObjectFunction::RecordMiss { descriptor: other }
            | HitObjectFunction::RecordFromQuery { query: other }
            | HitObjectFunction::ExecuteShader { payload: other } => smallvec![hit_object, other],
            HitObjectFunction::Reorder { hint: Some(hint) } => smallvec![hit_object, &mut hint.hint, &mut hint.bits],
            HitObjectFunction::Reorder { hint: None } | HitObjectFunction::RecordEmpty => smallvec![hit_object],
        },
        _ => smallvec![],
    }
}

pub(crate) use {other_expressions, other_statements, packed_formats, plain_ray_query_functions};
