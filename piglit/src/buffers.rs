//! Buffer objects. Their contents are wgpu's, and Mesa's copy only serves maps.

use wgpu::BufferUsages as Usages;
use wgpu::util::DeviceExt;
use wgpu_gl_query::raw;

use crate::enums::{PARAMETER_BUFFER, PARAMETER_BUFFER_BINDING};
use crate::{Front, gap, mesa};

fn bound_name(target: u32) -> u32 {
    mesa::integer(match target {
        gl::ARRAY_BUFFER => gl::ARRAY_BUFFER_BINDING,
        gl::ELEMENT_ARRAY_BUFFER => gl::ELEMENT_ARRAY_BUFFER_BINDING,
        gl::UNIFORM_BUFFER => gl::UNIFORM_BUFFER_BINDING,
        gl::TRANSFORM_FEEDBACK_BUFFER => gl::TRANSFORM_FEEDBACK_BUFFER_BINDING,
        gl::QUERY_BUFFER => gl::QUERY_BUFFER_BINDING,
        gl::ATOMIC_COUNTER_BUFFER => gl::ATOMIC_COUNTER_BUFFER_BINDING,
        gl::DRAW_INDIRECT_BUFFER => gl::DRAW_INDIRECT_BUFFER_BINDING,
        gl::DISPATCH_INDIRECT_BUFFER => gl::DISPATCH_INDIRECT_BUFFER_BINDING,
        PARAMETER_BUFFER => PARAMETER_BUFFER_BINDING,
        _ => gap(format!("the buffer target {target:#x}")),
    })
}

impl Front {
    pub fn upload(&self, contents: &[u8]) -> wgpu::Buffer {
        // GL does not say what a buffer is for.
        let reads = Usages::VERTEX | Usages::INDEX | Usages::UNIFORM | Usages::INDIRECT | Usages::COPY_SRC;
        let usage = reads | Usages::STORAGE | Usages::COPY_DST;
        self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: None, contents, usage })
    }

    /// The storage of a name. One that has none yet gets an empty buffer, because GL lets it be bound.
    pub fn buffer(&mut self, name: u32) -> Option<wgpu::Buffer> {
        if name != 0 && !self.buffers.contains_key(&name) {
            self.buffers.insert(name, self.upload(&[]));
        }
        self.buffers.get(&name).cloned()
    }

    /// As [`buffer`](Self::buffer), or `None` and an error if the name is neither 0 nor a buffer.
    pub fn existing_buffer(&mut self, name: u32) -> Option<Option<wgpu::Buffer>> {
        let exists = name == 0 || unsafe { gl::IsBuffer(name) } != 0;
        self.raise(if exists { gl::NO_ERROR } else { gl::INVALID_VALUE }).then(|| self.buffer(name))
    }

    pub fn bound_buffer(&mut self, target: u32) -> wgpu::Buffer {
        self.buffer(bound_name(target)).unwrap_or_else(|| gap(format!("an error for no buffer at {target:#x}")))
    }

    pub fn buffer_name(&self, buffer: Option<&wgpu::Buffer>) -> u32 {
        self.buffers.iter().find(|&(_, known)| Some(known) == buffer).map_or(0, |(&name, _)| name)
    }

    pub fn bind_buffer(&mut self, target: u32, name: u32) {
        unsafe { gl::BindBuffer(target, name) };
        if target == gl::QUERY_BUFFER && self.mesa_succeeded() {
            let buffer = self.buffer(name);
            raw::bind_query_buffer(&mut self.gl, buffer.as_ref());
        }
    }

    /// `glBindBufferBase`, or with an offset and a size `glBindBufferRange`.
    pub fn bind_indexed(&mut self, target: u32, index: u32, name: u32, range: Option<(i64, i64)>) {
        let buffer = self.buffer(name);
        match (target == gl::TRANSFORM_FEEDBACK_BUFFER, range) {
            (false, None) => return unsafe { gl::BindBufferBase(target, index, name) },
            (false, Some((offset, size))) => {
                return unsafe { gl::BindBufferRange(target, index, name, offset as isize, size as isize) };
            }
            (true, None) => raw::bind_feedback_buffer_base(&mut self.gl, index, buffer.as_ref()),
            (true, Some((offset, size))) => {
                raw::bind_feedback_buffer_range(&mut self.gl, index, buffer.as_ref(), offset, size)
            }
        }
        if raw::succeeded(&self.gl) {
            self.bind_buffer(target, name);
        }
    }

    /// Gives the bound name new storage, once Mesa has accepted `glBufferData`.
    pub fn buffer_data(&mut self, target: u32, data: &[u8]) {
        let new = self.upload(data);
        if let Some(old) = self.buffers.insert(bound_name(target), new.clone()) {
            raw::replace_buffer(&mut self.gl, &old, &new);
        }
    }

    pub fn delete_buffer(&mut self, name: u32) {
        if let Some(old) = self.buffers.remove(&name) {
            raw::delete_buffer(&mut self.gl, &old);
        }
    }

    /// A write of the queue would overtake the draws that are not flushed yet, so this records a copy.
    pub fn write_bound_buffer(&mut self, target: u32, offset: u64, data: &[u8]) {
        let (from, to) = (self.upload(data), self.bound_buffer(target));
        self.gl.encoder().copy_buffer_to_buffer(&from, 0, &to, offset, data.len() as u64);
    }

    pub fn read_bound_buffer(&mut self, target: u32) -> Vec<u8> {
        let buffer = self.bound_buffer(target);
        self.read_back(buffer.size(), |encoder, to| encoder.copy_buffer_to_buffer(&buffer, 0, to, 0, buffer.size()))
    }

    /// Gives Mesa's copy the library's data, just before it is mapped.
    pub fn prepare_map(&mut self, target: u32) {
        let data = self.read_bound_buffer(target);
        let size = mesa::parameter(gl::GetBufferParameteriv, target, gl::BUFFER_SIZE);
        unsafe { gl::BufferSubData(target, 0, size as isize, data.as_ptr().cast()) };
    }

    pub fn unmap(&mut self, target: u32) -> u8 {
        let get = |name: u32| mesa::parameter(gl::GetBufferParameteriv, target, name);
        let was_writable = get(gl::BUFFER_ACCESS_FLAGS) & gl::MAP_WRITE_BIT != 0;
        let result = unsafe { gl::UnmapBuffer(target) };
        if was_writable {
            let size = get(gl::BUFFER_SIZE) as usize;
            let mut data = vec![0_u8; size.next_multiple_of(4)];
            unsafe {
                data.as_mut_ptr()
                    .copy_from(gl::MapBufferRange(target, 0, size as isize, gl::MAP_READ_BIT).cast(), size);
                gl::UnmapBuffer(target);
            }
            self.write_bound_buffer(target, 0, &data);
        }
        result
    }

    /// Waits for the `size` bytes that `copy` puts in a buffer.
    pub fn read_back(&mut self, size: u64, copy: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer)) -> Vec<u8> {
        let usage = Usages::MAP_READ | Usages::COPY_DST;
        let staging =
            self.device.create_buffer(&wgpu::BufferDescriptor { label: None, size, usage, mapped_at_creation: false });
        copy(self.gl.encoder(), &staging);
        self.gl.flush();
        staging.map_async(wgpu::MapMode::Read, .., |result| result.expect("a map"));
        self.device.poll(wgpu::PollType::wait_indefinitely()).expect("a poll");
        staging.get_mapped_range(..).expect("a mapped range").to_vec()
    }
}
