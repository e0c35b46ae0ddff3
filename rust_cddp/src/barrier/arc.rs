//! Newton's equations for one arc under a primal-dual barrier.
//!
//! Nothing here is stored between sweeps. Working a step out again from the node prices is quicker
//! than fetching it, since a long horizon does not fit in the cache.

use crate::lanes::Lanes;
use crate::simd::Simd;

/// An arc's place strictly inside its bounds.
#[derive(Clone, Copy)]
pub struct Point<S: Simd> {
    /// Whether `room` and `ceiling_price` mean anything.
    pub capped: bool,
    pub flow: Lanes<S>,
    /// The multiplier of `flow >= 0`.
    pub floor_price: Lanes<S>,
    pub room: Lanes<S>,
    /// The multiplier of `room >= 0`.
    pub ceiling_price: Lanes<S>,
}

impl<S: Simd> Point<S> {
    /// `sum` plus the arc's part of the duality gap.
    #[inline(always)]
    pub fn add_gap(&self, sum: Lanes<S>) -> Lanes<S> {
        let sum = sum.plus(self.flow, self.floor_price);
        if self.capped { sum.plus(self.room, self.ceiling_price) } else { sum }
    }

    /// How much the flow rises for each unit that its reduced cost falls.
    #[inline(always)]
    pub fn conductance(&self, curvature: f64) -> Lanes<S> {
        let (ease, stiffness) = self.ease_and_stiffness(curvature);
        ease / stiffness
    }

    #[inline(always)]
    fn ease_and_stiffness(&self, curvature: f64) -> (Lanes<S>, Lanes<S>) {
        let floor = self.floor_price.plus(self.flow, curvature);
        if self.capped {
            (self.flow * self.room, (self.ceiling_price * self.flow).plus(floor, self.room))
        } else {
            (self.flow, floor)
        }
    }
}

/// The predictor: the Newton step towards a gap of zero.
#[derive(Clone, Copy)]
pub struct Predictor<S: Simd> {
    point: Point<S>,
    conductance: Lanes<S>,
    per_flow: Lanes<S>,
    per_room: Lanes<S>,
    flow: Lanes<S>,
    /// The flow's step as a share of the flow. The floor price's is `-1 - floor_share`.
    pub floor_share: Lanes<S>,
    /// The flow's step as a share of the room. The ceiling price's is `ceiling_share - 1`.
    pub ceiling_share: Lanes<S>,
}

/// A step of the flow and of its two multipliers.
pub struct Direction<S: Simd> {
    pub flow: Lanes<S>,
    pub floor_price: Lanes<S>,
    pub ceiling_price: Lanes<S>,
}

impl<S: Simd> Predictor<S> {
    /// `reduced_cost` is that after the prices' own step.
    #[inline(always)]
    pub fn at(point: Point<S>, curvature: f64, reduced_cost: Lanes<S>) -> Self {
        // One division gives all three reciprocals.
        let (ease, stiffness) = point.ease_and_stiffness(curvature);
        let inverse = (ease * stiffness).recip();
        let conductance = inverse * (ease * ease);
        let per_ease = inverse * stiffness;
        let (per_flow, per_room) = if point.capped {
            (per_ease * point.room, per_ease * point.flow)
        } else {
            (per_ease, per_ease)
        };
        let flow = conductance * -reduced_cost;
        let (floor_share, ceiling_share) = (flow * per_flow, flow * per_room);
        Self { point, conductance, per_flow, per_room, flow, floor_share, ceiling_share }
    }

    /// What the corrector adds to the two multipliers at an unchanged flow. It aims at a gap of
    /// `centre` for each bound, and allows for the product of steps that the predictor left out.
    #[inline(always)]
    fn pushes(&self, centre: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let Self { point, floor_share, ceiling_share, .. } = *self;
        let floor_bend = floor_share.plus(floor_share, floor_share);
        let ceiling_bend = ceiling_share.minus(ceiling_share, ceiling_share);
        (
            (centre * self.per_flow).plus(point.floor_price, floor_bend),
            (centre * self.per_room).minus(point.ceiling_price, ceiling_bend),
        )
    }

    /// The flow that the corrector adds at unchanged prices.
    #[inline(always)]
    pub fn correction(&self, centre: Lanes<S>) -> Lanes<S> {
        let (floor, ceiling) = self.pushes(centre);
        self.conductance * if self.point.capped { floor - ceiling } else { floor }
    }

    /// The whole step, given what the corrector's prices add to the reduced cost.
    #[inline(always)]
    pub fn corrected(&self, centre: Lanes<S>, price_change: Lanes<S>) -> Direction<S> {
        let (point, (floor, ceiling)) = (&self.point, self.pushes(centre));
        let push = if point.capped { floor - price_change - ceiling } else { floor - price_change };
        let flow = self.flow.plus(self.conductance, push);
        Direction {
            flow,
            floor_price: (floor - point.floor_price).minus(point.floor_price * self.per_flow, flow),
            ceiling_price: (ceiling - point.ceiling_price)
                .plus(point.ceiling_price * self.per_room, flow),
        }
    }
}
