//! Lays the captured outputs out in their buffers.

use rustc_hash::FxHashSet;

use super::leaves::Leaf;
use super::lookup::{Found, array_of, find, find_varying};
use crate::rules::{check_feedback_index, check_stream};
use crate::shader::Interface;
use crate::types::limits::MAX_FEEDBACK_COMPONENTS;
use crate::types::{
    BufferMode, CapturedOutput, Error, FeedbackBufferLayout, FeedbackLayout, MAX_VERTEX_STREAMS, Output, OutputType,
    VaryingName, Varyings, require,
};

/// The most words that one vertex may take in a feedback buffer.
pub(super) const MAX_STRIDE_WORDS: u32 = 1 << 16;

/// What one vertex writes to one feedback buffer.
#[derive(Debug, Default)]
pub(crate) struct BufferLayout {
    /// `None` until the descriptor or an output has said which.
    pub stream: Option<u32>,
    /// In words. It is 0 if the buffer is not used.
    pub stride: u32,
    /// The offset and the WGSL expression of each word that is written.
    pub words: Vec<(u32, String)>,
}

/// Where each captured number goes.
#[derive(Debug, Default)]
pub(crate) struct Layout {
    pub buffers: [BufferLayout; MAX_VERTEX_STREAMS as usize],
    pub outputs: Vec<CapturedOutput>,
}

/// A layout, as far as it is made.
#[derive(Default)]
struct Packer<'a> {
    layout: Layout,
    /// All streams of a geometry function emit the same struct, but GL treats each stream's outputs as distinct.
    taken: FxHashSet<(u32, &'a str)>,
}

pub(super) fn lay_out(
    leaves: &[Leaf],
    interface: Option<&Interface>,
    feedback: FeedbackLayout<'_>,
) -> Result<Layout, Error> {
    let mut packer = Packer::default();
    match feedback {
        FeedbackLayout::Buffers(buffers) => return packer.buffers(leaves, buffers).map(|()| packer.layout),
        FeedbackLayout::Varyings(varyings) if leaves.iter().all(|leaf| leaf.captured_at.is_none()) => {
            packer.varyings(leaves, varyings)?;
        }
        _ => packer.declared(leaves, interface.map(|interface| interface.strides).unwrap_or_default())?,
    }
    let too_many =
        || Error::Shader(format!("a feedback buffer takes at most {MAX_FEEDBACK_COMPONENTS} components of a vertex"));
    require(packer.layout.buffers.iter().all(|buffer| buffer.stride <= MAX_FEEDBACK_COMPONENTS), too_many)?;
    Ok(packer.layout)
}

/// Whether two leaves are elements of one array.
fn are_neighbours(first: &Found<'_>, second: &Found<'_>) -> bool {
    array_of(&first.leaf.name).is_some_and(|array| array_of(&second.leaf.name) == Some(array))
}

impl<'a> Packer<'a> {
    fn buffers(&mut self, leaves: &'a [Leaf], buffers: &[FeedbackBufferLayout<'_>]) -> Result<(), Error> {
        for (buffer, binding) in buffers.iter().zip(0..) {
            check_feedback_index(binding)?;
            check_stream(buffer.stream)?;
            self.layout.buffers[binding as usize].stream = Some(buffer.stream);
            for &output in buffer.outputs {
                if let Output::Skip(size) = output {
                    self.skip(binding, format!("gl_SkipComponents{size}"), size)?;
                }
                let found = find(leaves, output)?;
                let is_one_element = matches!((output, &found[..]), (Output::Name(name), [_]) if name.ends_with(']'))
                    || matches!(output, Output::Location(_) | Output::Components { .. });
                for run in found.chunk_by(are_neighbours) {
                    // A built-in may have only GL's name.
                    let Leaf { name, other_name, .. } = run[0].leaf;
                    let own = other_name.as_deref().filter(|_| name.is_empty()).unwrap_or(name);
                    self.put(
                        binding,
                        array_of(name).filter(|_| !is_one_element).unwrap_or(own),
                        run,
                        &format!("{output:?}"),
                    )?;
                }
            }
        }
        Ok(())
    }

    fn varyings(&mut self, leaves: &'a [Leaf], varyings: &Varyings) -> Result<(), Error> {
        let mut binding = 0;
        for name in varyings.names() {
            match VaryingName::of(name) {
                VaryingName::Output => self.put(binding, name, &find_varying(leaves, name)?, &format!("{name:?}"))?,
                VaryingName::Skip(size) => self.skip(binding, name.clone(), size)?,
                VaryingName::NextBuffer => {
                    self.skip(binding, name.clone(), 0)?;
                    binding += 1;
                }
            }
            binding += u32::from(varyings.mode() == BufferMode::Separate);
        }
        Ok(())
    }

    /// Follows the shader's `xfb_` qualifiers.
    fn declared(
        &mut self,
        leaves: &'a [Leaf],
        strides: [Option<u32>; MAX_VERTEX_STREAMS as usize],
    ) -> Result<(), Error> {
        let mut captured: Vec<Found<'_>> =
            leaves.iter().filter(|leaf| leaf.captured_at.is_some()).map(Found::whole).collect();
        captured.sort_by_key(|found| found.leaf.captured_at);
        for run in captured.chunk_by(are_neighbours) {
            let Leaf { gl_name: name, captured_at, .. } = run[0].leaf;
            let (binding, offset) = captured_at.unwrap_or_default();
            Error::check_index("xfb_buffer", binding, MAX_VERTEX_STREAMS)?;
            let misplaced = |problem: &str| Error::Shader(format!("the xfb_offset of {name:?} {problem}"));
            require(offset.is_multiple_of(4), || misplaced("is not a multiple of 4"))?;
            let end = &mut self.layout.buffers[binding as usize].stride;
            require(std::mem::replace(end, offset / 4) <= offset / 4, || misplaced("lies in another output"))?;
            self.put(binding, array_of(name).unwrap_or(name), run, &format!("{name:?}"))?;
        }
        for (buffer, stride) in self.layout.buffers.iter_mut().zip(strides) {
            let Some(stride) = stride.filter(|_| buffer.stride > 0) else { continue };
            let is_valid = stride.is_multiple_of(4) && stride / 4 >= buffer.stride;
            require(is_valid, || {
                Error::Shader(format!("an xfb_stride of {stride} is too small, or not a multiple of 4"))
            })?;
            buffer.stride = stride / 4;
        }
        Ok(())
    }

    fn skip(&mut self, binding: u32, name: String, size: u32) -> Result<(), Error> {
        let stride = &mut self.layout.buffers[binding as usize].stride;
        self.layout.outputs.push(CapturedOutput { name, ty: OutputType::Skipped, size, binding, offset: 4 * *stride });
        *stride = stride.saturating_add(size);
        Error::check_index("words in a captured vertex", *stride, MAX_STRIDE_WORDS)
    }

    /// Appends one leaf, or the elements of one array, to a buffer. An error calls them `what`.
    fn put(&mut self, binding: u32, name: &str, run: &[Found<'a>], what: &str) -> Result<(), Error> {
        let buffer = &mut self.layout.buffers[binding as usize];
        let problem = |problem: &str| Error::Shader(format!("output {what} {problem}"));
        let (offset, mut ty) = (buffer.stride.saturating_mul(4), OutputType::Skipped);
        for found in run {
            let stream = *buffer.stream.get_or_insert(found.leaf.stream.unwrap_or(0));
            require(found.leaf.stream.is_none_or(|own| own == stream), || {
                problem("is in another stream than its buffer")
            })?;
            ty = found.ty().ok_or_else(|| problem("is not made of 32-bit numbers"))?;
            for number in found.numbers {
                require(self.taken.insert((stream, &number.access)), || {
                    problem("is captured twice, as a whole or in part")
                })?;
                buffer.words.push((buffer.stride, number.access.clone()));
                buffer.stride += 1;
            }
            Error::check_index("words in a captured vertex", buffer.stride, MAX_STRIDE_WORDS)?;
        }
        self.layout.outputs.push(CapturedOutput { name: name.to_owned(), ty, size: run.len() as u32, binding, offset });
        Ok(())
    }
}
