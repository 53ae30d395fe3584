//! Makes programs that are valid by construction.

mod draw;
mod framebuffer;
mod pipeline;
mod shader;
mod steps;

use super::choices::Choices;
use super::platform::Platform;
use super::program::Program;

/// What a pipeline is likely to be like.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Any,
    /// It tests depth and most often writes none. The flag tells whether depth is reversed.
    Proxy(bool),
    /// It most often moves depth the way that such a proxy expects, or not at all.
    Object(bool),
}

/// The pipelines of a program that culls.
const PROXY: usize = 0;
const OBJECT: usize = 1;
const INTRUDER: usize = 3;

/// Makes a program that `platform` can run.
pub fn program(choices: &mut Choices, platform: Platform) -> Program {
    let (has_storage_usage, culls, is_reversed) = (choices.chance(50), choices.chance(40), choices.chance(40));
    let framebuffers = [(false, culls), (true, false)]
        .map(|(may_be_empty, needs_depth)| {
            choices.part(|choices| framebuffer::framebuffer(choices, platform, may_be_empty, needs_depth))
        })
        .to_vec();
    // Each with its framebuffer. They are few, as compiling takes most of a program's time.
    let purposes: &[(Purpose, usize)] = if culls {
        &[(Purpose::Proxy(is_reversed), 0), (Purpose::Object(is_reversed), 0), (Purpose::Any, 1), (Purpose::Any, 0)]
    } else {
        &[(Purpose::Any, 0), (Purpose::Any, 0), (Purpose::Any, 1)]
    };
    let pipelines: Vec<_> = (purposes.iter())
        .map(|&(purpose, index)| {
            choices.part(|choices| pipeline::pipeline(choices, platform, purpose, index, &framebuffers[index]))
        })
        .collect();
    let steps = steps::steps(choices, platform, &framebuffers, &pipelines, has_storage_usage, culls);
    Program { has_storage_usage, framebuffers, pipelines, steps }
}
