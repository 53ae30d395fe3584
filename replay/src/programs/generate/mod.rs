//! Makes programs that are valid by construction.

mod draw;
mod framebuffer;
mod pipeline;
mod shader;
mod steps;

use super::choices::Choices;
use super::platform::Platform;
use super::program::Program;

/// The framebuffer of each pipeline. They are few, as compiling takes most of a program's time.
const FRAMEBUFFER_OF_PIPELINE: [usize; 3] = [0, 0, 1];

/// Makes a program that `platform` can run.
pub fn program(choices: &mut Choices, platform: Platform) -> Program {
    let has_storage_usage = choices.chance(50);
    let framebuffers = [false, true]
        .map(|may_be_empty| choices.part(|choices| framebuffer::framebuffer(choices, platform, may_be_empty)))
        .to_vec();
    let pipelines = FRAMEBUFFER_OF_PIPELINE
        .map(|index| choices.part(|choices| pipeline::pipeline(choices, platform, index, &framebuffers[index])))
        .to_vec();
    let steps = steps::steps(choices, platform, &framebuffers, &pipelines);
    Program { has_storage_usage, framebuffers, pipelines, steps }
}
