//! Bundles that the library can see into. Where wgpu's own bundle would not do, their commands are recorded one by one.
//!
//! A refused bundle must have no effect. So its draws are first *rehearsed*: routed, but not recorded.

use super::passes::SavedState;
use super::pieces::Room;
use super::{Call, Handles, Key, Op, Planner, Route, ValidDraw};
use crate::pipeline::RenderPipeline;
use crate::types::{Error, Unsupported};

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

/// What a rehearsal must take back, and the room that its draws will need.
#[derive(Debug)]
pub(crate) struct Rehearsal {
    ops: usize,
    state: SavedState,
    occlusion_layers: u64,
    commands: u64,
    steps: usize,
}

impl Planner {
    /// Whether wgpu's own bundle gives all that its draws would, one by one.
    pub fn is_bundle_plain(&self, has_indirect_draws: bool, may_use_stencil_reference: bool) -> bool {
        // wgpu gives the driver that reference only under a pipeline of the pass itself which uses it.
        let lacks_reference = may_use_stencil_reference && self.current(Key::StencilReference).is_some();
        // An indirect draw's buffer is checked under any condition, whether or not its result has arrived.
        let needs_draws = self.rasterizer_discard
            || self.feedback.excludes_any()
            || (self.is_conditional() && has_indirect_draws)
            || self.verdict().is_ok_and(|verdict| verdict.is_pending());
        !(needs_draws || lacks_reference) && self.route_opaque(Unsupported::Opaque).is_ok()
    }

    /// A bundle starts and ends with no pipeline or binding.
    pub fn forget_bindings(&mut self) {
        // A draw that lacks its own must be refused by wgpu, and not read these.
        for position in self.passes.bound().positions() {
            match self.plan.ops.get(position as usize) {
                Op::SetBindGroup { index, group: Some(_), .. } => self.set_bind_group(index, None, &[]),
                Op::SetVertexBuffer { slot, slice: Some(_) } => self.set_vertex_buffer(slot, None),
                _ => {}
            }
        }
        self.passes.note_bundle();
    }

    /// wgpu lets a bundle blend with the default constant, but not a direct draw.
    pub fn need_blend_constant(&mut self) {
        if self.current(Key::BlendConstant).is_none() {
            self.set(Op::SetBlendConstant(wgpu::Color::TRANSPARENT));
        }
    }

    /// Records a command of a bundle that sets state. A draw is returned instead, as this plan names it.
    pub fn adopt(&mut self, op: Op, from: &Handles) -> Option<Call> {
        if let Op::SetRenderPipeline(id) = op {
            self.set_render_pipeline(&from.render_pipelines[id as usize]);
            return None;
        }
        match self.handles.adopt(op, from) {
            Op::Draw(call) => return Some(call),
            op => self.set(op),
        }
        None
    }

    pub fn begin_rehearsal(&self) -> Rehearsal {
        let (ops, occlusion_layers) = (self.plan.ops.len(), self.counting.occlusion_layers);
        Rehearsal { ops, state: self.passes.save(), occlusion_layers, commands: 0, steps: 0 }
    }

    /// Notes what a draw changes for the routes of later ones.
    pub fn rehearse(&mut self, rehearsal: &mut Rehearsal, draw: &ValidDraw, route: &Route) {
        rehearsal.commands += draw.commands;
        rehearsal.steps += usize::from(draw.needs_kernels());
        self.counting.note_layers(route.tallied_layers());
    }

    /// Takes back all that was set, and checks that there is room for it all.
    pub fn end_rehearsal(&mut self, rehearsal: Rehearsal) -> Result<(), Error> {
        let fits = self.plan.check_room_for(rehearsal.commands, rehearsal.steps);
        self.plan.ops.truncate(rehearsal.ops);
        self.passes.restore(rehearsal.state);
        self.counting.occlusion_layers = rehearsal.occlusion_layers;
        fits
    }

    /// Makes sure that draws which were rehearsed are not refused halfway. Give the room back after them.
    pub fn begin_rehearsed(&mut self) -> Room {
        self.break_before_callers_queries();
        std::mem::replace(&mut self.plan.room, Room::UNLIMITED)
    }

    pub fn end_rehearsed(&mut self, room: Room) {
        self.plan.room = room;
    }
}
