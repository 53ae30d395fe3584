//! Ends a submission: encodes it, adds its read-back, and submits it or gives it to the caller.

use std::sync::Arc;

use super::hook::SubmitHook;
use super::order::Status;
use super::readback::{Readback, Stamps};
use super::submission::{Part, Pending, Submission};
use super::{NextSubmission, Submitter};
use crate::encode::{Borrower, Cutting};
use crate::gpu::{Arena, HeldErrors, TextureLease, label};
use crate::plan::Planner;

/// Whether the library tracks a submission until it has completed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Follow {
    /// Only if a query or a pooled object depends on the submission. Other submissions need no read-back.
    IfNeeded,
    Always,
}

/// Commands that are ready to be submitted.
struct Ready {
    parts: Vec<(wgpu::CommandEncoder, Arc<Status>)>,
    followed: Option<Arc<Submission>>,
    stand_ins: Vec<Arc<TextureLease>>,
}

impl Submitter {
    /// Submits what has been recorded, even if that overtakes commands that the caller holds.
    pub fn flush(&mut self, planner: &mut Planner, follow: Follow) {
        self.poll(planner);
        self.unsubmitted.submit_all();
        let Some(Ready { parts, followed, .. }) = self.end_submission(planner, follow, Cutting::Allowed) else {
            return;
        };
        let mut index = None;
        for (commands, status) in parts {
            let commands = commands.finish();
            status.note_submitted();
            index = crate::compat::submit(&self.gpu.queue, [commands]);
        }
        self.unsubmitted.changes.send();
        if let Some(submission) = followed {
            submission.set_index(index);
        }
    }

    /// Like [`flush`](Self::flush), but keeps the order: while the caller holds earlier commands, the new commands
    /// wait.
    pub fn flush_in_order(&mut self, planner: &mut Planner, follow: Follow) {
        if self.is_held_up() {
            self.keep_unsubmitted(planner, follow, Cutting::Allowed);
            // Another thread may have submitted the held commands meanwhile.
            self.unsubmitted.submit_due();
        } else {
            self.flush(planner, follow);
        }
    }

    /// Returns what has been recorded as command buffers, for the caller to submit.
    pub fn finish(
        &mut self,
        planner: &mut Planner,
        cutting: Cutting,
    ) -> impl ExactSizeIterator<Item = wgpu::CommandBuffer> + use<> {
        self.caller_submits = true;
        self.poll(planner);
        self.keep_unsubmitted(planner, Follow::IfNeeded, cutting);
        self.unsubmitted.hand_out()
    }

    /// Ends the submission and keeps its parts for later. Each part gets a hook that reports when it is submitted.
    fn keep_unsubmitted(&mut self, planner: &mut Planner, follow: Follow, cutting: Cutting) {
        let Some(Ready { parts, followed, stand_ins }) = self.end_submission(planner, follow, cutting) else { return };
        // Arenas and stand-ins stay out of their pools, and the pools alive, for as long as the commands could still run.
        let arenas: Vec<Arc<Arena>> = followed.iter().flat_map(|submission| submission.arenas()).cloned().collect();
        let in_use = Arc::new((arenas, stand_ins, self.encoder.pools().keep_alive()));
        let hook = self.submit_hook.get_or_insert_with(|| SubmitHook::new(&self.gpu));
        for (commands, status) in parts {
            let (guard, in_use) = (self.unsubmitted.guard(&status), in_use.clone());
            hook.call_on_submit(&commands, move || {
                guard.note_submitted();
                drop(in_use);
            });
            self.unsubmitted.push(commands, status);
        }
    }

    /// Encodes the planner's current plan, and makes the planner begin the next plan.
    pub(super) fn encode(&mut self, planner: &mut Planner, cutting: Cutting, mut borrower: Option<Borrower<'_>>) {
        planner.end_left_scopes();
        if self.is_lost {
            planner.recorder.finish_plan();
        } else {
            for (earlier, _) in &self.in_flight {
                self.next.keep_if_needed(earlier, planner);
            }
            // A caller who submits decides the order, so the library does not submit a discard by itself. The exception
            // is a browser, where there is no other safe way to discard.
            let may_submit = self.unsubmitted.is_empty() && (!self.caller_submits || self.gpu.is_browser());
            let arena = self.watching_for_loss(|Self { encoder, next, .. }, held_errors| {
                let mut lend = |pass: &mut wgpu::RenderPass<'static>| {
                    if let Some(borrower) = &mut borrower {
                        held_errors.except(|| borrower(pass));
                    }
                };
                encoder.encode(planner.recorder.finish_plan(), |plan| next.arena(plan), may_submit, cutting, &mut lend)
            });
            self.next.arenas.extend(arena.map(Arc::new));
        }
        planner.next_plan();
    }

    /// Runs `work`, which may make wgpu objects, and checks whether the device turns out to be lost.
    ///
    /// The objects that a lost device makes are invalid, and wgpu would report their use as the caller's mistake. So
    /// wgpu's errors are held back during `work`. Errors with other causes are reported when the commands are finished.
    fn watching_for_loss<T>(&mut self, work: impl FnOnce(&mut Self, &mut HeldErrors<'_>) -> T) -> T {
        let (gpu, created) = (self.gpu.clone(), self.gpu.resources_created());
        let mut held_errors = HeldErrors::listen(&gpu);
        let (value, caught) = (work(self, &mut held_errors), held_errors.first());
        if (caught.is_some() || gpu.resources_created() != created) && gpu.is_lost() {
            self.abandon();
        } else if caught.is_some() {
            self.encoder.repeat_errors();
        }
        value
    }

    /// Ends the current submission and returns its commands, or `None` if there is nothing to submit.
    fn end_submission(&mut self, planner: &mut Planner, follow: Follow, cutting: Cutting) -> Option<Ready> {
        self.encode(planner, cutting, None);
        let stand_ins = self.encoder.take_stand_ins();
        self.encoder.age(self.unsubmitted.is_empty());
        if follow == Follow::Always || planner.counting.has_ended_queries() {
            self.encoder.commands();
        }
        let encoders = self.encoder.take_commands();
        if encoders.is_empty() {
            planner.skip_submission();
            return None;
        }
        let mut parts: Vec<_> = encoders.into_iter().map(|commands| (commands, self.unsubmitted.status())).collect();
        let number = planner.submission();
        let dependents = planner.next_submission();
        let next = NextSubmission { first_plan: planner.plan_id(), ..NextSubmission::default() };
        let NextSubmission { first_plan, arenas, needs } = std::mem::replace(&mut self.next, next);
        if self.is_lost {
            return None;
        }
        self.submissions += parts.len() as u64;
        // A submission that uses pooled objects is followed, because only a read-back reveals that one is invalid.
        let uses_pools = !arenas.is_empty() || !stand_ins.is_empty();
        if follow == Follow::IfNeeded && !uses_pools && !dependents.has_measurements() {
            return Some(Ready { parts, followed: None, stand_ins });
        }

        let pending = self.watching_for_loss(|submitter, _| submitter.read_back(&mut parts, &arenas, needs));
        let submission = Arc::new(Submission::new(number, first_plan..planner.plan_id(), arenas, pending));
        self.in_flight.push_back((submission.clone(), dependents));
        let submissions = self.in_flight.iter().map(|(submission, _)| submission);
        self.deliveries.send(submissions, (&self.gpu, &self.unsubmitted, self.clock), planner);
        if self.is_lost {
            self.abandon();
            return None;
        }
        Some(Ready { parts, followed: Some(submission), stand_ins })
    }

    /// Ends each part with a read-back. The last part's read-back carries the arenas' results, unless a late resolve of
    /// timestamps has to carry them.
    fn read_back(
        &mut self,
        parts: &mut [(wgpu::CommandEncoder, Arc<Status>)],
        arenas: &[Arc<Arena>],
        needs: Vec<Arc<Submission>>,
    ) -> Pending {
        let stamps = self.stamps.get_or_insert_with(|| Stamps::new(&self.gpu));
        let pools = self.encoder.pools();
        let is_late = self.gpu.capabilities.workarounds.late_timestamp_resolve
            && arenas.iter().any(|arena| arena.has_timestamps());
        let last = parts.len() - 1;
        let parts = parts.iter_mut().enumerate().map(|(index, (commands, status))| {
            let copied = if index == last && !is_late { arenas } else { &[] };
            Part { status: status.clone(), readback: Readback::new(pools, stamps, commands, copied) }
        });
        let late = is_late.then(|| {
            let descriptor = wgpu::CommandEncoderDescriptor { label: label!("late resolve") };
            let mut commands = self.gpu.device.create_command_encoder(&descriptor);
            arenas.iter().for_each(|arena| arena.resolve_timestamps(&mut commands));
            let readback = Readback::new(pools, stamps, &mut commands, arenas);
            (commands, readback)
        });
        self.submissions += u64::from(is_late);
        Pending { parts: parts.collect(), late, needs, index: None }
    }
}
