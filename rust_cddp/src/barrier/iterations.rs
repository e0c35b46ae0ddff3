//! Runs the smoothed sweeps until each lane's gap is small. A lane that is there stands still.

use super::Barrier;
use super::step_rule::StepRule;
use crate::active::Nominal;
use crate::bound::Bound;
use crate::group::{Cancelled, Group};
use crate::job::{AllowedGap, Outcome, Probe};
use crate::simd::Simd;

/// A lane has broken down once its gap is this many times the least that it has had.
const DIVERGED: f64 = 1e8;
/// After this many bounds that fall short, it may be the point's objective that is wrong.
const MAX_BOUNDS: usize = 4;

/// The iterations of one step rule, from the starting point.
pub struct Iterations<'a, S: Simd> {
    group: &'a Group<'a, S>,
    barrier: &'a mut Barrier<S>,
    rule: &'a StepRule,
    /// For each lane, how many it may still take.
    left: Vec<u32>,
    least_gap: Vec<f64>,
    /// Each lane's shortage and money at its point, which may be out of balance.
    reached: Vec<(f64, f64)>,
}

impl<'a, S: Simd> Iterations<'a, S> {
    /// `allowed` is the most iterations that a lane may take, whatever the rule.
    pub fn start(
        group: &'a Group<'a, S>,
        barrier: &'a mut Barrier<S>,
        rule: &'a StepRule,
        allowed: impl Fn(usize) -> u32,
    ) -> Self {
        barrier.start(group, rule);
        let left = (0..group.jobs.len()).map(|lane| allowed(lane).min(rule.max_iterations));
        Self {
            group,
            barrier,
            rule,
            left: left.collect(),
            least_gap: vec![f64::INFINITY; S::LANES],
            reached: vec![(f64::INFINITY, 0.0); S::LANES],
        }
    }

    /// Whether the lane has used up its iterations, or has broken down.
    pub fn exhausted(&self, lane: usize) -> bool {
        self.left[lane] == 0
    }

    /// Iterates each of `lanes`, at least once, until its gap is allowed or it is exhausted. Adds
    /// to the sweeps and the trace of its outcome.
    pub fn close_gap(
        &mut self,
        lanes: &[usize],
        allowed_gap: AllowedGap,
        outcomes: &mut [Outcome],
    ) -> Result<(), Cancelled> {
        // A stop may have cut the start short.
        self.group.check()?;
        let mut running: Vec<_> = lanes.iter().copied().filter(|&k| !self.exhausted(k)).collect();
        while !running.is_empty() {
            let progress = self.barrier.iterate(self.group, self.rule, self.group.mask(&running));
            self.group.check()?;
            let (costs, step) = (progress.costs, progress.step);
            running.retain(|&lane| {
                let (shortage, money) = (costs.shortage.lane(lane), costs.money.lane(lane));
                self.reached[lane] = (shortage, money);
                let objective = shortage + money * self.group.toll_weight.lane(lane);
                let (outcome, gap) = (&mut outcomes[lane], progress.gap.lane(lane));
                outcome.sweeps = outcome.sweeps.saturating_add(1);
                let steps = [step.primal.lane(lane), step.dual.lane(lane)];
                outcome.trace.row(outcome.sweeps, self.rule.name, objective, gap, &steps);
                self.least_gap[lane] = self.least_gap[lane].min(gap);
                let converging = gap < DIVERGED * self.least_gap[lane];
                self.left[lane] = if converging { self.left[lane] - 1 } else { 0 };
                gap > allowed_gap(lane, shortage, money) && !self.exhausted(lane)
            });
        }
        Ok(())
    }

    /// Closes each lane's gap to `goal`, and gives its outcome the bound there. A bound takes far
    /// less time than an active-set sweep, so a lane goes on until its bound is within `allowed_gap`
    /// of its point's objective: a sweep before that could not end in a proof.
    pub fn raise_bound(
        &mut self,
        lanes: &[usize],
        goal: AllowedGap,
        allowed_gap: AllowedGap,
        probes: &[Probe],
        outcomes: &mut [Outcome],
    ) -> Result<(), Cancelled> {
        let mut open = lanes.to_vec();
        for _ in 0..MAX_BOUNDS {
            self.close_gap(&open, goal, outcomes)?;
            let Barrier { prices, interior, .. } = &*self.barrier;
            let bound = Bound::prove(self.group, prices, interior.flows(), probes);
            self.group.check()?;
            open.retain(|&lane| {
                let (proof, (shortage, money)) = (&mut outcomes[lane].proof, self.reached[lane]);
                bound.improve(lane, proof);
                let gap = shortage + money * self.group.toll_weight.lane(lane) - proof.lower_bound;
                gap > allowed_gap(lane, shortage, money) && !self.exhausted(lane)
            });
            if open.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// The point reached, with its value functions, for an active-set sweep to follow.
    pub fn nominal(&mut self) -> Nominal<'_, S> {
        self.barrier.nominal(self.group)
    }
}
