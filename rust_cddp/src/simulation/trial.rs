//! A period's numbers, and the flows that are best under one working set, in every lane at once.

use super::objective::Objective;
use super::tableau::{Column, Product, State, Tableau, slope};
use crate::lanes::{Lanes, Mask};
use crate::network::Terms;
use crate::simd::Simd;

/// A flow is trusted to this share of the volumes that were summed to get it.
pub const ROUNDING: f64 = 1e-13;

/// One period's programme. Within its rank, a flow `x` costs `curvature / 2 * (x - target)^2`.
pub struct Programme<'a, S: Simd> {
    nodes: usize,
    /// Each node's water, then each arc's limit, then each arc's target.
    knowns: Vec<Lanes<S>>,
    /// (arcs,)
    pub curvature: Vec<Lanes<S>>,
    pub terms: &'a [Terms],
    /// A typical volume, which keeps every tolerance above 0.
    pub volume: Lanes<S>,
    /// That, and the magnitudes of all nodes' water.
    pub all_water: Lanes<S>,
}

impl<S: Simd> Programme<'_, S> {
    pub fn new(objective: &Objective, volume: Lanes<S>) -> Self {
        let (nodes, arcs, zero) = (objective.nodes, objective.arcs.len(), volume.constant(0.0));
        let knowns = vec![zero; nodes + 2 * arcs];
        Self { nodes, knowns, curvature: vec![zero; arcs], terms: &[], volume, all_water: volume }
    }

    #[inline(always)]
    pub fn water(&self) -> &[Lanes<S>] {
        &self.knowns[..self.nodes]
    }

    #[inline(always)]
    pub fn limit(&self, arc: usize) -> Lanes<S> {
        self.knowns[self.nodes + arc]
    }

    #[inline(always)]
    fn target(&self, arc: usize) -> Lanes<S> {
        self.knowns[self.nodes + self.curvature.len() + arc]
    }

    /// How far rounding could have moved the flow that the balance gives to `arc`.
    #[cold]
    pub fn rounding(&self, tableau: &Tableau, arc: usize, lane: usize) -> f64 {
        let terms = tableau.flows.iter().filter(|product| product.to as usize == arc);
        let sizes = terms.map(|p| (p.factor * self.knowns[p.from as usize].lane(lane)).abs());
        ROUNDING * sizes.sum::<f64>()
    }

    /// The water, the limits, the targets and the curvatures, to be filled in.
    #[inline(always)]
    pub fn parts(&mut self) -> [&mut [Lanes<S>]; 4] {
        let (water, rest) = self.knowns.split_at_mut(self.nodes);
        let (limits, targets) = rest.split_at_mut(self.curvature.len());
        [water, limits, targets, &mut self.curvature]
    }
}

/// The optimum under a working set, with no regard for the bounds of its free arcs.
pub struct Trial<S: Simd> {
    /// (arcs,)
    pub flows: Vec<Lanes<S>>,
    /// (the tableau's candidates,): 1 where that arc should be freed, and otherwise 0.
    pub to_free: Vec<Lanes<S>>,
    hessian: Vec<Lanes<S>>,
    steps: Vec<Lanes<S>>,
}

impl<S: Simd> Trial<S> {
    pub fn new(arcs: usize, zero: Lanes<S>) -> Self {
        let zeros = || vec![zero; arcs];
        Self { flows: zeros(), to_free: zeros(), hessian: Vec::new(), steps: zeros() }
    }

    /// Closes the balance, then takes a Newton step in the superbasic arcs of each rank in turn. A
    /// step moves no arc of an earlier rank, so what those have reached stays as it is.
    #[inline(always)]
    pub fn solve(&mut self, objective: &Objective, tableau: &Tableau, programme: &Programme<S>) {
        let zero = programme.volume.constant(0.0);
        self.flows.fill(zero);
        accumulate(&tableau.flows, &programme.knowns, &mut self.flows);
        for block in &tableau.blocks {
            let columns = &tableau.superbasic[block.columns.clone()];
            self.hessian.clear();
            self.hessian.resize(columns.len() * columns.len(), zero);
            accumulate(&block.hessian, &programme.curvature, &mut self.hessian);
            for (s, column) in columns.iter().enumerate() {
                self.steps[s] = -self.slope(objective, tableau, programme, column).0;
            }
            solve_symmetric(&mut self.hessian, &mut self.steps[..columns.len()]);
            for (column, &step) in columns.iter().zip(&self.steps) {
                for entry in &tableau.entries[column.entries.clone()] {
                    self.flows[entry.arc] = self.flows[entry.arc].add_product(step, entry.rate);
                }
            }
        }
    }

    /// Tests the multipliers of the held arcs, fills `to_free`, and gives the lanes that have any.
    #[inline(always)]
    pub fn price(
        &mut self,
        objective: &Objective,
        tableau: &Tableau,
        states: &[State],
        programme: &Programme<S>,
    ) -> Mask<S> {
        let mut any = programme.volume.less_than(0.0);
        for (c, column) in tableau.candidates.iter().enumerate() {
            let (slope, rounding) = self.slope(objective, tableau, programme, column);
            let cost = if states[column.arc] == State::AtZero { slope } else { -slope };
            // If an earlier rank has no slope along the column, freeing the arc costs nothing. It
            // takes that rank's arcs out of the basis, and so shows what later ranks could gain.
            let frees_on_tie = column.rank < objective.arcs[column.arc].rank;
            let pays = cost.less_than(if frees_on_tie { rounding } else { -rounding });
            let pays = pays & programme.limit(column.arc).greater_than(0.0);
            self.to_free[c] = pays.select(1.0, 0.0);
            any = any | pays;
        }
        any
    }

    /// The slope of the column's deciding rank along it, and how far rounding could have moved it.
    #[inline(always)]
    fn slope(
        &self,
        objective: &Objective,
        tableau: &Tableau,
        programme: &Programme<S>,
        column: &Column,
    ) -> (Lanes<S>, Lanes<S>) {
        let entries = &tableau.entries[column.deciding.clone()];
        let mut linear = column.linear;
        if column.tolled {
            linear += objective.money_weight * slope(entries, |arc| programme.terms[arc].toll);
        }
        let (mut sum, mut size) =
            (programme.volume.constant(linear), programme.volume.constant(0.0));
        for entry in entries {
            let (flow, target) = (self.flows[entry.arc], programme.target(entry.arc));
            let weight = programme.curvature[entry.arc] * entry.rate;
            sum = sum.add_product(weight, flow - target);
            size = size.add_product(weight.abs(), flow.abs() + target + programme.volume);
        }
        (sum, size * ROUNDING)
    }
}

#[inline(always)]
fn accumulate<S: Simd>(products: &[Product], values: &[Lanes<S>], sums: &mut [Lanes<S>]) {
    for &Product { to, from, factor } in products {
        sums[to as usize] = sums[to as usize].add_product(values[from as usize], factor);
    }
}

/// Overwrites `side` with the solution of a positive definite system, by Gaussian elimination from
/// the last row up. Only the lower triangle of `matrix` is read.
#[inline(always)]
fn solve_symmetric<S: Simd>(matrix: &mut [Lanes<S>], side: &mut [Lanes<S>]) {
    let n = side.len();
    for pivot in (0..n).rev() {
        let (above, row) = matrix.split_at_mut(pivot * n);
        let inverse = row[pivot].recip();
        for i in (0..pivot).rev() {
            let multiplier = row[i] * inverse;
            for (cell, &other) in above[i * n..=i * n + i].iter_mut().zip(&*row) {
                *cell = cell.sub_product(multiplier, other);
            }
            side[i] = side[i].sub_product(multiplier, side[pivot]);
            row[i] = multiplier;
        }
        side[pivot] = side[pivot] * inverse;
    }
    for i in 1..n {
        for j in 0..i {
            side[i] = side[i].sub_product(matrix[i * n + j], side[j]);
        }
    }
}
