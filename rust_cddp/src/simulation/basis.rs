//! A basis of the water balance, as in the simplex method for networks with gains.
//!
//! It has one arc for each node, and its flows can take up any surplus at any node. Its arcs form
//! trees. Each tree has a root, whose own arc gets rid of what reaches it: that arc either leaves
//! the basin, or closes a loop round which water is lost.

use super::objective::{Objective, RankedArc};

/// A sum under this share of its terms' magnitudes has cancelled, and is taken as 0.
pub const CANCELLED: f64 = 1e-11;

/// How a node passes its surplus on.
#[derive(Clone, Copy)]
enum Outlet {
    /// By `arc`, to the node `parent`. A unit of surplus adds `flow` to the arc, and `arrives` there.
    Branch { arc: usize, parent: usize, flow: f64, arrives: f64 },
    /// By the root's own `arc`, to which a unit of surplus adds `flow`.
    Root { arc: usize, flow: f64 },
}

pub struct Basis<'a> {
    arcs: &'a [RankedArc],
    outlets: Vec<Outlet>,
    /// (arcs,)
    pub is_basic: Vec<bool>,
}

impl<'a> Basis<'a> {
    /// Takes free arcs greedily, the last rank first. So a change in any other free arc is taken up
    /// by arcs of its own rank or later ones. `None` if the free arcs cannot balance every node.
    pub fn choose(objective: &'a Objective, is_free: impl Fn(usize) -> bool) -> Option<Self> {
        let (arcs, nodes) = (&objective.arcs[..], objective.nodes);
        let mut forest = Forest::new(nodes);
        let mut is_basic = vec![false; arcs.len()];
        let mut outlets = vec![None; nodes];
        // Each node's count of branches, and the exclusive or of their numbers.
        let mut branches = vec![(0, 0); nodes];
        for &a in objective.basis_order.iter().filter(|&&a| is_free(a)) {
            let arc = &arcs[a];
            match forest.add(arc) {
                Role::Redundant => continue,
                Role::Root { lost } => {
                    outlets[arc.source] = Some(Outlet::Root { arc: a, flow: 1.0 / lost });
                }
                Role::Branch => {
                    for node in [arc.source, arc.destination] {
                        branches[node] = (branches[node].0 + 1, branches[node].1 ^ a);
                    }
                }
            }
            is_basic[a] = true;
        }
        // A leaf's one branch leads to its parent, which may then be a leaf in turn.
        for mut node in 0..nodes {
            while let ((1, a), None) = (branches[node], outlets[node]) {
                let arc = &arcs[a];
                let (parent, flow, arrives) = if node == arc.source {
                    (arc.destination, 1.0, arc.gain)
                } else {
                    (arc.source, -1.0 / arc.gain, 1.0 / arc.gain)
                };
                outlets[node] = Some(Outlet::Branch { arc: a, parent, flow, arrives });
                branches[parent] = (branches[parent].0 - 1, branches[parent].1 ^ a);
                node = parent;
            }
        }
        Some(Self { arcs, outlets: outlets.into_iter().collect::<Option<_>>()?, is_basic })
    }

    /// Calls `add(arc, flow)` with the changes that take up `surplus` at `node`.
    pub fn route(&self, node: usize, surplus: f64, add: &mut impl FnMut(usize, f64)) {
        let (a, flow) = self.climb(node, surplus, add);
        add(a, flow);
        let arc = &self.arcs[a];
        if arc.gain > 0.0 {
            // What comes back to the root is already counted in the flow of its arc.
            self.climb(arc.destination, flow * arc.gain, add);
        }
    }

    /// Sends `surplus` up to the root, and gives the root's arc with the flow that it must take.
    fn climb(
        &self,
        mut node: usize,
        mut surplus: f64,
        add: &mut impl FnMut(usize, f64),
    ) -> (usize, f64) {
        loop {
            match self.outlets[node] {
                Outlet::Root { arc, flow } => return (arc, surplus * flow),
                Outlet::Branch { arc, parent, flow, arrives } => {
                    add(arc, surplus * flow);
                    (node, surplus) = (parent, surplus * arrives);
                }
            }
        }
    }
}

enum Role {
    Redundant,
    Branch,
    /// `lost` is the share of the arc's flow that does not come back to its source.
    Root {
        lost: f64,
    },
}

/// Union-find over the nodes, which also knows how much of a node's water would reach the leader of
/// its tree.
struct Forest(Vec<Member>);

#[derive(Clone, Copy)]
struct Member {
    leader: usize,
    arrives: f64,
    size: usize,
    rooted: bool,
}

impl Forest {
    fn new(nodes: usize) -> Self {
        Self(
            (0..nodes)
                .map(|leader| Member { leader, arrives: 1.0, size: 1, rooted: false })
                .collect(),
        )
    }

    fn find(&self, mut node: usize) -> (usize, f64) {
        let mut arrives = 1.0;
        while self.0[node].leader != node {
            arrives *= self.0[node].arrives;
            node = self.0[node].leader;
        }
        (node, arrives)
    }

    fn add(&mut self, arc: &RankedArc) -> Role {
        let (from, taken) = self.find(arc.source);
        let (to, brought) = if arc.gain > 0.0 { self.find(arc.destination) } else { (from, 0.0) };
        // The share of the flow that reaches `to`, for each unit that it takes from `from`.
        let exchange = arc.gain * brought / taken;
        if from == to {
            if self.0[from].rooted || (1.0 - exchange).abs() <= CANCELLED {
                return Role::Redundant;
            }
            self.0[from].rooted = true;
            return Role::Root { lost: 1.0 - exchange };
        }
        if self.0[from].rooted && self.0[to].rooted {
            return Role::Redundant;
        }
        let (small, large, arrives) = if self.0[from].size < self.0[to].size {
            (from, to, exchange)
        } else {
            (to, from, 1.0 / exchange)
        };
        self.0[large].size += self.0[small].size;
        self.0[large].rooted |= self.0[small].rooted;
        (self.0[small].leader, self.0[small].arrives) = (large, arrives);
        Role::Branch
    }
}
