//! A graph of dependencies, along which needs spread until nothing changes.
//!
//! A node's need only grows, and at most once for each of its 64 bits. So the work is linear in the number of edges.

/// Which members of a value are needed, one bit each. A colour may be unneeded beside a depth that is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Members(u64);

impl Members {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);

    /// The member at `index`, or the whole value for `None`. The 64th and later members share one bit.
    pub fn at(index: Option<u32>) -> Self {
        index.map_or(Self::ALL, |index| Self(1 << index.min(63)))
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn any(self) -> bool {
        self != Self::NONE
    }

    /// What is needed of one member, or of the whole value.
    pub fn within(self, index: Option<u32>) -> Self {
        match index {
            None => self,
            Some(_) if self.0 & Self::at(index).0 == 0 => Self::NONE,
            Some(_) => Self::ALL,
        }
    }
}

/// Something that may be needed: an expression, a variable, a statement, or a fact about a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Node(usize);

/// How the need of an edge's source becomes a need of its target.
#[derive(Clone, Copy, Debug)]
pub(super) enum Flow {
    /// The same members are needed.
    Same,
    /// If any member of the source is needed, the whole target is.
    Whole,
    /// The source is this member of the target.
    Into(u32),
    /// The target is this member of the source.
    OutOf(u32),
}

impl Flow {
    fn apply(self, source: Members) -> Members {
        match self {
            _ if !source.any() => Members::NONE,
            Self::Same => source,
            Self::Whole => Members::ALL,
            Self::Into(index) => Members::at(Some(index)),
            Self::OutOf(index) => source.within(Some(index)),
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Edge {
    source: Node,
    flow: Flow,
    target: Node,
    /// Nothing flows until this node is needed too.
    condition: Node,
}

/// The nodes, what is needed of each, and the edges between them.
#[derive(Debug, Default)]
pub(super) struct Graph {
    needs: Vec<Members>,
    /// For each node, the edges that have it as their source or their condition.
    edges: Vec<Vec<Edge>>,
    /// The nodes whose need has grown since their edges were last followed.
    grown: Vec<Node>,
}

impl Graph {
    pub fn add_node(&mut self) -> Node {
        self.needs.push(Members::NONE);
        self.edges.push(Vec::new());
        Node(self.needs.len() - 1)
    }

    pub fn link(&mut self, source: Node, flow: Flow, target: Node) {
        self.edges[source.0].push(Edge { source, flow, target, condition: source });
    }

    /// As [`link`](Self::link), for an edge that counts only if `condition` is needed.
    pub fn link_if(&mut self, condition: Node, source: Node, flow: Flow, target: Node) {
        for node in [source, condition] {
            self.edges[node.0].push(Edge { source, flow, target, condition });
        }
    }

    pub fn need(&mut self, node: Node, members: Members) {
        let need = &mut self.needs[node.0];
        if need.union(members) != *need {
            *need = need.union(members);
            self.grown.push(node);
        }
    }

    /// Spreads the needs so far along the edges. Call it once all edges are there.
    pub fn spread(&mut self) {
        while let Some(node) = self.grown.pop() {
            for index in 0..self.edges[node.0].len() {
                let Edge { source, flow, target, condition } = self.edges[node.0][index];
                if self.of(condition).any() {
                    self.need(target, flow.apply(self.of(source)));
                }
            }
        }
    }

    pub fn of(&self, node: Node) -> Members {
        self.needs[node.0]
    }
}
