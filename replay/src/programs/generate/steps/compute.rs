//! The action that runs a compute pass.

use wgpu_gl_query::Target;

use super::{Action, Writer};
use crate::programs::choices::Choices;
use crate::programs::program::{BufferName, Grid, Kernel, Step};

impl<'a> Writer<'a> {
    /// Dispatches, with queries, conditions, copies and submissions among them.
    pub fn compute(&mut self, choices: &mut Choices) {
        let actions: &[(u32, Action<'a>)] = &[
            (8, Writer::toggle_condition),
            (5, Writer::toggle_scope),
            (5, |writer, choices| writer.toggle_query_of(choices, Target::ComputeShaderInvocations, 0)),
            (2, Writer::read_result),
            (2, Writer::write_query_buffer),
            (1, Writer::upload),
            (1, Writer::copy_out),
            (1, |writer, _| writer.flush()),
            (1, Writer::finish),
        ];
        self.end_pass();
        choices.maybe(60, |choices| self.begin_query(choices, Target::ComputeShaderInvocations));
        self.push(Step::OpenComputePass);
        let (had_condition, scopes) = (self.condition.is_some(), self.scopes.len());
        let mut kernel = choices.part(|choices| self.kernel(choices));
        choices.list(1..=5, |choices| {
            choices.list(0..=2, |choices| choices.weighted(actions)(self, choices));
            kernel = choices.maybe(40, |choices| self.kernel(choices)).unwrap_or(kernel);
            self.dispatch(choices, kernel);
        });
        self.push(Step::EndPass);
        // Left on, a condition could hide most of the program, and a query would keep its draws from the shortcuts.
        self.end_scopes_from(scopes);
        if !had_condition {
            self.end_condition();
        }
        if let Some(query) = self.rival(Target::ComputeShaderInvocations, 0).filter(|_| !choices.chance(20)) {
            self.end_query(query);
        }
    }

    fn kernel(&self, choices: &mut Choices) -> Kernel {
        let buffer = choices.weighted(&[
            (3, BufferName::Blocks),
            (2 * u32::from(self.has_storage_usage), BufferName::Vertices),
            (2, BufferName::Grids),
            (1, BufferName::Feedback(0)),
        ]);
        Kernel { buffer, seed: choices.below(100), reads_grid: !self.platform.loses_indirect_offsets }
    }

    fn dispatch(&mut self, choices: &mut Choices, kernel: Kernel) {
        let direct = Grid::Direct([(); 3].map(|()| choices.weighted(&[(6, 1), (4, 2), (4, 3), (1, 0)])));
        let indirect = Grid::Indirect(4 * u64::from(choices.below(24)));
        // A dispatch cannot write the buffer that holds its size.
        let may_be_indirect = kernel.buffer != BufferName::Grids;
        // Where an indirect dispatch loses `num_workgroups`, the library cannot make a direct one conditional.
        let is_conditional = self.condition.is_some() || !self.scopes.is_empty();
        let may_be_direct = !(self.platform.loses_indirect_offsets && is_conditional);
        if may_be_direct || may_be_indirect {
            let grid = choices.weighted(&[(may_be_direct.into(), direct), (may_be_indirect.into(), indirect)]);
            self.push(Step::Dispatch { kernel, grid });
        }
    }
}
