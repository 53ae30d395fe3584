//! The actions that copy, submit and destroy, at any point of a pass.

use super::Writer;
use crate::programs::choices::Choices;
use crate::programs::program::{BufferName, Step};

fn input_buffer(choices: &mut Choices) -> BufferName {
    let format = choices.pick(&[wgpu::IndexFormat::Uint16, wgpu::IndexFormat::Uint32]);
    choices.pick(&[BufferName::Blocks, BufferName::Vertices, BufferName::Indices(format)])
}

impl Writer<'_> {
    pub fn upload(&mut self, choices: &mut Choices) {
        let buffer = input_buffer(choices);
        self.push(Step::Upload { buffer, seed: 1 + choices.below(100) });
    }

    pub fn upload_texture(&mut self, choices: &mut Choices) {
        self.push(Step::UploadTexture { seed: 1 + choices.below(100) });
    }

    pub fn copy_out(&mut self, choices: &mut Choices) {
        let buffers = [BufferName::Feedback(0), BufferName::Feedback(1), BufferName::Stores, BufferName::Results];
        match self.used_framebuffers.last() {
            // Only a flush promises to resolve a pass that is open.
            Some(&framebuffer) if choices.chance(50) => {
                self.push(Step::CopyImages { framebuffer, with_resolve_targets: self.pass.is_none() });
            }
            _ => self.push(Step::CopyBuffer(choices.pick(&buffers))),
        }
    }

    pub fn present(&mut self, _: &mut Choices) {
        if let Some(&framebuffer) = self.used_framebuffers.last() {
            self.prepare_resolve();
            self.flush();
            self.push(Step::Present { framebuffer });
        }
    }

    /// Held commands go first, as a flush must not overtake them.
    pub fn flush(&mut self) {
        self.submit_held();
        self.has_unflushed_future = false;
        self.has_unflushed_discard = self.pass.as_ref().is_some_and(|pass| pass.has_discard);
        self.push(Step::Flush);
    }

    pub fn finish(&mut self, _: &mut Choices) {
        // wgpu loses what is drawn into a texture by commands that are finished before its discard is submitted.
        if self.has_unflushed_discard {
            self.submit_held();
        }
        self.is_holding = true;
        self.push(Step::Finish);
    }

    pub fn submit_held(&mut self) {
        if std::mem::take(&mut self.is_holding) {
            self.push(Step::SubmitHeld);
        }
    }

    /// Destroys a buffer once it is unbound and its commands are submitted, which may happen in either order.
    pub fn destroy_buffer(&mut self, choices: &mut Choices) {
        let buffer = input_buffer(choices);
        let flushes_last = choices.chance(50);
        if !flushes_last {
            self.flush();
        }
        self.push(Step::ReplaceBuffer { buffer, seed: 1 + choices.below(100) });
        self.bind_again(buffer);
        if flushes_last {
            self.flush();
        }
        self.push(Step::DestroyReplacedBuffers);
    }
}
