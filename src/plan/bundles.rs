//! Bundles that the library can see into. Where wgpu's own bundle would not do, their commands are recorded one by one.
//!
//! A refused bundle must have no effect. So the commands first have a dry run, which routes each draw but records none.

use super::draw::Routed;
use super::feedback::SizedBy;
use super::opaque::route_opaque;
use super::pieces::Room;
use super::{Call, Handles, Key, Op, Planner, Verdict};
use crate::pipeline::{Changes, RenderPipeline};
use crate::types::{Error, Unsupported};

/// Bundles with more draws than this are not taken for a proxy.
const PROXY_DRAWS: usize = 8;

/// The commands of a bundle, and the handles that they name.
#[derive(Debug, Default)]
pub(crate) struct BundleCommands {
    pub ops: Vec<Op>,
    pub handles: Handles,
}

impl BundleCommands {
    /// Each draw, with its pipeline.
    pub fn draws(&self) -> impl Iterator<Item = (Call, Option<&RenderPipeline>)> {
        let mut pipeline = None;
        self.ops.iter().filter_map(move |op| match *op {
            Op::SetRenderPipeline(id) => {
                pipeline = Some(&self.handles.render_pipelines[id as usize]);
                None
            }
            Op::Draw(call) => Some((call, pipeline)),
            _ => None,
        })
    }
}

/// A finished bundle.
#[derive(Debug)]
pub(crate) struct BundleContents {
    /// The id of the context that made it.
    pub context: u64,
    pub commands: BundleCommands,
    /// wgpu's own bundle of the same commands, unless the library must always see its draws.
    pub raw: Option<wgpu::RenderBundle>,
    pub has_indirect_draws: bool,
    pub may_use_stencil_reference: bool,
    /// What its draws may do to depth and stencil.
    pub changes: Changes,
}

impl Planner {
    /// Draws all of the bundles, or refuses them all.
    pub fn draw_bundles(&mut self, bundles: &[&BundleContents]) -> Result<(), Error> {
        let drawing = bundles.iter().copied().filter(|bundle| bundle.commands.draws().next().is_some());
        if can_use_wgpus_bundles(drawing.clone(), self) {
            self.execute_bundles(drawing.filter_map(|bundle| Some((bundle.raw.as_ref()?, bundle.changes))))?;
            if !bundles.is_empty() {
                self.recorder.forget_bindings();
            }
            return Ok(());
        }
        dry_run(bundles, self)?;
        // The dry run has found room for all of the draws, so none may be refused halfway.
        self.recorder.break_before_callers_queries();
        let room = std::mem::replace(&mut self.recorder.plan.room, Room::UNLIMITED);
        let drawn = replay(bundles, self, Self::draw);
        self.recorder.plan.room = room;
        drawn
    }
}

/// Decides whether wgpu's own bundles do all that their draws would do one by one.
fn can_use_wgpus_bundles<'a>(mut bundles: impl Iterator<Item = &'a BundleContents> + Clone, planner: &Planner) -> bool {
    let Planner { recorder, conditions, feedback, .. } = planner;
    // Only draws that the library has recorded can be previewed.
    let is_proxy = conditions.previews.expects_proxy(recorder)
        && bundles.clone().flat_map(|bundle| bundle.commands.draws()).nth(PROXY_DRAWS).is_none();
    let has_reference = recorder.current(Key::StencilReference).is_some();
    let needs_draws = |bundle: &BundleContents| {
        bundle.raw.is_none()
            // wgpu gives the driver the stencil reference only under a pipeline of the pass itself.
            || (bundle.may_use_stencil_reference && has_reference)
            // An indirect draw's buffer is checked under any condition, whether or not the result has arrived.
            || (bundle.has_indirect_draws && conditions.is_in_force())
    };
    !(is_proxy
        || bundles.any(needs_draws)
        // wgpu's bundle has no target for the tally, which the next query is likely to need again.
        || (conditions.is_interleaved() && recorder.plan.has_tally())
        || recorder.rasterizer_discard
        || feedback.excludes_any()
        || planner.verdict().is_ok_and(Verdict::is_pending)
        || route_opaque(Unsupported::Opaque, planner).is_err())
}

/// Checks that every draw would be accepted, and that there is room for them all. Leaves the planner as it was.
fn dry_run(bundles: &[&BundleContents], planner: &mut Planner) -> Result<(), Error> {
    let (state, layers) = (planner.recorder.save(), planner.counting.occlusion_layers);
    let positions = planner.capture().map(|capture| (capture.positions.clone(), capture.positions.known(0)));
    let (mut commands, mut jobs) = (0, 0);
    // Of a draw's effects, only these can make a later draw be refused.
    let mut note = |planner: &mut Planner, Routed { draw, route, .. }: Routed<'_>| {
        commands += draw.commands;
        jobs += usize::from(route.kernels.is_some());
        planner.counting.note_layers(route.tallied_layers());
        if let (Some((positions, _)), Some(kernels)) = (&positions, route.kernels) {
            positions.set_known(if let SizedBy::Cpu { end_vertex, .. } = kernels.sized_by {
                Some(end_vertex)
            } else {
                None
            });
        }
    };
    let routed = replay(bundles, planner, |planner, call| planner.with_route(call, &mut note));
    let fits = planner.recorder.plan.check_room_for(commands, jobs);

    planner.recorder.restore(state);
    planner.counting.occlusion_layers = layers;
    if let Some((positions, known)) = positions {
        positions.set_known(known);
    }
    routed.and(fits)
}

/// Sets the state of each bundle in turn, and hands its draws to `draw`.
fn replay(
    bundles: &[&BundleContents],
    planner: &mut Planner,
    mut draw: impl FnMut(&mut Planner, Call) -> Result<(), Error>,
) -> Result<(), Error> {
    // wgpu lets a bundle blend with the default constant, but not a direct draw.
    if planner.recorder.current(Key::BlendConstant).is_none() {
        planner.recorder.set(Op::SetBlendConstant(wgpu::Color::TRANSPARENT));
    }
    for BundleCommands { ops, handles } in bundles.iter().map(|bundle| &bundle.commands) {
        planner.recorder.forget_bindings();
        for &op in ops {
            if let Op::SetRenderPipeline(id) = op {
                planner.recorder.set_render_pipeline(&handles.render_pipelines[id as usize]);
                continue;
            }
            match planner.recorder.handles.adopt(op, handles) {
                Op::Draw(call) => draw(planner, call)?,
                op => planner.recorder.set(op),
            }
        }
        planner.recorder.forget_bindings();
    }
    Ok(())
}
