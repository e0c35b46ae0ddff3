//! Murray and Yakowitz's CDDP: active-set sweeps both ways, from the standard policy's schedule.
//!
//! The backward sweep builds each value function under one working set. Where a reservoir is full
//! or empty that quadratic is wrong on one side, so the iteration can stall short of the optimum.

mod start;

use super::Outcomes;
use super::least_money::with_least_money;
use super::schedules::with_water_kept;
use crate::active::{self, Nominal, StageQp};
use crate::barrier::Barrier;
use crate::bound::Bound;
use crate::elimination::final_value_function;
use crate::group::{Costs, Group};
use crate::job::{AllowedGap, Job, Outcome, Settings, Status};
use crate::lanes::Lanes;
use crate::layout::{InvalidInput, require, row};
use crate::simd::{Simd, vectorized};

/// The proximal step takes the place of a line search: it grows after a sweep that lowers the
/// objective, and shrinks after one that does not.
const FIRST_STEP: f64 = 100.0;
const LONGEST_STEP: f64 = 1e4;
const SHORTEST_STEP: f64 = 1e-4;
const GROWTH: f64 = 2.0;
const SHRINKAGE: f64 = 0.25;
/// A solve has stalled after `MAX_IDLE` sweeps in a row that leave over this share of the gap.
const PROGRESS: f64 = 0.99;
const MAX_IDLE: u32 = 20;

pub fn check(job: &Job, _: &Settings) -> Result<(), InvalidInput> {
    require(job.network.cyclic.is_empty(), "the plain solver cannot operate a cyclic reservoir")
}

pub fn operate<S: Simd>(group: &Group<S>, _: &mut Barrier<S>, settings: &Settings) -> Outcomes {
    let solve = &mut |group: &Group<S>, lanes: &[usize], gap: AllowedGap| {
        solve(group, settings, lanes, gap)
    };
    Ok(with_water_kept(group, with_least_money(group, settings, solve)?))
}

fn solve<S: Simd>(
    group: &Group<S>,
    settings: &Settings,
    lanes: &[usize],
    allowed_gap: AllowedGap,
) -> Outcomes {
    let (layout, periods) = (group.layout(), group.network.periods());
    let mut outcomes = Outcome::unsolved(group, settings);
    let mut flows = group.zeros(periods * layout.arcs.len());
    let mut trial = flows.clone();
    let mut prices = group.zeros(layout.node_values(periods));
    let mut values = group.zeros(periods * layout.value_function_len());
    let mut costs = start::standard_policy(group, &mut flows)?;
    let mut proximal_step = group.splat(FIRST_STEP);
    let mut idle = vec![0; group.jobs.len()];
    let mut open = lanes.to_vec();

    while !open.is_empty() {
        backward(group, &flows, proximal_step, &mut prices, &mut values);
        let nominal =
            Nominal { flows: &flows, prices: &prices, value_functions: &values, proximal_step };
        let tried = active::forward(group, &nominal, &group.initial, periods, &mut trial).costs;
        let bound = Bound::prove(group, &prices, &flows, &settings.probes);
        group.check()?;

        let better = group.mask(&open) & group.objective(tried).less_than(group.objective(costs));
        better.copy(&trial, &mut flows);
        costs = Costs {
            shortage: better.select(tried.shortage, costs.shortage),
            money: better.select(tried.money, costs.money),
        };
        proximal_step = proximal_step * better.select(GROWTH, SHRINKAGE);
        proximal_step = proximal_step.min(LONGEST_STEP).max(SHORTEST_STEP);
        open.retain(|&lane| {
            let (outcome, weight) = (&mut outcomes[lane], group.toll_weight.lane(lane));
            let gap_before = outcome.gap(weight);
            outcome.sweeps += 1;
            outcome.set_schedule(lane, costs, &[]);
            bound.improve(lane, &mut outcome.proof);
            idle[lane] =
                if outcome.gap(weight) < PROGRESS * gap_before { 0 } else { idle[lane] + 1 };
            outcome.judge(weight, allowed_gap(lane, outcome.shortage, outcome.money), settings);
            outcome.status == Status::Stalled && idle[lane] < MAX_IDLE
        });
    }
    if settings.schedules {
        for &lane in lanes {
            outcomes[lane].set_schedule(lane, costs, &flows);
        }
    }
    Ok(outcomes)
}

/// Solves each period's QP at the storage in `flows`, last first, for its prices and value function.
fn backward<S: Simd>(
    group: &Group<S>,
    flows: &[Lanes<S>],
    proximal_step: Lanes<S>,
    prices: &mut [Lanes<S>],
    value_functions: &mut [Lanes<S>],
) {
    let (layout, arcs) = (group.layout(), group.network.arcs());
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut stage =
                StageQp::with_order(group.simd, layout, &layout.elimination, group.stop);
            let mut value = final_value_function(&layout.elimination, group.splat(1.0));
            let row_len = layout.value_function_len();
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
                let future = &mut value_functions[row(later_periods, row_len)];
                future[..value.len()].copy_from_slice(&value);
                group.carry_over(period, &flows[row(period, arcs)], &mut future[value.len()..]);
                let nominal = Nominal { flows, prices, value_functions, proximal_step };
                let solved = nominal.solve_stage(group, period, &stored, &mut stage);
                let future = nominal.future(group, period);
                stage.value_function(group.network.terms(period), &future, &mut value);
                let own = &mut prices[row(period, layout.nodes)];
                for (price, &change) in own.iter_mut().zip(&stage.price_changes) {
                    *price = solved.select(*price + change, *price);
                }
            }
        },
    );
}
