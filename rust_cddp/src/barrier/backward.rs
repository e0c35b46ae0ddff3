//! The backward sweeps, which carry the value of stored water from each period to the one before.

use super::Barrier;
use super::interior::Way;
use super::step_rule::StepRule;
use super::system::stages;
use crate::arc::{add_outflow, reduced_cost};
use crate::elimination::{Branch, Laplacian, Part, final_value_function};
use crate::group::Group;
use crate::lanes::Lanes;
use crate::layout::row;
use crate::simd::{Simd, vectorized};

/// Every node's leak, over the typical conductance. It matters only to a node with no arc at all.
const LEAK: f64 = 1e-60;
/// How readily an active-set sweep lets a cyclic reservoir end away from its nominal storage, as a
/// conductance over the typical one.
const END_CONDUCTANCE: f64 = 1e-9;

impl<S: Simd> Barrier<S> {
    /// Factorises the Newton system, and reduces the predictor's right-hand side.
    pub(super) fn factorise(&mut self, group: &Group<S>, rule: &StepRule) {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_factors(group, rule),
        );
    }

    /// Builds the value functions for an active-set sweep. That sweep starts from a given storage,
    /// so there is no border: cyclic reservoirs are steered to end where the point has them end.
    pub(super) fn build_value_functions(&mut self, group: &Group<S>) {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_value_functions(group),
        );
    }

    /// Reduces the corrector's right-hand side with the factors that the predictor left.
    pub(super) fn reduce_corrector(&mut self, group: &Group<S>) {
        let order = group.network.newton_elimination();
        vectorized(
            group.simd,
            #[inline(always)]
            || {
                for (stage, periods) in stages(group.network.periods(), order).rev() {
                    if group.stops_at(stage) {
                        break;
                    }
                    self.corrector.reduce(order, periods.start, self.factors.of(order, stage));
                }
            },
        );
    }

    #[inline(always)]
    fn sweep_factors(&mut self, group: &Group<S>, rule: &StepRule) {
        let (network, order) = (group.network, group.network.newton_elimination());
        let leak = group.conductance_scale() * LEAK;
        let highest_price = group.price_scale() * network.scales.price_spread;
        let trickle = self.gap * (rule.trickle / network.bounds() as f64) / highest_price;
        let trickle = (rule.trickle > 0.0).then_some(trickle);
        let mut laplacian = Laplacian::new(group.simd, order);
        let mut future = final_value_function(order, leak);
        self.predictor.clear_end(group);

        for (stage, periods) in stages(network.periods(), order).rev() {
            if group.stops_at(stage) {
                break;
            }
            laplacian.reset(order, &future, leak);
            for k in (0..order.periods).rev() {
                let branches = &order.branches[row(k, network.arcs())];
                if k < periods.len() {
                    self.assemble(group, periods.start + k, branches, trickle, &mut laplacian);
                } else {
                    // Past the horizon, cyclic storage goes straight on to the border.
                    for &reservoir in &network.cyclic {
                        laplacian.short_circuit(branches[reservoir]);
                    }
                }
            }
            let factors = &mut self.factors.rows[row(stage, order.factor_len(Part::Interior))];
            laplacian.eliminate(order, Part::Interior, factors);
            self.predictor.reduce(order, periods.start, factors);
            laplacian.value_function(order, &mut future);
        }
        laplacian.close_cycle(order);
        laplacian.eliminate(order, Part::Reservoirs, &mut self.factors.first);
    }

    #[inline(always)]
    fn sweep_value_functions(&mut self, group: &Group<S>) {
        let (layout, periods) = (group.layout(), group.network.periods());
        let (order, leak) = (&layout.elimination, group.conductance_scale() * LEAK);
        let mut laplacian = Laplacian::new(group.simd, order);
        let mut factors = group.zeros(order.factor_len(Part::Interior));
        let mut future = final_value_function(order, group.conductance_scale() * END_CONDUCTANCE);
        let last_flows = &self.interior.flows()[row(periods - 1, layout.arcs.len())];
        let end = &mut self.predictor.values[periods * layout.nodes..][..layout.reservoirs];
        group.carry_over(periods - 1, last_flows, end);

        for (later_periods, period) in (0..periods).rev().enumerate() {
            if group.stops_at(period) {
                break;
            }
            // What is left of the next period's right-hand side is the storage that it expects.
            let centre = &self.predictor.values[layout.stage(period)][layout.nodes..];
            let kept = &mut self.factors.rows[row(later_periods, layout.value_function_len())];
            kept[..future.len()].copy_from_slice(&future);
            kept[future.len()..].copy_from_slice(centre);

            laplacian.reset(order, &future, leak);
            self.assemble(group, period, &order.branches, None, &mut laplacian);
            laplacian.eliminate(order, Part::Interior, &mut factors);
            self.predictor.reduce(order, period, &factors);
            laplacian.value_function(order, &mut future);
        }
    }

    /// Adds a period's arcs to the matrix, and sets the predictor's right-hand side: each node's net
    /// outflow less its inflow, if every flow took its step at unchanged prices, to `x - c r`.
    #[inline(always)]
    fn assemble(
        &mut self,
        group: &Group<S>,
        period: usize,
        branches: &[Branch],
        trickle: Option<Lanes<S>>,
        laplacian: &mut Laplacian<S>,
    ) {
        let layout = group.layout();
        let prices = &self.prices[layout.stage(period)];
        let rhs = &mut self.predictor.values[layout.stage(period)];
        let stored = if period == 0 { &group.initial[..] } else { &[] };
        group.water(period, stored, &mut rhs[..layout.nodes]);
        for side in &mut rhs[..layout.nodes] {
            *side = -*side;
        }
        if let Some(trickle) = trickle {
            for (side, _) in rhs.iter_mut().zip(&layout.has_river).filter(|(_, river)| **river) {
                *side -= trickle;
            }
        }
        let (mut a, regularisation) = (branches.len(), self.regularisation);
        self.interior.each_arc(
            group,
            period,
            Way::Backward,
            #[inline(always)]
            |arc, terms, point, _| {
                a -= 1;
                let conductance = point.conductance(terms.curvature + regularisation);
                let cost = reduced_cost(arc, terms, group.toll_weight, point.flow, prices);
                laplacian.connect(branches[a], terms.gain, conductance);
                add_outflow(arc, terms, point.flow.sub_product(conductance, cost), rhs);
                None
            },
        );
    }
}
