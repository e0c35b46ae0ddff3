//! The smoothed sweeps: CDDP with the bounds replaced by a primal-dual barrier.
//!
//! A full or empty reservoir puts a kink in the value function, which one quadratic cannot carry
//! backward. The barrier rounds the kinks off, and sharpens them as the gap closes.

mod arc;
mod backward;
mod forward;
mod interior;
mod start;

use pulp::Simd;

use self::interior::Interior;
use crate::active::Guide;
use crate::elimination::Part;
use crate::group::Group;
use crate::lanes::{Lanes, Mask};
use crate::layout::Layout;

/// The workspace of one thread, reused from group to group.
pub struct Barrier<S: Simd> {
    interior: Interior<S>,
    /// Node values: the price of water, and the two parts of its step.
    prices: Vec<Lanes<S>>,
    predictor: Vec<Lanes<S>>,
    corrector: Vec<Lanes<S>>,
    /// Node values: the corrector's right-hand side for each unit of `Step::centre`.
    centring: Vec<Lanes<S>>,
    /// A row for each period: its factors or, after `settle`, the next period's value function.
    factors: Vec<Lanes<S>>,
    /// The factors of the first period's reservoirs.
    first_factors: Vec<Lanes<S>>,
    /// The step that was last worked out. The next backward sweep takes it on its way.
    step: Step<S>,
    /// The share of the starting point's water imbalance that is left.
    imbalance: Lanes<S>,
}

#[derive(Clone, Copy)]
struct Step<S: Simd> {
    lanes: Mask<S>,
    centre: Lanes<S>,
    primal: Lanes<S>,
    dual: Lanes<S>,
}

/// Where an iteration leads. Neither figure is proven.
pub struct Estimate<S: Simd> {
    pub cost: Lanes<S>,
    pub gap: Lanes<S>,
    /// The lanes whose step is usable. The others stay where they were.
    pub moved: Mask<S>,
}

impl<S: Simd> Barrier<S> {
    pub fn new(simd: S) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        let lanes = Mask::splat(simd, false);
        Self {
            interior: Interior::new(),
            prices: Vec::new(),
            predictor: Vec::new(),
            corrector: Vec::new(),
            centring: Vec::new(),
            factors: Vec::new(),
            first_factors: Vec::new(),
            step: Step { lanes, centre: zero, primal: zero, dual: zero },
            imbalance: zero,
        }
    }

    /// One iteration of Mehrotra's predictor and corrector, for the `running` lanes.
    pub fn iterate(&mut self, group: &Group<S>, running: Mask<S>) -> Estimate<S> {
        self.backward::<false>(group);
        let centre = self.predict(group);
        self.reduce_corrector(group, centre);
        self.correct(group, centre, running)
    }

    /// The point reached, with its value functions, for an active-set sweep to follow.
    pub fn settle(&mut self, group: &Group<S>) -> Guide<'_, S> {
        self.backward::<true>(group);
        Guide {
            flows: self.interior.flows(),
            prices: &self.prices,
            futures: &self.factors,
            future_stride: group.layout().elimination.factor_len(Part::Interior),
        }
    }
}

/// The numbers that the workspace holds for each period and lane.
pub fn period_footprint(layout: &Layout) -> usize {
    let factors = layout.elimination.factor_len(Part::Interior);
    2 * layout.arcs.len() + layout.capped_arcs + 4 * layout.nodes + factors
}
