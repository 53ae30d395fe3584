//! Encodes the commands of one of the library's render bundles into a wgpu render bundle.

use crate::compat::{Debugging, debug_in_bundle};
use crate::plan::{BundleCommands, Call, Op};

/// Every pipeline that the commands draw with must be plain: it has targets, and no geometry stage.
pub(crate) fn encode_bundle<'a>(encoder: &mut wgpu::RenderBundleEncoder<'a>, commands: &'a BundleCommands) {
    let handles = &commands.handles;
    for op in &commands.ops {
        match *op {
            Op::SetRenderPipeline(id) => {
                if let Some(pipeline) = handles.render_pipelines[id as usize].base() {
                    encoder.set_pipeline(pipeline);
                }
            }
            Op::SetBindGroup { index, group, offsets } => {
                let group = group.map(|id| &handles.bind_groups[id as usize]);
                encoder.set_bind_group(index, group, &handles.offsets[offsets.range()]);
            }
            Op::SetVertexBuffer { slot, slice } => {
                encoder.set_vertex_buffer(slot, slice.map(|slice| handles.buffer_slice(slice)));
            }
            Op::SetIndexBuffer { slice, format } => encoder.set_index_buffer(handles.buffer_slice(slice), format),
            Op::SetImmediates { offset, bytes } => encoder.set_immediates(offset, &handles.bytes[bytes.range()]),
            Op::PushDebugGroup(label) => debug_in_bundle(encoder, Debugging::PushGroup(&handles.text[label.range()])),
            Op::PopDebugGroup => debug_in_bundle(encoder, Debugging::PopGroup),
            Op::InsertDebugMarker(label) => debug_in_bundle(encoder, Debugging::Marker(&handles.text[label.range()])),
            Op::Draw(Call::Direct(draw)) => match draw.base_vertex {
                Some(base_vertex) => encoder.draw_indexed(draw.element_range(), base_vertex, draw.instance_range()),
                None => encoder.draw(draw.element_range(), draw.instance_range()),
            },
            Op::Draw(Call::Indirect { source, indexed: true, .. }) => {
                encoder.draw_indexed_indirect(handles.buffer(source.buffer), source.offset);
            }
            Op::Draw(Call::Indirect { source, indexed: false, .. }) => {
                encoder.draw_indirect(handles.buffer(source.buffer), source.offset);
            }
            _ => {}
        }
    }
}
