//! The smoothed sweeps: CDDP with the bounds replaced by a primal-dual barrier.
//!
//! A full or empty reservoir puts a kink in the value function, which one quadratic cannot carry
//! backward. The barrier rounds the kinks off, and sharpens them as the gap closes.

mod arc;
mod backward;
mod forward;
mod interior;
mod start;

use std::ops::Range;

use self::interior::Interior;
use crate::active::Guide;
use crate::elimination::Part;
use crate::group::Group;
use crate::lanes::{Lanes, Mask};
use crate::layout::{Layout, row};
use crate::simd::Simd;

/// The forward sweep's proximal term is this weak so that whatever imbalance the last step left is
/// taken up by storage and rivers, at no cost, and not by deliveries.
const REACH: f64 = 1e5;

/// The workspace of one thread, reused from group to group.
pub struct Barrier<S: Simd> {
    interior: Interior<S>,
    /// Node values: the price of water, and the two parts of its step.
    prices: Vec<Lanes<S>>,
    predictor: Vec<Lanes<S>>,
    corrector: Vec<Lanes<S>>,
    /// A row for each period: its factors or, after `settle`, the next period's value function.
    factors: Vec<Lanes<S>>,
    /// The factors of the first period's reservoirs.
    first_factors: Vec<Lanes<S>>,
    /// The duality gap if the point were feasible.
    gap: Lanes<S>,
}

/// How far the sweeps trust their steps.
pub struct Temper {
    /// Each bound's starting gap, as a share of the value of a flood at the typical price.
    pub start_gap: f64,
    /// The share of the present gap that a step aims at.
    pub centring: f64,
    /// The share that a step leaves out of what the predictor could not have gone.
    pub caution: f64,
    /// A value that a step would take to zero keeps `reserve` times the share that the step leaves
    /// out, plus `least_kept`.
    pub reserve: f64,
    pub least_kept: f64,
    /// The iterations after which to give up.
    pub patience: u32,
}

/// Where an iteration leads. Neither figure is proven.
pub struct Estimate<S: Simd> {
    pub cost: Lanes<S>,
    pub gap: Lanes<S>,
}

impl<S: Simd> Barrier<S> {
    pub fn new(simd: S) -> Self {
        Self {
            interior: Interior::new(),
            prices: Vec::new(),
            predictor: Vec::new(),
            corrector: Vec::new(),
            factors: Vec::new(),
            first_factors: Vec::new(),
            gap: Lanes::splat(simd, 0.0),
        }
    }

    /// One iteration of Mehrotra's predictor and corrector, for the `running` lanes.
    pub fn iterate(&mut self, group: &Group<S>, temper: &Temper, running: Mask<S>) -> Estimate<S> {
        self.backward(group, false);
        let step = self.predict(group, temper);
        self.reduce_corrector(group);
        let cost = self.advance(group, step, running);
        Estimate { cost, gap: self.gap }
    }

    /// The point reached, with its value functions, for an active-set sweep to follow.
    pub fn settle(&mut self, group: &Group<S>) -> Guide<'_, S> {
        self.backward(group, true);
        Guide {
            reach: group.splat(REACH),
            flows: self.interior.flows(),
            prices: &self.prices,
            futures: &self.factors,
            future_stride: group.layout().elimination.factor_len(Part::Interior),
        }
    }
}

/// The last period comes first, so that each sweep runs through the factors in one direction, as
/// the processor's prefetcher expects.
#[inline(always)]
fn factor_row<S: Simd>(group: &Group<S>, period: usize) -> Range<usize> {
    let width = group.layout().elimination.factor_len(Part::Interior);
    row(group.network.periods() - 1 - period, width)
}

/// The numbers that the workspace holds for each period and lane.
pub fn period_footprint(layout: &Layout) -> usize {
    let factors = layout.elimination.factor_len(Part::Interior);
    2 * layout.arcs.len() + layout.capped_arcs + 3 * layout.nodes + factors
}
