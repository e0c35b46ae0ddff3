//! Newton's equations for one arc under a primal-dual barrier.
//!
//! Nothing here is stored between sweeps. Working a step out again from the node prices is quicker
//! than fetching it, since a long horizon does not fit in the cache.

use pulp::Simd;

use crate::lanes::Lanes;

/// An arc's place in the interior, or a step of it.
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
    /// The arc's part of the duality gap, with one point's flow and another's multipliers.
    #[inline(always)]
    pub fn gap(&self, multipliers: &Self, sum: Lanes<S>) -> Lanes<S> {
        let sum = sum.plus(self.flow, multipliers.floor_price);
        if self.capped { sum.plus(self.room, multipliers.ceiling_price) } else { sum }
    }
}

/// The equations linearised at a point.
#[derive(Clone, Copy)]
pub struct Newton<S: Simd> {
    pub point: Point<S>,
    /// How much the flow rises for each unit that its reduced cost falls.
    pub conductance: Lanes<S>,
    pub per_flow: Lanes<S>,
    pub per_room: Lanes<S>,
}

impl<S: Simd> Newton<S> {
    /// One division gives all three reciprocals.
    #[inline(always)]
    pub fn at(point: Point<S>, curvature: f64) -> Self {
        let floor = point.floor_price.plus(point.flow, curvature);
        if point.capped {
            let product = point.flow * point.room;
            let stiffness = (floor * point.room).plus(point.ceiling_price, point.flow);
            let inverse = (product * stiffness).recip();
            let per_product = inverse * stiffness;
            Self {
                point,
                conductance: inverse * product * product,
                per_flow: per_product * point.room,
                per_room: per_product * point.flow,
            }
        } else {
            let inverse = (point.flow * floor).recip();
            let conductance = inverse * point.flow * point.flow;
            Self { point, conductance, per_flow: inverse * floor, per_room: point.room }
        }
    }

    /// The predictor: the step to zero gap, given the reduced cost after the prices' own step.
    #[inline(always)]
    pub fn predict(&self, reduced_cost: Lanes<S>) -> Point<S> {
        let point = &self.point;
        self.complete(-(self.conductance * reduced_cost), -point.floor_price, -point.ceiling_price)
    }

    /// The corrector: the step to a gap of `centre` for each bound, allowing for the curvature that
    /// the `predicted` step met. `price_change` is what the correction adds to the reduced cost.
    #[inline(always)]
    pub fn correct(
        &self,
        predicted: &Point<S>,
        centre: Lanes<S>,
        price_change: Lanes<S>,
    ) -> Point<S> {
        let floor = centre.minus(predicted.flow, predicted.floor_price) * self.per_flow;
        let mut pull = floor - price_change;
        let mut ceiling = floor;
        if self.point.capped {
            ceiling = centre.plus(predicted.flow, predicted.ceiling_price) * self.per_room;
            pull -= ceiling;
        }
        let flow = predicted.flow.plus(self.conductance, pull);
        self.complete(flow, floor - self.point.floor_price, ceiling - self.point.ceiling_price)
    }

    /// The flow that the corrector adds at unchanged prices: for curvature, and for each unit of
    /// its `centre`.
    #[inline(always)]
    pub fn correction_flows(&self, predicted: &Point<S>) -> (Lanes<S>, Lanes<S>) {
        let mut bend = predicted.floor_price * self.per_flow;
        let mut centring = self.per_flow;
        if self.point.capped {
            bend = bend.plus(predicted.ceiling_price, self.per_room);
            centring -= self.per_room;
        }
        (-(self.conductance * predicted.flow * bend), self.conductance * centring)
    }

    /// A step from that of the flow, and those that the multipliers would take without it.
    #[inline(always)]
    fn complete(&self, flow: Lanes<S>, floor: Lanes<S>, ceiling: Lanes<S>) -> Point<S> {
        Point {
            capped: self.point.capped,
            flow,
            floor_price: floor.minus(self.point.floor_price * self.per_flow, flow),
            room: -flow,
            ceiling_price: ceiling.plus(self.point.ceiling_price * self.per_room, flow),
        }
    }

    /// The largest share of its distance from a bound that the flow's step uses up.
    #[inline(always)]
    pub fn primal_strain(&self, step: &Point<S>) -> Lanes<S> {
        let floor = step.room * self.per_flow;
        if self.point.capped { floor.max(step.flow * self.per_room) } else { floor }
    }

    /// The largest share by which the flow's step widens its distance from a bound.
    #[inline(always)]
    pub fn primal_relief(&self, step: &Point<S>) -> Lanes<S> {
        let floor = step.flow * self.per_flow;
        if self.point.capped { floor.max(step.room * self.per_room) } else { floor }
    }
}
