//! What a culler reports of a frame.

/// What became of one object in one frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Decision {
    /// It was drawn. That does not prove that any of it could be seen.
    Drawn,
    /// The GPU found its bounding box hidden, and skipped its draws.
    ///
    /// A few kinds of draw cannot be skipped, and are made all the same: mesh draws, and on a context, lent passes and
    /// wgpu's own bundles. A [`Report`](crate::Report) lists those as ignored.
    Hidden,
    /// Its bounding box was outside the view, so the CPU skipped it.
    OutOfView,
}

/// What a [`Culler`](super::Culler) drew and skipped in one frame.
///
/// It prints as "2025 objects: 105 drawn, 1090 hidden, 830 out of view".
///
/// ```
/// # use wgpu_gl_query::culling::*;
/// fn drawn_entities(outcome: &Outcome) -> impl Iterator<Item = u64> {
///     let objects = outcome.ids().iter().zip(outcome.decisions());
///     objects.filter(|(_, decision)| **decision == Decision::Drawn).map(|(id, _)| *id)
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outcome {
    pub(super) frame: u64,
    pub(super) decisions: Vec<Decision>,
    pub(super) ids: Vec<u64>,
}

impl Outcome {
    /// Which frame this was. The culler's first is 0, and each accepted call of `draw` or `draw_indirect` is one frame.
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// The decision for each object, in the order in which that frame had them.
    pub fn decisions(&self) -> &[Decision] {
        &self.decisions
    }

    /// The [id](super::Object::with_id) of each object, in the same order.
    pub fn ids(&self) -> &[u64] {
        &self.ids
    }

    /// How many objects had this decision.
    pub fn count(&self, decision: Decision) -> usize {
        self.decisions.iter().filter(|&&other| other == decision).count()
    }

    /// How many objects were hidden or out of view.
    pub fn skipped(&self) -> usize {
        self.decisions.len() - self.count(Decision::Drawn)
    }
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [drawn, hidden, out] = [Decision::Drawn, Decision::Hidden, Decision::OutOfView].map(|it| self.count(it));
        write!(formatter, "{} objects: {drawn} drawn, {hidden} hidden, {out} out of view", self.decisions.len())
    }
}
