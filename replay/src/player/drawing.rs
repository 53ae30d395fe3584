//! Draws, clears and read-backs.

use wgpu::BufferUsages;
use wgpu::util::DeviceExt;
use wgpu_gl_query::{Error, RenderPass};

use super::Player;
use super::pipelines::{Key, color_writes};
use crate::call::{Clear, Draw, Fragment};
use crate::enums as gl;
use crate::state::{FILL, word_range};

/// Each draw has its own slot in a uniform buffer, as writes to one would overtake earlier draws.
const SLOT_BYTES: u32 = 256;
const SLOTS: u32 = 256;

/// The uniform buffer in use, its bind group, and the slots taken.
pub type Uniforms = (wgpu::Buffer, wgpu::BindGroup, u32);

impl Player {
    fn buffer(&self, contents: &[u8], usage: BufferUsages) -> wgpu::Buffer {
        let contents = if contents.is_empty() { &[0; 4] } else { contents };
        self.gpu.device.create_buffer_init(&wgpu::util::BufferInitDescriptor { label: Some("script"), contents, usage })
    }

    pub(super) fn filled_buffer(&self, words: usize, usage: BufferUsages) -> wgpu::Buffer {
        self.buffer(bytemuck::cast_slice(&vec![FILL; words]), usage | BufferUsages::COPY_SRC)
    }

    /// A buffer that the library's kernels can read. It alternates between the two ways.
    fn readable_buffer(&mut self, contents: &[u8], usage: BufferUsages) -> wgpu::Buffer {
        self.reads_in_place = !self.reads_in_place;
        self.buffer(contents, usage | if self.reads_in_place { BufferUsages::STORAGE } else { BufferUsages::COPY_SRC })
    }

    fn pass(&mut self, has_color: bool) -> Result<RenderPass<'_>, Error> {
        let wanted = (self.state.framebuffer, has_color);
        if self.open_pass.replace(wanted) != Some(wanted) {
            self.targets.open(&mut self.context, wanted.0, has_color, false);
        }
        let mut pass = self.context.render_pass().ok_or(Error::PassEnded)?;
        let [x, y, width, height] = self.state.scissor();
        pass.set_scissor_rect(x, y, width, height);
        Ok(pass)
    }

    fn uniforms(&mut self, draw: &Draw) -> (wgpu::BindGroup, u32) {
        let (buffer, group, taken) = self.uniforms.take().filter(|(.., taken)| *taken < SLOTS).unwrap_or_else(|| {
            let buffer =
                self.buffer(&vec![0; (SLOTS * SLOT_BYTES) as usize], BufferUsages::UNIFORM | BufferUsages::COPY_DST);
            let resource = wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                buffer: &buffer,
                offset: 0,
                size: wgpu::BufferSize::new(48),
            });
            let entries = [wgpu::BindGroupEntry { binding: 0, resource }];
            let group = self.gpu.device.create_bind_group(&wgpu::BindGroupDescriptor {
                label: None,
                layout: &self.pipelines.group_layout,
                entries: &entries,
            });
            (buffer, group, 0)
        });
        let written_depth = if let Fragment::Depth(depth) = self.state.fragment { depth } else { 0.0 };
        let values = [
            draw.rect,
            self.state.color.map(|channel| f32::from(channel) / 255.0),
            [draw.depth, written_depth, 0.0, 0.0],
        ];
        self.gpu.queue.write_buffer(&buffer, (taken * SLOT_BYTES).into(), bytemuck::cast_slice(&values));
        self.uniforms = Some((buffer, group.clone(), taken + 1));
        (group, taken * SLOT_BYTES)
    }

    /// Sets all the state of a draw. Returns the pass, and the draw's arguments if it is indirect.
    pub(super) fn prepare(&mut self, draw: &Draw) -> Result<(RenderPass<'_>, Option<wgpu::Buffer>), Error> {
        let indices = draw.indices.as_ref().map(|(ty, indices)| {
            let narrow: Vec<u16> = indices.iter().map(|&index| index as u16).collect();
            let (format, bytes): (_, &[u8]) = match *ty {
                gl::UNSIGNED_SHORT => (wgpu::IndexFormat::Uint16, bytemuck::cast_slice(&narrow)),
                _ => (wgpu::IndexFormat::Uint32, bytemuck::cast_slice(indices)),
            };
            (self.readable_buffer(bytes, BufferUsages::INDEX), format)
        });
        let words = [draw.count, draw.instances, draw.first, 0, 0];
        let arguments =
            draw.indirect.then(|| self.readable_buffer(bytemuck::cast_slice(&words), BufferUsages::INDIRECT));
        let pipeline = self.pipelines.get(
            &self.context,
            Key::new(self.program, &self.state, draw.mode, indices.as_ref().map(|(_, format)| *format)),
        )?;
        let (group, offset) = self.uniforms(draw);
        let reference = self.state.stencil_reference;

        let mut pass = self.pass(self.state.fragment != Fragment::None)?;
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &group, &[offset]);
        pass.set_stencil_reference(reference.into());
        if let Some((buffer, format)) = &indices {
            pass.set_index_buffer(buffer.slice(..), *format);
        }
        Ok((pass, arguments))
    }

    pub(super) fn draw(&mut self, draw: &Draw) -> Result<(), Error> {
        let (mut pass, arguments) = self.prepare(draw)?;
        match (&arguments, draw.indices.is_some()) {
            (Some(arguments), true) => pass.draw_indexed_indirect(arguments, 0),
            (Some(arguments), false) => pass.draw_indirect(arguments, 0),
            (None, true) => pass.draw_indexed(0..draw.count, 0, 0..draw.instances),
            (None, false) => pass.draw(draw.first..draw.first + draw.count, 0..draw.instances),
        }
    }

    pub(super) fn clear(&mut self, clear: Clear) -> Result<(), Error> {
        let state = self.state;
        let mut pass = self.pass(true)?;
        match clear {
            Clear::Color(color) => {
                let [r, g, b, a] = color.map(|channel| f64::from(channel) / 255.0);
                pass.clear_color(0, wgpu::Color { r, g, b, a }, color_writes(state.color_mask))
            }
            Clear::Depth(depth) if state.depth_mask => pass.clear_depth(depth),
            Clear::Depth(_) => Ok(()),
            Clear::Stencil(stencil) => pass.clear_stencil(stencil.into(), 0xFF),
        }
    }

    /// Has `copy` fill a buffer of `bytes`, and reads that back.
    async fn read(
        &mut self,
        bytes: u64,
        copy: impl FnOnce(&super::Targets, &mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Result<Vec<u8>, String> {
        let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
        let staging = self.gpu.device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("read"),
            size: bytes.max(4),
            usage,
            mapped_at_creation: false,
        });
        let (sender, receiver) = futures_intrusive::channel::shared::oneshot_channel();
        let encoder = self.context.encoder();
        copy(&self.targets, encoder, &staging);
        encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |mapped| drop(sender.send(mapped)));
        self.context.wait_idle_async().await.map_err(|error| error.to_string())?;
        receiver.receive().await.and_then(Result::ok).ok_or("the buffer could not be mapped")?;
        Ok(staging.get_mapped_range(..).map_err(|error| error.to_string())?[..bytes as usize].to_vec())
    }

    pub(super) async fn read_pixel(&mut self, x: u32, y: u32) -> Result<Vec<u32>, String> {
        let framebuffer = self.state.framebuffer;
        let bytes =
            self.read(4, |targets, encoder, staging| targets.copy_pixel(encoder, framebuffer, [x, y], staging)).await?;
        Ok(bytes.into_iter().map(u32::from).collect())
    }

    pub(super) async fn read_words(
        &mut self,
        buffer: wgpu::Buffer,
        offset: u32,
        count: u32,
    ) -> Result<Vec<u32>, String> {
        let size = 4 * word_range(buffer.size() as usize / 4, offset, count)?.len() as u64;
        let bytes = self
            .read(size, |_, encoder, staging| encoder.copy_buffer_to_buffer(&buffer, offset.into(), staging, 0, size))
            .await?;
        Ok(bytes.chunks_exact(4).map(bytemuck::pod_read_unaligned).collect())
    }
}
