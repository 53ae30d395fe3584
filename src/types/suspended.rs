//! What a context can be told to leave out for a while.

bitflags::bitflags! {
    /// What does not apply to the commands that follow [`Context::set_suspended`](crate::Context::set_suspended). Timers
    /// always keep running.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Suspended: u32 {
        /// What is counted after the rasterizer's input: the occlusion targets, and the statistics of clipping and
        /// fragments.
        const SAMPLES = 1;
        /// All other counts: primitives, overflows, and the statistics of vertices, geometry and compute shaders.
        const PRIMITIVES = 1 << 1;
        /// Transform feedback. It stays active, but a draw is not captured, and need not have its program.
        const CAPTURE = 1 << 2;
        /// Conditional rendering, and every scope of [`only_if`](crate::Context::only_if).
        const CONDITIONS = 1 << 3;
        /// Rasterizer discard.
        const RASTERIZER_DISCARD = 1 << 4;

        /// What [`set_counting_suspended`](crate::Context::set_counting_suspended) suspends.
        const COUNTING = Self::SAMPLES.bits() | Self::PRIMITIVES.bits() | Self::CAPTURE.bits();
        /// For the draws that stand for `glBlitFramebuffer`, which a condition does skip.
        const BLIT = Self::COUNTING.bits() | Self::RASTERIZER_DISCARD.bits();
        /// For your own draws, such as those that stand for a copy or for `glGenerateMipmap`.
        const OWN_DRAWS = Self::BLIT.bits() | Self::CONDITIONS.bits();
    }
}
