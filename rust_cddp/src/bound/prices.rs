//! Changes to a period's prices that tighten the bound. Any prices give a valid one.

use crate::arc::{limit, price_drop};
use crate::group::Group;
use crate::lanes::{Lanes, Mask};
use crate::simd::Simd;

/// Lowers the price at a node with no inflow to what its best use would pay. That never weakens the
/// bound. It matters where no water arrives either: any high price fits there, and would overstate
/// the worth of the closed arcs that lead to the node.
#[inline(always)]
pub fn lower_idle_prices<S: Simd>(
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
            let first_unit = group.splat(terms.curvature * terms.target);
            let first_unit = first_unit.sub_product(group.toll_weight, terms.toll);
            let pays = first_unit.add_product(prices[arc.destination], terms.gain);
            let pays = limit(arc, terms, size).greater_than(0.0).select(pays, 0.0);
            best_use[arc.source] = pays.max(best_use[arc.source]);
        }
        let mut changed = Mask::splat(group.simd, false);
        for ((price, &best), &water) in prices.iter_mut().zip(&*best_use).zip(water) {
            let idle = !water.abs().greater_than(0.0) & best.less_than(*price);
            *price = idle.update(best, *price);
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
pub fn raise_prices<S: Simd>(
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
                let loose =
                    !limit(arc, terms, size).less_than(far_off[arc.source].min(group.flow_bound));
                let slope =
                    price_drop(arc, terms, prices).add_product(group.toll_weight, terms.toll);
                let gains = loose & slope.less_than(0.0);
                if gains.any() {
                    // The break-even price, rounded up unless it is exact.
                    let (arrives, toll) =
                        (prices[arc.destination] * terms.gain, group.toll_weight * terms.toll);
                    let even = arrives - toll;
                    let rounded_up =
                        even.add_product(arrives.abs() + toll.abs(), 2.0 * f64::EPSILON);
                    let inexact =
                        Mask::splat(group.simd, terms.gain != 1.0) | toll.abs().greater_than(0.0);
                    let raised = inexact.select(rounded_up, even);
                    prices[arc.source] = gains.update(raised, prices[arc.source]);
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
