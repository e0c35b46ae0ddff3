//! How far an iteration goes.
//!
//! A textbook step stops at the nearest bound of any arc in any period, so a long horizon is held
//! to its worst moment. These steps go further, and hold back only the arcs that would cross a
//! bound. The imbalance that those leave is part of the next iteration's right-hand side.

use super::arc::{Direction, Point};
use crate::lanes::{Lanes, Mask};
use crate::simd::Simd;

/// With `affine_step` the longest step at which the predictor crosses no bound,
///
/// ```text
/// step = 1 - damping * (1 - affine_step)
/// kept = min(MOST_KEPT, least_kept + kept_per_shortfall * (1 - step))
/// ```
///
/// and no flow, slack or multiplier falls below the share `kept` of what it was.
pub struct StepRule {
    pub name: &'static str,
    /// The first barrier parameter, as a share of the flow bound times the typical price.
    pub first_mu: f64,
    /// The share of the present gap that a step aims at (sigma).
    pub centring: f64,
    damping: f64,
    kept_per_shortfall: f64,
    least_kept: f64,
    /// Every node with a river is taken to have an inflow of `trickle * mu / highest price`.
    ///
    /// Where no water can come, the feasible flows have no interior. The flows there fall faster
    /// than `mu`, so the prices `mu / flow` grow, and their rounding can ruin a step. This inflow
    /// holds them down, and vanishes with the gap.
    pub trickle: f64,
    /// A proximal term on every flow, as a curvature over the typical one. It caps the conductances,
    /// which multiply the rounding of the prices.
    pub regularisation: f64,
    /// The iterations after which to give the rule up.
    pub max_iterations: u32,
}

const MOST_KEPT: f64 = 0.5;

/// Long steps first. They carry no guarantee, so a lane that they fail starts again with short ones,
/// and then with short ones that are also regularised.
pub const STEP_RULES: [StepRule; 3] = [
    StepRule {
        name: "long",
        first_mu: 3e-4,
        centring: 0.001,
        damping: 0.1,
        kept_per_shortfall: 1.5,
        least_kept: 1e-3,
        trickle: 0.0,
        regularisation: 0.0,
        max_iterations: 60,
    },
    SHORT_STEPS,
    StepRule {
        name: "damped",
        trickle: 1e-3,
        regularisation: 1e-8,
        max_iterations: u32::MAX,
        ..SHORT_STEPS
    },
];

const SHORT_STEPS: StepRule = StepRule {
    name: "short",
    first_mu: 1.0,
    centring: 0.1,
    damping: 0.9,
    kept_per_shortfall: 1.0,
    least_kept: 0.05,
    trickle: 0.0,
    regularisation: 0.0,
    max_iterations: 120,
};

#[derive(Clone, Copy)]
pub struct Step<S: Simd> {
    /// The barrier parameter that the corrector aims at.
    pub mu: Lanes<S>,
    pub primal: Lanes<S>,
    pub dual: Lanes<S>,
    kept: Lanes<S>,
}

impl StepRule {
    #[inline(always)]
    pub fn step<S: Simd>(
        &self,
        mu: Lanes<S>,
        affine_primal: Lanes<S>,
        affine_dual: Lanes<S>,
    ) -> Step<S> {
        let damping = mu.constant(self.damping);
        let primal_shortfall = damping.sub_product(affine_primal, damping);
        let dual_shortfall = damping.sub_product(affine_dual, damping);
        let kept = primal_shortfall.max(dual_shortfall) * self.kept_per_shortfall + self.least_kept;
        let (primal, dual) = (-primal_shortfall + 1.0, -dual_shortfall + 1.0);
        Step { mu, primal, dual, kept: kept.min(MOST_KEPT) }
    }
}

impl<S: Simd> Step<S> {
    /// This step in the `running` lanes. The others go nowhere and keep all of every value, which
    /// leaves their points as they are to the last bit, even if their direction is not a number.
    #[inline(always)]
    pub fn only_in(self, running: Mask<S>) -> Self {
        let (primal, dual) = (running.select(self.primal, 0.0), running.select(self.dual, 0.0));
        Self { primal, dual, kept: running.select(self.kept, 1.0), ..self }
    }

    /// Moves `point` along `direction`.
    #[inline(always)]
    pub fn take(
        &self,
        point: Point<S>,
        direction: &Direction<S>,
        upper_bound: Lanes<S>,
    ) -> Point<S> {
        let Point { capped, flow, lower_dual, slack, upper_dual } = point;
        let mut moved = flow.add_product(direction.flow, self.primal).max(flow * self.kept);
        if capped {
            // Rounding must not close the last of the slack either.
            let highest = upper_bound * (1.0 - f64::EPSILON);
            moved = moved.min(flow.sub_product(slack, self.kept - 1.0).min(highest));
        }
        let lower = lower_dual.add_product(direction.lower_dual, self.dual);
        let upper = upper_dual.add_product(direction.upper_dual, self.dual);
        Point {
            capped,
            flow: moved,
            lower_dual: lower.max(lower_dual * self.kept),
            slack: upper_bound - moved,
            upper_dual: upper.max(upper_dual * self.kept),
        }
    }
}
