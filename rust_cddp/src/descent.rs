//! Runs the smoothed sweeps until each lane's gap is small. A lane that is there stands still.

use crate::barrier::{Barrier, Temper};
use crate::group::{Cancelled, Group};
use crate::lanes::Mask;
use crate::simd::Simd;

/// Long steps first. They carry no guarantee, so a lane that they fail starts again with short ones.
pub const TEMPERS: [Temper; 2] = [
    Temper {
        start_gap: 0.001,
        centring: 0.01,
        caution: 0.2,
        reserve: 1.5,
        least_kept: 1e-3,
        patience: 60,
    },
    Temper {
        start_gap: 1.0,
        centring: 0.1,
        caution: 0.9,
        reserve: 1.0,
        least_kept: 0.05,
        patience: 200,
    },
];

pub struct Descent<'a, S: Simd> {
    group: &'a Group<'a, S>,
    pub barrier: &'a mut Barrier<S>,
    temper: &'a Temper,
    /// For each lane, the iterations that it may still take.
    allowance: Vec<u32>,
}

impl<'a, S: Simd> Descent<'a, S> {
    /// `allowed` is the most iterations that a lane may take, whatever the temper.
    pub fn start(
        group: &'a Group<'a, S>,
        barrier: &'a mut Barrier<S>,
        temper: &'a Temper,
        allowed: impl Fn(usize) -> u32,
    ) -> Self {
        barrier.start(group, temper);
        let allowance = (0..group.jobs).map(|lane| allowed(lane).min(temper.patience)).collect();
        Self { group, barrier, temper, allowance }
    }

    pub fn is_spent(&self, lane: usize) -> bool {
        self.allowance[lane] == 0
    }

    /// Iterates each of `lanes`, at least once, until its gap is the one `wanted` at its cost or it
    /// is spent. Adds the iterations to `sweeps`.
    pub fn close_gap(
        &mut self,
        lanes: &[usize],
        wanted: impl Fn(f64) -> f64,
        sweeps: &mut [u32],
    ) -> Result<(), Cancelled> {
        let mut running: Vec<_> = lanes.iter().copied().filter(|&k| !self.is_spent(k)).collect();
        while !running.is_empty() {
            self.group.check()?;
            let mask = Mask::from_fn(self.group.simd, |lane| running.contains(&lane));
            let estimate = self.barrier.iterate(self.group, self.temper, mask);
            running.retain(|&lane| {
                let gap = estimate.gap.lane(lane);
                sweeps[lane] = sweeps[lane].saturating_add(1);
                self.allowance[lane] = if gap.is_finite() { self.allowance[lane] - 1 } else { 0 };
                gap > wanted(estimate.cost.lane(lane)) && !self.is_spent(lane)
            });
        }
        Ok(())
    }
}
