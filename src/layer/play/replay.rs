//! Records the program's commands on the context, where they are counted and skipped.
//!
//! No command is lost here. If the context refuses one, it is recorded again without what it cannot serve.

use std::ops::DerefMut;

use super::calls::{debug, draw, multi_draw, set_binding, set_input, set_raster, transition};
use super::direct::encode_command;
use super::objects::{Objects, Replayed};
use super::served::{self, OpenQueries};
use super::submit::{Batch, note_overwritten};
use crate::api::{self, Context, fail_counting, record_regardless};
use crate::layer::backend::{Foreign, View};
use crate::layer::record::{Bundle, Command, Commands, Mark, Op, Pass, PassKind, QueryOp};
use crate::types::{Error, Unsupported};

pub(super) struct Replay<'a, 'batch> {
    batch: &'a mut Batch<'batch>,
}

impl<'a, 'batch> Replay<'a, 'batch> {
    pub fn new(batch: &'a mut Batch<'batch>) -> Self {
        Self { batch }
    }

    pub fn commands(mut self, context: &mut Context, commands: &Commands) {
        let shared = self.batch.shared;
        for command in &commands.list {
            note_overwritten(command);
            match command {
                Command::Pass(pass) if matches!(pass.descriptor.kind, PassKind::Render | PassKind::Compute) => {
                    self.pass(context, pass)
                        .unwrap_or_else(|foreign| foreign.refuse(&shared.device, context.encoder()));
                }
                Command::PushDebugGroup(label) => context.push_debug_group(label),
                // The encoder has checked that its groups pair up.
                Command::PopDebugGroup => _ = context.pop_debug_group(),
                Command::Timestamp(set, index) if shared.serving.timestamps => {
                    served::timestamp(shared, context, set, *index)
                }
                Command::Resolve { set, queries, destination } => {
                    encode_command(&shared.device, context.encoder(), command);
                    served::resolve(shared, context, set, queries.clone(), destination);
                }
                Command::Mark(mark) => self.mark(context, mark),
                Command::Written(_) => {}
                Command::Plain(_) | Command::Pass(_) | Command::Timestamp(..) => {
                    encode_command(&shared.device, context.encoder(), command);
                }
            }
        }
    }

    fn mark(&mut self, context: &mut Context, mark: &Mark) {
        let shared = self.batch.shared;
        match mark {
            Mark::Edge(edge) if edge.is_begin => {
                self.make_room(context);
                if edge.span.is_condition() {
                    self.batch.poll_once(context);
                }
                edge.span.begin(context).unwrap_or_else(|cause| shared.note_error(IGNORED, cause));
            }
            Mark::Edge(edge) => edge.span.end(),
            Mark::Write { measurement, written, destination } => {
                self.make_room(context);
                self.batch.poll_once(context);
                match measurement.write(context, written, (&destination.real, destination.offset)) {
                    Ok(()) => destination.note_write(written.size(), None),
                    Err(cause) => shared.note_error("a result was not written to its buffer", cause),
                }
            }
            Mark::BeginIsolation => api::begin_isolation(context),
            Mark::EndIsolation => _ = api::end_isolation(context),
        }
    }

    /// Hands the context's commands on if it is near its limits, which a program does not expect wgpu to have.
    fn make_room(&mut self, context: &mut Context) {
        if api::is_nearly_full(context) {
            self.batch.take_replayed(context);
        }
    }

    fn pass(&mut self, context: &mut Context, Pass { descriptor, list }: &Pass) -> Result<(), Foreign> {
        let shared = self.batch.shared;
        let mut objects = Objects::new(list)?;
        let served = descriptor.timestamps.as_ref().filter(|_| shared.serving.timestamps);
        let timestamp = |context: &mut Context, index: Option<u32>| {
            served.zip(index).inspect(|(writes, index)| served::timestamp(shared, context, &writes.set, *index));
        };
        self.make_room(context);
        timestamp(context, served.and_then(|writes| writes.begin));
        if descriptor.kind == PassKind::Compute {
            let descriptor = descriptor.compute();
            let timestamp_writes = descriptor.timestamp_writes.filter(|_| served.is_none());
            let mut pass = context.begin_compute_pass(&wgpu::ComputePassDescriptor { timestamp_writes, ..descriptor });
            self.dispatches(&mut pass, &objects);
        } else {
            descriptor.views().filter_map(|view| view.as_custom::<View>()).for_each(|view| view.describe(context));
            let (pipelines, is_multiview) = (objects.for_replay(shared, context), descriptor.multiview_mask.is_some());
            let mut pass = descriptor.with_render(|descriptor| {
                let timestamp_writes = descriptor.timestamp_writes.filter(|_| served.is_none());
                let occlusion_query_set = descriptor.occlusion_query_set.filter(|_| is_multiview);
                context.begin_render_pass(&wgpu::RenderPassDescriptor {
                    timestamp_writes,
                    occlusion_query_set,
                    ..descriptor
                })
            });
            self.draws(&mut pass, &objects, &pipelines, is_multiview);
            // A closure that panicked has left its isolation open.
            while api::end_isolation(&mut pass) {}
        }
        timestamp(context, served.and_then(|writes| writes.end));
        Ok(())
    }

    fn draws(
        &mut self,
        pass: &mut api::RenderPass<'_>,
        objects: &Objects<'_>,
        pipelines: &[Replayed],
        is_multiview: bool,
    ) {
        let (shared, mut queries, mut obstacle) = (self.batch.shared, OpenQueries::default(), None);
        for op in &objects.list.ops {
            match *op {
                Op::Pipeline(id) => {
                    obstacle = pipelines[id as usize].obstacle.as_ref();
                    pass.set_pipeline(&pipelines[id as usize].pipeline);
                }
                Op::Binding(binding) => set_binding!(pass, binding, objects),
                Op::Debug(command) => debug!(pass, command, objects),
                Op::Input(input) => set_input!(pass, input, objects),
                Op::Raster(state) => set_raster!(pass, state, objects),
                Op::Draw(call) => self.work(pass, obstacle, |pass| draw!(pass, call, objects)),
                Op::MultiDraw(id) => self.work(pass, obstacle, |pass| multi_draw!(pass, id, objects)),
                Op::Bundle(id) => {
                    let bundle = objects.bundles[id as usize];
                    match self.replayed_bundle(pass, bundle) {
                        Some(replayed) => self.work(pass, None, |pass| pass.draw_bundles([replayed])),
                        None => self.work(pass, None, |pass| pass.execute_bundles([&bundle.real])),
                    }
                }
                Op::Query(QueryOp::Timestamp(set, index)) if !shared.serving.timestamps => {
                    pass.write_timestamp(&objects.list.query_sets[set as usize].real, index);
                }
                Op::Query(op) if is_multiview && served::leave_to_wgpu(shared, pass, op, objects.list) => {}
                Op::Query(op) => {
                    self.make_room(pass);
                    queries.serve(shared, pass, op, objects.list);
                }
                Op::Mark(id) => self.mark(pass, &objects.list.marks[id as usize]),
                Op::Dispatch(_) | Op::DispatchIndirect(_) | Op::Transition(_) => {}
            }
        }
    }

    fn dispatches(&mut self, pass: &mut api::ComputePass<'_>, objects: &Objects<'_>) {
        let (shared, mut queries) = (self.batch.shared, OpenQueries::default());
        for op in &objects.list.ops {
            match *op {
                Op::Pipeline(id) => pass.set_pipeline(objects.compute_pipelines[id as usize]),
                Op::Binding(binding) => set_binding!(pass, binding, objects),
                Op::Debug(command) => debug!(pass, command, objects),
                Op::Dispatch([x, y, z]) => self.work(pass, None, |pass| pass.dispatch_workgroups(x, y, z)),
                Op::DispatchIndirect(place) => {
                    self.work(pass, None, |pass| {
                        pass.dispatch_workgroups_indirect(objects.buffer(place), place.offset)
                    });
                }
                Op::Transition(id) => transition!(pass, id, objects),
                Op::Query(QueryOp::Timestamp(set, index)) if !shared.serving.timestamps => {
                    pass.write_timestamp(&objects.list.query_sets[set as usize].real, index);
                }
                Op::Query(op) => {
                    self.make_room(pass);
                    queries.serve(shared, pass, op, objects.list);
                }
                Op::Mark(id) => self.mark(pass, &objects.list.marks[id as usize]),
                Op::Input(_) | Op::Raster(_) | Op::Draw(_) | Op::MultiDraw(_) | Op::Bundle(_) => {}
            }
        }
    }

    /// Records a draw or a dispatch. `obstacle` tells why its pipeline is only imported.
    #[inline(always)]
    fn work<P: DerefMut<Target = Context>>(
        &mut self,
        pass: &mut P,
        obstacle: Option<&Error>,
        record: impl Fn(&mut P) -> Result<(), Error>,
    ) {
        if let Err(refusal) = record(pass) {
            self.refused_work(pass, refusal, obstacle, &record);
        }
    }

    #[cold]
    fn refused_work<P: DerefMut<Target = Context>>(
        &mut self,
        pass: &mut P,
        mut refusal: Error,
        obstacle: Option<&Error>,
        record: &dyn Fn(&mut P) -> Result<(), Error>,
    ) {
        if matches!(refusal, Error::OutOfMemory { .. }) {
            self.batch.take_replayed(pass);
            let Err(again) = record(pass) else { return };
            refusal = again;
        }
        let cause = match (refusal, obstacle) {
            (Error::Unsupported(Unsupported::Opaque(_)), Some(obstacle))
                if !matches!(obstacle, Error::Unsupported(Unsupported::Opaque(_))) =>
            {
                obstacle.clone()
            }
            (refusal, _) => refusal,
        };
        match record_regardless(pass, &cause, record) {
            Ok(false) => {}
            Ok(true) => self.batch.shared.note_error(IGNORED, cause),
            // Only a lost device gets here, or a mistake for which wgpu refuses all of the commands.
            Err(error) => fail_counting(pass, &error),
        }
    }

    /// The library's form of a bundle, unless it cannot have one.
    fn replayed_bundle<'b>(&self, context: &Context, bundle: &'b Bundle) -> Option<&'b api::Bundle> {
        let shared = self.batch.shared;
        let make = || {
            let mut objects = Objects::new(&bundle.list).ok()?;
            let pipelines = objects.for_replay(shared, context);
            let mut encoder = context.create_render_bundle_encoder(&bundle.descriptor());
            for op in &bundle.list.ops {
                match *op {
                    Op::Pipeline(id) => encoder.set_pipeline(&pipelines[id as usize].pipeline),
                    Op::Binding(binding) => set_binding!(encoder, binding, objects),
                    Op::Debug(command) => debug!(encoder, command, objects),
                    Op::Input(input) => set_input!(encoder, input, objects),
                    Op::Draw(call) => draw!(encoder, call, objects),
                    _ => {}
                }
            }
            encoder.finish(&wgpu::RenderBundleDescriptor { label: bundle.descriptor().label }).ok()
        };
        let (owner, replayed) = bundle.replayed.get_or_init(|| (shared.issuer.context(), make()));
        replayed.as_ref().filter(|_| *owner == shared.issuer.context())
    }
}

const IGNORED: &str = "commands ran in spite of their condition";
