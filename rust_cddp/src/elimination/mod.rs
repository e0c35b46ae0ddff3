//! A stage's Newton system, solved by eliminating its nodes in a fixed sparse order.
//!
//! Near a point, an arc's flow falls by its *conductance* `c` for each unit of price drop. The
//! price step `y` that balances the nodes then solves `A C A' y = rhs`, where `A` is the incidence
//! matrix. That is a weighted graph Laplacian, as in a network of resistors:
//!
//! ```text
//! leak[i] y[i] + sum over neighbours j of edge[i, j] (y[i] - y[j]) = rhs[i]
//! ```
//!
//! A node's *leak* is its conductance to ground, or the sum of its row. The matrix is kept as edges
//! and leaks, never as a diagonal. Conductances span twenty orders of magnitude, and Gaussian
//! elimination in this form subtracts nothing, so the small ones survive.
//!
//! The period's own reservoirs go last. What joins them once every other node is gone is the value
//! function of the storage that the period starts with, as the inverse of its Hessian. Eliminating
//! stage after stage is thus the Riccati recursion of DDP's backward sweep.
//!
//! With many reservoirs that dense block is most of the work. A stage can then span several periods,
//! so that the block is formed only between stages, and the order within one cuts across time.
//!
//! A cyclic reservoir joins the last period to the first. It gets a *border* node, which stands for
//! it in the first period, and which every stage keeps to the end beside its own reservoirs.

mod laplacian;
mod ordering;

use std::ops::Range;

use fixedbitset::FixedBitSet;

pub use self::laplacian::{Laplacian, final_value_function};
use self::ordering::{Turn, turns};
use crate::lanes::Lanes;
use crate::simd::Simd;

#[derive(Debug)]
struct Pivot {
    node: usize,
    /// Its edges to the nodes that remain.
    edges: Range<usize>,
    /// Its part of `Elimination::joins`.
    joins: Range<usize>,
    /// How many of its neighbours it joins to the later ones by itself. Its panel does the rest.
    joined_alone: usize,
    ends_panel: bool,
}

/// The symbolic factorisation: the order of the pivots, and the edges that each one touches.
///
/// Its nodes are the stage's, followed by the border.
#[derive(Debug)]
pub struct Elimination {
    nodes: usize,
    reservoirs: usize,
    pivots: Vec<Pivot>,
    /// For each edge, the end that is eliminated later.
    neighbours: Vec<u32>,
    /// For each pair of a pivot's edges, the edge that joins their far ends.
    joins: Vec<u32>,
    /// The edges among the next period's reservoirs and the border, in a value function's order.
    future_edges: Vec<usize>,
    /// For each border node, the place in that order of the edge to its reservoir.
    border_edges: Vec<usize>,
    /// One for each arc of each of its periods.
    pub branches: Vec<Branch>,
    /// The periods that its stage spans.
    pub periods: usize,
    pub period_nodes: usize,
}

/// An arc's place in the matrix. One that leaves the basin has a spare edge, which nothing reads.
#[derive(Clone, Copy, Debug)]
pub struct Branch {
    source: u32,
    destination: u32,
    edge: u32,
}

/// What to eliminate.
#[derive(Clone, Copy)]
pub struct Stage<'a> {
    /// In each period.
    pub nodes: usize,
    pub reservoirs: usize,
    /// Each arc's two nodes in the first period.
    pub ends: &'a [(usize, usize)],
    pub periods: usize,
    /// The reservoirs that get a border node.
    pub cyclic: &'a [usize],
    /// Whether the stage's own reservoirs go last, to give a value function. If not, there is less
    /// fill-in, and only [`Part::Whole`] has a meaning.
    pub reservoirs_last: bool,
}

/// Which pivots to work through.
#[derive(Clone, Copy)]
pub enum Part {
    /// All but the period's own reservoirs and the border.
    Interior,
    /// Those two.
    Reservoirs,
    Whole,
}

impl Elimination {
    pub fn new(stage: Stage) -> Self {
        let Stage { reservoirs, periods, cyclic, .. } = stage;
        let in_period = |first: usize| stage.ends.iter().map(move |(i, j)| (first + i, first + j));
        let ends: Vec<_> =
            (0..periods).flat_map(|period| in_period(period * stage.nodes)).collect();
        let nodes = periods * stage.nodes;
        let count = nodes + reservoirs + cyclic.len();
        let own = (0..reservoirs).chain(nodes + reservoirs..count);
        let own: Vec<_> = own.filter(|_| stage.reservoirs_last).collect();
        let next: Vec<_> = (nodes..count).collect();
        let mut adjacent = vec![FixedBitSet::with_capacity(count); count];
        for (i, j) in ends.iter().copied().chain(pairs(&own)).chain(pairs(&next)) {
            if i != j {
                adjacent[i].insert(j);
                adjacent[j].insert(i);
            }
        }
        let mut last = FixedBitSet::with_capacity(count);
        last.extend(own);

        let turns = turns(adjacent, &last);
        let mut edge_table = vec![0; count * count];
        let (mut pivots, mut neighbours) = (Vec::new(), Vec::new());
        for Turn { node, neighbours: around, rest_of_panel } in turns {
            let first = neighbours.len();
            for &other in &around {
                edge_table[node * count + other] = neighbours.len() as u32;
                edge_table[other * count + node] = neighbours.len() as u32;
                neighbours.push(other as u32);
            }
            pivots.push(Pivot {
                node,
                edges: first..neighbours.len(),
                joins: 0..0,
                joined_alone: rest_of_panel.unwrap_or(around.len().saturating_sub(1)),
                ends_panel: rest_of_panel == Some(0),
            });
        }

        let mut joins = Vec::new();
        for pivot in &mut pivots {
            let (first, around) = (joins.len(), &neighbours[pivot.edges.clone()]);
            let rows = if pivot.ends_panel { around.len() } else { pivot.joined_alone };
            for (k, &i) in around[..rows].iter().enumerate() {
                let edges = &edge_table[i as usize * count..];
                joins.extend(around[k + 1..].iter().map(|&j| edges[j as usize]));
            }
            pivot.joins = first..joins.len();
        }
        let edge = |(i, j): (usize, usize)| edge_table[i * count + j] as usize;
        let future_edges = pairs(&next).map(edge).collect();
        let branch = |&(i, j): &(usize, usize)| {
            let edge = if i == j { neighbours.len() } else { edge((i, j)) };
            Branch { source: i as u32, destination: j as u32, edge: edge as u32 }
        };
        let branches = ends.iter().map(branch).collect();
        let pairs_before = |row: usize| row * (2 * next.len() - row - 1) / 2;
        let border_edge = |(b, &r): (usize, &usize)| pairs_before(r) + reservoirs + b - r - 1;
        let border_edges = cyclic.iter().enumerate().map(border_edge).collect();
        Self {
            nodes,
            reservoirs,
            pivots,
            neighbours,
            joins,
            future_edges,
            border_edges,
            branches,
            periods,
            period_nodes: stage.nodes,
        }
    }

    /// About the multiplications of a factorisation, for each period. A factor counts as several,
    /// since it is stored, and then fetched by each substitution.
    pub fn work(&self) -> usize {
        const PER_FACTOR: usize = 12;
        let degrees = self.part(Part::Interior).iter().map(|pivot| pivot.edges.len());
        degrees.map(|d| d * d / 2 + PER_FACTOR * (d + 1)).sum::<usize>() / self.periods
    }

    #[inline(always)]
    pub fn node_count(&self) -> usize {
        self.pivots.len()
    }

    #[inline(always)]
    pub fn border_len(&self) -> usize {
        self.border_edges.len()
    }

    #[inline(always)]
    fn part(&self, part: Part) -> &[Pivot] {
        match part {
            Part::Interior => &self.pivots[..self.nodes],
            Part::Reservoirs => &self.pivots[self.nodes..],
            Part::Whole => &self.pivots,
        }
    }

    #[inline(always)]
    fn interior_edges(&self) -> usize {
        self.neighbours.len() - self.future_edges.len()
    }

    /// Factors hold, pivot by pivot, its inverse and then each neighbour's share of it. The
    /// interior's are a prefix of the whole's.
    #[inline(always)]
    pub fn factor_len(&self, part: Part) -> usize {
        match part {
            Part::Interior => self.nodes + self.interior_edges(),
            Part::Reservoirs => self.value_len(),
            Part::Whole => self.pivots.len() + self.neighbours.len(),
        }
    }

    /// A value function holds the leaks of the reservoirs and the border, then the edges among them.
    #[inline(always)]
    pub fn value_len(&self) -> usize {
        self.reservoirs + self.border_len() + self.future_edges.len()
    }

    /// For each pivot `i` in turn: `rhs[j] += share[i, j] * rhs[i]`, and then `rhs[i] /= diagonal[i]`.
    #[inline(always)]
    pub fn forward_substitute<S: Simd>(
        &self,
        part: Part,
        mut factors: &[Lanes<S>],
        rhs: &mut [Lanes<S>],
    ) {
        for pivot in self.part(part) {
            let around = &self.neighbours[pivot.edges.clone()];
            let own;
            (own, factors) = factors.split_at(around.len() + 1);
            let side = rhs[pivot.node];
            for (&other, &share) in around.iter().zip(&own[1..]) {
                rhs[other as usize] = rhs[other as usize].add_product(share, side);
            }
            rhs[pivot.node] = side * own[0];
        }
    }

    /// For each pivot `i`, last first: `y[i] = rhs[i] + sum of share[i, j] * y[j]`, in place. The
    /// pivots after `part` must hold their `y` already.
    #[inline(always)]
    pub fn back_substitute<S: Simd>(
        &self,
        part: Part,
        mut factors: &[Lanes<S>],
        rhs: &mut [Lanes<S>],
    ) {
        for pivot in self.part(part).iter().rev() {
            let around = &self.neighbours[pivot.edges.clone()];
            let own;
            (factors, own) = factors.split_at(factors.len() - around.len() - 1);
            let mut value = rhs[pivot.node];
            // The first neighbour was solved last, so it is added last and holds up nothing.
            for (&other, &share) in around.iter().zip(&own[1..]).rev() {
                value = value.add_product(share, rhs[other as usize]);
            }
            rhs[pivot.node] = value;
        }
    }
}

/// Every pair of `nodes`, as the rows of an upper triangle.
fn pairs(nodes: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    nodes.iter().enumerate().flat_map(|(k, &i)| nodes[k + 1..].iter().map(move |&j| (i, j)))
}
