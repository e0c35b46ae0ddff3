//! The main path: smoothed sweeps, an active-set forward sweep, and the proof.

use crate::active::{self, keep_water};
use crate::barrier::Barrier;
use crate::bound::Bound;
use crate::descent::{Descent, TEMPERS};
use crate::group::{Cancelled, Group};
use crate::job::{Outcome, Settings, Status};
use crate::lanes::Lanes;
use crate::simd::Simd;

/// The barrier's own gap at the first attempt at a proof, as a multiple of the gap allowed.
const FIRST_AIM: f64 = 1.0;
/// How much further each later attempt closes it.
const TIGHTENING: f64 = 0.1;
/// Below this aim the barrier is lost in rounding.
const LAST_AIM: f64 = 1e-7;

pub fn solve<S: Simd>(
    group: &Group<S>,
    barrier: &mut Barrier<S>,
    settings: &Settings,
) -> Result<Vec<Outcome>, Cancelled> {
    let network = group.network;
    let mut outcomes = vec![Outcome::unsolved(network, settings, Status::Stalled); group.jobs];
    let cells = if settings.schedules { network.periods() * network.arcs() } else { 0 };
    let mut flows = group.zeros(cells);
    let mut sweeps = vec![0; group.jobs];

    for temper in &TEMPERS {
        let unfinished = |lane: &usize| outcomes[*lane].status == Status::Stalled;
        let mut open: Vec<_> = (0..group.jobs).filter(unfinished).collect();
        if open.is_empty() {
            break;
        }
        let allowed = |lane: usize| settings.max_sweeps - sweeps[lane];
        let mut descent = Descent::start(group, barrier, temper, allowed);
        let mut aim = FIRST_AIM;
        while !open.is_empty() && aim > LAST_AIM {
            descent.close_gap(&open, |cost| aim * settings.allowed_gap(cost), &mut sweeps)?;
            let guide = descent.barrier.settle(group);
            let cost = active::forward(group, &guide, network.periods(), &mut flows);
            let bound = Bound::prove(group, &guide, &settings.probes);
            keep_water(group, &mut flows);
            open.retain(|&lane| {
                let outcome = &mut outcomes[lane];
                outcome.sweeps = sweeps[lane];
                keep_cheaper(outcome, lane, cost, &flows);
                bound.improve(lane, outcome);
                outcome.judge(settings);
                outcome.status == Status::Stalled && !descent.is_spent(lane)
            });
            aim *= TIGHTENING;
        }
    }
    Ok(outcomes)
}

/// Gives a lane's outcome these flows, unless it has cheaper ones.
pub fn keep_cheaper<S: Simd>(
    outcome: &mut Outcome,
    lane: usize,
    cost: Lanes<S>,
    flows: &[Lanes<S>],
) {
    if cost.lane(lane) < outcome.cost || !outcome.cost.is_finite() {
        outcome.cost = cost.lane(lane);
        outcome.flows = flows.iter().map(|flow| flow.lane(lane)).collect();
    }
}
