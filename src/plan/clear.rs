//! Clears. They are drawn, so that the scissor, masks and the condition apply.

use wgpu::TextureSampleType;

use super::condition::Verdict;
use super::pieces::{Needs, TallyUse, Work};
use super::{Attachments, Call, ClearAspect, Direct, Key, Op, Planner, Shading, SpecialDraw};
use crate::types::{Error, Unsupported, require};

/// The bits that a stencil buffer has.
const STENCIL_BITS: u32 = 0xFF;

impl Planner {
    pub fn clear_color(&mut self, index: u32, color: wgpu::Color, mask: wgpu::ColorWrites) -> Result<(), Error> {
        let attachments = self.attachments().ok_or(Error::PassEnded)?;
        let format = attachments.color_format(index).ok_or(Error::NoAttachment("color"))?;
        // The clear's pipeline masks the other targets.
        let is_alone = attachments.color_formats().iter().flatten().count() == 1;
        require(is_alone || self.capabilities.has_independent_blend, || {
            Unsupported::NoIndependentBlend("a clear of one colour attachment among several")
        })?;
        let bits = [color.r, color.g, color.b, color.a].map(|channel| match format.sample_type(None, None) {
            Some(TextureSampleType::Uint) => channel as u32,
            Some(TextureSampleType::Sint) => (channel as i32).cast_unsigned(),
            _ => (channel as f32).to_bits(),
        });
        self.clear(ClearAspect::Color { index, mask: mask & wgpu::ColorWrites::ALL }, bits, 0)
    }

    pub fn clear_depth(&mut self, depth: f32) -> Result<(), Error> {
        require(self.attachments().ok_or(Error::PassEnded)?.writes_depth(), || Error::NoAttachment("depth"))?;
        let depth = if depth.is_nan() { 0.0 } else { depth.clamp(0.0, 1.0) };
        self.clear(ClearAspect::Depth, [depth.to_bits(); 4], 0)
    }

    pub fn clear_stencil(&mut self, stencil: u32, mask: u32) -> Result<(), Error> {
        require(self.attachments().ok_or(Error::PassEnded)?.writes_stencil(), || Error::NoAttachment("stencil"))?;
        self.clear(ClearAspect::Stencil { mask: mask & STENCIL_BITS }, [0; 4], stencil & STENCIL_BITS)
    }

    /// Clears to the bits in `value`, or to `stencil`.
    fn clear(&mut self, aspect: ClearAspect, value: [u32; 4], stencil: u32) -> Result<(), Error> {
        self.plan.check_room(32)?;
        self.check_no_callers_query("a clear")?;
        let verdict = self.verdict()?;
        if verdict == Verdict::Skip || self.rasterizer_discard {
            return Ok(());
        }
        let mut needs =
            Needs { after_piece: verdict.piece(), ..Needs::new(wgpu::BufferUsages::empty(), Some(Work::default())) };
        if self.plan.idle_tally(&needs).is_some() {
            needs.work = Some(Work { tally: TallyUse::Idle, ..Work::default() });
        }
        self.admit(&needs);

        // A browser takes only finite numbers in a load operation.
        let is_finite = value.iter().all(|&bits| f32::from_bits(bits).is_finite());
        let is_whole = is_finite && self.reaches_every_bit(aspect) && !verdict.is_pending();
        let shading = Shading::Clear { aspect, value: self.plan.push_data(value), stencil, is_whole };
        let quad = Direct::new(0..4, None, 0..1);
        let call = if verdict.is_pending() { self.conditional_call(quad, verdict) } else { Call::Direct(quad) };
        self.plan.push_special(SpecialDraw { call, shading, extra: None, first_instance: 0, blend_constant: None });
        Ok(())
    }

    /// Whether neither a mask nor the scissor keeps anything from a clear.
    fn reaches_every_bit(&self, aspect: ClearAspect) -> bool {
        let is_unmasked = match aspect {
            ClearAspect::Color { mask, .. } => mask == wgpu::ColorWrites::ALL,
            ClearAspect::Depth => true,
            ClearAspect::Stencil { mask } => mask == STENCIL_BITS,
        };
        let is_unscissored = match self.current(Key::Scissor) {
            Some(Op::SetScissor([x, y, width, height])) => {
                [x, y] == [0, 0] && self.attachments().and_then(Attachments::size) == Some([width, height])
            }
            _ => true,
        };
        is_unmasked && is_unscissored
    }
}
