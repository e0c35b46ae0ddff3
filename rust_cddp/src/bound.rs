//! The proof: a lower bound on the cost, from any node prices.
//!
//! With every node's water balance priced, the problem splits by arc, and each arc's part has a
//! closed form. Their sum is a lower bound whatever the prices are, and it is linear in the arcs'
//! limits, so it bounds every other design too.

use crate::active::Guide;
use crate::group::{Group, cost, limit, price_drop, reduced_cost};
use crate::job::{Outcome, Probe};
use crate::lanes::{Lanes, Mask};
use crate::layout::row;
use crate::simd::{Simd, vectorized};

/// Rounding allowed for, as a share of the size of the bound's terms.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A limit this many times the water that leaves its source would multiply any error in the prices,
/// so the bound does better to treat it as no limit.
const FAR_OFF: f64 = 1e3;

/// The fields are those of [`Outcome`].
pub struct Bound<S: Simd> {
    value: Lanes<S>,
    initial_prices: Vec<Lanes<S>>,
    size_prices: Vec<Lanes<S>>,
    limit_values: Vec<Lanes<S>>,
    probe_values: Vec<Lanes<S>>,
}

impl<S: Simd> Bound<S> {
    /// Uses the guide's prices, and its flows only to judge which limits are far off.
    pub fn prove(group: &Group<S>, guide: &Guide<S>, probes: &[Probe]) -> Self {
        vectorized(
            group.simd,
            #[inline(always)]
            || Self::sum_backward(group, guide, probes),
        )
    }

    /// Gives a lane's outcome this bound, if it is better than the one it has.
    pub fn improve(&self, lane: usize, outcome: &mut Outcome) {
        let value = self.value.lane(lane);
        if value > outcome.lower_bound && value.is_finite() {
            let of_lane = |values: &[Lanes<S>]| values.iter().map(|v| v.lane(lane)).collect();
            outcome.lower_bound = value;
            outcome.initial_prices = of_lane(&self.initial_prices);
            outcome.size_prices = of_lane(&self.size_prices);
            outcome.limit_values = of_lane(&self.limit_values);
            outcome.probe_values = of_lane(&self.probe_values);
        }
    }

    #[inline(always)]
    fn sum_backward(group: &Group<S>, guide: &Guide<S>, probes: &[Probe]) -> Self {
        let (layout, zero) = (group.layout(), group.splat(0.0));
        let (mut value, mut magnitude) = (zero, zero);
        let mut size_prices = group.zeros(layout.arcs.len());
        let mut limit_values = group.zeros(layout.arcs.len());
        let mut probe_values = group.zeros(probes.len());
        let mut limit_prices = group.zeros(layout.arcs.len());
        let mut prices = group.zeros(layout.stage_nodes());
        let mut best_use = group.zeros(layout.nodes);
        let mut far_off = group.zeros(layout.nodes);
        let mut water = group.zeros(layout.nodes);

        for period in (0..group.network.periods()).rev() {
            for reservoir in 0..layout.reservoirs {
                prices[layout.nodes + reservoir] = prices[reservoir];
            }
            for (price, &given) in prices.iter_mut().zip(&guide.prices[row(period, layout.nodes)]) {
                *price = given;
            }
            group.water(period, if period == 0 { &group.initial } else { &[] }, &mut water);
            lower_idle_prices(group, period, &water, &mut best_use, &mut prices);
            far_off.fill(zero);
            for (arc, &flow) in layout.arcs.iter().zip(&guide.flows[row(period, layout.arcs.len())])
            {
                far_off[arc.source] = far_off[arc.source].plus(flow, FAR_OFF);
            }
            let unsettled = raise_prices(group, period, &far_off, &mut prices);

            let mut sum = unsettled.pick(f64::NEG_INFINITY, 0.0);
            for (&price, &water) in prices.iter().zip(&water) {
                sum = sum.minus(price, water);
                magnitude = magnitude.plus(price.abs(), water);
            }
            for (a, (arc, terms, size)) in group.arcs(period).enumerate() {
                if terms.limit.is_infinite() && !arc.costly {
                    continue;
                }
                let (limit, drop) = (limit(arc, terms, size), price_drop(arc, terms, &prices));
                let flow = if terms.curvature > 0.0 {
                    (zero + terms.aim).minus(drop + terms.toll, terms.curvature.recip())
                } else {
                    (drop + terms.toll).below(0.0).pick(f64::INFINITY, 0.0)
                };
                let held = flow.above(limit);
                let flow = flow.min(limit).max(0.0);
                let own_cost = if arc.costly { cost(terms, flow) } else { zero };
                sum += own_cost.plus(drop, flow);
                magnitude = (magnitude + own_cost.abs()).plus(drop.abs(), flow);

                limit_prices[a] = held.pick(-reduced_cost(arc, terms, flow, &prices), 0.0);
                limit_values[a] = limit_values[a].plus(limit_prices[a], flow);
                let growing = held & !(size * terms.limit).below(arc.reserve);
                size_prices[a] += growing.pick(limit_prices[a] * terms.limit, 0.0);
            }
            for (probe, probed) in probes.iter().zip(&mut probe_values) {
                let (arc, terms) =
                    (&layout.arcs[probe.arc], &group.network.terms(period)[probe.arc]);
                *probed =
                    probed.plus(limit_prices[probe.arc], limit(arc, terms, zero + probe.size));
            }
            value += sum;
        }
        prices.truncate(layout.reservoirs);
        let value = value.minus(magnitude, ROUNDING);
        Self { value, initial_prices: prices, size_prices, limit_values, probe_values }
    }
}

/// Lowers the price at a node with no inflow to what its best use would pay. That never weakens the
/// bound. It matters where no water arrives either: any high price fits there, and would overstate
/// the worth of the closed arcs that lead to the node.
#[inline(always)]
fn lower_idle_prices<S: Simd>(
    group: &Group<S>,
    period: usize,
    water: &[Lanes<S>],
    best_use: &mut [Lanes<S>],
    prices: &mut [Lanes<S>],
) {
    let zero = group.splat(0.0);
    for _ in 0..water.len() {
        best_use.fill(zero);
        for (arc, terms, size) in group.arcs(period) {
            let first_unit = terms.curvature * terms.aim - terms.toll;
            let pays = (zero + first_unit).plus(prices[arc.destination], terms.gain);
            let pays = limit(arc, terms, size).above(0.0).pick(pays, 0.0);
            best_use[arc.source] = pays.max(best_use[arc.source]);
        }
        let mut changed = Mask::splat(group.simd, false);
        for ((price, &best), &water) in prices.iter_mut().zip(&*best_use).zip(water) {
            let idle = !water.above(0.0) & best.below(*price);
            *price = idle.pick(best, *price);
            changed = changed | idle;
        }
        if !changed.any() {
            break;
        }
    }
}

/// Raises prices until no arc could gain from flow whose limit is infinite or, by its source's
/// measure, `far_off`. Gives the lanes where that did not settle, which takes a loop that earns money.
#[inline(always)]
fn raise_prices<S: Simd>(
    group: &Group<S>,
    period: usize,
    far_off: &[Lanes<S>],
    prices: &mut [Lanes<S>],
) -> Mask<S> {
    let mut changed = Mask::splat(group.simd, false);
    for _ in 0..=prices.len() {
        changed = Mask::splat(group.simd, false);
        for (arc, terms, size) in group.arcs(period).rev() {
            if terms.curvature == 0.0 {
                let loose = !limit(arc, terms, size).below(far_off[arc.source].min(group.flood));
                let gains = loose & (price_drop(arc, terms, prices) + terms.toll).below(0.0);
                if gains.any() {
                    let mut even = prices[arc.destination] * terms.gain - terms.toll;
                    if terms.gain != 1.0 || terms.toll != 0.0 {
                        let size = (prices[arc.destination] * terms.gain).abs() + terms.toll.abs();
                        even = even.plus(size, 2.0 * f64::EPSILON);
                    }
                    prices[arc.source] = gains.pick(even, prices[arc.source]);
                    changed = changed | gains;
                }
            }
        }
        if !changed.any() {
            break;
        }
    }
    changed
}
