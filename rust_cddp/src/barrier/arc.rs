//! Newton's equations for one arc under a primal-dual barrier.
//!
//! An arc has a flow `x > 0` with multiplier `z`. If it is capped, it also has a slack
//! `s = upper bound - x > 0` with multiplier `w`. With `r` its reduced cost, `q` its curvature and
//! `mu` the barrier parameter, the central path is
//!
//! ```text
//! r - z + w = 0        x z = mu        s w = mu
//! ```
//!
//! Linearise these and eliminate `dz` and `dw`. With `r` taken after the prices' own step,
//!
//! ```text
//! c  = 1 / (q + z / x + w / s)             the conductance
//! dx = c (-r + lower_push - upper_push)
//! dz = lower_push - z - (z / x) dx
//! dw = upper_push - w + (w / s) dx
//! ```
//!
//! The predictor (affine) step has no pushes. The corrector's aim at `mu`, and make up for the
//! products of the predictor's steps, which the linearisation left out:
//!
//! ```text
//! lower_push = (mu - dx dz) / x        upper_push = (mu + dx dw) / s
//! ```
//!
//! No step is stored between sweeps. Working it out again from the node prices is quicker than
//! fetching it, since a long horizon does not fit in the cache.

use crate::lanes::Lanes;
use crate::simd::Simd;

/// The most that the corrector takes the predictor to lower a value by, as a multiple of the value.
/// No step can go that far, and the product of two such overshoots would swamp the real step.
const LARGEST_FALL: f64 = 2.0;

/// An arc's place strictly inside its bounds.
#[derive(Clone, Copy)]
pub struct Point<S: Simd> {
    /// Whether `slack` and `upper_dual` mean anything.
    pub capped: bool,
    /// `x`
    pub flow: Lanes<S>,
    /// `z`
    pub lower_dual: Lanes<S>,
    /// `s`
    pub slack: Lanes<S>,
    /// `w`
    pub upper_dual: Lanes<S>,
}

impl<S: Simd> Point<S> {
    /// `sum + x z + s w`
    #[inline(always)]
    pub fn add_complementarity(&self, sum: Lanes<S>) -> Lanes<S> {
        let sum = sum.add_product(self.flow, self.lower_dual);
        if self.capped { sum.add_product(self.slack, self.upper_dual) } else { sum }
    }

    /// `c`: how much the flow rises for each unit that its reduced cost falls.
    #[inline(always)]
    pub fn conductance(&self, curvature: f64) -> Lanes<S> {
        let (numerator, denominator) = self.conductance_fraction(curvature);
        numerator / denominator
    }

    /// `c = x s / (w x + (z + q x) s)`, or `x / (z + q x)` with no cap.
    #[inline(always)]
    fn conductance_fraction(&self, curvature: f64) -> (Lanes<S>, Lanes<S>) {
        let lower = self.lower_dual.add_product(self.flow, curvature);
        if self.capped {
            (self.flow * self.slack, (self.upper_dual * self.flow).add_product(lower, self.slack))
        } else {
            (self.flow, lower)
        }
    }
}

/// The Newton step towards `mu = 0`.
#[derive(Clone, Copy)]
pub struct Predictor<S: Simd> {
    point: Point<S>,
    conductance: Lanes<S>,
    inverse_flow: Lanes<S>,
    inverse_slack: Lanes<S>,
    /// `dx`
    flow_step: Lanes<S>,
    /// `dx / x`, from which `dz / z = -1 - dx / x`.
    pub step_over_flow: Lanes<S>,
    /// `dx / s`, from which `dw / w = -1 + dx / s`.
    pub step_over_slack: Lanes<S>,
}

/// `dx`, `dz` and `dw`.
pub struct Direction<S: Simd> {
    pub flow: Lanes<S>,
    pub lower_dual: Lanes<S>,
    pub upper_dual: Lanes<S>,
}

impl<S: Simd> Predictor<S> {
    /// `reduced_cost` is that after the prices' own step.
    #[inline(always)]
    pub fn at(point: Point<S>, curvature: f64, reduced_cost: Lanes<S>) -> Self {
        // Division is slow, so one gives all of c, 1 / x and 1 / s.
        let (numerator, denominator) = point.conductance_fraction(curvature);
        let inverse = (numerator * denominator).recip();
        let conductance = inverse * (numerator * numerator);
        let inverse_numerator = inverse * denominator;
        let (inverse_flow, inverse_slack) = if point.capped {
            (inverse_numerator * point.slack, inverse_numerator * point.flow)
        } else {
            (inverse_numerator, inverse_numerator)
        };
        let flow_step = conductance * -reduced_cost;
        Self {
            point,
            conductance,
            inverse_flow,
            inverse_slack,
            flow_step,
            step_over_flow: flow_step * inverse_flow,
            step_over_slack: flow_step * inverse_slack,
        }
    }

    /// `lower_push = mu / x + z a (1 + a)` and `upper_push = mu / s + w (-b) (1 - b)`, where
    /// `a = dx / x` and `b = dx / s`.
    #[inline(always)]
    fn pushes(&self, mu: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let Self { point, step_over_flow: a, step_over_slack: b, .. } = *self;
        (
            (mu * self.inverse_flow).add_product(point.lower_dual, cut_product(a)),
            (mu * self.inverse_slack).add_product(point.upper_dual, cut_product(-b)),
        )
    }

    /// `c (lower_push - upper_push)`: the flow that the corrector adds at unchanged prices.
    #[inline(always)]
    pub fn correction(&self, mu: Lanes<S>) -> Lanes<S> {
        let (lower, upper) = self.pushes(mu);
        self.conductance * if self.point.capped { lower - upper } else { lower }
    }

    /// The whole step, given the price drop that the corrector adds.
    #[inline(always)]
    pub fn corrected(&self, mu: Lanes<S>, price_drop: Lanes<S>) -> Direction<S> {
        let (point, (lower, upper)) = (&self.point, self.pushes(mu));
        let push = if point.capped { lower - price_drop - upper } else { lower - price_drop };
        let flow = self.flow_step.add_product(self.conductance, push);
        Direction {
            flow,
            lower_dual: (lower - point.lower_dual)
                .sub_product(point.lower_dual * self.inverse_flow, flow),
            upper_dual: (upper - point.upper_dual)
                .add_product(point.upper_dual * self.inverse_slack, flow),
        }
    }
}

/// `a (1 + a)`: minus the product of the relative steps of a flow or slack, `a`, and of its
/// multiplier, `-1 - a`. Each is first cut to [`LARGEST_FALL`].
#[inline(always)]
fn cut_product<S: Simd>(a: Lanes<S>) -> Lanes<S> {
    a.max(-LARGEST_FALL) * (a + 1.0).min(LARGEST_FALL)
}
