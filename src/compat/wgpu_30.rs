//! wgpu 30. `wgpu_31.rs` says what each item is.

use naga::{Expression, Handle, RayPipelineFunction, ScalarKind, Statement, Type};
use smallvec::smallvec;

use super::{Debugging, Operands};

pub(crate) const PLAIN_TEXTURE: wgpu::TextureDescriptor<'static> = wgpu::TextureDescriptor {
    label: None,
    size: wgpu::Extent3d { width: 1, height: 1, depth_or_array_layers: 1 },
    mip_level_count: 1,
    sample_count: 1,
    dimension: wgpu::TextureDimension::D2,
    format: wgpu::TextureFormat::Rgba8Unorm,
    usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
    view_formats: &[],
};

pub(crate) const IMMEDIATES_NEED_PIPELINE: bool = true;

pub(crate) fn submit(
    queue: &wgpu::Queue,
    commands: impl IntoIterator<Item = wgpu::CommandBuffer>,
) -> Option<wgpu::SubmissionIndex> {
    Some(queue.submit(commands))
}

pub(crate) type SubmissionNumber = u64;

pub(crate) fn submission_number(number: Option<u64>) -> SubmissionNumber {
    number.unwrap_or_default()
}

pub(crate) type BindingSize = wgpu::BufferSize;

pub(crate) const READS_ANY_MAPPING: bool = true;

pub(crate) fn storage_buffer_limit(limits: &wgpu::Limits, _stage: wgpu::ShaderStages) -> u32 {
    limits.max_storage_buffers_per_shader_stage
}

/// wgpu 30 panics at an invalid bundle and offers no other way to detect one, so the panic is caught.
pub(crate) fn try_bundle(make: impl FnOnce() -> wgpu::RenderBundle) -> Result<wgpu::RenderBundle, String> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(make))
        .map_err(|panic| panic.downcast().map_or_else(|_| "wgpu refused it".to_owned(), |message| *message))
}

pub(crate) fn debug_in_bundle(_encoder: &mut wgpu::RenderBundleEncoder<'_>, _command: Debugging<'_>) {}

macro_rules! packed_formats {
    () => {
        wgpu::VertexFormat::Unorm10_10_10_2
    };
}

pub(crate) const ENABLE_ALL_SCALARS: &str = "enable f16, wgpu_int16;\n";

pub(crate) fn to_f32(expr: Handle<Expression>) -> Expression {
    Expression::As { expr, kind: ScalarKind::Float, convert: Some(4) }
}

pub(crate) fn bitcast_to_u32(expr: Handle<Expression>, _ty: Handle<Type>) -> Expression {
    Expression::As { expr, kind: ScalarKind::Uint, convert: None }
}

pub(crate) fn bitcast_type(_expression: &mut Expression) -> Option<&mut Handle<Type>> {
    None
}

pub(crate) fn is_debug_print(_statement: &Statement) -> bool {
    false
}

macro_rules! other_expressions {
    ($operand:ident) => {
        naga::Expression::As { expr: $operand, .. }
    };
}

macro_rules! plain_ray_query_functions {
    () => {
        naga::RayQueryFunction::ConfirmIntersection | naga::RayQueryFunction::Terminate
    };
}

macro_rules! other_statements {
    () => {
        naga::Statement::RayPipelineFunction(_)
    };
}

pub(crate) fn other_operands(statement: &mut Statement) -> Operands<'_> {
    match statement {
        Statement::RayPipelineFunction(function) => match function {
            RayPipelineFunction::TraceRay { acceleration_structure, descriptor, payload } => {
                smallvec![acceleration_structure, descriptor, payload]
            }
        },
        _ => smallvec![],
    }
}

pub(crate) use {other_expressions, other_statements, packed_formats, plain_ray_query_functions};
