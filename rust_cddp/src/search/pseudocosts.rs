//! Pseudocosts: how far splitting each work has lately lowered the bound on either side.

use super::grid::Split;

/// The weight of the newest gain in the mean. Boxes that are visited together are alike, so recent
/// gains say more than old ones.
const LEAST_WEIGHT: f64 = 0.02;
/// Gains count as at least this much depth, so that one poor side does not hide the other.
const LEAST_GAIN: f64 = 1e-6;
/// A gain for less weight than this says little about others.
const LEAST_LEFT_OUT: f64 = 0.01;

#[derive(Clone, Copy)]
pub(super) struct Branch {
    pub split: Split,
    /// The weight of the mix that each side leaves out.
    pub left_out: [f64; 2],
    /// The mean deviation of the work's cost in the mix.
    pub spread: f64,
}

impl Branch {
    /// Zero for a split by size, or else the first date on the upper side.
    fn kind(&self) -> usize {
        if self.split.on_date { self.split.above as usize } else { 0 }
    }
}

#[derive(Clone, Copy, Default)]
struct Mean {
    value: f64,
    count: usize,
}

/// The depth gained for each unit of weight left out: by work, kind of split, and side.
#[derive(Clone)]
pub(super) struct Pseudocosts(Vec<Vec<[Mean; 2]>>);

impl Pseudocosts {
    pub fn new(works: usize, phases: usize) -> Self {
        Self(vec![vec![Default::default(); phases + 1]; works])
    }

    pub fn record(&mut self, branch: &Branch, side: usize, gain: f64) {
        if !gain.is_finite() {
            return;
        }
        let mean = &mut self.0[branch.split.work][branch.kind()][side];
        mean.count += 1;
        let weight = (1.0 / mean.count as f64).max(LEAST_WEIGHT);
        mean.value +=
            weight * (gain.max(0.0) / branch.left_out[side].max(LEAST_LEFT_OUT) - mean.value);
    }

    /// How many gains the less tried side has seen.
    pub fn trials(&self, branch: &Branch) -> usize {
        let [lower, upper] = self.means(branch);
        lower.count.min(upper.count)
    }

    /// The product rule, which prefers a split that gains on both sides. Each side's gain is also
    /// weighed by the money that is mixed, which pseudocosts from other boxes do not know.
    pub fn score(&self, branch: &Branch) -> f64 {
        let gain = |side: usize| self.means(branch)[side].value * branch.left_out[side];
        (0..2).map(|side| gain(side).max(LEAST_GAIN) * branch.spread).product()
    }

    fn means(&self, branch: &Branch) -> [Mean; 2] {
        self.0[branch.split.work][branch.kind()]
    }
}
