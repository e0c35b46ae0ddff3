//! The proof: a lower bound on the objective, from any node prices `y`.
//!
//! It is the Lagrangian dual function. With every node's water balance priced, the problem splits
//! by arc, and each arc's part has a closed form:
//!
//! ```text
//! bound = sum over arcs of  min over 0 <= x <= limit of (cost(x) + price drop * x)
//!       - sum over nodes of y * inflow
//! ```
//!
//! That is a lower bound whatever the prices are. An arc that is held at its limit has a *limit
//! price*, the multiplier of `x <= limit`. With those fixed too, the bound is linear in the limits,
//! so it bounds every other design as well.

mod prices;

use self::prices::{lower_idle_prices, raise_prices};
use crate::arc::{limit, price_drop, reduced_cost, shortage};
use crate::group::Group;
use crate::job::{Probe, Proof};
use crate::lanes::Lanes;
use crate::layout::{Arc, row};
use crate::network::Terms;
use crate::simd::{Simd, vectorized};

/// Rounding allowed for, as a share of the size of the bound's terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A limit this many times the water that leaves its source would multiply any error in the prices,
/// so the bound does better to treat it as no limit.
const FAR_OFF: f64 = 1e3;

/// A [`Proof`] for each lane.
pub struct Bound<S: Simd> {
    value: Lanes<S>,
    /// The sum of the magnitudes of the value's terms.
    magnitude: Lanes<S>,
    initial_prices: Vec<Lanes<S>>,
    size_prices: Vec<Lanes<S>>,
    limit_values: Vec<Lanes<S>>,
    probe_values: Vec<Lanes<S>>,
}

impl<S: Simd> Bound<S> {
    /// `prices` are node values. The (periods, arcs) `flows` only say which limits are far off.
    pub fn prove(
        group: &Group<S>,
        prices: &[Lanes<S>],
        flows: &[Lanes<S>],
        probes: &[Probe],
    ) -> Self {
        let sum = |end_prices: &[Lanes<S>]| {
            vectorized(
                group.simd,
                #[inline(always)]
                || Self::sum_backward(group, prices, flows, probes, end_prices),
            )
        };
        // A cyclic reservoir's water is worth as much after the last period as in the first.
        let mut end_prices = group.zeros(group.layout().reservoirs);
        for &r in &group.network.cyclic {
            end_prices[r] = prices[r];
        }
        let mut bound = sum(&end_prices);
        // If the sweep raised a price in the first period, the rise must go round the cycle.
        let mut raised = false;
        for &r in &group.network.cyclic {
            raised |= bound.initial_prices[r].greater_than(end_prices[r]).any();
            end_prices[r] = bound.initial_prices[r].max(end_prices[r]);
        }
        if raised {
            bound = sum(&end_prices);
        }
        bound.close_cycles(group, probes, &end_prices);
        bound
    }

    /// Gives a lane's proof this bound, if it is better than the one it has.
    pub fn improve(&self, lane: usize, proof: &mut Proof) {
        let lower_bound = self.magnitude.lane(lane).mul_add(-ROUNDING, self.value.lane(lane));
        if lower_bound > proof.lower_bound && lower_bound.is_finite() {
            *proof = Proof {
                lower_bound,
                initial_prices: Lanes::column(&self.initial_prices, lane),
                size_prices: Lanes::column(&self.size_prices, lane),
                limit_values: Lanes::column(&self.limit_values, lane),
                probe_values: Lanes::column(&self.probe_values, lane),
            };
        }
    }

    #[inline(always)]
    fn sum_backward(
        group: &Group<S>,
        all_prices: &[Lanes<S>],
        flows: &[Lanes<S>],
        probes: &[Probe],
        end_prices: &[Lanes<S>],
    ) -> Self {
        let (layout, zero) = (group.layout(), group.splat(0.0));
        let mut bound = Self {
            value: zero,
            magnitude: zero,
            initial_prices: Vec::new(),
            size_prices: group.zeros(layout.arcs.len()),
            limit_values: group.zeros(layout.arcs.len()),
            probe_values: group.zeros(probes.len()),
        };
        let mut limit_prices = group.zeros(layout.arcs.len());
        let mut prices = group.zeros(layout.stage_nodes());
        prices[..layout.reservoirs].copy_from_slice(end_prices);
        let mut best_use = group.zeros(layout.nodes);
        let mut far_off = group.zeros(layout.nodes);
        let mut water = group.zeros(layout.nodes);

        for period in (0..group.network.periods()).rev() {
            if group.stops_at(period) {
                break;
            }
            prices.copy_within(..layout.reservoirs, layout.nodes);
            prices[..layout.nodes].copy_from_slice(&all_prices[row(period, layout.nodes)]);
            group.water(period, if period == 0 { &group.initial } else { &[] }, &mut water);
            lower_idle_prices(group, period, &water, &mut best_use, &mut prices);
            far_off.fill(zero);
            for (arc, &flow) in layout.arcs.iter().zip(&flows[row(period, layout.arcs.len())]) {
                far_off[arc.source] = far_off[arc.source].add_product(flow, FAR_OFF);
            }
            let unsettled = raise_prices(group, period, &far_off, &mut prices);

            let mut sum = unsettled.select(f64::NEG_INFINITY, 0.0);
            for (&price, &water) in prices.iter().zip(&water) {
                sum = sum.sub_product(price, water);
                bound.magnitude = bound.magnitude.add_product(price.abs(), water.abs());
            }
            bound.add_arcs(group, period, &prices, &mut sum, &mut limit_prices);
            bound.add_probes(group, period, probes, &limit_prices);
            bound.value += sum;
        }
        prices.truncate(layout.reservoirs);
        Self { initial_prices: prices, ..bound }
    }

    /// Adds each arc's minimum to `sum`, and fills `limit_prices`.
    #[inline(always)]
    fn add_arcs(
        &mut self,
        group: &Group<S>,
        period: usize,
        prices: &[Lanes<S>],
        sum: &mut Lanes<S>,
        limit_prices: &mut [Lanes<S>],
    ) {
        let (zero, weight) = (group.splat(0.0), group.toll_weight);
        for (a, (arc, terms, size)) in group.arcs(period).enumerate() {
            limit_prices[a] = zero;
            // The prices have been raised until such an arc's minimum is 0, at no flow.
            if terms.limit.is_infinite() && terms.curvature == 0.0 {
                continue;
            }
            let slope = price_drop(arc, terms, prices).add_product(weight, terms.toll);
            let unclipped = if terms.curvature > 0.0 {
                (zero + terms.target).sub_product(slope, terms.curvature.recip())
            } else {
                slope.less_than(0.0).select(f64::INFINITY, 0.0)
            };
            let limit = limit(arc, terms, size);
            let (flow, held) = (unclipped.min(limit).max(0.0), unclipped.greater_than(limit));
            let shortage = if arc.costly { shortage(terms, flow) } else { zero };
            *sum += shortage.add_product(slope, flow);
            let size_of_slope = slope.abs().add_product(weight, terms.toll.abs());
            self.magnitude = (self.magnitude + shortage).add_product(size_of_slope, flow);

            limit_prices[a] = held.select(-reduced_cost(arc, terms, weight, flow, prices), 0.0);
            self.add_limit(a, arc, terms, size, limit_prices[a], flow);
        }
    }

    /// Records that arc `a` is held to `flow`, at a limit price of `price`.
    #[inline(always)]
    fn add_limit(
        &mut self,
        a: usize,
        arc: &Arc,
        terms: &Terms,
        size: Lanes<S>,
        price: Lanes<S>,
        flow: Lanes<S>,
    ) {
        self.limit_values[a] = self.limit_values[a].add_product(price, flow);
        let grows = price.abs().greater_than(0.0) & !(size * terms.limit).less_than(arc.reserve);
        self.size_prices[a] += grows.select(price * terms.limit, 0.0);
    }

    #[inline(always)]
    fn add_probes(
        &mut self,
        group: &Group<S>,
        period: usize,
        probes: &[Probe],
        limit_prices: &[Lanes<S>],
    ) {
        let (arcs, terms) = (&group.layout().arcs, group.network.terms(period));
        for (&Probe { arc, size }, value) in probes.iter().zip(&mut self.probe_values) {
            // An arc with no limit in this period has no limit price.
            if terms[arc].limit.is_finite() {
                let limit = limit(&arcs[arc], &terms[arc], group.splat(size));
                *value = value.add_product(limit_prices[arc], limit);
            }
        }
    }

    /// The sum took a cyclic reservoir's last storage to be worth `end_prices`. Whatever more it is
    /// worth in the first period is gained on all that the reservoir can hold.
    fn close_cycles(&mut self, group: &Group<S>, probes: &[Probe], end_prices: &[Lanes<S>]) {
        let last = group.network.periods() - 1;
        let mut limit_prices = group.zeros(group.network.arcs());
        for &r in &group.network.cyclic {
            let (arc, terms) = (&group.layout().arcs[r], &group.network.terms(last)[r]);
            let price = (self.initial_prices[r] - end_prices[r]).max(0.0) * terms.gain;
            let limit = limit(arc, terms, group.sizes[r]);
            self.value -= price * limit;
            self.magnitude += price * limit;
            self.add_limit(r, arc, terms, group.sizes[r], price, limit);
            (limit_prices[r], self.initial_prices[r]) = (price, group.splat(0.0));
        }
        self.add_probes(group, last, probes, &limit_prices);
    }
}
