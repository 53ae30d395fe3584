//! Decides how the GPU skips a draw whose condition is pending.

use wgpu::Features;

use super::route::{Route, Split};
use crate::gpu::Cell;
use crate::pipeline::RoutingInfo;
use crate::plan::condition::Verdict;
use crate::plan::{Direct, Planner};
use crate::shader::ExtraInput;
use crate::types::{Error, Unsupported};

/// A skipped draw of at most this many vertices costs less to run through a gate than a dispatch would.
const GATED_VERTICES: u64 = 256;

/// How a draw is skipped if its condition says so.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Skipping {
    /// The CPU knows that it runs.
    Never,
    /// It becomes an indirect draw, whose arguments a kernel zeroes.
    ///
    /// If it `shares_arguments`, those are the ones that kernels count and capture it from. Otherwise each subdraw
    /// gets its own.
    Indirect { shares_arguments: bool },
    /// As `Indirect`, on a device where an indirect draw must start at instance 0. The instance buffers are bound
    /// further on. A shader that reads its indices gets their offsets from the vertex buffer in `slot`.
    FromInstanceZero { slot: Option<u32> },
    /// As `Indirect`, on a device where an indirect draw loses the offsets of the vertex and instance index. The
    /// shader gets the offsets from the vertex buffer in `slot`.
    WithOffsets { slot: u32 },
    /// It stays direct, and no kernel runs. Its vertex shader reads the query's `cell` from the vertex buffer in `slot`.
    Gate { slot: u32, cell: Cell, inverted: bool },
}

impl Skipping {
    /// Chooses for a direct draw whose `route` has its verdict and its split. `routing` is `None` for an imported pipeline.
    pub fn of_direct_draw(
        direct: Direct,
        route: &Route,
        routing: Option<&RoutingInfo>,
        may_gate: bool,
        Planner { recorder, counting, conditions, .. }: &Planner,
    ) -> Result<Self, Error> {
        let room = routing.and_then(|routing| routing.extra_room);
        let is_split = matches!(route.split, Split::Ranges(_));
        let has_first_instance = direct.first_instance != 0 || (is_split && direct.instances > 1);
        let loses_offsets = recorder.capabilities.indirect_loses_built_ins;
        // An imported pipeline may read either index.
        let needs_first_instance = has_first_instance && routing.is_none_or(|routing| routing.reads_instance_index);
        let needs_first_vertex = loses_offsets
            && (direct.vertex_offset() != 0 || is_split)
            && routing.is_none_or(|routing| routing.reads_vertex_index);
        if has_first_instance && !recorder.capabilities.has(Features::INDIRECT_FIRST_INSTANCE) {
            let needs_slot = needs_first_instance || needs_first_vertex;
            let slot = if needs_slot { Some(room.ok_or(Unsupported::FirstInstance)?.slot) } else { None };
            return Ok(Self::FromInstanceZero { slot });
        }
        if let (true, Verdict::ByQuery { piece }) = (may_gate, route.verdict)
            && let Some(room) = room.filter(|room| room.is_invariant)
            && u64::from(direct.count) * u64::from(direct.instances) <= GATED_VERTICES
            && recorder.plan.is_alternating(piece)
            && let Some((cell, inverted)) = conditions.sole_slot(counting, &recorder.plan)
        {
            return Ok(Self::Gate { slot: room.slot, cell, inverted });
        }
        if needs_first_vertex || (needs_first_instance && loses_offsets) {
            let refusal = Unsupported::NoIndirectValidation(
                "a draw with offsets whose pipeline is imported, or has no free vertex buffer slot and attribute,",
            );
            return Ok(Self::WithOffsets { slot: room.ok_or(refusal)?.slot });
        }
        // The rasterized draw has the index buffer's offset in its first index, and the kernels' draw does not.
        let is_moved = direct.base_vertex.is_some() && recorder.indices_before_binding() != 0;
        Ok(Self::Indirect { shares_arguments: !(is_moved || is_split) })
    }

    /// What the draw's vertex shader must read from one more attribute.
    pub fn extra_input(self) -> Option<ExtraInput> {
        match self {
            Self::FromInstanceZero { slot: Some(_) } | Self::WithOffsets { .. } => Some(ExtraInput::Offsets),
            Self::Gate { inverted, .. } => Some(ExtraInput::Gate { inverted }),
            Self::Never | Self::Indirect { .. } | Self::FromInstanceZero { slot: None } => None,
        }
    }
}
