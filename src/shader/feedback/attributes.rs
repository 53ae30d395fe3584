//! Vertex layouts, and their formats as they are described to `shaders/feedback/attributes.wgsl`.

use wgpu::VertexFormat;

use crate::types::{Error, require};

/// The layout of one vertex buffer.
#[derive(Clone, Debug)]
pub(crate) struct VertexLayout {
    pub stride: u64,
    pub step_mode: wgpu::VertexStepMode,
    pub attributes: Vec<wgpu::VertexAttribute>,
}

impl VertexLayout {
    pub fn new(layout: &wgpu::VertexBufferLayout<'_>) -> Self {
        Self { stride: layout.array_stride, step_mode: layout.step_mode, attributes: layout.attributes.to_vec() }
    }

    pub fn for_wgpu(&self) -> wgpu::VertexBufferLayout<'_> {
        wgpu::VertexBufferLayout { array_stride: self.stride, step_mode: self.step_mode, attributes: &self.attributes }
    }

    /// The bytes from the start of the first of so many elements to the end of the last one's attributes.
    pub fn bytes_of(&self, elements: u32) -> u64 {
        let last = self.attributes.iter().map(attribute_end).max().unwrap_or(0);
        u64::from(elements.saturating_sub(1)) * self.stride + last
    }

    /// How many elements a binding of `size` bytes holds. `u32::MAX` is no limit.
    pub fn elements_in(&self, size: u64) -> u32 {
        match size.checked_sub(self.bytes_of(1)) {
            None => 0,
            Some(rest) => {
                rest.checked_div(self.stride).and_then(|steps| u32::try_from(steps + 1).ok()).unwrap_or(u32::MAX)
            }
        }
    }
}

/// Checks vertex layouts by WebGPU's rules. wgpu never sees a layout that only kernels read, and so cannot check it.
pub(crate) fn check_vertex_layouts(layouts: &[(u32, &VertexLayout)], limits: &wgpu::Limits) -> Result<(), Error> {
    let max_stride = u64::from(limits.max_vertex_buffer_array_stride);
    let mut locations: Vec<u32> = Vec::new();
    for &(slot, layout) in layouts {
        let check = |holds: bool, problem: &str| {
            require(holds, || Error::Pipeline(format!("the layout of vertex buffer {slot} has {problem}")))
        };
        check(layout.stride <= max_stride, "a stride over max_vertex_buffer_array_stride")?;
        check(layout.stride.is_multiple_of(wgpu::VERTEX_ALIGNMENT), "a stride that is not a multiple of 4")?;
        let room = if layout.stride == 0 { max_stride } else { layout.stride };
        for attribute in &layout.attributes {
            let location = attribute.shader_location;
            check(attribute_end(attribute) <= room, "an attribute that ends past the stride")?;
            check(attribute.offset.is_multiple_of(attribute.format.size().min(4)), "a misaligned attribute")?;
            check(location < limits.max_vertex_attributes, "a location past max_vertex_attributes")?;
            check(!locations.contains(&location), "a location that another attribute has too")?;
            locations.push(location);
        }
    }
    Ok(())
}

fn attribute_end(attribute: &wgpu::VertexAttribute) -> u64 {
    attribute.offset.saturating_add(attribute.format.size())
}

/// How a component's bits become a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Uint,
    Sint,
    Unorm,
    Snorm,
    Float,
}

/// A format's kind, and the width of each of four components. `None` for 64-bit formats.
pub(super) fn describe(format: VertexFormat) -> Option<(Kind, [u32; 4])> {
    use VertexFormat as F;
    let (kind, width) = match format {
        F::Uint8 | F::Uint8x2 | F::Uint8x4 => (Kind::Uint, 8),
        F::Sint8 | F::Sint8x2 | F::Sint8x4 => (Kind::Sint, 8),
        F::Unorm8 | F::Unorm8x2 | F::Unorm8x4 | F::Unorm8x4Bgra => (Kind::Unorm, 8),
        F::Snorm8 | F::Snorm8x2 | F::Snorm8x4 => (Kind::Snorm, 8),
        F::Uint16 | F::Uint16x2 | F::Uint16x4 => (Kind::Uint, 16),
        F::Sint16 | F::Sint16x2 | F::Sint16x4 => (Kind::Sint, 16),
        F::Unorm16 | F::Unorm16x2 | F::Unorm16x4 => (Kind::Unorm, 16),
        F::Snorm16 | F::Snorm16x2 | F::Snorm16x4 => (Kind::Snorm, 16),
        F::Float16 | F::Float16x2 | F::Float16x4 => (Kind::Float, 16),
        F::Float32 | F::Float32x2 | F::Float32x3 | F::Float32x4 => (Kind::Float, 32),
        F::Uint32 | F::Uint32x2 | F::Uint32x3 | F::Uint32x4 => (Kind::Uint, 32),
        F::Sint32 | F::Sint32x2 | F::Sint32x3 | F::Sint32x4 => (Kind::Sint, 32),
        crate::compat::packed_formats!() => {
            return Some((if format == F::Unorm10_10_10_2 { Kind::Unorm } else { Kind::Snorm }, [10, 10, 10, 2]));
        }
        F::Float64 | F::Float64x2 | F::Float64x3 | F::Float64x4 => return None,
    };
    let components = 8 * format.size() as u32 / width;
    Some((kind, [0, 1, 2, 3].map(|component| if component < components { width } else { 0 })))
}

/// The order in which a format's components reach the shader.
pub(super) fn swizzle(format: VertexFormat) -> &'static str {
    if format == VertexFormat::Unorm8x4Bgra { "zyxw" } else { "xyzw" }
}
