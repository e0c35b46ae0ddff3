//! The main path: smoothed sweeps, the bound, and an active-set forward sweep that must meet it.

use super::Outcomes;
use super::least_money::with_least_money;
use super::schedules::with_water_kept;
use crate::active::{end_storage, forward_round_cycle};
use crate::barrier::{Barrier, Iterations, STEP_RULES};
use crate::group::Group;
use crate::job::{AllowedGap, Outcome, Settings, Status};
use crate::lanes::Lanes;
use crate::simd::Simd;

/// A proof is first tried when the barrier's own gap is the one allowed. After each that falls
/// short, the barrier goes on to this share of its last goal.
const TIGHTENING: f64 = 0.1;
/// After this many, the goal is lost in rounding.
const MAX_PROOFS: usize = 8;

pub fn operate<S: Simd>(
    group: &Group<S>,
    barrier: &mut Barrier<S>,
    settings: &Settings,
) -> Outcomes {
    let outcomes = with_least_money(group, settings, &mut |group, lanes, allowed_gap| {
        solve(group, barrier, settings, lanes, allowed_gap)
    })?;
    Ok(with_water_kept(group, outcomes))
}

fn solve<S: Simd>(
    group: &Group<S>,
    barrier: &mut Barrier<S>,
    settings: &Settings,
    lanes: &[usize],
    allowed_gap: AllowedGap,
) -> Outcomes {
    let mut outcomes = Outcome::unsolved(group, settings);
    let cells = if settings.schedules { group.network.periods() * group.network.arcs() } else { 0 };
    let mut flows = group.zeros(cells);

    for rule in &STEP_RULES {
        let mut open = lanes.to_vec();
        open.retain(|&lane| outcomes[lane].status == Status::Stalled);
        if open.is_empty() {
            break;
        }
        let sweeps_left = |lane: usize| settings.max_sweeps - outcomes[lane].sweeps;
        let mut iterations = Iterations::start(group, barrier, rule, sweeps_left);
        let mut share = 1.0;
        for _ in 0..MAX_PROOFS {
            let goal = |lane, shortage, money| share * allowed_gap(lane, shortage, money);
            iterations.raise_bound(&open, &goal, allowed_gap, &settings.probes, &mut outcomes)?;
            let nominal = iterations.nominal();
            let sweep = forward_round_cycle(group, &nominal, group.mask(&open), &mut flows);
            group.check()?;

            let objective = group.objective(sweep.costs);
            let start = end_storage(group, &sweep.last_flows);
            open.retain(|&lane| {
                let (outcome, weight) = (&mut outcomes[lane], group.toll_weight.lane(lane));
                let best = outcome.objective(weight);
                if objective.lane(lane) < best || !best.is_finite() {
                    outcome.set_schedule(lane, sweep.costs, &flows);
                    outcome.start_storage = Lanes::column(&start, lane);
                }
                outcome.judge(weight, allowed_gap(lane, outcome.shortage, outcome.money), settings);
                outcome.status == Status::Stalled && !iterations.exhausted(lane)
            });
            if open.is_empty() {
                break;
            }
            share *= TIGHTENING;
        }
    }
    Ok(outcomes)
}
