//! One phase's planes. Each says, of every design and every way to operate it,
//!
//! ```text
//! index + money_weight * running cost >= height + sum over works of value(size)
//! ```
//!
//! where a work's value is linear between its knots, and zero at the first.

use super::grid::{Grid, Position};
use super::{add_multiple, vectorized};

pub struct Planes {
    pub(super) heights: Vec<f64>,
    pub(super) money_weights: Vec<f64>,
    /// For each knot of each work, every plane's value there.
    values: Vec<Vec<f64>>,
}

impl Planes {
    /// `slope(plane, segment)` is the change in value between two neighbouring knots.
    pub fn new(
        grid: &Grid,
        heights: Vec<f64>,
        money_weights: Vec<f64>,
        slope: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let (mut values, mut segment) = (Vec::new(), 0);
        for work in &grid.works {
            let mut value = vec![0.0; heights.len()];
            values.push(value.clone());
            for _ in 1..work.knots.len() {
                value.iter_mut().enumerate().for_each(|(p, value)| *value += slope(p, segment));
                values.push(value.clone());
                segment += 1;
            }
        }
        Self { heights, money_weights, values }
    }

    /// The bound that each plane puts on the index, for a weighted sum of sizes.
    pub(super) fn bounds(
        &self,
        sizes: impl Iterator<Item = (Position, f64)>,
        running_cost: f64,
    ) -> Vec<f64> {
        let mut at_knots = vec![0.0; self.values.len()];
        for (position, weight) in sizes {
            position.knots().for_each(|(knot, share)| at_knots[knot] += weight * share);
        }
        let mut bounds = self.heights.clone();
        vectorized(
            #[inline(always)]
            || {
                for (&weight, values) in at_knots.iter().zip(&self.values) {
                    if weight != 0.0 {
                        add_multiple(&mut bounds, weight, values);
                    }
                }
                if running_cost != 0.0 {
                    add_multiple(&mut bounds, -running_cost, &self.money_weights);
                }
            },
        );
        bounds
    }

    pub(super) fn value(&self, plane: usize, position: Position) -> f64 {
        position.knots().map(|(knot, share)| share * self.values[knot][plane]).sum()
    }

    /// The value at each knot of a weighted sum of planes.
    pub(super) fn combine(&self, weights: &[(usize, f64)]) -> Vec<f64> {
        let sum = |values: &Vec<f64>| weights.iter().map(|&(p, weight)| weight * values[p]).sum();
        self.values.iter().map(sum).collect()
    }
}
