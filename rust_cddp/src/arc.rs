//! The formulas for one arc in one period. `prices` holds the nodes of the period's stage.

use crate::lanes::Lanes;
use crate::layout::Arc;
use crate::network::Terms;
use crate::simd::Simd;

/// The most that the arc carries in a design that gives it `size`.
#[inline(always)]
pub fn limit<S: Simd>(arc: &Arc, terms: &Terms, size: Lanes<S>) -> Lanes<S> {
    (size * terms.limit - arc.reserve).max(0.0)
}

/// `curvature / 2 * (flow - target)^2`
#[inline(always)]
pub fn shortage<S: Simd>(terms: &Terms, flow: Lanes<S>) -> Lanes<S> {
    let miss = flow - terms.target;
    miss * (0.5 * terms.curvature) * miss
}

/// `price at the source - gain * price at the destination`: the value of the water that a unit of
/// flow takes, less that of the water it brings.
#[inline(always)]
pub fn price_drop<S: Simd>(arc: &Arc, terms: &Terms, prices: &[Lanes<S>]) -> Lanes<S> {
    prices[arc.source].sub_product(prices[arc.destination], terms.gain)
}

/// `price drop + toll_weight * toll + curvature * (flow - target)`: what one more unit of flow
/// would cost, water included. At the optimum it is 0 for a flow that is between its bounds.
#[inline(always)]
pub fn reduced_cost<S: Simd>(
    arc: &Arc,
    terms: &Terms,
    toll_weight: Lanes<S>,
    flow: Lanes<S>,
    prices: &[Lanes<S>],
) -> Lanes<S> {
    let mut cost = price_drop(arc, terms, prices);
    if arc.costly {
        if arc.tolled {
            cost = cost.add_product(toll_weight, terms.toll);
        }
        cost = cost.add_product(flow - terms.target, terms.curvature);
    }
    cost
}

/// Adds `flow` to the net outflow of the arc's source, and takes what arrives off its destination's.
#[inline(always)]
pub fn add_outflow<S: Simd>(arc: &Arc, terms: &Terms, flow: Lanes<S>, outflows: &mut [Lanes<S>]) {
    outflows[arc.source] += flow;
    if terms.gain != 0.0 {
        outflows[arc.destination] = outflows[arc.destination].sub_product(flow, terms.gain);
    }
}
