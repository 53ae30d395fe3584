//! Transform feedback objects, and their bindings.

use wgpu::BufferUsages;
use wgpu_gl_query::{Context, raw};

use super::Player;
use crate::Reply;
use crate::call::ObjectCall;
use crate::state::FILL;

impl Player {
    pub(super) fn bind_feedback_buffer(&mut self, index: u32, bytes: u32, range: Option<[i64; 2]>) {
        let buffer = self.gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("feedback"),
            size: bytes.into(),
            usage: BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
            mapped_at_creation: false,
        });
        self.gpu.queue.write_buffer(&buffer, 0, bytemuck::cast_slice(&vec![FILL; bytes as usize / 4]));
        match range {
            Some([offset, size]) => {
                raw::bind_feedback_buffer_range(&mut self.context, index, Some(&buffer), offset, size)
            }
            None => raw::bind_feedback_buffer_base(&mut self.context, index, Some(&buffer)),
        }
    }
}

pub(super) fn call(context: &mut Context, call: &ObjectCall, names: &[u32]) -> Reply {
    let value = |pname: u32, value: Option<i64>| Reply::parameter(pname, value.map_or(FILL.into(), i64::cast_unsigned));
    match *call {
        ObjectCall::Generate { creates, ref words } => {
            let generate = if creates { raw::create_transform_feedbacks } else { raw::gen_transform_feedbacks };
            Reply::Names(generate(context, words.len() as i32))
        }
        ObjectCall::Delete(ref ids) => {
            let ids: Vec<u32> = ids.iter().map(|id| id.name(names)).collect();
            raw::delete_transform_feedbacks(context, ids.len() as i32, &ids);
            Reply::Nothing
        }
        ObjectCall::Is(id) => Reply::Number(raw::is_transform_feedback(context, id.name(names)).into()),
        ObjectCall::Bind { target, id } => {
            raw::bind_transform_feedback(context, target, id.name(names));
            Reply::Nothing
        }
        ObjectCall::Get { id: None, pname } => value(pname, raw::get_integer_i64(context, pname)),
        ObjectCall::Get { id: Some(id), pname } => {
            value(pname, raw::get_transform_feedback_i32(context, id.name(names), pname).map(i64::from))
        }
        ObjectCall::GetIndexed { id: None, pname, index } => {
            value(pname, raw::get_integer_indexed_i64(context, pname, index))
        }
        ObjectCall::GetIndexed { id: Some(id), pname, index } => {
            value(pname, raw::get_transform_feedback_indexed_i64(context, id.name(names), pname, index))
        }
    }
}
