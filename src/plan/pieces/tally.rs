//! Shares out a piece's tally among the queries that count in it.
//!
//! Blending happens after every per-sample test, so it sees exactly the samples that passed.
//! The number of a draw's primitives bounds the layers that it can add to a sample. So the plan knows how wide a
//! query's field must be, and ends the piece when there is no room for it.
//!
//! A field shares its channel only if it holds the worst case, so no count can carry into another query's bits.
//! A field that has a channel to itself may overflow, and the kernel that sums the tally reports that.

use smallvec::SmallVec;

use crate::gpu::{Address, Arithmetic, Encoding, TallyKind};
use crate::pipeline::Layers;

/// The most uncounted draws in a row that may share a piece with a tally. Each needs a variant of its pipeline.
const IDLE_DRAWS: u32 = 16;

/// The same for draws whose condition directly follows its query. The next query would need a second break.
const INTERLEAVED_IDLE_DRAWS: u32 = 256;

/// A draw that is counted in a tally.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TallyDraw {
    pub encoding: Encoding,
    pub shadow: bool,
    pub counter: u32,
    /// The most layers that the draw can add to a texel, if that is known.
    pub layers: Option<Layers>,
    pub writes_depth_stencil: bool,
    /// The cost of marking the draw's tiles, or `None` if the draw does not mark them.
    pub marking: Option<MarkingCost>,
    /// The draw could have been counted by an atomic.
    pub has_alternative: bool,
}

/// The time that some draws take to mark their tiles, as a share of the most time that marking can save.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MarkingCost(pub f32);

impl MarkingCost {
    /// Whether marking is quicker than summing the whole tally.
    pub fn pays(self) -> bool {
        self.0 < 1.0
    }
}

impl TallyDraw {
    pub fn kind(self) -> TallyKind {
        TallyKind { format: self.encoding.format, shadow: self.shadow }
    }
}

/// The tally of a finished piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tally {
    pub kind: TallyKind,
    pub writes_depth_stencil: bool,
    /// Whether the piece's counted draws are repeated to mark their tiles, so that only the marked tiles are summed.
    pub is_marked: bool,
    pub channels: [ChannelFields; 4],
}

impl Tally {
    /// False if it was attached for a query that never came.
    pub fn has_counts(&self) -> bool {
        self.channels.iter().any(|channel| channel.shifts != 0)
    }
}

/// The fields of one channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ChannelFields {
    /// A mask in which the lowest bit of each field is set.
    pub shifts: u32,
    /// The address of the list of the fields' counters, from the lowest field up.
    pub counters: Address,
    pub steps: bool,
}

/// The bits of a channel in which one query counts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Field {
    counter: u32,
    channel: usize,
    shift: u32,
    arithmetic: Arithmetic,
    /// The largest value that the field can reach, with a guess for draws of unknown size.
    most: Layers,
    has_unknown_draw: bool,
}

impl Field {
    /// The first bit above the field, or `None` if the field needs its whole channel.
    fn end(self) -> Option<u32> {
        let is_bounded = self.arithmetic == Arithmetic::Add && !self.has_unknown_draw;
        is_bounded.then(|| self.shift + self.most.worst.max(1).ilog2() + 1)
    }

    /// Returns the field grown to count `draw` too, or `None` if its channel has no room for that.
    fn with(self, draw: TallyDraw) -> Option<Self> {
        let Encoding { format, weight, is_fixed, .. } = draw.encoding;
        let capacity = u64::from(draw.encoding.capacity());
        // Draws of unknown size share half of the range, and are checked for overflow.
        let unknown = if self.has_unknown_draw { 1 } else { capacity / 2 };
        let added = draw.layers.unwrap_or(Layers { usual: unknown, worst: unknown }).times(weight.into());
        let field = Self {
            most: Layers { usual: self.most.usual + added.usual, worst: self.most.worst + added.worst },
            has_unknown_draw: self.has_unknown_draw || draw.layers.is_none(),
            ..self
        };
        let has_room = field.end().is_some_and(|end| end <= format.bits())
            || (field.shift == 0 && field.most.usual <= capacity * u64::from(weight));
        let is_within_reach = !is_fixed || (field.channel, field.shift) == (0, 0);
        // A query's first draw of unknown size starts a channel, so that it has the whole range if it needs it.
        let is_crowded = draw.layers.is_none() && !self.has_unknown_draw && self.most.usual > 0;
        (has_room && is_within_reach && !is_crowded).then_some(field)
    }
}

/// The tally of the piece being planned.
#[derive(Debug)]
pub(super) struct OpenTally {
    pub kind: TallyKind,
    pub idle_draws: u32,
    /// One of its draws has no other way to be counted.
    pub is_needed: bool,
    /// The fields of each channel, from the lowest up. Only the last can still grow.
    channels: [SmallVec<[Field; 4]>; 4],
    writes_depth_stencil: bool,
    /// The cost of marking the tiles of all the tally's draws. `None` if one of the draws does not mark.
    marking: Option<MarkingCost>,
}

impl OpenTally {
    pub fn new(kind: TallyKind) -> Self {
        let marking = Some(MarkingCost(0.0));
        Self {
            kind,
            idle_draws: 0,
            is_needed: false,
            channels: Default::default(),
            writes_depth_stencil: false,
            marking,
        }
    }

    pub fn outlasts_idle_draw(&self, is_interleaved: bool) -> bool {
        !self.kind.shadow && self.idle_draws < if is_interleaved { INTERLEAVED_IDLE_DRAWS } else { IDLE_DRAWS }
    }

    /// The field that `draw` would count in: an existing field of its query, grown, or else a new field. `None` if the
    /// draw does not fit.
    pub fn field_for(&self, draw: TallyDraw) -> Option<Field> {
        if draw.kind() != self.kind {
            return None;
        }
        let (counter, arithmetic) = (draw.counter, draw.encoding.arithmetic);
        let highest = self.channels[..self.kind.format.channels()].iter().map(|fields| fields.last().copied());
        let own = highest.clone().flatten().filter(|field| (field.counter, field.arithmetic) == (counter, arithmetic));
        let empty = highest.enumerate().filter_map(|(channel, highest)| {
            let shift = highest.map_or(Some(0), Field::end)?;
            Some(Field {
                counter,
                channel,
                shift,
                arithmetic,
                most: Layers { usual: 0, worst: 0 },
                has_unknown_draw: false,
            })
        });
        own.chain(empty).find_map(|field| field.with(draw))
    }

    /// Adds a draw in the field that [`field_for`](Self::field_for) gave. Returns its blend constant.
    pub fn add(&mut self, draw: TallyDraw, field: Field) -> Option<[f32; 4]> {
        let fields = &mut self.channels[field.channel];
        fields.retain(|other| other.shift != field.shift);
        fields.push(field);
        self.idle_draws = 0;
        self.is_needed |= !draw.has_alternative;
        self.writes_depth_stencil |= draw.writes_depth_stencil;
        self.marking = self.marking.zip(draw.marking).map(|(earlier, new)| MarkingCost(earlier.0 + new.0));
        draw.encoding.blend_constant(field.channel, field.shift)
    }

    /// Completes the tally, and adds the lists of its counters to the plan's data.
    pub fn finish(self, data: &mut Vec<u32>) -> Tally {
        let channels = self.channels.map(|fields| {
            let counters = data.len() as Address;
            data.extend(fields.iter().map(|field| field.counter));
            ChannelFields {
                shifts: fields.iter().map(|field| 1 << field.shift).sum(),
                counters,
                steps: fields.iter().any(|field| field.arithmetic == Arithmetic::Step),
            }
        });
        Tally {
            kind: self.kind,
            writes_depth_stencil: self.writes_depth_stencil,
            is_marked: self.marking.is_some_and(MarkingCost::pays),
            channels,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::gpu::TallyFormat;

    const TRIANGLE: Layers = Layers { usual: 1, worst: 7 };

    fn adding(format: TallyFormat, counter: u32, triangles: Option<u32>) -> TallyDraw {
        let layers = triangles.map(|triangles| TRIANGLE.times(triangles.into()));
        let encoding = Encoding { format, arithmetic: Arithmetic::Add, is_fixed: false, weight: 1 };
        TallyDraw {
            encoding,
            shadow: false,
            counter,
            layers,
            writes_depth_stencil: false,
            marking: None,
            has_alternative: false,
        }
    }

    /// Adds draws until one does not fit, with their worst layers on one sample. Checks that each query can
    /// be read back from that texel, and returns how many there are.
    fn fill(format: TallyFormat, draws: impl Iterator<Item = (u32, u32)>) -> usize {
        let mut tally = OpenTally::new(TallyKind { format, shadow: false });
        let (mut texel, mut expected) = ([0u32; 4], BTreeMap::new());
        for (counter, triangles) in draws {
            let (draw, layers) = (adding(format, counter, Some(triangles)), triangles * TRIANGLE.worst as u32);
            let Some(field) = tally.field_for(draw) else { break };
            for (channel, constant) in texel.iter_mut().zip(tally.add(draw, field).unwrap()) {
                *channel += (constant * draw.encoding.output() / format.unit()) as u32 * layers;
            }
            *expected.entry(counter).or_insert(0) += layers;
        }
        assert!(texel.iter().all(|channel| channel >> format.bits() == 0), "{texel:?}");

        let (mut data, mut found) = (Vec::new(), BTreeMap::new());
        for (channel, mut left) in tally.finish(&mut data).channels.into_iter().zip(texel) {
            let shifts: Vec<_> = (0..32).filter(|shift| channel.shifts >> shift & 1 == 1).collect();
            for (index, shift) in shifts.into_iter().enumerate().rev() {
                *found.entry(data[channel.counters as usize + index]).or_insert(0) += left >> shift;
                left &= (1 << shift) - 1;
            }
        }
        assert_eq!(found, expected);
        found.len()
    }

    #[test]
    fn fields_never_overlap_or_pass_what_a_channel_holds() {
        for format in [TallyFormat::Rgba32, TallyFormat::Rgba16, TallyFormat::R32] {
            for start in 0..200 {
                assert!(fill(format, (start..).map(|draw| (draw / 3, draw * 7 % 40 + 1))) > 1);
            }
        }
    }

    #[test]
    fn a_tally_holds_as_many_queries_as_the_manual_says() {
        let queries = |format, triangles| fill(format, (0..).map(|counter| (counter, triangles)));
        assert_eq!([2, 12, 392].map(|triangles| queries(TallyFormat::Rgba32, triangles)), [24, 12, 8]);
        assert_eq!([2, 12, 292].map(|triangles| queries(TallyFormat::Rgba16, triangles)), [8, 4, 4]);
    }

    #[test]
    fn a_draw_of_unknown_size_has_a_channel_to_itself() {
        let mut tally = OpenTally::new(TallyKind { format: TallyFormat::Rgba32, shadow: false });
        let places: Vec<_> = [Some(1), None, Some(1), None, None, None]
            .into_iter()
            .zip(0..)
            .map(|(layers, counter)| {
                let draw = adding(TallyFormat::Rgba32, counter, layers);
                let field = tally.field_for(draw)?;
                tally.add(draw, field);
                Some((field.channel, field.shift))
            })
            .collect();
        assert_eq!(places, [Some((0, 0)), Some((1, 0)), Some((0, 3)), Some((2, 0)), Some((3, 0)), None]);
    }
}
