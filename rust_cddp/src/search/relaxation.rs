//! The linear programme that bounds the depth of a box of designs at one corner.
//!
//! Each work becomes a mix of its vertices, which makes costs and planes convex:
//!
//! ```text
//! maximise depth
//! such that  cost(mix) + sum of running[k] + depth * direction[0] <= origin[0]
//!            worst or mean of index[k]     + depth * direction[1] <= origin[1]
//!            index[k] + money_weight * running[k] >= plane(mix),  for each plane of each phase k
//!            index[k] >= 0
//! ```
//!
//! Cost and index are in the front's spans. Nothing rests on the programme being solved well: its
//! multipliers only choose how to weigh cost and planes, and the least of that weighted sum over
//! the box is then worked out exactly (a Lagrangian bound).

use super::corners::{Corner, Line};
use super::simplex::{Ending, FEASIBILITY, Simplex, retain};
use super::{Model, ROUNDING};
use crate::{Cancelled, Stop};

/// Stands in for infinity, in spans.
const FAR: f64 = 1e7;
/// Each column costs about this much depth, and no two the same, so that the simplex cannot cycle.
const PERTURBATION: f64 = 1e-10;
/// The most times that planes are added to one programme, and how many at a time from each phase.
const MOST_ROUNDS: usize = 200;
const PLANES_A_ROUND: usize = 2;
/// Planes that do not bind are dropped when the programme holds this many more than do.
const SPARE_PLANES: usize = 24;
const COST_ROW: usize = 0;
const INDEX_ROW: usize = 1;

/// A programme's solution.
#[derive(Clone)]
pub struct Relaxed {
    pub mix: Vec<f64>,
    /// Each phase's running cost.
    pub running: Vec<f64>,
}

/// What a programme's multipliers prove.
pub struct Bound {
    /// It holds for every design in the box.
    pub line: Line,
    /// Each vertex's part of the weighted sum.
    pub values: Vec<f64>,
}

/// A plane that is a row of the programme, divided by `scale`.
struct Held {
    phase: usize,
    plane: usize,
    scale: f64,
}

/// One programme for all the boxes and all the corners of one direction.
///
/// Columns: each vertex but a work's first, whose weight is what the others leave; the running
/// costs; the indices; and depth. Rows: cost; index; the total weight of each work that has more
/// than one column; the works' sizes, if they can be confined; and the planes that matter.
pub struct Relaxation<'a> {
    model: &'a Model,
    pub simplex: Simplex,
    /// For each work.
    total_rows: Vec<Option<usize>>,
    size_rows: Vec<usize>,
    first_plane_row: usize,
    held: Vec<Held>,
    binding: usize,
    first_running: usize,
    first_index: usize,
    columns: usize,
}

impl<'a> Relaxation<'a> {
    pub fn new(model: &'a Model, direction: [f64; 2], can_confine: bool) -> Self {
        let Model { grid, spans, .. } = model;
        let first_running = grid.vertices.len() - grid.works.len();
        let first_index = first_running + model.least_running.len();
        let shares = model.shares.clone().unwrap_or(vec![1.0]);
        let depth = first_index + shares.len();
        let golden = |column: usize| (column as f64 * 0.618_033_988_749_895).fract();
        let costs = (0..depth).map(|column| PERTURBATION * (1.0 + golden(column))).chain([-1.0]);
        let mut this = Self {
            model,
            simplex: Simplex::new(costs.collect()),
            total_rows: Vec::new(),
            size_rows: Vec::new(),
            first_plane_row: 0,
            held: Vec::new(),
            binding: 0,
            first_running,
            first_index,
            columns: depth + 1,
        };
        for (k, least) in model.least_running.iter().enumerate() {
            this.simplex.bound_column(first_running + k, [(least / spans[0]).max(-FAR), FAR]);
        }
        (first_index..depth).for_each(|column| this.simplex.bound_column(column, [0.0, FAR]));
        this.simplex.bound_column(depth, [-FAR, FAR]);

        let (mut cost, _) = this.row(|v| grid.vertices[v].cost / spans[0]);
        cost[first_running..first_index].fill(1.0);
        cost[depth] = direction[0] / spans[0];
        let index = [vec![0.0; first_index], shares, vec![direction[1] / spans[1]]].concat();
        this.simplex.add_row(cost, [0.0; 2]);
        let mut last = this.simplex.add_row(index, [0.0; 2]);
        for work in &grid.works {
            let others = work.vertices.start + 1..work.vertices.end;
            let (total, _) = this.row(|v| f64::from(others.contains(&v)));
            let row = (others.len() > 1).then(|| this.simplex.add_row(total, [0.0, 1.0]));
            this.total_rows.push(row);
            last = row.unwrap_or(last);
            if can_confine {
                let share = |v: usize| this.share_of_range(work, grid.vertices[v].size);
                let (size, _) = this.row(|v| if others.contains(&v) { share(v) } else { 0.0 });
                last = this.simplex.add_row(size, [0.0, 1.0]);
                this.size_rows.push(last);
            }
        }
        this.first_plane_row = last + 1;
        this
    }

    /// Keeps each work's mean size between two values, until it is called again.
    pub fn confine(&mut self, sizes: impl Iterator<Item = [f64; 2]>) {
        for (w, sizes) in sizes.enumerate() {
            let shares = sizes.map(|size| self.share_of_range(&self.model.grid.works[w], size));
            self.simplex.bound_row(self.size_rows[w], shares);
        }
    }

    /// The deepest mix of the `allowed` vertices, or `None` if none is found.
    ///
    /// No more planes are added once its depth is under `enough`.
    pub fn solve(
        &mut self,
        allowed: &[bool],
        corner: &Corner,
        enough: f64,
        stop: Stop,
    ) -> Result<Option<Relaxed>, Cancelled> {
        self.set_bounds(allowed, corner);
        let mut relaxed = None;
        for round in 0..MOST_ROUNDS {
            if self.held.len() > 2 * self.binding + SPARE_PLANES && round % 16 == 0 {
                retain(&mut self.held, &self.simplex.remove_slack_rows(self.first_plane_row));
                self.binding = self.held.len();
            }
            if self.simplex.solve(stop)? != Ending::Optimal {
                return Ok(None);
            }
            let values = self.simplex.values();
            let solution = relaxed.insert(self.solution(&values, allowed));
            let is_done = values[self.columns - 1] < enough || round + 1 == MOST_ROUNDS;
            if is_done || !self.hold_violated(solution, &values) {
                break;
            }
        }
        Ok(relaxed)
    }

    /// The line that the last solve's multipliers give, whatever came of that solve.
    pub fn bound(&self, allowed: &[bool]) -> Bound {
        let Model { grid, planes, spans, .. } = self.model;
        let multipliers = self.simplex.multipliers();
        let cost_weight = multipliers[COST_ROW].max(0.0) / spans[0];
        let mut values: Vec<_> = grid.vertices.iter().map(|v| cost_weight * v.cost).collect();
        let mut terms = vec![cost_weight * self.model.least_cost];
        let mut index_weight = 0.0_f64;
        for (k, planes) in planes.iter().enumerate() {
            let rows = self.held.iter().zip(&multipliers[self.first_plane_row..]);
            let mut weights: Vec<_> = rows
                .filter(|&(held, &multiplier)| held.phase == k && multiplier > 0.0)
                .map(|(held, multiplier)| (held.plane, multiplier / held.scale))
                .collect();
            if let Some(least_running) = self.model.least_running.get(k) {
                // The planes may put no more weight on the running cost than cost has. What they
                // leave goes to its lower bound.
                let used: f64 = weights.iter().map(|&(p, w)| w * planes.money_weights[p]).sum();
                if used > cost_weight {
                    let priced = weights.iter_mut().filter(|(p, _)| planes.money_weights[*p] > 0.0);
                    priced.for_each(|(_, weight)| *weight *= cost_weight / used);
                } else {
                    terms.push((cost_weight - used) * least_running);
                }
            }
            let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
            index_weight = match &self.model.shares {
                Some(shares) => index_weight.max(total / shares[k]),
                None => index_weight + total,
            };
            terms.extend(weights.iter().map(|&(p, weight)| weight * planes.heights[p]));
            let at_knots = planes.combine(&weights);
            for (value, position) in values.iter_mut().zip(&grid.standing[k]) {
                *value += position.knots().map(|(knot, share)| share * at_knots[knot]).sum::<f64>();
            }
        }
        terms.extend(grid.least(allowed, |v| values[v]));
        let least = terms.iter().map(|term| term - ROUNDING * term.abs()).sum();
        Bound { line: Line { cost_weight, index_weight, least }, values }
    }

    /// A row and its constant, from a value at each vertex.
    fn row(&self, value: impl Fn(usize) -> f64) -> (Vec<f64>, f64) {
        let (mut row, mut constant) = (Vec::with_capacity(self.columns), 0.0);
        for work in &self.model.grid.works {
            let first = value(work.vertices.start);
            row.extend(work.vertices.clone().skip(1).map(|v| value(v) - first));
            constant += first;
        }
        row.resize(self.columns, 0.0);
        (row, constant)
    }

    fn share_of_range(&self, work: &super::Work, size: f64) -> f64 {
        let own = &self.model.grid.vertices[work.vertices.clone()];
        let (first, last) = (own[0].size, own[own.len() - 1].size);
        if last > first { (size - first) / (last - first) } else { 0.0 }
    }

    fn set_bounds(&mut self, allowed: &[bool], corner: &Corner) {
        let Model { grid, spans, least_cost, .. } = self.model;
        let mut cost_room = corner.origin[0] - least_cost;
        for (w, work) in grid.works.iter().enumerate() {
            let first = work.vertices.start;
            let left_by_first = f64::from(!allowed[first]);
            let least = if self.total_rows[w].is_none() { left_by_first } else { 0.0 };
            for v in work.vertices.clone().skip(1) {
                self.simplex.bound_column(v - w - 1, [least, f64::from(allowed[v])]);
            }
            if let Some(row) = self.total_rows[w] {
                self.simplex.bound_row(row, [left_by_first, 1.0]);
            }
            cost_room -= grid.vertices[first].cost;
        }
        self.simplex.bound_row(COST_ROW, [f64::NEG_INFINITY, (cost_room / spans[0]).min(FAR)]);
        self.simplex.bound_row(INDEX_ROW, [f64::NEG_INFINITY, corner.origin[1] / spans[1]]);
    }

    fn solution(&self, values: &[f64], allowed: &[bool]) -> Relaxed {
        // A weight that is only rounding would pay a fixed charge for nothing.
        let weight = |value: f64| match value {
            ..FEASIBILITY => 0.0,
            _ if value > 1.0 - FEASIBILITY => 1.0,
            _ => value,
        };
        let mut mix = vec![0.0; allowed.len()];
        for (w, work) in self.model.grid.works.iter().enumerate() {
            let mut left = 1.0;
            for v in work.vertices.clone().skip(1).filter(|&v| allowed[v]) {
                mix[v] = weight(values[v - w - 1]);
                left -= mix[v];
            }
            mix[work.vertices.start] = weight(left) * f64::from(allowed[work.vertices.start]);
        }
        let running = values[self.first_running..self.first_index].iter();
        Relaxed { mix, running: running.map(|cost| cost * self.model.spans[0]).collect() }
    }

    /// Adds the planes that the solution violates most. False if it violates none.
    fn hold_violated(&mut self, solution: &Relaxed, values: &[f64]) -> bool {
        let Model { grid, spans, shares, .. } = self.model;
        let before = self.held.len();
        for (phase, planes) in self.model.planes.iter().enumerate() {
            let column = self.first_index + if shares.is_some() { phase } else { 0 };
            let mut bounds = self.model.index_bounds(phase, solution);
            self.simplex.operations += bounds.len() * grid.works.len();
            for held in self.held.iter().filter(|held| held.phase == phase) {
                bounds[held.plane] = f64::NEG_INFINITY;
            }
            let index = (values[column] + 10.0 * FEASIBILITY) * spans[1];
            let mut violated: Vec<_> = (0..bounds.len()).filter(|&p| bounds[p] > index).collect();
            if violated.len() > PLANES_A_ROUND {
                let worst_first = |a: &usize, b: &usize| bounds[*b].total_cmp(&bounds[*a]);
                violated.select_nth_unstable_by(PLANES_A_ROUND, worst_first);
            }
            for &plane in violated.iter().take(PLANES_A_ROUND) {
                // At a low price a plane is mostly about money, so it is scaled as cost is.
                let money = planes.money_weights[plane] * spans[0];
                let scale = money.max(spans[1]);
                let value = |v: usize| planes.value(plane, grid.standing[phase][v]) / scale;
                let (mut row, constant) = self.row(value);
                row[column] = -spans[1] / scale;
                if money > 0.0 {
                    row[self.first_running + phase] = -money / scale;
                }
                let upper = -planes.heights[plane] / scale - constant;
                self.simplex.add_row(row, [f64::NEG_INFINITY, upper]);
                self.held.push(Held { phase, plane, scale });
            }
        }
        self.held.len() > before
    }
}

impl Model {
    /// The bound that each plane of a phase puts on a mix's index.
    pub(super) fn index_bounds(&self, phase: usize, design: &Relaxed) -> Vec<f64> {
        let weighted = self.grid.standing[phase].iter().copied().zip(design.mix.iter().copied());
        let running = design.running.get(phase).copied().unwrap_or(0.0);
        self.planes[phase].bounds(weighted.filter(|&(_, weight)| weight != 0.0), running)
    }
}
