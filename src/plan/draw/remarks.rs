//! What a report says of a draw's route.

use wgpu::Features;

use super::Route;
use super::emulation::Emulation;
use crate::plan::Recorder;
use crate::plan::feedback::{SizedBy, Stage};
use crate::types::{Remark, Topic};

pub(in crate::plan) const BY_HARDWARE: Remark =
    Topic::Counting.remark("draws counted by the hardware's occlusion query");

/// Notes how a draw is counted and captured, if anybody wants to know.
#[inline]
pub(super) fn note(route: &Route, recorder: &mut Recorder) {
    if recorder.plan.journal.is_on() {
        for remark in [counting(route, recorder), capture(route), copies(route)].into_iter().flatten() {
            recorder.plan.journal.note(|| remark);
        }
    }
}

fn counting(route: &Route, Recorder { capabilities, .. }: &Recorder) -> Option<Remark> {
    const USE_ANY: &str = "Use AnySamplesPassed where yes or no is enough.";
    let topic = Topic::Counting;
    Some(match route.emulation() {
        None => return route.needs.work?.occlusion.then_some(BY_HARDWARE),
        Some(Emulation::Atomic { .. }) => topic.remark("draws counted by an atomic in their fragment shader"),
        Some(Emulation::Tally(tallied)) if tallied.draw.shadow => topic.advise(
            "draws made twice, because no attachment that counts can be added to their pass",
            "Leave room for one more colour attachment and avoid dual-source blending, or use AnySamplesPassed.",
        ),
        Some(Emulation::Tally(tallied)) if tallied.draw.has_alternative => {
            topic.remark("draws counted by blending, in an attachment that other draws needed")
        }
        Some(Emulation::Tally(_)) if !capabilities.has(Features::SHADER_EARLY_DEPTH_TEST) => topic.advise(
            "draws counted by blending, because the device lacks SHADER_EARLY_DEPTH_TEST",
            "Ask for that feature, which no browser has, or use AnySamplesPassed.",
        ),
        Some(Emulation::Tally(_)) if capabilities.atomic_draws().is_empty() => {
            topic.advise("draws counted by blending, because atomic counts are off or inexact on this device", USE_ANY)
        }
        Some(Emulation::Tally(_)) => topic.advise(
            "draws counted by blending, because an atomic would not be exact for their pipeline",
            "Count a depth-tested pipeline that does not discard, output depth, or write colour to several samples.",
        ),
    })
}

fn capture(route: &Route) -> Option<Remark> {
    let (topic, kernels) = (Topic::Capture, route.kernels?);
    Some(match (kernels.stage, kernels.sized_by) {
        (Stage::Vertex, _) => topic.remark("draws captured in the vertex stage"),
        (Stage::Compute, SizedBy::Cpu { .. }) => topic.remark("draws captured in a compute shader"),
        (Stage::Compute, SizedBy::Kernel) => topic.advise(
            "draws run in a compute shader, after another has worked out their size",
            "Capture direct draws with no pending condition, primitive restart or geometry stage before any others.",
        ),
    })
}

fn copies(route: &Route) -> Option<Remark> {
    (route.kernels?.copied_sources != 0).then_some(Topic::Capture.advise(
        "draws whose vertices or indices were copied first",
        "Give vertex and index buffers the STORAGE usage, use few of them, and capture into another buffer.",
    ))
}
