//! A stage's Newton system, solved by eliminating its nodes in a fixed sparse order.
//!
//! The system is a weighted graph Laplacian. It is kept as a conductance for each edge and a *leak*
//! (the row sum) for each node, never as a diagonal: conductances span twenty orders of magnitude,
//! and elimination in this form only adds positive numbers, so the small ones survive.
//!
//! The period's own reservoirs go last. What joins them once every other node is gone is the value
//! function of the storage that the period starts with, as the inverse of its Hessian.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use crate::lanes::{Lanes, Simd};
use crate::layout::Arc;

#[derive(Debug)]
struct Pivot {
    node: usize,
    /// Its edges to the nodes that remain.
    edges: Range<usize>,
    /// Its part of `Elimination::joins`.
    joins: Range<usize>,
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
        let mut remaining: BTreeSet<_> = (0..nodes + reservoirs).collect();
        while let Some(&lowest) = remaining.first() {
            let interior = remaining.range(reservoirs..).copied();
            let node = interior.min_by_key(|&node| adjacent[node].len()).unwrap_or(lowest);
            remaining.remove(&node);
            let around = std::mem::take(&mut adjacent[node]);
            let first = neighbours.len();
            for &other in &around {
                adjacent[other].extend(around.iter().filter(|&&next| next != other));
                adjacent[other].remove(&node);
                edge_of.insert((node.min(other), node.max(other)), neighbours.len());
                neighbours.push(other as u32);
            }
            pivots.push(Pivot { node, edges: first..neighbours.len(), joins: 0..0 });
        }

        let spare = neighbours.len();
        let edge = |(i, j): (usize, usize)| *edge_of.get(&(i.min(j), i.max(j))).unwrap_or(&spare);
        let mut joins = Vec::new();
        for pivot in &mut pivots {
            let (first, around) = (joins.len(), &neighbours[pivot.edges.clone()]);
            for (k, &i) in around.iter().enumerate() {
                joins.extend(around[..k].iter().map(|&j| edge((i as usize, j as usize)) as u32));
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

/// The matrix of one stage, while it is assembled and eliminated.
pub struct Laplacian<S: Simd> {
    edges: Vec<Lanes<S>>,
    leaks: Vec<Lanes<S>>,
}

impl<S: Simd> Laplacian<S> {
    pub fn new(simd: S, order: &Elimination) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        Self {
            edges: vec![zero; order.neighbours.len() + 1],
            leaks: vec![zero; order.pivots.len()],
        }
    }

    /// Starts from the next period's value function, with `leak` more at every node.
    #[inline(always)]
    pub fn reset(&mut self, order: &Elimination, future: &[Lanes<S>], leak: Lanes<S>) {
        self.edges.fill(leak.all(0.0));
        let (own, next) = self.leaks.split_at_mut(order.nodes);
        own.fill(leak);
        let (future_leaks, future_edges) = future.split_at(order.reservoirs);
        for (slot, &future_leak) in next.iter_mut().zip(future_leaks) {
            *slot = future_leak + leak;
        }
        for (&edge, &conductance) in order.future_edges.iter().zip(future_edges) {
            self.edges[edge] = conductance;
        }
    }

    /// Adds `conductance * (source - gain * destination)^2`.
    #[inline(always)]
    pub fn connect(&mut self, arc: &Arc, gain: f64, conductance: Lanes<S>) {
        if gain == 0.0 {
            self.leaks[arc.source] += conductance;
        } else if gain == 1.0 {
            self.edges[arc.edge] += conductance;
        } else {
            // The two leaks nearly cancel. Rounding them upward keeps every pivot positive.
            let lost = conductance * (1.0 - gain);
            self.edges[arc.edge] = self.edges[arc.edge].plus(conductance, gain);
            self.leaks[arc.source] = self.leaks[arc.source].plus(lost, 1.0 + 4.0 * f64::EPSILON);
            self.leaks[arc.destination] = self.leaks[arc.destination].minus(lost, gain);
        }
    }

    #[inline(always)]
    pub fn eliminate(&mut self, order: &Elimination, part: Part, mut factors: &mut [Lanes<S>]) {
        let (edges, leaks) = (&mut self.edges[..], &mut self.leaks[..]);
        for pivot in order.part(part) {
            let around = &order.neighbours[pivot.edges.clone()];
            let own;
            (own, factors) = factors.split_at_mut(around.len() + 1);
            let (own_edges, later_edges) = edges.split_at_mut(pivot.edges.end);
            let own_edges = &own_edges[pivot.edges.start..];
            let leak = leaks[pivot.node];
            let mut diagonal = leak;
            for &conductance in own_edges {
                diagonal += conductance;
            }
            let inverse = diagonal.recip();
            own[0] = inverse;
            let mut joins = &order.joins[pivot.joins.clone()];
            for (k, (slot, &other)) in own[1..].iter_mut().zip(around).enumerate() {
                let share = own_edges[k] * inverse;
                *slot = share;
                leaks[other as usize] = leaks[other as usize].plus(share, leak);
                let these;
                (these, joins) = joins.split_at(k);
                for (&join, &conductance) in these.iter().zip(own_edges) {
                    let joined = &mut later_edges[join as usize - pivot.edges.end];
                    *joined = joined.plus(share, conductance);
                }
            }
        }
    }

    /// Reads off the value function, once the interior is eliminated.
    #[inline(always)]
    pub fn value_function(&self, order: &Elimination, value: &mut [Lanes<S>]) {
        let (leaks, edges) = value.split_at_mut(order.reservoirs);
        leaks.copy_from_slice(&self.leaks[..order.reservoirs]);
        edges.copy_from_slice(&self.edges[order.interior_edges()..order.neighbours.len()]);
    }
}

/// Water left after the last period is worth nothing, however much of it there is.
pub fn final_value_function<S: Simd>(simd: S, order: &Elimination) -> Vec<Lanes<S>> {
    // No storage arc reaches these nodes (its gain is 0), so any positive leak will do.
    let entry = |k| Lanes::splat(simd, if k < order.reservoirs { 1.0 } else { 0.0 });
    (0..order.value_len()).map(entry).collect()
}
