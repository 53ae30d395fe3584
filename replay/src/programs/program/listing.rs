//! Prints a program for a person to read.

use std::collections::BTreeSet;
use std::fmt::{self, Debug, Display, Formatter};

use super::{Framebuffer, Pipeline, Program, Shader, Step};
use crate::programs::source::Source;

impl Display for Program {
    /// Lists the steps, after those framebuffers and pipelines that they use.
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let (mut framebuffers, mut pipelines) = (BTreeSet::new(), BTreeSet::new());
        for step in &self.steps {
            match *step {
                Step::OpenPass { framebuffer, .. } => _ = framebuffers.insert(framebuffer),
                Step::SetPipeline(pipeline) => _ = pipelines.insert(pipeline),
                Step::Lend { ref bound, .. } => _ = pipelines.insert(bound.pipeline),
                _ => {}
            }
        }
        if self.has_storage_usage {
            writeln!(formatter, "vertex, index and indirect buffers have STORAGE")?;
        }
        for index in framebuffers {
            write!(formatter, "framebuffer {index}: {}", self.framebuffers[index])?;
        }
        for index in pipelines {
            write!(formatter, "pipeline {index}: {}", self.pipelines[index])?;
        }
        self.steps.iter().enumerate().try_for_each(|(index, step)| writeln!(formatter, "{index:3}  {step:?}"))
    }
}

impl Display for Framebuffer {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let Self { size: [width, height], samples, colors, depth } = self;
        writeln!(formatter, "{width} x {height}, sample count {samples}")?;
        colors.iter().try_for_each(|color| writeln!(formatter, "    {color:?}"))?;
        field(formatter, depth.as_ref())
    }
}

impl Display for Pipeline {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        let layout = if self.has_explicit_layout { "explicit" } else { "derived" };
        writeln!(formatter, "for framebuffer {}, {layout} layout", self.framebuffer)?;
        for block in self.blocks().filter(|block| block.has_dynamic_offset) {
            writeln!(formatter, "    binding {} has a dynamic offset", block.binding)?;
        }
        self.buffers.iter().try_for_each(|layout| writeln!(formatter, "    {layout:?}"))?;
        field(formatter, unless_default(&self.primitive))?;
        field(formatter, self.geometry.as_ref())?;
        field(formatter, self.feedback.as_ref())?;
        field(formatter, self.depth_stencil.as_ref())?;
        field(formatter, unless_default(&self.multisample))?;
        self.targets.iter().try_for_each(|target| writeln!(formatter, "    {target:?}"))?;
        shader(formatter, "vertex", &self.vertex, &Source::vertex(self))?;
        match &self.fragment {
            Some(fragment) => shader(formatter, "fragment", &fragment.shader, &Source::fragment(self, fragment)),
            None => Ok(()),
        }
    }
}

fn unless_default<T: Default + PartialEq>(value: &T) -> Option<&T> {
    (*value != T::default()).then_some(value)
}

fn field(formatter: &mut Formatter<'_>, value: Option<&impl Debug>) -> fmt::Result {
    value.map_or(Ok(()), |value| writeln!(formatter, "    {value:?}"))
}

fn shader(formatter: &mut Formatter<'_>, stage: &str, shader: &Shader, source: &Source<'_>) -> fmt::Result {
    writeln!(formatter, "    {stage} shader{}:", if shader.is_spirv { ", compiled to SPIR-V" } else { "" })?;
    source.text().lines().try_for_each(|line| writeln!(formatter, "        {line}"))
}
