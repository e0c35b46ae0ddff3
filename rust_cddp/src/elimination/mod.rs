//! A stage's Newton system, solved by eliminating its nodes in a fixed sparse order.
//!
//! The system is a weighted graph Laplacian. It is kept as a conductance for each edge and a *leak*
//! (the row sum) for each node, never as a diagonal: conductances span twenty orders of magnitude,
//! and elimination in this form only adds positive numbers, so the small ones survive.
//!
//! The period's own reservoirs go last. What joins them once every other node is gone is the value
//! function of the storage that the period starts with, as the inverse of its Hessian.

mod laplacian;
mod ordering;

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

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

#[derive(Debug)]
pub struct Elimination {
    nodes: usize,
    reservoirs: usize,
    pivots: Vec<Pivot>,
    /// For each edge, the end that is eliminated later.
    neighbours: Vec<u32>,
    /// For each pair of a pivot's edges, the edge that joins their far ends.
    joins: Vec<u32>,
    /// The edges among the next period's reservoirs, in the order of a value function.
    future_edges: Vec<usize>,
}

/// Which pivots to work through.
#[derive(Clone, Copy)]
pub enum Part {
    /// All but the period's own reservoirs.
    Interior,
    Reservoirs,
    Whole,
}

impl Elimination {
    /// Also gives the edge of each pair of `ends`; a node paired with itself gets a spare edge.
    pub fn new(nodes: usize, reservoirs: usize, ends: &[(usize, usize)]) -> (Self, Vec<usize>) {
        let pairs = |first: usize| {
            let last = first + reservoirs;
            (first..last).flat_map(move |i| (i + 1..last).map(move |j| (i, j)))
        };
        let mut adjacent = vec![BTreeSet::new(); nodes + reservoirs];
        for (i, j) in ends.iter().copied().chain(pairs(0)).chain(pairs(nodes)) {
            if i != j {
                adjacent[i].insert(j);
                adjacent[j].insert(i);
            }
        }

        let (mut pivots, mut neighbours, mut edge_of) = (Vec::new(), Vec::new(), HashMap::new());
        for Turn { node, around, rest_of_panel } in turns(adjacent, reservoirs) {
            let first = neighbours.len();
            for &other in &around {
                edge_of.insert((node.min(other), node.max(other)), neighbours.len());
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

        let spare = neighbours.len();
        let edge = |(i, j): (usize, usize)| *edge_of.get(&(i.min(j), i.max(j))).unwrap_or(&spare);
        let mut joins = Vec::new();
        for pivot in &mut pivots {
            let (first, around) = (joins.len(), &neighbours[pivot.edges.clone()]);
            let rows = if pivot.ends_panel { around.len() } else { pivot.joined_alone };
            for (k, &i) in around[..rows].iter().enumerate() {
                let later = around[k + 1..].iter();
                joins.extend(later.map(|&j| edge((i as usize, j as usize)) as u32));
            }
            pivot.joins = first..joins.len();
        }
        let future_edges = pairs(nodes).map(edge).collect();
        let arc_edges = ends.iter().copied().map(edge).collect();
        (Self { nodes, reservoirs, pivots, neighbours, joins, future_edges }, arc_edges)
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

    /// A value function holds the reservoirs' leaks, then the edges among them.
    #[inline(always)]
    pub fn value_len(&self) -> usize {
        self.reservoirs + self.future_edges.len()
    }

    /// Moves each pivot's right-hand side on to its neighbours.
    #[inline(always)]
    pub fn reduce<S: Simd>(&self, part: Part, mut factors: &[Lanes<S>], sides: &mut [Lanes<S>]) {
        for pivot in self.part(part) {
            let around = &self.neighbours[pivot.edges.clone()];
            let own;
            (own, factors) = factors.split_at(around.len() + 1);
            let side = sides[pivot.node];
            for (&other, &share) in around.iter().zip(&own[1..]) {
                sides[other as usize] = sides[other as usize].plus(share, side);
            }
            sides[pivot.node] = side * own[0];
        }
    }

    /// Turns reduced right-hand sides into the solution, given that of the later pivots.
    #[inline(always)]
    pub fn expand<S: Simd>(&self, part: Part, mut factors: &[Lanes<S>], sides: &mut [Lanes<S>]) {
        for pivot in self.part(part).iter().rev() {
            let around = &self.neighbours[pivot.edges.clone()];
            let own;
            (factors, own) = factors.split_at(factors.len() - around.len() - 1);
            let mut value = sides[pivot.node];
            for (&other, &share) in around.iter().zip(&own[1..]) {
                value = value.plus(share, sides[other as usize]);
            }
            sides[pivot.node] = value;
        }
    }
}
