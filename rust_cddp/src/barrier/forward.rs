//! The forward sweeps, which turn the value functions into a step and take it.

use super::Barrier;
use super::arc::Predictor;
use super::interior::Way;
use super::step_rule::{Step, StepRule};
use super::system::stages;
use crate::arc::{add_outflow, price_drop, reduced_cost};
use crate::group::{Costs, Group};
use crate::lanes::Mask;
use crate::simd::{Simd, vectorized};

impl<S: Simd> Barrier<S> {
    /// Solves for the predictor, builds the corrector's right-hand side, and chooses the step.
    pub(super) fn predict(&mut self, group: &Group<S>, rule: &StepRule) -> Step<S> {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_predictor(group, rule),
        )
    }

    /// Solves for the corrector and moves the `running` lanes. Gives the costs where they land.
    pub(super) fn correct_and_step(
        &mut self,
        group: &Group<S>,
        step: Step<S>,
        running: Mask<S>,
    ) -> Costs<S> {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_corrector(group, step, running),
        )
    }

    #[inline(always)]
    fn sweep_predictor(&mut self, group: &Group<S>, rule: &StepRule) -> Step<S> {
        let (layout, zero) = (group.layout(), group.splat(0.0));
        let mu = self.gap * (rule.centring / group.network.bounds() as f64);
        // The extremes, over all flows and slacks, of the predictor's step over the present value.
        let (mut least, mut most) = (zero, zero);
        let (order, regularisation) = (group.network.newton_elimination(), self.regularisation);
        self.predictor.solve_start(order, &self.factors.first);
        self.corrector.values[..layout.reservoirs].fill(zero);
        self.corrector.clear_end(group);

        for (stage, periods) in stages(group.network.periods(), order) {
            if group.stops_at(stage) {
                break;
            }
            self.predictor.solve(order, periods.start, self.factors.of(order, stage));
            for period in periods {
                let prices = &self.prices[layout.stage(period)];
                let price_steps = &self.predictor.values[layout.stage(period)];
                let rhs = &mut self.corrector.values[layout.stage(period)];
                rhs[layout.reservoirs..].fill(zero);
                self.interior.each_arc(
                    group,
                    period,
                    Way::Forward,
                    #[inline(always)]
                    |arc, terms, point, _| {
                        let cost = reduced_cost(arc, terms, group.toll_weight, point.flow, prices);
                        let cost = cost + price_drop(arc, terms, price_steps);
                        let predictor =
                            Predictor::at(point, terms.curvature + regularisation, cost);
                        let (mut low, mut high) =
                            (predictor.step_over_flow, predictor.step_over_flow);
                        if point.capped {
                            low = low.min(-predictor.step_over_slack);
                            high = high.max(-predictor.step_over_slack);
                        }
                        (least, most) = (low.min(least), high.max(most));
                        add_outflow(arc, terms, predictor.correction(mu), rhs);
                        None
                    },
                );
            }
        }
        // The ratio test. Where a flow or slack steps by `a` times itself, its multiplier steps by
        // `-1 - a` times itself.
        rule.step(mu, (-least).max(1.0).recip(), (most + 1.0).recip())
    }

    #[inline(always)]
    fn sweep_corrector(&mut self, group: &Group<S>, step: Step<S>, running: Mask<S>) -> Costs<S> {
        let (layout, horizon) = (group.layout(), group.network.periods());
        let (mut gap, mut costs) = (group.splat(0.0), Costs::zero(group.simd));
        let (order, regularisation) = (group.network.newton_elimination(), self.regularisation);
        let step = step.only_in(running);
        self.corrector.solve_start(order, &self.factors.first);

        for (stage, periods) in stages(horizon, order) {
            if group.stops_at(stage) {
                break;
            }
            self.corrector.solve(order, periods.start, self.factors.of(order, stage));
            for period in periods {
                let prices = &mut self.prices[layout.stage(period)];
                let predicted = &self.predictor.values[layout.stage(period)];
                let corrections = &self.corrector.values[layout.stage(period)];
                self.interior.each_arc(
                    group,
                    period,
                    Way::Forward,
                    #[inline(always)]
                    |arc, terms, point, upper_bound| {
                        let cost = reduced_cost(arc, terms, group.toll_weight, point.flow, prices);
                        let cost = cost + price_drop(arc, terms, predicted);
                        let direction =
                            Predictor::at(point, terms.curvature + regularisation, cost)
                                .corrected(step.mu, price_drop(arc, terms, corrections));
                        let moved = step.take(point, &direction, upper_bound);
                        gap = moved.add_complementarity(gap);
                        costs.add_arc(arc, terms, moved.flow);
                        Some(moved)
                    },
                );
                // The next Newton step leads to the same prices from any start, so they need no
                // damping, and the whole step gives the better bound.
                for (node, price) in prices[..layout.nodes].iter_mut().enumerate() {
                    let moved = *price + (predicted[node] + corrections[node]);
                    *price = running.update(moved, *price);
                }
            }
        }
        // After the last period comes the first.
        for &reservoir in &group.network.cyclic {
            self.prices[horizon * layout.nodes + reservoir] = self.prices[reservoir];
        }
        self.gap = running.update(gap, self.gap);
        costs
    }
}
