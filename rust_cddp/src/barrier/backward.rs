//! The backward sweeps, which carry the value of stored water from each period to the one before.

use super::Barrier;
use super::step_rule::StepRule;
use crate::arc::{add_outflow, reduced_cost};
use crate::elimination::{Elimination, Laplacian, Part, final_value_function};
use crate::group::Group;
use crate::simd::{Simd, vectorized};

/// Every node's leak, over the typical conductance. It matters only to a node with no arc at all.
const LEAK: f64 = 1e-60;
/// How readily an active-set sweep lets a cyclic reservoir end away from its nominal storage, as a
/// conductance over the typical one.
const END_CONDUCTANCE: f64 = 1e-9;

/// What a backward sweep leaves in each period's row of the factors.
#[derive(Clone, Copy, PartialEq)]
enum Keep {
    Factors,
    ValueFunctions,
}

impl<S: Simd> Barrier<S> {
    /// Factorises the Newton system, and reduces the predictor's right-hand side.
    pub(super) fn factorise(&mut self, group: &Group<S>, rule: &StepRule) {
        self.backward(group, group.network.newton_elimination(), rule.trickle, Keep::Factors);
    }

    /// Builds the value functions for an active-set sweep. That sweep starts from a given storage,
    /// so there is no border: cyclic reservoirs are steered to end where the point has them end.
    pub(super) fn build_value_functions(&mut self, group: &Group<S>) {
        self.backward(group, &group.layout().elimination, 0.0, Keep::ValueFunctions);
    }

    fn backward(&mut self, group: &Group<S>, order: &Elimination, trickle: f64, keep: Keep) {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_backward(group, order, trickle, keep),
        );
    }

    /// The right-hand side is each node's net outflow less its inflow, if every arc took its
    /// predictor step at unchanged prices: `x - c r`.
    #[inline(always)]
    fn sweep_backward(&mut self, group: &Group<S>, order: &Elimination, trickle: f64, keep: Keep) {
        let (layout, periods, zero) = (group.layout(), group.network.periods(), group.splat(0.0));
        let leak = group.conductance_scale() * LEAK;
        let highest_price = group.price_scale() * group.network.scales.price_spread;
        let trickle = self.gap * (trickle / group.network.bounds() as f64) / highest_price;
        let mut laplacian = Laplacian::new(group.simd, order);
        let mut centre = group.zeros(layout.reservoirs);
        self.predictor.border.fill(zero);
        let after_the_end = &mut self.predictor.values[periods * layout.nodes..];
        after_the_end.fill(zero);
        let mut future = match keep {
            Keep::Factors => final_value_function(order, leak),
            Keep::ValueFunctions => {
                let last_flows = &self.interior.flows()[(periods - 1) * layout.arcs.len()..];
                group.carry_over(periods - 1, last_flows, &mut after_the_end[..layout.reservoirs]);
                final_value_function(order, group.conductance_scale() * END_CONDUCTANCE)
            }
        };

        for period in (0..periods).rev() {
            if group.stopped() {
                break;
            }
            let prices = &self.prices[layout.stage(period)];
            let rhs = &mut self.predictor.values[layout.stage(period)];
            let stored = if period == 0 { &group.initial[..] } else { &[] };
            group.water(period, stored, &mut rhs[..layout.nodes]);
            for (side, &has_river) in rhs.iter_mut().zip(&layout.has_river) {
                *side = if has_river { -*side - trickle } else { -*side };
            }
            laplacian.reset(order, &future, leak);
            if keep == Keep::ValueFunctions {
                centre.copy_from_slice(&rhs[layout.nodes..]);
            }
            let mut a = 0;
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, _| {
                    let conductance = point.conductance(terms.curvature);
                    let cost = reduced_cost(arc, terms, group.toll_weight, point.flow, prices);
                    laplacian.connect(arc, order.arc_edges[a], terms.gain, conductance);
                    add_outflow(arc, terms, point.flow.sub_product(conductance, cost), rhs);
                    a += 1;
                    None
                },
            );

            let factors = self.factors.row_mut(group, period);
            laplacian.eliminate(order, Part::Interior, factors);
            self.predictor.reduce(group, order, period, factors);
            if keep == Keep::ValueFunctions {
                factors[..future.len()].copy_from_slice(&future);
                factors[future.len()..][..centre.len()].copy_from_slice(&centre);
            }
            laplacian.value_function(order, &mut future);
        }
        if keep == Keep::Factors {
            laplacian.close_cycle(order);
            laplacian.eliminate(order, Part::Reservoirs, &mut self.factors.first);
        }
    }

    /// Reduces the corrector's right-hand side with the factors that the predictor left.
    pub(super) fn reduce_corrector(&mut self, group: &Group<S>) {
        let order = group.network.newton_elimination();
        vectorized(
            group.simd,
            #[inline(always)]
            || {
                for period in (0..group.network.periods()).rev() {
                    if group.stopped() {
                        break;
                    }
                    self.corrector.reduce(group, order, period, self.factors.of(group, period));
                }
            },
        );
    }
}
