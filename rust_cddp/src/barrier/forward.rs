//! The forward sweeps, which turn the value functions into a step and find how far it can go.

use pulp::Simd;

use super::arc::{Newton, Point};
use super::{Barrier, Estimate, Step};
use crate::elimination::Part;
use crate::group::{Group, cost, draw, price_drop, reduced_cost};
use crate::lanes::{Lanes, Mask, vectorized};
use crate::layout::row;

/// How much of the way to the nearest bound a step goes.
const BOLDNESS: f64 = 0.995;

/// The duality gap as a function of the primal and dual step lengths.
struct GapModel<S: Simd> {
    now: Lanes<S>,
    primal: Lanes<S>,
    dual: Lanes<S>,
    both: Lanes<S>,
}

impl<S: Simd> GapModel<S> {
    #[inline(always)]
    fn new(zero: Lanes<S>) -> Self {
        Self { now: zero, primal: zero, dual: zero, both: zero }
    }

    #[inline(always)]
    fn add(&mut self, point: &Point<S>, step: &Point<S>) {
        self.now = point.gap(point, self.now);
        self.primal = step.gap(point, self.primal);
        self.dual = point.gap(step, self.dual);
        self.both = step.gap(step, self.both);
    }

    #[inline(always)]
    fn after(&self, primal: Lanes<S>, dual: Lanes<S>) -> Lanes<S> {
        self.now.plus(self.primal, primal).plus(self.dual.plus(self.both, primal), dual)
    }
}

impl<S: Simd> Barrier<S> {
    /// Finishes the predictor, sets up the corrector, and gives the gap for each bound to aim at.
    pub(super) fn predict(&mut self, group: &Group<S>) -> Lanes<S> {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_predictor(group),
        )
    }

    /// Finishes the corrector, and leaves it as the pending step of the `running` lanes.
    pub(super) fn correct(
        &mut self,
        group: &Group<S>,
        centre: Lanes<S>,
        running: Mask<S>,
    ) -> Estimate<S> {
        vectorized(
            group.simd,
            #[inline(always)]
            || self.sweep_corrector(group, centre, running),
        )
    }

    #[inline(always)]
    fn sweep_predictor(&mut self, group: &Group<S>) -> Lanes<S> {
        let (layout, order, zero) = (group.layout(), &group.layout().elimination, group.splat(0.0));
        let factor_len = order.factor_len(Part::Interior);
        let mut gap = GapModel::new(zero);
        let (mut primal_strain, mut dual_slack) = (zero, zero);
        order.reduce(Part::Reservoirs, &self.first_factors, &mut self.predictor);
        order.expand(Part::Reservoirs, &self.first_factors, &mut self.predictor);
        self.corrector[..layout.reservoirs].fill(zero);
        self.centring[..layout.reservoirs].fill(zero);

        for period in 0..group.network.periods() {
            let prices = &self.prices[layout.stage(period)];
            let predictor = &mut self.predictor[layout.stage(period)];
            let corrector = &mut self.corrector[layout.stage(period)];
            let centring = &mut self.centring[layout.stage(period)];
            order.expand(Part::Interior, &self.factors[row(period, factor_len)], predictor);
            corrector[layout.reservoirs..].fill(zero);
            centring[layout.reservoirs..].fill(zero);
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, _| {
                    let newton = Newton::at(point, terms.curvature);
                    let cost = reduced_cost(arc, terms, point.flow, prices);
                    let step = newton.predict(cost + price_drop(arc, terms, predictor));
                    gap.add(&point, &step);
                    primal_strain = newton.primal_strain(&step).max(primal_strain);
                    dual_slack = newton.primal_relief(&step).max(dual_slack);
                    let (bend, towards_centre) = newton.correction_flows(&step);
                    draw(arc, terms, bend, corrector);
                    draw(arc, terms, towards_centre, centring);
                    None
                },
            );
        }
        // A predictor takes from each multiplier all of itself, plus the share that its bound eases.
        let (primal, dual) = (primal_strain.max(1.0).recip(), (dual_slack + 1.0).recip());
        let shrinkage = (gap.after(primal, dual) / gap.now).min(1.0);
        let bounds = group.network.periods() * (layout.arcs.len() + layout.capped_arcs);
        shrinkage * shrinkage * shrinkage * gap.now / bounds as f64
    }

    #[inline(always)]
    fn sweep_corrector(
        &mut self,
        group: &Group<S>,
        centre: Lanes<S>,
        running: Mask<S>,
    ) -> Estimate<S> {
        let (layout, order, zero) = (group.layout(), &group.layout().elimination, group.splat(0.0));
        let factor_len = order.factor_len(Part::Interior);
        let mut gap = GapModel::new(zero);
        let mut total_cost = zero;
        let (mut primal_strain, mut dual_strain) = (zero + BOLDNESS, zero + BOLDNESS);
        order.reduce(Part::Reservoirs, &self.first_factors, &mut self.corrector);
        order.expand(Part::Reservoirs, &self.first_factors, &mut self.corrector);

        for period in 0..group.network.periods() {
            let prices = &self.prices[layout.stage(period)];
            let predictor = &self.predictor[layout.stage(period)];
            let corrector = &mut self.corrector[layout.stage(period)];
            order.expand(Part::Interior, &self.factors[row(period, factor_len)], corrector);
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, _| {
                    let newton = Newton::at(point, terms.curvature);
                    let marginal = reduced_cost(arc, terms, point.flow, prices);
                    let predicted = newton.predict(marginal + price_drop(arc, terms, predictor));
                    let step =
                        newton.correct(&predicted, centre, price_drop(arc, terms, corrector));
                    gap.add(&point, &step);
                    primal_strain = newton.primal_strain(&step).max(primal_strain);
                    dual_strain = strain(dual_strain, point.floor_price, step.floor_price);
                    if point.capped {
                        dual_strain = strain(dual_strain, point.ceiling_price, step.ceiling_price);
                    }
                    if arc.costly {
                        total_cost += cost(terms, point.flow + step.flow);
                    }
                    None
                },
            );
        }
        let (primal, dual) = (primal_strain.recip() * BOLDNESS, dual_strain.recip() * BOLDNESS);
        let gap = gap.after(primal, dual);
        // A NaN or an infinity anywhere in the step ends up in the gap.
        let lanes = running & gap.abs().below(f64::INFINITY);
        self.step = Step { lanes, centre, primal, dual };
        self.imbalance = lanes.pick(self.imbalance.minus(self.imbalance, primal), self.imbalance);
        Estimate { cost: total_cost, gap, moved: lanes }
    }
}

/// The larger of `so_far` and the share of `value` that `step` uses up. Few arcs set a record, so
/// the division is usually skipped.
#[inline(always)]
fn strain<S: Simd>(so_far: Lanes<S>, value: Lanes<S>, step: Lanes<S>) -> Lanes<S> {
    let record = step.plus(value, so_far).below(0.0);
    if record.any() { record.pick(-step / value, so_far) } else { so_far }
}
