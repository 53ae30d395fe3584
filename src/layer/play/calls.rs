//! Turns a recorded command back into a call. wgpu's passes and bundle encoders and the library's share only the names of
//! their methods, so these are macros. Each takes the target, the command and its [`Objects`](super::objects::Objects).

macro_rules! set_binding {
    ($target:expr, $binding:expr, $objects:expr) => {
        match $binding {
            crate::layer::record::Binding::Group { index, group, offsets } => {
                let group = group.map(|id| $objects.bind_groups[id as usize]);
                $target.set_bind_group(index, group, &$objects.list.offsets[offsets.range()]);
            }
            crate::layer::record::Binding::Immediates { offset, bytes } => {
                $target.set_immediates(offset, &$objects.list.bytes[bytes.range()]);
            }
        }
    };
}

macro_rules! debug {
    ($target:expr, $debug:expr, $objects:expr) => {
        match $debug {
            crate::layer::record::Debug::PushGroup(text) => $target.push_debug_group(&$objects.list.text[text.range()]),
            crate::layer::record::Debug::PopGroup => $target.pop_debug_group(),
            crate::layer::record::Debug::Marker(text) => $target.insert_debug_marker(&$objects.list.text[text.range()]),
        }
    };
}

macro_rules! set_input {
    ($target:expr, $input:expr, $objects:expr) => {
        match $input {
            crate::layer::record::Input::Vertices(slot, it) => $target.set_vertex_buffer(slot, $objects.slice(it)),
            crate::layer::record::Input::NoVertices(slot) => $target.set_vertex_buffer(slot, None),
            crate::layer::record::Input::Indices(format, it) => $target.set_index_buffer($objects.slice(it), format),
        }
    };
}

macro_rules! set_raster {
    ($target:expr, $raster:expr, $objects:expr) => {{
        use crate::layer::record::Raster;
        match $raster {
            Raster::BlendConstant(id) => $target.set_blend_constant($objects.list.colors[id as usize]),
            Raster::Scissor([x, y, width, height]) => $target.set_scissor_rect(x, y, width, height),
            Raster::Viewport([x, y, width, height, near, far]) => $target.set_viewport(x, y, width, height, near, far),
            Raster::StencilReference(reference) => $target.set_stencil_reference(reference),
        }
    }};
}

macro_rules! draw {
    ($target:expr, $draw:expr, $objects:expr) => {{
        use crate::layer::record::Draw;
        match $draw {
            Draw::Direct { vertices: [first, end], instances: [from, to] } => $target.draw(first..end, from..to),
            Draw::Indexed { indices: [first, end], base_vertex, instances: [from, to] } => {
                $target.draw_indexed(first..end, base_vertex, from..to)
            }
            Draw::Indirect(place) => $target.draw_indirect($objects.buffer(place), place.offset),
            Draw::IndexedIndirect(place) => $target.draw_indexed_indirect($objects.buffer(place), place.offset),
        }
    }};
}

macro_rules! multi_draw {
    ($target:expr, $id:expr, $objects:expr) => {{
        use crate::layer::record::{MultiDraw, Primitives};
        match $objects.list.multi_draws[$id as usize] {
            MultiDraw::MeshTasks([x, y, z]) => $target.draw_mesh_tasks(x, y, z),
            MultiDraw::MeshTasksIndirect(place) => {
                $target.draw_mesh_tasks_indirect($objects.buffer(place), place.offset)
            }
            MultiDraw::Indirect { of, source, count, count_source } => {
                let (buffer, offset) = ($objects.buffer(source), source.offset);
                match (of, count_source.map(|place| ($objects.buffer(place), place.offset))) {
                    (Primitives::Vertices, None) => $target.multi_draw_indirect(buffer, offset, count),
                    (Primitives::Indices, None) => $target.multi_draw_indexed_indirect(buffer, offset, count),
                    (Primitives::MeshTasks, None) => $target.multi_draw_mesh_tasks_indirect(buffer, offset, count),
                    (Primitives::Vertices, Some((counts, at))) => {
                        $target.multi_draw_indirect_count(buffer, offset, counts, at, count)
                    }
                    (Primitives::Indices, Some((counts, at))) => {
                        $target.multi_draw_indexed_indirect_count(buffer, offset, counts, at, count)
                    }
                    (Primitives::MeshTasks, Some((counts, at))) => {
                        $target.multi_draw_mesh_tasks_indirect_count(buffer, offset, counts, at, count)
                    }
                }
            }
        }
    }};
}

macro_rules! transition {
    ($target:expr, $id:expr, $objects:expr) => {{
        let crate::plan::Transitions { buffers, textures } = &$objects.list.transitions[$id as usize];
        $target.transition_resources(crate::plan::lend_buffers(buffers), crate::plan::lend_textures(textures))
    }};
}

pub(super) use {debug, draw, multi_draw, set_binding, set_input, set_raster, transition};
