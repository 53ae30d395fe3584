//! Turns a program into one that wgpu's own encoders and passes can record.

use crate::programs::platform::Platform;
use crate::programs::program::{Call, Draw, Program, Step};

/// The program without transform feedback, geometry stages, clears, loans and rasterizer discard. A step that needs the
/// encoder or a submit is moved out of its pass, to just after it.
pub fn adapt(mut program: Program, platform: Platform) -> Program {
    for pipeline in &mut program.pipelines {
        (pipeline.geometry, pipeline.feedback) = (None, None);
        // wgpu's GL backend ignores the mask, and the layer does not change a picture to mend that.
        if platform.is_gl {
            pipeline.multisample.mask = !0;
        }
    }
    let (mut steps, mut moved) = (Vec::new(), Vec::new());
    // `Some(false)` is a pass with no attachment, which is left out with its state and draws.
    let mut pass: Option<bool> = None;
    for step in std::mem::take(&mut program.steps) {
        match step {
            Step::OpenPass { .. } | Step::OpenComputePass | Step::EndPass => {
                steps.extend((pass == Some(true)).then_some(Step::EndPass));
                steps.append(&mut moved);
                pass = match step {
                    Step::OpenPass { framebuffer, .. } => Some(!program.framebuffers[framebuffer].is_empty()),
                    Step::OpenComputePass => Some(true),
                    _ => None,
                };
                steps.extend((pass == Some(true)).then_some(step));
            }
            Step::SetRasterizerDiscard(_)
            | Step::Clear(_)
            | Step::Lend { .. }
            | Step::Draw(Draw { call: Call::Captured { .. }, .. })
            | Step::BeginFeedback { .. }
            | Step::PauseFeedback
            | Step::ResumeFeedback
            | Step::EndFeedback => {}
            Step::SetPipeline(_)
            | Step::SetBindGroups { .. }
            | Step::SetImmediates { .. }
            | Step::SetVertexBuffer { .. }
            | Step::SetIndexBuffer { .. }
            | Step::SetScissor(_)
            | Step::SetViewport(_)
            | Step::SetBlendConstant(_)
            | Step::SetStencilReference(_)
            | Step::Draw(_) => steps.extend((pass == Some(true)).then_some(step)),
            Step::Read(name) if pass.is_some() => steps.push(Step::MakeFuture(name)),
            Step::AwaitFutures
            | Step::Upload { .. }
            | Step::UploadTexture { .. }
            | Step::CopyBuffer(_)
            | Step::CopyImages { .. }
            | Step::Present { .. }
            | Step::Flush
            | Step::Finish
            | Step::SubmitHeld
            | Step::DestroyReplacedBuffers
                if pass.is_some() =>
            {
                moved.push(step);
            }
            _ => steps.push(step),
        }
    }
    steps.push(Step::AwaitFutures);
    Program { steps, ..program }
}
