//! The simplex tableau of a working set: all that can be worked out before the period's numbers
//! are known.
//!
//! A working set holds some arcs at a bound. Of the free arcs, the *basic* ones close the water
//! balance, and the *superbasic* ones take the values that minimise the objective. Every arc that
//! is not basic has a *column*: how each flow changes when its own rises by a unit.

use std::ops::Range;

use super::basis::{Basis, CANCELLED};
use super::objective::{Objective, STORAGE_WEIGHT};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Free,
    AtZero,
    AtLimit,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub arc: usize,
    pub rate: f64,
}

/// Adds `factor * values[from]` to element `to`.
#[derive(Clone, Copy)]
pub struct Product {
    pub to: u32,
    pub from: u32,
    pub factor: f64,
}

#[derive(Clone)]
pub struct Column {
    pub arc: usize,
    /// The first rank that the column touches, which decides whether moving along it pays.
    pub rank: usize,
    /// Its entries, the arc itself among them.
    pub entries: Range<usize>,
    /// Those of them that have that rank.
    pub deciding: Range<usize>,
    /// The linear part of that rank's slope along the column, money aside.
    pub linear: f64,
    /// Whether money adds to that slope.
    pub tolled: bool,
}

/// Superbasic columns of one rank that share arcs, and so are solved for together.
pub struct Block {
    pub columns: Range<usize>,
    /// Sums curvatures into the lower triangle of the block's reduced Hessian, stored by rows.
    pub hessian: Vec<Product>,
}

#[derive(Default)]
pub struct Tableau {
    pub free: Vec<usize>,
    /// Sums the flows from the *knowns*: each node's water, then each arc's limit, then each arc's
    /// target. A superbasic delivery starts at its target, and any other superbasic arc at 0.
    pub flows: Vec<Product>,
    pub entries: Vec<Entry>,
    /// By rank, and then by block.
    pub superbasic: Vec<Column>,
    pub blocks: Vec<Block>,
    /// The held arcs that it could ever pay to free, by number.
    pub candidates: Vec<Column>,
    /// The other held arcs.
    settled: Vec<Column>,
    /// (arcs,): whether the balance alone sets a free arc's flow. To hold one, another must be freed.
    pub determined: Vec<bool>,
}

impl Tableau {
    /// `None` if the free arcs cannot balance every node.
    pub fn new(objective: &Objective, states: &[State]) -> Option<Self> {
        let (nodes, arcs) = (objective.nodes, &objective.arcs);
        let basis = Basis::choose(objective, |a| states[a] == State::Free)?;
        let mut tableau = Self {
            free: (0..arcs.len()).filter(|&a| states[a] == State::Free).collect(),
            determined: basis.is_basic.clone(),
            flows: Vec::with_capacity(2 * arcs.len()),
            entries: Vec::with_capacity(3 * arcs.len()),
            settled: Vec::with_capacity(arcs.len() - nodes),
            ..Self::default()
        };
        let mut sum = SparseSum::new(arcs.len());
        for node in 0..nodes {
            basis.route(node, 1.0, &mut |arc, rate| sum.add(arc, rate));
            tableau.flows.extend(sum.drain().map(|entry| entry.times(node)));
        }
        for (a, arc) in arcs.iter().enumerate().filter(|&(a, _)| !basis.is_basic[a]) {
            sum.add(a, 1.0);
            basis.route(arc.source, -1.0, &mut |arc, rate| sum.add(arc, rate));
            if arc.gain > 0.0 {
                basis.route(arc.destination, arc.gain, &mut |arc, rate| sum.add(arc, rate));
            }
            let first = tableau.entries.len();
            tableau.entries.extend(sum.drain());
            tableau.add_column(objective, a, states[a], first);
        }
        tableau.form_blocks(arcs.len());
        Some(tableau)
    }

    /// Makes a column of the entries from `first` on.
    fn add_column(&mut self, objective: &Objective, arc: usize, state: State, first: usize) {
        let (arcs, all) = (&objective.arcs, first..self.entries.len());
        let entries = &mut self.entries[first..];
        entries.sort_unstable_by_key(|entry| (arcs[entry.arc].rank, entry.arc));
        let rank = arcs[entries[0].arc].rank;
        let deciding = first..first + entries.partition_point(|e| arcs[e.arc].rank == rank);
        let mut column = Column { arc, rank, entries: all, deciding, linear: 0.0, tolled: false };
        let mut sign_is_fixed = false;
        if rank == objective.last_rank {
            let stored = slope(entries, |a| arcs[a].stored);
            column.linear = slope(entries, |a| arcs[a].preference) - STORAGE_WEIGHT * stored;
            column.tolled = stored == 0.0 && entries.iter().any(|entry| arcs[entry.arc].tolled);
            let reach: f64 = entries.iter().map(|entry| entry.rate.abs()).sum();
            sign_is_fixed =
                !column.tolled && column.linear.abs() > reach * objective.balancing_slope;
        }

        let known = match state {
            State::AtLimit => Some(objective.nodes + arc),
            State::Free if rank < objective.last_rank => Some(objective.nodes + arcs.len() + arc),
            _ => None,
        };
        if let Some(known) = known {
            self.flows.extend(entries.iter().map(|entry| entry.times(known)));
        }
        if state == State::Free {
            entries.iter().for_each(|entry| self.determined[entry.arc] = false);
            self.superbasic.push(column);
        } else if sign_is_fixed && (column.linear > 0.0) == (state == State::AtZero) {
            self.settled.push(column);
        } else {
            self.candidates.push(column);
        }
    }

    /// Groups the superbasic columns. The reduced Hessian of a block is
    /// `H[s][t] = sum over the arcs a of its rank of curvature[a] * rate[a][s] * rate[a][t]`.
    fn form_blocks(&mut self, arcs: usize) {
        let mut leaders: Vec<_> = (0..arcs).collect();
        let leader = |leaders: &[usize], mut arc: usize| {
            while leaders[arc] != arc {
                arc = leaders[arc];
            }
            arc
        };
        for column in &self.superbasic {
            for entry in &self.entries[column.deciding.clone()] {
                let (one, other) = (leader(&leaders, column.arc), leader(&leaders, entry.arc));
                leaders[one.max(other)] = one.min(other);
            }
        }
        let block_of = |column: &Column| (column.rank, leader(&leaders, column.arc));
        self.superbasic.sort_by_key(block_of);

        let mut first = 0;
        for columns in self.superbasic.chunk_by(|a, b| block_of(a) == block_of(b)) {
            let mut by_arc = Vec::new();
            for (s, column) in columns.iter().enumerate() {
                by_arc.extend(self.entries[column.deciding.clone()].iter().map(|&e| (s, e)));
            }
            by_arc.sort_by_key(|(_, entry)| entry.arc);
            let mut hessian = Vec::new();
            for sharing in by_arc.chunk_by(|a, b| a.1.arc == b.1.arc) {
                for (k, &(s, one)) in sharing.iter().enumerate() {
                    hessian.extend(sharing[..=k].iter().map(|&(t, other)| Product {
                        to: (s * columns.len() + t) as u32,
                        from: one.arc as u32,
                        factor: one.rate * other.rate,
                    }));
                }
            }
            self.blocks.push(Block { columns: first..first + columns.len(), hessian });
            first += columns.len();
        }
    }

    /// The held arcs whose freeing could bring the determined `arc` back to the bound that it has
    /// passed. The cheapest comes first, by the dual simplex method's ratio test on the linear costs.
    pub fn replacements(
        &self,
        objective: &Objective,
        states: &[State],
        arc: usize,
        bound: State,
    ) -> Vec<usize> {
        let mut found = Vec::new();
        for column in self.candidates.iter().chain(&self.settled) {
            let entries = &self.entries[column.entries.clone()];
            let Some(entry) = entries.iter().find(|entry| entry.arc == arc) else { continue };
            if (entry.rate > 0.0) != (states[column.arc] == bound) {
                continue;
            }
            let mut rising = column.linear;
            if column.tolled {
                rising += objective.money_weight * slope(entries, |a| objective.arcs[a].mean_toll);
            } else if column.rank < objective.last_rank {
                rising = -entries[..column.deciding.len()].iter().map(|e| e.rate).sum::<f64>();
            }
            let cost = if states[column.arc] == State::AtZero { rising } else { -rising };
            // A cost in an earlier rank outweighs any in a later one, and so does a gain.
            let importance = (objective.last_rank - column.rank) as f64;
            found.push((importance.copysign(cost) + 0.0, cost / entry.rate.abs(), column.arc));
        }
        found.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        found.into_iter().map(|(_, _, arc)| arc).collect()
    }

    pub fn bytes(&self) -> usize {
        let hessians: usize = self.blocks.iter().map(|block| block.hessian.capacity()).sum();
        size_of::<Product>() * (self.flows.capacity() + hessians)
            + size_of::<Entry>() * self.entries.capacity()
            + size_of::<Column>() * self.determined.len()
    }
}

impl Entry {
    fn times(&self, known: usize) -> Product {
        Product { to: self.arc as u32, from: known as u32, factor: self.rate }
    }
}

/// How fast a linear cost rises along a column; exactly 0 if its terms cancel.
#[inline(always)]
pub fn slope(entries: &[Entry], cost: impl Fn(usize) -> f64) -> f64 {
    let terms = entries.iter().map(|entry| entry.rate * cost(entry.arc));
    let (sum, size) = terms.fold((0.0, 0.0), |(sum, size), term| (sum + term, size + term.abs()));
    if f64::abs(sum) > CANCELLED * size { sum } else { 0.0 }
}

/// A vector over the arcs that is mostly 0.
struct SparseSum {
    /// Each arc's sum, and the sum of its terms' magnitudes.
    sums: Vec<(f64, f64)>,
    touched: Vec<usize>,
}

impl SparseSum {
    fn new(arcs: usize) -> Self {
        Self { sums: vec![(0.0, 0.0); arcs], touched: Vec::with_capacity(arcs) }
    }

    fn add(&mut self, arc: usize, rate: f64) {
        let (sum, size) = &mut self.sums[arc];
        if *size == 0.0 {
            self.touched.push(arc);
        }
        (*sum, *size) = (*sum + rate, *size + rate.abs());
    }

    /// Gives the entries that did not cancel, and leaves the vector 0.
    fn drain(&mut self) -> impl Iterator<Item = Entry> {
        self.touched.drain(..).filter_map(|arc| {
            let (rate, size) = std::mem::take(&mut self.sums[arc]);
            (rate.abs() > CANCELLED * size).then_some(Entry { arc, rate })
        })
    }
}
