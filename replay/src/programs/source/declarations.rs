//! Spells types in WGSL and GLSL, so that both have the same layout.

use minijinja::{Value, context};
use wgpu::VertexFormat;

use crate::programs::program::{Block, Member, Scalar, Space, Type};

/// The words for a scalar.
struct Spelling {
    wgsl: &'static str,
    glsl: &'static str,
    /// What comes before `vec` in GLSL.
    glsl_prefix: &'static str,
    /// What gives its bits as a `uint` in GLSL.
    glsl_cast: &'static str,
}

fn spell(scalar: Scalar) -> Spelling {
    match scalar {
        Scalar::F32 => Spelling { wgsl: "f32", glsl: "float", glsl_prefix: "", glsl_cast: "floatBitsToUint" },
        Scalar::U32 => Spelling { wgsl: "u32", glsl: "uint", glsl_prefix: "u", glsl_cast: "uint" },
        Scalar::I32 => Spelling { wgsl: "i32", glsl: "int", glsl_prefix: "i", glsl_cast: "uint" },
    }
}

fn scalar_of(ty: Type) -> Scalar {
    match ty {
        Type::Scalar(scalar) | Type::Vector(scalar, _) => scalar,
        Type::Matrix { .. } => Scalar::F32,
        Type::Struct => Scalar::U32,
    }
}

fn wgsl_name(ty: Type) -> String {
    match ty {
        Type::Scalar(scalar) => spell(scalar).wgsl.to_owned(),
        Type::Vector(scalar, width) => format!("vec{width}<{}>", spell(scalar).wgsl),
        Type::Matrix { columns, rows } => format!("mat{columns}x{rows}<f32>"),
        Type::Struct => "Inner".to_owned(),
    }
}

fn glsl_name(ty: Type) -> String {
    match ty {
        Type::Scalar(scalar) => spell(scalar).glsl.to_owned(),
        Type::Vector(scalar, width) => format!("{}vec{width}", spell(scalar).glsl_prefix),
        Type::Matrix { columns, rows } => format!("mat{columns}x{rows}"),
        Type::Struct => "Inner".to_owned(),
    }
}

/// The bytes from one element of an array to the next, in WGSL.
fn stride(ty: Type) -> u32 {
    match ty {
        Type::Scalar(_) => 4,
        Type::Vector(_, width) => 4 * width.next_power_of_two(),
        Type::Matrix { columns, rows } => 4 * rows.next_power_of_two() * columns,
        Type::Struct => 32,
    }
}

/// Selects the scalar that lies last, whose place depends on all of the type's layout.
fn last_scalar(ty: Type) -> String {
    match ty {
        Type::Scalar(_) => String::new(),
        Type::Vector(_, width) => format!("[{}]", width - 1),
        Type::Matrix { columns, rows } => format!("[{}][{}]", columns - 1, rows - 1),
        Type::Struct => ".c".to_owned(),
    }
}

fn member(member: &Member, space: Space) -> Value {
    let Member { ty, length, align, padding } = *member;
    // std140 pads the elements of an array to 16 bytes. WGSL can say that only with a wider type.
    let is_widened = length.is_some() && space != Space::Std430Storage && stride(ty) < 16;
    let element = if is_widened { Type::Vector(scalar_of(ty), 4) } else { ty };
    let index = length.map(|length| format!("[hash % {length}u]")).unwrap_or_default();
    let access = format!("{index}{}", last_scalar(ty));
    let size = padding.map(|padding| stride(element) * length.unwrap_or(1) + padding);
    let attributes = [align.map(|align| format!("@align({align}) ")), size.map(|size| format!("@size({size}) "))];
    context! {
        attributes => attributes.into_iter().flatten().collect::<String>(),
        wgsl => length.map_or(wgsl_name(element), |length| format!("array<{}, {length}>", wgsl_name(element))),
        wgsl_access => if is_widened && matches!(ty, Type::Scalar(_)) { format!("{index}[0]") } else { access.clone() },
        glsl => glsl_name(ty),
        glsl_length => length.map(|length| format!("[{length}]")).unwrap_or_default(),
        glsl_access => access,
        glsl_cast => spell(scalar_of(ty)).glsl_cast,
    }
}

/// What the templates need to declare and read a block.
pub fn block(block: &Block) -> Value {
    context! {
        group => block.group,
        binding => block.binding,
        space => if block.space == Space::Uniform { "uniform" } else { "storage" },
        packing => if block.space == Space::Std430Storage { "std430" } else { "std140" },
        members => block.members.iter().map(|each| member(each, block.space)).collect::<Value>(),
    }
}

/// What the templates need to declare and read a vertex attribute.
pub fn attribute(attribute: &wgpu::VertexAttribute) -> Value {
    use VertexFormat::*;

    let scalar = match attribute.format {
        Uint8 | Uint8x4 | Uint16x2 | Uint32 | Uint32x3 => Scalar::U32,
        Sint8x2 | Sint16 | Sint16x4 | Sint32x2 => Scalar::I32,
        _ => Scalar::F32,
    };
    // A normalized value may be off in its last bit, so shaders scale it back to the integer that it came from.
    let scale = match attribute.format {
        Unorm8x2 | Unorm8x4 | Unorm8x4Bgra => Some(255),
        Snorm8x4 => Some(127),
        Unorm16x2 => Some(65535),
        Snorm16x4 => Some(32767),
        Unorm10_10_10_2 => Some(1023),
        _ => None,
    };
    let Spelling { glsl_prefix, glsl_cast, .. } = spell(scalar);
    // Four components are read whatever the format has, to see the 0, 0 and 1 that fill it up.
    context! { location => attribute.shader_location, scalar, scale, glsl_prefix, glsl_cast }
}

/// What the templates need to declare and write a colour output.
pub fn output(location: u32, scalar: Scalar) -> Value {
    context! { location, scalar, glsl_prefix => spell(scalar).glsl_prefix }
}
