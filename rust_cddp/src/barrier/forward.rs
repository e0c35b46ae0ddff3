//! The forward sweeps, which turn the value functions into a step and take it.
//!
//! A textbook step stops at the nearest bound of any arc in any period, so a long horizon is held
//! to its worst moment. This one goes further, and stops only the arcs that would cross a bound.
//! The imbalance that they leave is part of the next iteration's right-hand side.

use super::arc::{Direction, Point, Predictor};
use super::{Barrier, Temper, factor_row};
use crate::elimination::Part;
use crate::group::{Group, cost, draw, price_drop, reduced_cost};
use crate::lanes::{Lanes, Mask};
use crate::simd::{Simd, vectorized};

#[derive(Clone, Copy)]
pub struct Step<S: Simd> {
    /// The gap for each bound to aim at.
    centre: Lanes<S>,
    primal: Lanes<S>,
    dual: Lanes<S>,
    /// The least share of itself that a flow, a room or a multiplier keeps.
    kept: Lanes<S>,
}

impl<S: Simd> Barrier<S> {
    /// Finishes the predictor, sets up the corrector, and chooses the step's length.
    pub(super) fn predict(&mut self, group: &Group<S>, temper: &Temper) -> Step<S> {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_predictor(group, temper),
        )
    }

    /// Finishes the corrector and moves the `running` lanes. Gives the cost where they land.
    pub(super) fn advance(
        &mut self,
        group: &Group<S>,
        step: Step<S>,
        running: Mask<S>,
    ) -> Lanes<S> {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_corrector(group, step, running),
        )
    }

    #[inline(always)]
    fn sweep_predictor(&mut self, group: &Group<S>, temper: &Temper) -> Step<S> {
        let (layout, order, zero) = (group.layout(), &group.layout().elimination, group.splat(0.0));
        let centre = self.gap * (temper.centring / group.network.bounds() as f64);
        // The extremes of the step, as shares of the distance to a bound: towards it and away.
        let (mut closing, mut opening) = (zero, zero);
        order.reduce(Part::Reservoirs, &self.first_factors, &mut self.predictor);
        order.expand(Part::Reservoirs, &self.first_factors, &mut self.predictor);
        self.corrector[..layout.reservoirs].fill(zero);

        for period in 0..group.network.periods() {
            let prices = &self.prices[layout.stage(period)];
            let changes = &mut self.predictor[layout.stage(period)];
            let sides = &mut self.corrector[layout.stage(period)];
            order.expand(Part::Interior, &self.factors[factor_row(group, period)], changes);
            sides[layout.reservoirs..].fill(zero);
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, _| {
                    let cost = reduced_cost(arc, terms, point.flow, prices);
                    let cost = cost + price_drop(arc, terms, changes);
                    let predictor = Predictor::at(point, terms.curvature, cost);
                    let (mut least, mut most) = (predictor.floor_share, predictor.floor_share);
                    if point.capped {
                        least = least.min(-predictor.ceiling_share);
                        most = most.max(-predictor.ceiling_share);
                    }
                    (closing, opening) = (least.min(closing), most.max(opening));
                    draw(arc, terms, predictor.correction(centre), sides);
                    None
                },
            );
        }
        // These are as far as the predictor could go with no flow or multiplier crossing zero.
        let (primal, dual) = ((-closing).max(1.0).recip(), (opening + 1.0).recip());
        let left_out = |length: Lanes<S>| (zero + temper.caution).minus(length, temper.caution);
        let (primal_left, dual_left) = (left_out(primal), left_out(dual));
        let kept = (primal_left.max(dual_left) * temper.reserve + temper.least_kept).min(0.5);
        Step { centre, primal: -primal_left + 1.0, dual: -dual_left + 1.0, kept }
    }

    #[inline(always)]
    fn sweep_corrector(&mut self, group: &Group<S>, step: Step<S>, running: Mask<S>) -> Lanes<S> {
        let (layout, order) = (group.layout(), &group.layout().elimination);
        let (mut gap, mut total_cost) = (group.splat(0.0), group.splat(0.0));
        order.reduce(Part::Reservoirs, &self.first_factors, &mut self.corrector);
        order.expand(Part::Reservoirs, &self.first_factors, &mut self.corrector);

        for period in 0..group.network.periods() {
            let prices = &mut self.prices[layout.stage(period)];
            let predicted = &self.predictor[layout.stage(period)];
            let corrections = &mut self.corrector[layout.stage(period)];
            order.expand(Part::Interior, &self.factors[factor_row(group, period)], corrections);
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, ceiling| {
                    let marginal = reduced_cost(arc, terms, point.flow, prices);
                    let marginal = marginal + price_drop(arc, terms, predicted);
                    let direction = Predictor::at(point, terms.curvature, marginal)
                        .corrected(step.centre, price_drop(arc, terms, corrections));
                    let moved = step.take(point, &direction, ceiling, running);
                    gap = moved.add_gap(gap);
                    if arc.costly {
                        total_cost += cost(terms, moved.flow);
                    }
                    Some(moved)
                },
            );
            for (node, price) in prices[..layout.nodes].iter_mut().enumerate() {
                let moved = price.plus(predicted[node] + corrections[node], step.dual);
                *price = running.pick(moved, *price);
            }
        }
        self.gap = running.pick(gap, self.gap);
        total_cost
    }
}

impl<S: Simd> Step<S> {
    #[inline(always)]
    fn take(
        &self,
        point: Point<S>,
        direction: &Direction<S>,
        ceiling: Lanes<S>,
        running: Mask<S>,
    ) -> Point<S> {
        let mut flow = point.flow.plus(direction.flow, self.primal).max(point.flow * self.kept);
        if point.capped {
            // Rounding must not close the last of the room either.
            flow = flow.min(ceiling - (point.room * self.kept).max(ceiling * f64::EPSILON));
        }
        let (floor_price, ceiling_price) = (point.floor_price, point.ceiling_price);
        let floor = floor_price.plus(direction.floor_price, self.dual);
        let top = ceiling_price.plus(direction.ceiling_price, self.dual);
        Point {
            capped: point.capped,
            flow: running.pick(flow, point.flow),
            floor_price: running.pick(floor.max(floor_price * self.kept), floor_price),
            room: ceiling - flow,
            ceiling_price: running.pick(top.max(ceiling_price * self.kept), ceiling_price),
        }
    }
}
