//! A lent pass, and when the documentation of `RenderPass::lend` lets the library skip or refuse it.

use wgpu_gl_query::Target;

use super::Run;
use crate::programs::observations::Loan;
use crate::programs::program::{Bound, Draw};

/// The queries that would miss the borrower's draws, if they are on stream 0.
const INPUT_COUNTS: [Target; 3] = [Target::PrimitivesGenerated, Target::PrimitivesSubmitted, Target::VerticesSubmitted];

impl Run<'_, '_> {
    /// Follows the library's choice if that is allowed, and otherwise expects the first outcome that is.
    pub(super) async fn lend(&mut self, step: usize, bound: &Bound, draw: &Draw) -> Result<(), String> {
        let allowed = self.allowed_loans();
        let loan = self.latitude.loans.get(&step).copied().filter(|loan| allowed.contains(loan)).unwrap_or(allowed[0]);
        self.resources.observations.add_loan(step, loan);
        if loan == Loan::Drawn {
            let own = std::mem::replace(&mut self.pass_mut().bound, bound.clone());
            self.draw(draw).await?;
            self.pass_mut().bound = own;
        }
        Ok(())
    }

    /// A condition whose result has not been read allows two outcomes, as the library may not know that result yet.
    fn allowed_loans(&self) -> &'static [Loan] {
        let counts =
            |targets: &[Target]| self.active.iter().any(|query| query.stream == 0 && targets.contains(&query.target));
        if counts(&INPUT_COUNTS) || self.is_capturing() {
            return &[Loan::Refused];
        }
        if self.discards {
            return &[Loan::Skipped];
        }
        let is_emulated = counts(&self.latitude.emulated);
        let pending = self.condition.filter(|condition| !self.read.contains(&condition.query));
        let may_wait = pending.is_some_and(|condition| condition.waits);
        match self.skips() {
            true if pending.is_none() => &[Loan::Skipped],
            true if is_emulated || may_wait => &[Loan::Skipped, Loan::Refused],
            true => &[Loan::Skipped, Loan::Drawn],
            false if is_emulated => &[Loan::Refused],
            false if may_wait => &[Loan::Drawn, Loan::Refused],
            false => &[Loan::Drawn],
        }
    }
}
