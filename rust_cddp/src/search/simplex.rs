//! The dual simplex method with bounded variables, on a dense tableau:
//!
//! ```text
//! minimise c . x   such that   lower <= x <= upper   and   lower <= A x <= upper
//! ```
//!
//! The proof solves tens of thousands of programmes of about fifty rows, each a few pivots from
//! the one before. At that size a general solver spends its time setting up. Every column has two
//! finite bounds, so any basis is dual feasible once each column sits at the bound that its reduced
//! cost favours, and there is no first phase.

use super::{add_multiple, vectorized};
use crate::{Cancelled, Stop};

/// By how much a bound may be passed.
pub const FEASIBILITY: f64 = 1e-10;
/// By how much a reduced cost may have the wrong sign.
const OPTIMALITY: f64 = 1e-11;
/// No pivot is smaller than this share of the largest entry in its row.
const LEAST_PIVOT: f64 = 1e-11;
/// The tableau is built anew when a row is off by this share of the terms that it sums.
const DRIFT: f64 = 1e-9;
/// Limits are counts and never seconds, so that a run repeats exactly.
const PIVOTS_A_VARIABLE: usize = 10;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Ending {
    Optimal,
    Infeasible,
    PivotLimit,
}

/// The variables are the columns, and then one for each row's value.
pub struct Simplex {
    costs: Vec<f64>,
    rows: Vec<Vec<f64>>,
    bounds: Vec<[f64; 2]>,
    basic: Vec<usize>,
    nonbasic: Vec<usize>,
    /// `basic[i] = sum over j of tableau[j][i] * nonbasic[j]`.
    tableau: Vec<Vec<f64>>,
    basic_values: Vec<f64>,
    reduced_costs: Vec<f64>,
    at_upper: Vec<bool>,
    /// The basic variable that the last solve could not bring within its bounds.
    stuck: Option<usize>,
    /// Multiplications so far, as a measure of time that is the same on every machine.
    pub operations: usize,
}

impl Simplex {
    pub fn new(costs: Vec<f64>) -> Self {
        let columns = costs.len();
        Self {
            rows: Vec::new(),
            bounds: vec![[0.0, 1.0]; columns],
            basic: Vec::new(),
            nonbasic: (0..columns).collect(),
            tableau: vec![Vec::new(); columns],
            basic_values: Vec::new(),
            reduced_costs: costs.clone(),
            at_upper: vec![false; columns],
            costs,
            stuck: None,
            operations: 0,
        }
    }

    pub fn bound_column(&mut self, column: usize, bounds: [f64; 2]) {
        self.bounds[column] = bounds;
    }

    /// The lower bound may be infinite, if it always is.
    pub fn bound_row(&mut self, row: usize, bounds: [f64; 2]) {
        self.bounds[self.costs.len() + row] = bounds;
    }

    /// Gives the new row's number.
    pub fn add_row(&mut self, row: Vec<f64>, bounds: [f64; 2]) -> usize {
        let entry = |variable: usize| row.get(variable).copied().unwrap_or(0.0);
        let through: Vec<_> = (self.basic.iter().map(|&variable| entry(variable)).enumerate())
            .filter(|&(_, entry)| entry != 0.0)
            .collect();
        for (column, &variable) in self.tableau.iter_mut().zip(&self.nonbasic) {
            let indirect: f64 = through.iter().map(|&(i, entry)| entry * column[i]).sum();
            column.push(entry(variable) + indirect);
        }
        self.basic.push(self.bounds.len());
        self.bounds.push(bounds);
        self.rows.push(row);
        self.rows.len() - 1
    }

    /// Removes the rows from `first` on that do not bind. Gives which of them were kept.
    pub fn remove_slack_rows(&mut self, first: usize) -> Vec<bool> {
        let start = self.costs.len() + first;
        let mut kept = vec![true; self.bounds.len()];
        for i in (0..self.basic.len()).rev() {
            if self.basic[i] >= start {
                kept[self.basic.swap_remove(i)] = false;
                self.tableau.iter_mut().for_each(|column| _ = column.swap_remove(i));
            }
        }
        for variable in self.basic.iter_mut().chain(&mut self.nonbasic).filter(|v| **v >= start) {
            *variable = start + kept[start..*variable].iter().filter(|&&kept| kept).count();
        }
        retain(&mut self.bounds, &kept);
        retain(&mut self.rows, &kept[self.costs.len()..]);
        kept.split_off(start)
    }

    /// Solves from the last basis, and from nothing if that goes wrong.
    pub fn solve(&mut self, stop: Stop) -> Result<Ending, Cancelled> {
        let ending = self.iterate(stop)?;
        if ending != Ending::PivotLimit && !self.has_drifted() {
            return Ok(ending);
        }
        let mut fresh = Self::new(self.costs.clone());
        std::mem::take(&mut self.rows).into_iter().for_each(|row| _ = fresh.add_row(row, [0.0; 2]));
        *self = Self { bounds: self.bounds.clone(), operations: self.operations, ..fresh };
        self.iterate(stop)
    }

    /// The columns' values, and then the rows'.
    pub fn values(&self) -> Vec<f64> {
        let mut values = vec![0.0; self.bounds.len()];
        (0..self.nonbasic.len()).for_each(|j| values[self.nonbasic[j]] = self.nonbasic_value(j));
        self.basic.iter().zip(&self.basic_values).for_each(|(&v, &value)| values[v] = value);
        values
    }

    /// The rows' multipliers, positive at an upper bound. They are the duals or, if the programme
    /// is infeasible, the ray that shows it (Farkas's lemma).
    pub fn multipliers(&self) -> Vec<f64> {
        let mut multipliers = vec![0.0; self.bounds.len()];
        for (j, &variable) in self.nonbasic.iter().enumerate() {
            multipliers[variable] = match self.stuck {
                Some(i) => -self.violation(i).signum() * self.tableau[j][i],
                None => -self.reduced_costs[j],
            };
        }
        if let Some(i) = self.stuck {
            multipliers[self.basic[i]] = self.violation(i).signum();
        }
        multipliers.split_off(self.costs.len())
    }

    fn iterate(&mut self, stop: Stop) -> Result<Ending, Cancelled> {
        self.stuck = None;
        for (j, &cost) in self.reduced_costs.iter().enumerate() {
            let has_no_lower = self.bounds[self.nonbasic[j]][0].is_infinite();
            if has_no_lower || cost.abs() > OPTIMALITY {
                self.at_upper[j] = has_no_lower || cost < 0.0;
            }
        }
        self.compute_values();
        let mut is_fresh = true;
        // Deep in the tree most columns are fixed, and those can never enter.
        let mut free: Vec<_> = (0..self.nonbasic.len()).filter(|&j| self.is_free(j)).collect();
        for _ in 0..PIVOTS_A_VARIABLE * self.bounds.len() {
            if stop() {
                return Err(Cancelled);
            }
            let leaving = self.leaving(&free);
            if let Some((i, j)) = leaving.and_then(|i| Some((i, self.entering(i, &free)?))) {
                self.pivot(i, j);
                if !self.is_free(j) {
                    free.retain(|&other| other != j);
                }
                is_fresh = false;
            } else if is_fresh {
                self.stuck = leaving;
                return Ok(if leaving.is_some() { Ending::Infeasible } else { Ending::Optimal });
            } else {
                // Values that were only updated keep the rounding of every large one before.
                self.compute_values();
                is_fresh = true;
            }
        }
        Ok(Ending::PivotLimit)
    }

    fn is_free(&self, j: usize) -> bool {
        let [lower, upper] = self.bounds[self.nonbasic[j]];
        lower < upper
    }

    fn nonbasic_value(&self, j: usize) -> f64 {
        self.bounds[self.nonbasic[j]][usize::from(self.at_upper[j])]
    }

    fn compute_values(&mut self) {
        let mut values = vec![0.0; self.basic.len()];
        vectorized(
            #[inline(always)]
            || {
                for (j, column) in self.tableau.iter().enumerate() {
                    let value = self.nonbasic_value(j);
                    if value != 0.0 {
                        add_multiple(&mut values, value, column);
                    }
                }
            },
        );
        self.basic_values = values;
    }

    /// By how much a basic variable is over (positive) or under (negative) its bounds.
    fn violation(&self, i: usize) -> f64 {
        let ([lower, upper], value) = (self.bounds[self.basic[i]], self.basic_values[i]);
        (value - upper).max(0.0) + (value - lower).min(0.0)
    }

    /// The steepest-edge rule: the greatest violation for the length of its row of the tableau.
    fn leaving(&self, free: &[usize]) -> Option<usize> {
        let mut violated = (0..self.basic.len()).filter(|&i| self.violation(i).abs() > FEASIBILITY);
        let first = violated.next()?;
        let mut squares = vec![1.0; self.basic.len()];
        vectorized(
            #[inline(always)]
            || {
                for &j in free {
                    for (square, entry) in squares.iter_mut().zip(&self.tableau[j]) {
                        *square += entry * entry;
                    }
                }
            },
        );
        let score = |i: usize| self.violation(i).powi(2) / squares[i];
        Some(violated.fold(first, |best, i| if score(i) > score(best) { i } else { best }))
    }

    /// Harris's ratio test: the largest pivot among the reduced costs that reach zero first.
    fn entering(&self, i: usize, free: &[usize]) -> Option<usize> {
        let excess = self.violation(i).signum();
        // Each column, its pivot and its reduced cost. The pivot is positive if the column helps.
        let signed = |&j: &usize| {
            let way = 1.0 - 2.0 * f64::from(self.at_upper[j]);
            (j, -excess * way * self.tableau[j][i], (way * self.reduced_costs[j]).max(0.0))
        };
        let mut columns: Vec<_> = free.iter().map(signed).collect();
        let largest = columns.iter().map(|(_, pivot, _)| pivot.abs()).fold(0.0, f64::max);
        // Which columns help cannot be predicted, so they are moved to the front without a branch.
        let mut count = 0;
        for place in 0..columns.len() {
            columns[count] = columns[place];
            count += usize::from(columns[count].1 > LEAST_PIVOT * largest);
        }
        let helpful = &columns[..count];
        let ratios = helpful.iter().map(|(_, pivot, cost)| (cost + OPTIMALITY) / pivot);
        let step = ratios.fold(f64::INFINITY, f64::min);
        let first = helpful.iter().filter(|(_, pivot, cost)| *cost <= step * pivot);
        first.max_by(|a, b| a.1.total_cmp(&b.1)).map(|&(j, ..)| j)
    }

    /// Basic variable `i` goes to the bound that it passes, and nonbasic `j` takes its place.
    fn pivot(&mut self, i: usize, j: usize) {
        let (violation, mut entering) = (self.violation(i), std::mem::take(&mut self.tableau[j]));
        let inverse = 1.0 / entering[i];
        let entering_value = self.nonbasic_value(j) - violation * inverse;
        // A reduced cost of the wrong sign, which the ratio test allows, counts as zero.
        let is_wrong = (self.reduced_costs[j] > 0.0) == self.at_upper[j];
        let dual_step = if is_wrong { 0.0 } else { self.reduced_costs[j] * inverse };
        entering.iter_mut().for_each(|entry| *entry *= inverse);
        entering[i] = inverse;
        vectorized(
            #[inline(always)]
            || {
                add_multiple(&mut self.basic_values, -violation, &entering);
                for (column, cost) in self.tableau.iter_mut().zip(&mut self.reduced_costs) {
                    if let Some(&factor) = column.get(i).filter(|&&factor| factor != 0.0) {
                        add_multiple(column, -factor, &entering);
                        column[i] = -factor * inverse;
                        *cost -= factor * dual_step;
                    }
                }
            },
        );
        self.basic_values[i] = entering_value;
        (self.tableau[j], self.reduced_costs[j]) = (entering, dual_step);
        self.at_upper[j] = violation > 0.0;
        std::mem::swap(&mut self.basic[i], &mut self.nonbasic[j]);
        self.operations += 2 * self.basic.len() * self.nonbasic.len();
    }

    /// Whether rounding has led the tableau away from the rows that bind.
    fn has_drifted(&self) -> bool {
        let (values, columns) = (self.values(), self.costs.len());
        let used: Vec<_> = (0..columns).filter(|&column| values[column] != 0.0).collect();
        self.nonbasic.iter().filter(|&&variable| variable >= columns).any(|&variable| {
            let terms = used.iter().map(|&c| self.rows[variable - columns][c] * values[c]);
            let (sum, size) = terms.fold((0.0, 1.0), |(sum, size), t| (sum + t, size + t.abs()));
            let error = (sum - values[variable]).abs();
            error.is_nan() || error > DRIFT * size
        })
    }
}

pub fn retain<T>(items: &mut Vec<T>, kept: &[bool]) {
    let mut kept = kept.iter();
    items.retain(|_| kept.next() == Some(&true));
}
