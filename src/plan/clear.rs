//! Clears. They are drawn, so that the scissor, masks and the condition apply.

use wgpu::TextureSampleType;

use super::pieces::{Needs, TallyUse, Work};
use super::{Attachments, Call, ClearAspect, Direct, Key, Op, Planner, Recorder, Shading, SpecialDraw, Verdict};
use crate::types::{Error, Unsupported, require};

/// The bits that a stencil buffer has.
const STENCIL_BITS: u32 = 0xFF;

/// How many commands a clear counts as, against the limit on unsubmitted ones.
const CLEAR_COMMANDS: u64 = 32;

/// A clear, as the caller asks for it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Clear {
    Color { index: u32, color: wgpu::Color, mask: wgpu::ColorWrites },
    Depth(f32),
    Stencil { value: u32, mask: u32 },
}

impl Clear {
    /// Checks the clear against the pass. Returns what it writes, the bits for its shader, and its stencil reference.
    fn validate(self, recorder: &Recorder) -> Result<(ClearAspect, [u32; 4], u32), Error> {
        let attachments = recorder.attachments().ok_or(Error::PassEnded)?;
        match self {
            Self::Color { index, color, mask } => {
                let format = attachments.color_format(index).ok_or(Error::NoAttachment("color"))?;
                // The clear's pipeline masks the other targets.
                let is_alone = attachments.color_formats().iter().flatten().count() == 1;
                require(is_alone || recorder.capabilities.has_independent_blend, || {
                    Unsupported::NoIndependentBlend("a clear of one colour attachment among several")
                })?;
                let bits = [color.r, color.g, color.b, color.a].map(|channel| match format.sample_type(None, None) {
                    Some(TextureSampleType::Uint) => channel as u32,
                    Some(TextureSampleType::Sint) => (channel as i32).cast_unsigned(),
                    _ => (channel as f32).to_bits(),
                });
                Ok((ClearAspect::Color { index, mask: mask & wgpu::ColorWrites::ALL }, bits, 0))
            }
            Self::Depth(depth) => {
                require(attachments.writes_depth(), || Error::NoAttachment("depth"))?;
                let depth = if depth.is_nan() { 0.0 } else { depth.clamp(0.0, 1.0) };
                Ok((ClearAspect::Depth, [depth.to_bits(); 4], 0))
            }
            Self::Stencil { value, mask } => {
                require(attachments.writes_stencil(), || Error::NoAttachment("stencil"))?;
                Ok((ClearAspect::Stencil { mask: mask & STENCIL_BITS }, [0; 4], value & STENCIL_BITS))
            }
        }
    }
}

impl Planner {
    pub fn clear(&mut self, clear: Clear) -> Result<(), Error> {
        let (aspect, value, stencil) = clear.validate(&self.recorder)?;
        self.recorder.plan.check_room(CLEAR_COMMANDS)?;
        self.recorder.callers_queries().check_none("a clear")?;
        let verdict = self.verdict()?;
        if verdict == Verdict::Skip || self.recorder.rasterizer_discard {
            return Ok(());
        }
        let mut needs =
            Needs { after_piece: verdict.piece(), ..Needs::new(wgpu::BufferUsages::empty(), Some(Work::default())) };
        if let Some(kind) = self.recorder.plan.idle_tally(&needs, false) {
            needs.work = Some(Work { tally: TallyUse::Idle(kind), ..Work::default() });
        }
        let verdict = self.conditions.settle(verdict, &self.recorder, || needs);
        self.admit(&needs, verdict, &[]);

        let Self { recorder, counting, conditions, .. } = self;
        // A browser takes only finite numbers in a load operation.
        let is_finite = value.iter().all(|&bits| f32::from_bits(bits).is_finite());
        let is_whole = is_finite && reaches_every_bit(aspect, recorder) && !verdict.is_pending();
        let shading = Shading::Clear { aspect, value: recorder.plan.push_data(value), stencil, is_whole };
        let quad = Direct::new(0..4, None, 0..1);
        let call = if verdict.is_pending() {
            conditions.skippable_call(quad, verdict, recorder, counting)
        } else {
            Call::Direct(quad)
        };
        recorder.plan.push_special(SpecialDraw { call, shading, extra: None, first_instance: 0, blend_constant: None });
        Ok(())
    }
}

/// Whether a clear reaches all of its attachment, with nothing kept by a mask or the scissor.
fn reaches_every_bit(aspect: ClearAspect, recorder: &Recorder) -> bool {
    let is_unmasked = match aspect {
        ClearAspect::Color { mask, .. } => mask == wgpu::ColorWrites::ALL,
        ClearAspect::Depth => true,
        ClearAspect::Stencil { mask } => mask == STENCIL_BITS,
    };
    let is_unscissored = match recorder.current(Key::Scissor) {
        Some(Op::SetScissor([x, y, width, height])) => {
            [x, y] == [0, 0] && recorder.attachments().and_then(Attachments::size) == Some([width, height])
        }
        _ => true,
    };
    is_unmasked && is_unscissored
}
