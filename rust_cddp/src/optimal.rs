//! The main path: smoothed sweeps, an active-set forward sweep, and the proof.

use pulp::Simd;

use crate::active::{self, keep_water};
use crate::barrier::Barrier;
use crate::batch::{Cancelled, Stop, check};
use crate::bound::Bound;
use crate::group::Group;
use crate::job::{Outcome, Settings, Status};
use crate::lanes::{Lanes, Mask};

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
    stop: Stop,
) -> Result<Vec<Outcome>, Cancelled> {
    let network = group.network;
    let mut outcomes = vec![Outcome::unsolved(network, settings, Status::Stalled); group.jobs];
    let cells = if settings.schedules { network.periods() * network.arcs() } else { 0 };
    let mut flows = group.zeros(cells);
    let mut descent = Descent::start(group, barrier);
    let mut open: Vec<_> = (0..group.jobs).collect();
    let mut aim = FIRST_AIM;

    while !open.is_empty() {
        descent.close_gap(group, barrier, &open, aim, settings, stop)?;
        let guide = barrier.settle(group);
        let cost = active::forward(group, &guide, group.splat(1.0), network.periods(), &mut flows);
        let bound = Bound::prove(group, guide.prices, &settings.probes);
        keep_water(group, &mut flows);
        aim *= TIGHTENING;
        open.retain(|&lane| {
            let outcome = &mut outcomes[lane];
            outcome.sweeps = descent.sweeps[lane];
            keep_cheaper(outcome, lane, cost, &flows);
            bound.improve(lane, outcome);
            outcome.status = if outcome.is_proven(settings) {
                Status::Optimal
            } else if outcome.sweeps >= settings.max_sweeps {
                Status::SweepLimit
            } else {
                Status::Stalled
            };
            outcome.status == Status::Stalled && !descent.stuck[lane] && aim > LAST_AIM
        });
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

/// Each lane's progress through the smoothed sweeps. A lane that waits for the others stands still.
pub struct Descent {
    pub sweeps: Vec<u32>,
    pub stuck: Vec<bool>,
}

impl Descent {
    pub fn start<S: Simd>(group: &Group<S>, barrier: &mut Barrier<S>) -> Self {
        barrier.start(group);
        Self { sweeps: vec![0; group.jobs], stuck: vec![false; group.jobs] }
    }

    /// Iterates each of `lanes`, at least once, until its gap is `aim` times the one allowed.
    pub fn close_gap<S: Simd>(
        &mut self,
        group: &Group<S>,
        barrier: &mut Barrier<S>,
        lanes: &[usize],
        aim: f64,
        settings: &Settings,
        stop: Stop,
    ) -> Result<(), Cancelled> {
        let mut running = lanes.to_vec();
        while !running.is_empty() {
            check(stop)?;
            let mask = Mask::from_fn(group.simd, |lane| running.contains(&lane));
            let estimate = barrier.iterate(group, mask);
            running.retain(|&lane| {
                self.sweeps[lane] += 1;
                self.stuck[lane] = !estimate.moved.lane(lane);
                let wanted = aim * settings.allowed_gap(estimate.cost.lane(lane));
                estimate.gap.lane(lane) > wanted
                    && !self.stuck[lane]
                    && self.sweeps[lane] < settings.max_sweeps
            });
        }
        Ok(())
    }
}
