//! The backward sweeps, which carry the value of stored water from each period to the one before.

use pulp::Simd;

use super::arc::{Newton, Point};
use super::{Barrier, Step};
use crate::elimination::{Laplacian, Part, final_value_function};
use crate::group::{Group, draw, price_drop, reduced_cost};
use crate::lanes::{Lanes, Mask, vectorized};
use crate::layout::row;

impl<S: Simd> Barrier<S> {
    /// Takes the pending step, builds each period's value function at the new point, and reduces the
    /// predictor's right-hand side. With `SETTLE` the value functions are kept, not the factors.
    pub(super) fn backward<const SETTLE: bool>(&mut self, group: &Group<S>) {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_backward::<SETTLE>(group),
        );
        self.step.lanes = Mask::splat(group.simd, false);
    }

    #[inline(always)]
    fn sweep_backward<const SETTLE: bool>(&mut self, group: &Group<S>) {
        let (layout, order, step) = (group.layout(), &group.layout().elimination, self.step);
        let (nodes, reservoirs, zero) = (layout.nodes, layout.reservoirs, group.splat(0.0));
        let factor_len = order.factor_len(Part::Interior);
        let stepping = step.lanes.any();
        // So small that it only matters to a node with no arc at all.
        let leak = group.splat(1e-60 * group.network.scales.conductance());
        let mut laplacian = Laplacian::new(group.simd, order);
        let mut future = final_value_function(group.simd, order);
        let mut water = group.zeros(nodes);
        // The stage's part of the pending step, which the sweep overwrites as it goes.
        let mut old_prices = group.zeros(layout.stage_nodes());
        let mut old_predictor = group.zeros(layout.stage_nodes());
        let end = group.network.periods() * nodes;
        self.predictor[end..].fill(zero);

        for period in (0..group.network.periods()).rev() {
            let prices = &mut self.prices[layout.stage(period)];
            let predictor = &mut self.predictor[layout.stage(period)];
            let corrector = &self.corrector[layout.stage(period)];
            for reservoir in 0..reservoirs {
                old_prices[nodes + reservoir] = old_prices[reservoir];
                old_predictor[nodes + reservoir] = old_predictor[reservoir];
            }
            group.water(period, if period == 0 { &group.initial } else { &[] }, &mut water);
            for node in 0..nodes {
                (old_prices[node], old_predictor[node]) = (prices[node], predictor[node]);
                let moved = prices[node].plus(predictor[node] + corrector[node], step.dual);
                prices[node] = step.lanes.pick(moved, prices[node]);
                predictor[node] = -water[node];
            }

            laplacian.reset(order, &future, leak);
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, mut point, ceiling| {
                    if stepping {
                        let newton = Newton::at(point, terms.curvature);
                        let cost = reduced_cost(arc, terms, point.flow, &old_prices);
                        let predicted =
                            newton.predict(cost + price_drop(arc, terms, &old_predictor));
                        let change = price_drop(arc, terms, corrector);
                        let direction = newton.correct(&predicted, step.centre, change);
                        point = step.take(point, &direction, ceiling);
                    }
                    let conductance = Newton::at(point, terms.curvature).conductance;
                    laplacian.connect(arc, terms.gain, conductance);
                    if !SETTLE {
                        let cost = reduced_cost(arc, terms, point.flow, prices);
                        draw(arc, terms, point.flow.minus(conductance, cost), predictor);
                    }
                    Some(point)
                },
            );

            let factors = &mut self.factors[row(period, factor_len)];
            laplacian.eliminate(order, Part::Interior, factors);
            if SETTLE {
                factors[..future.len()].copy_from_slice(&future);
            } else {
                order.reduce(Part::Interior, factors, predictor);
            }
            laplacian.value_function(order, &mut future);
        }
        laplacian.eliminate(order, Part::Reservoirs, &mut self.first_factors);
    }

    /// Reduces the corrector's right-hand side with the factors that the predictor left.
    pub(super) fn reduce_corrector(&mut self, group: &Group<S>, centre: Lanes<S>) {
        let (layout, order) = (group.layout(), &group.layout().elimination);
        let factor_len = order.factor_len(Part::Interior);
        vectorized(
            group.simd,
            #[inline(always)]
            || {
                for period in (0..group.network.periods()).rev() {
                    let sides = &mut self.corrector[layout.stage(period)];
                    let centring = &self.centring[row(period, layout.nodes)];
                    for (side, &centring) in sides.iter_mut().zip(centring) {
                        *side = side.plus(centring, centre);
                    }
                    order.reduce(Part::Interior, &self.factors[row(period, factor_len)], sides);
                }
            },
        );
    }
}

impl<S: Simd> Step<S> {
    #[inline(always)]
    fn take(&self, point: Point<S>, direction: &Point<S>, ceiling: Lanes<S>) -> Point<S> {
        let mut flow = point.flow.plus(direction.flow, self.primal);
        if point.capped {
            // Rounding must not close the last of the room.
            flow = flow.min(ceiling * (1.0 - f64::EPSILON));
        }
        let flow = self.lanes.pick(flow, point.flow);
        let floor_price = point.floor_price.plus(direction.floor_price, self.dual);
        let ceiling_price = point.ceiling_price.plus(direction.ceiling_price, self.dual);
        Point {
            capped: point.capped,
            flow,
            floor_price: self.lanes.pick(floor_price, point.floor_price),
            room: ceiling - flow,
            ceiling_price: self.lanes.pick(ceiling_price, point.ceiling_price),
        }
    }
}
