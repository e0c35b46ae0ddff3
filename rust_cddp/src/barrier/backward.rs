//! The backward sweeps, which carry the value of stored water from each period to the one before.

use super::{Barrier, factor_row};
use crate::elimination::{Laplacian, Part, final_value_function};
use crate::group::{Group, draw, reduced_cost};
use crate::simd::{Simd, vectorized};

impl<S: Simd> Barrier<S> {
    /// Builds each period's value function, and reduces the predictor's right-hand side. With
    /// `keep_values` the value functions are kept in place of the factors.
    pub(super) fn backward(&mut self, group: &Group<S>, keep_values: bool) {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_backward(group, keep_values),
        );
    }

    #[inline(always)]
    fn sweep_backward(&mut self, group: &Group<S>, keep_values: bool) {
        let (layout, order) = (group.layout(), &group.layout().elimination);
        let periods = group.network.periods();
        // So small that it only matters to a node with no arc at all.
        let leak = group.splat(1e-60 * group.network.scales.conductance());
        let mut laplacian = Laplacian::new(group.simd, order);
        let mut future = final_value_function(group.simd, order);
        let mut needed = group.zeros(layout.reservoirs);
        self.predictor[periods * layout.nodes..].fill(group.splat(0.0));

        for period in (0..periods).rev() {
            if group.stops_at(period) {
                break;
            }
            let prices = &self.prices[layout.stage(period)];
            let sides = &mut self.predictor[layout.stage(period)];
            let stored = if period == 0 { &group.initial[..] } else { &[] };
            group.water(period, stored, &mut sides[..layout.nodes]);
            for side in &mut sides[..layout.nodes] {
                *side = -*side;
            }
            laplacian.reset(order, &future, leak);
            if keep_values {
                needed.copy_from_slice(&sides[layout.nodes..]);
            }
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, _| {
                    let conductance = point.conductance(terms.curvature);
                    let cost = reduced_cost(arc, terms, point.flow, prices);
                    laplacian.connect(arc, terms.gain, conductance);
                    draw(arc, terms, point.flow.minus(conductance, cost), sides);
                    None
                },
            );

            let factors = &mut self.factors[factor_row(group, period)];
            laplacian.eliminate(order, Part::Interior, factors);
            order.reduce(Part::Interior, factors, sides);
            if keep_values {
                factors[..future.len()].copy_from_slice(&future);
                factors[future.len()..][..needed.len()].copy_from_slice(&needed);
            }
            laplacian.value_function(order, &mut future);
        }
        laplacian.eliminate(order, Part::Reservoirs, &mut self.first_factors);
    }

    /// Reduces the corrector's right-hand side with the factors that the predictor left.
    pub(super) fn reduce_corrector(&mut self, group: &Group<S>) {
        let (layout, order) = (group.layout(), &group.layout().elimination);
        vectorized(
            group.simd,
            #[inline(always)]
            || {
                for period in (0..group.network.periods()).rev() {
                    let sides = &mut self.corrector[layout.stage(period)];
                    order.reduce(Part::Interior, &self.factors[factor_row(group, period)], sides);
                }
            },
        );
    }
}
