//! Murray and Yakowitz's CDDP: active-set sweeps both ways, from the standard policy's schedule.
//!
//! The backward sweep builds each value function under one working set. Where a reservoir is full
//! or empty that quadratic is wrong on one side, so the iteration can stall short of the optimum.

use crate::active::{self, Guide, StageQp, keep_water};
use crate::bound::Bound;
use crate::elimination::final_value_function;
use crate::group::{Cancelled, Group};
use crate::job::{Outcome, Settings, Status};
use crate::lanes::{Lanes, Mask};
use crate::layout::row;
use crate::optimal::keep_cheaper;
use crate::simd::{Simd, vectorized};
use crate::standard;

/// The search along the proximal term's reach takes the place of a line search: it grows after a
/// sweep that lowers the cost, and shrinks after one that does not.
const FIRST_REACH: f64 = 100.0;
const LONGEST_REACH: f64 = 1e4;
const SHORTEST_REACH: f64 = 1e-4;
/// Sweeps in a row that barely narrow the gap, after which a solve has stalled.
const PATIENCE: u32 = 20;

pub fn solve<S: Simd>(group: &Group<S>, settings: &Settings) -> Result<Vec<Outcome>, Cancelled> {
    let (network, periods) = (group.network, group.network.periods());
    let mut outcomes = vec![Outcome::unsolved(network, settings, Status::Stalled); group.jobs];
    let mut flows = group.zeros(periods * network.arcs());
    let mut trial = flows.clone();
    let mut prices = group.zeros(group.layout().node_values(periods));
    let future_stride = group.layout().elimination.value_len() + group.layout().reservoirs;
    let mut futures = group.zeros(periods * future_stride);
    let mut cost = standard::simulate(group, &mut flows)?;
    let mut reach = group.splat(FIRST_REACH);
    let mut idle = vec![0; group.jobs];
    let mut open: Vec<_> = (0..group.jobs).collect();

    while !open.is_empty() {
        group.check()?;
        backward(group, &flows, reach, &mut prices, &mut futures);
        let guide =
            Guide { flows: &flows, prices: &prices, futures: &futures, future_stride, reach };
        let trial_cost = active::forward(group, &guide, periods, &mut trial);
        let bound = Bound::prove(group, &guide, &settings.probes);

        let better =
            Mask::from_fn(group.simd, |lane| open.contains(&lane)) & trial_cost.below(cost);
        for (flow, &trial) in flows.iter_mut().zip(&trial) {
            *flow = better.pick(trial, *flow);
        }
        cost = better.pick(trial_cost, cost);
        reach = better.pick(reach * 2.0, reach * 0.25).min(LONGEST_REACH).max(SHORTEST_REACH);
        open.retain(|&lane| {
            let outcome = &mut outcomes[lane];
            let gap_before = outcome.cost - outcome.lower_bound;
            outcome.sweeps += 1;
            outcome.cost = cost.lane(lane);
            bound.improve(lane, outcome);
            let narrowed = outcome.cost - outcome.lower_bound < 0.99 * gap_before;
            idle[lane] = if narrowed { 0 } else { idle[lane] + 1 };
            outcome.judge(settings);
            outcome.status == Status::Stalled && idle[lane] < PATIENCE
        });
    }
    if settings.schedules {
        keep_water(group, &mut flows);
        for (lane, outcome) in outcomes.iter_mut().enumerate() {
            outcome.cost = f64::INFINITY;
            keep_cheaper(outcome, lane, cost, &flows);
        }
    }
    Ok(outcomes)
}

/// Solves each period's QP at the storage in `flows`, last first, for its prices and value function.
fn backward<S: Simd>(
    group: &Group<S>,
    flows: &[Lanes<S>],
    reach: Lanes<S>,
    prices: &mut [Lanes<S>],
    futures: &mut [Lanes<S>],
) {
    let (layout, arcs) = (group.layout(), group.network.arcs());
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut stage = StageQp::new(group.simd, layout);
            let mut value = final_value_function(group.simd, &layout.elimination);
            let future_stride = value.len() + layout.reservoirs;
            let mut stored = group.initial.clone();
            for (later_periods, period) in (0..group.network.periods()).rev().enumerate() {
                if group.stops_at(period) {
                    break;
                }
                match period.checked_sub(1) {
                    Some(before) => {
                        group.carry_over(before, &flows[row(before, arcs)], &mut stored)
                    }
                    None => stored.copy_from_slice(&group.initial),
                }
                let future = &mut futures[row(later_periods, future_stride)];
                future[..value.len()].copy_from_slice(&value);
                group.carry_over(period, &flows[row(period, arcs)], &mut future[value.len()..]);
                let guide = Guide { flows, prices, futures, future_stride, reach };
                let solved = guide.solve_stage(group, period, &stored, &mut stage);
                let future = guide.future(group, period);
                stage.value_function(group.network.terms(period), &future, &mut value);
                let own = &mut prices[row(period, layout.nodes)];
                for (price, &change) in own.iter_mut().zip(&stage.price_changes) {
                    *price = solved.pick(*price + change, *price);
                }
            }
        },
    );
}
