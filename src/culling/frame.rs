//! Decides when each object of a frame is drawn, and which query tests its box. Nothing here needs a device.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::projection::{Place, Projection, Proxy};
use super::{Decision, Object, Outcome};

/// A pass breaks where a query set is full. So many queries in a row span at most two sets.
const MAX_QUERIES: usize = wgpu::QUERY_SET_MAX_QUERIES as usize;

/// An object that no query has seen yet is drawn early, to hide others, if its box covers this share of the screen.
const OCCLUDER_SHARE: f32 = 0.01;

/// When an object is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    /// Before the boxes.
    Early,
    /// After the boxes, and on the condition of its query if it has one.
    Late,
    Never(Decision),
}

/// One object in one frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub object: Object,
    pub id: u64,
    pub turn: Turn,
    /// The query that has its box, perhaps among others.
    pub query: Option<usize>,
}

/// What the latest results say of an object.
#[derive(Clone, Copy, Debug)]
struct Known {
    decision: Decision,
    /// Whether the latest query of its box saw anything. `None` while it is out of view.
    is_visible: Option<bool>,
}

/// What earlier frames found. It only makes a frame cheaper, and never decides whether an object is seen.
#[derive(Debug, Default)]
pub(super) struct History {
    objects: FxHashMap<u64, Known>,
    /// The index of the visible object that was tested last. They take turns when there are too few queries.
    last_tested: usize,
}

/// The boxes that a frame tests.
#[derive(Debug, Default)]
pub(super) struct Boxes {
    pub proxies: Vec<Proxy>,
    /// The proxies of each query.
    pub queries: Vec<Range<u32>>,
}

impl Boxes {
    fn add_query(&mut self, members: &[(usize, Proxy)], entries: &mut [Entry]) {
        members.iter().for_each(|&(index, _)| entries[index].query = Some(self.queries.len()));
        let first = self.proxies.len() as u32;
        self.proxies.extend(members.iter().map(|&(_, proxy)| proxy));
        self.queries.push(first..self.proxies.len() as u32);
    }
}

fn entry(index: usize, object: Object, turn: Turn) -> Entry {
    Entry { object, id: object.id.unwrap_or(index as u64), turn, query: None }
}

impl History {
    /// The latest decision for an object. One that had none counts as drawn.
    pub fn decision(&self, id: u64) -> Decision {
        self.objects.get(&id).map_or(Decision::Drawn, |known| known.decision)
    }

    /// Plans a frame that culls.
    pub fn plan(&mut self, objects: &[Object], projection: &Projection) -> (Vec<Entry>, Boxes) {
        let (mut entries, mut visible, mut hidden) = (Vec::with_capacity(objects.len()), Vec::new(), Vec::new());
        let mut keeps_order = false;
        for (index, &object) in objects.iter().enumerate() {
            keeps_order |= object.is_blended;
            let mut entry = entry(index, object, if keeps_order { Turn::Late } else { Turn::Early });
            match projection.place(&object) {
                Place::OutOfView => entry.turn = Turn::Never(Decision::OutOfView),
                Place::Untestable => {}
                Place::Testable(proxy) => {
                    let was_visible = self.objects.get(&entry.id).and_then(|known| known.is_visible);
                    if was_visible.unwrap_or_else(|| !keeps_order && proxy.screen_share() >= OCCLUDER_SHARE) {
                        visible.push((index, proxy));
                    } else {
                        entry.turn = Turn::Late;
                        hidden.push((index, proxy));
                    }
                }
            }
            entries.push(entry);
        }
        let boxes = self.share_queries(&visible, hidden, &mut entries);
        (entries, boxes)
    }

    /// Gives each box a query of its own, if there are enough.
    ///
    /// Otherwise hidden objects share queries, as they will most likely all stay hidden. Visible objects never share
    /// one, because that would keep them all visible. They are drawn anyway, so their queries can wait for a later
    /// frame.
    fn share_queries(
        &mut self,
        visible: &[(usize, Proxy)],
        mut hidden: Vec<(usize, Proxy)>,
        entries: &mut [Entry],
    ) -> Boxes {
        let mut boxes = Boxes::default();
        let for_visible = visible.len().min(MAX_QUERIES - hidden.len().min(MAX_QUERIES / 2));
        let first = visible.partition_point(|&(index, _)| index <= self.last_tested);
        for member in visible[first..].iter().chain(&visible[..first]).take(for_visible) {
            boxes.add_query(&[*member], entries);
            self.last_tested = member.0;
        }

        let group_size = hidden.len().div_ceil((MAX_QUERIES - for_visible).max(1)).max(1);
        if group_size > 1 {
            // Neighbours on the screen tend to come into sight together.
            hidden.sort_by_cached_key(|(_, proxy)| {
                let [x, y] = proxy.screen_position();
                ((16.0 * y).floor() as i16, (4096.0 * x) as i16)
            });
        }
        hidden.chunks(group_size).for_each(|members| boxes.add_query(members, entries));
        boxes
    }

    /// Plans a frame that repeats the latest decisions, or else draws everything.
    pub fn plan_frozen(&self, objects: &[Object], repeats: bool) -> Vec<Entry> {
        let frozen = |(index, &object): (usize, &Object)| {
            let drawn = entry(index, object, Turn::Early);
            let skipped = Some(self.decision(drawn.id)).filter(|&decision| repeats && decision != Decision::Drawn);
            Entry { turn: skipped.map_or(Turn::Early, Turn::Never), ..drawn }
        };
        objects.iter().enumerate().map(frozen).collect()
    }

    /// Takes in the results of a frame's queries, and forgets the objects that the frame did not have.
    pub fn learn(&mut self, frame: u64, entries: &[Entry], results: &[bool]) -> Outcome {
        let mut objects = FxHashMap::with_capacity_and_hasher(entries.len(), Default::default());
        let mut decisions = Vec::with_capacity(entries.len());
        for &Entry { id, turn, query, .. } in entries {
            let (decision, is_visible) = match (turn, query.map(|query| results[query])) {
                (Turn::Never(decision), _) => (decision, None),
                (Turn::Late, Some(false)) => (Decision::Hidden, Some(false)),
                (_, Some(result)) => (Decision::Drawn, Some(result)),
                // A frame that was still in flight when this one was planned may have had its query.
                (_, None) => (Decision::Drawn, self.objects.get(&id).and_then(|known| known.is_visible).or(Some(true))),
            };
            // Objects that share an id are all taken to be as visible as the most visible of them.
            let known = objects.entry(id).or_insert(Known { decision, is_visible });
            *known = Known { decision: known.decision.min(decision), is_visible: known.is_visible.max(is_visible) };
            decisions.push(decision);
        }
        self.objects = objects;
        Outcome { frame, decisions, ids: entries.iter().map(|entry| entry.id).collect() }
    }
}
