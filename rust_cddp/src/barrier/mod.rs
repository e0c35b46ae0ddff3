//! The smoothed sweeps: CDDP with the bounds replaced by a primal-dual barrier.
//!
//! A full or empty reservoir puts a kink in the value function, which one quadratic cannot carry
//! backward. The barrier rounds the kinks off, and sharpens them as the gap closes. Seen the other
//! way, this is a predictor-corrector interior-point method, whose Newton system is solved by
//! dynamic programming.

mod arc;
mod backward;
mod forward;
mod interior;
mod iterations;
mod start;
mod step_rule;
mod system;

use self::interior::Interior;
pub use self::iterations::Iterations;
pub use self::step_rule::STEP_RULES;
use self::step_rule::{Step, StepRule};
use self::system::{Factors, NodeVector};
use crate::active::Nominal;
use crate::elimination::Part;
use crate::group::{Costs, Group};
use crate::lanes::{Lanes, Mask};
use crate::network::Network;
use crate::simd::Simd;

/// The active-set sweep's proximal term is this weak so that whatever imbalance the last step left
/// is taken up by storage and rivers, at no cost, and not by deliveries.
const PROXIMAL_STEP: f64 = 1e5;

/// The workspace of one thread, reused from group to group.
pub struct Barrier<S: Simd> {
    interior: Interior<S>,
    /// Node values: the price of water.
    prices: Vec<Lanes<S>>,
    /// Each is first a right-hand side, and then its part of the prices' step.
    predictor: NodeVector<S>,
    corrector: NodeVector<S>,
    factors: Factors<S>,
    /// The sum of each bound's slack times its multiplier: the duality gap, at a feasible point.
    gap: Lanes<S>,
    /// What the step rule adds to every arc's curvature in the Newton system.
    regularisation: f64,
}

/// Where an iteration led. The point may be out of balance, so none of this is proven.
struct Progress<S: Simd> {
    costs: Costs<S>,
    gap: Lanes<S>,
    step: Step<S>,
}

impl<S: Simd> Barrier<S> {
    pub fn new(simd: S) -> Self {
        Self {
            interior: Interior::new(),
            prices: Vec::new(),
            predictor: NodeVector::new(),
            corrector: NodeVector::new(),
            factors: Factors::new(),
            gap: Lanes::splat(simd, 0.0),
            regularisation: 0.0,
        }
    }

    /// One iteration for the `running` lanes. The corrector is Mehrotra's second-order one, but the
    /// centring is a fixed share of the gap, which saves a sweep.
    fn iterate(&mut self, group: &Group<S>, rule: &StepRule, running: Mask<S>) -> Progress<S> {
        self.factorise(group, rule);
        let step = self.predict(group, rule);
        self.reduce_corrector(group);
        let costs = self.correct_and_step(group, step, running);
        debug_assert!(self.interior.is_strictly_inside(group, self.gap));
        Progress { costs, gap: self.gap, step }
    }

    /// The point reached, with its value functions, for an active-set sweep to follow.
    fn nominal(&mut self, group: &Group<S>) -> Nominal<'_, S> {
        self.build_value_functions(group);
        Nominal {
            proximal_step: group.splat(PROXIMAL_STEP),
            flows: self.interior.flows(),
            prices: &self.prices,
            value_functions: &self.factors.rows,
        }
    }
}

/// The numbers that the workspace holds for each period and lane.
pub fn period_footprint(network: &Network) -> usize {
    let (layout, order) = (&network.layout, network.newton_elimination());
    let factors = order.factor_len(Part::Interior).div_ceil(order.periods);
    let upper_bounds = (layout.capped_arcs * network.profiles().len()).div_ceil(network.periods());
    let arcs = 2 * layout.arcs.len() + layout.capped_arcs + upper_bounds;
    arcs + 3 * layout.nodes + factors.max(layout.value_function_len())
}
