//! Operating rules: limits that hold while some reservoirs are under, or over, a level.

use crate::lanes::{Lanes, Mask};
use crate::layout::{InvalidInput, require};
use crate::network::Network;
use crate::simd::Simd;

/// A fill this close to a level is at that level, whichever way the division was rounded.
const SAME_FILL: f64 = 1e-12;

#[derive(Clone, Debug)]
pub struct Rule {
    /// Its *fill* is their storage over their usable capacity, or 0 if they have none.
    pub reservoirs: Vec<usize>,
    /// Whether it holds while the fill is at or over its level, rather than under it.
    pub above: bool,
}

/// What all runs of a batch share. Each has its own levels, and its own shares.
#[derive(Clone, Debug, Default)]
pub struct Rules {
    rules: Vec<Rule>,
    limits: Vec<(usize, usize)>,
    season: Vec<usize>,
    last_season: usize,
}

impl Rules {
    /// Each of `limits` is a rule and an arc: while the rule holds, the arc carries at most a share
    /// of its limit. `season` says for each period which of a rule's levels applies, and may be
    /// empty if there are no rules.
    pub fn new(rules: Vec<Rule>, limits: Vec<(usize, usize)>, season: Vec<usize>) -> Self {
        let last_season = season.iter().copied().fold(0, usize::max);
        Self { rules, limits, season, last_season }
    }

    pub(super) fn check(
        &self,
        network: &Network,
        levels: &[f64],
        shares: &[f64],
    ) -> Result<(), InvalidInput> {
        require(shares.len() == self.limits.len(), "each limit of a rule needs a share")?;
        require(
            shares.iter().all(|share| (0.0..=1.0).contains(share)),
            "a share is outside 0 to 1",
        )?;
        let known = |&(rule, arc): &(usize, usize)| rule < self.rules.len() && arc < network.arcs();
        require(self.limits.iter().all(known), "a limit's rule or arc is unknown")?;
        let mut reservoirs = self.rules.iter().flat_map(|rule| &rule.reservoirs);
        require(reservoirs.all(|&r| r < network.layout.reservoirs), "a reservoir is unknown")?;
        let Some(seasons) = levels.len().checked_div(self.rules.len()) else { return Ok(()) };
        require(self.season.len() == network.periods(), "each period needs a season")?;
        let whole = seasons * self.rules.len() == levels.len();
        require(whole && self.last_season < seasons, "a rule needs a level for each season")
    }
}

/// The rules of a group of runs, one run to a lane.
pub struct LaneRules<'a, S: Simd> {
    rules: &'a Rules,
    /// (rules, seasons): the levels as volumes of storage.
    thresholds: Vec<Lanes<S>>,
    seasons: usize,
    /// (limits,)
    shares: Vec<Lanes<S>>,
    /// (rules,)
    holds: Vec<Mask<S>>,
}

impl<'a, S: Simd> LaneRules<'a, S> {
    /// `usable` has each reservoir's usable capacity.
    #[inline(always)]
    pub fn new(
        simd: S,
        rules: &'a Rules,
        mut levels: Vec<Lanes<S>>,
        shares: Vec<Lanes<S>>,
        usable: &[Lanes<S>],
    ) -> Self {
        let seasons = levels.len() / rules.rules.len().max(1);
        for (rule, levels) in rules.rules.iter().zip(levels.chunks_mut(seasons.max(1))) {
            let capacity = total(simd, rule, usable);
            // With no capacity there is no storage either, so any divisor gives a fill of 0.
            let capacity = capacity.greater_than(0.0).select(capacity, 1.0);
            for level in levels {
                *level = (*level - SAME_FILL) * capacity;
            }
        }
        let holds = vec![Mask::splat(simd, false); rules.rules.len()];
        Self { rules, thresholds: levels, seasons, shares, holds }
    }

    /// Lowers `limits` by the rules that hold with this `storage`. The lowest share counts.
    /// `unruled` is a copy of the limits as they were.
    #[inline(always)]
    pub fn apply(
        &mut self,
        simd: S,
        period: usize,
        storage: &[Lanes<S>],
        unruled: &[Lanes<S>],
        limits: &mut [Lanes<S>],
    ) {
        for (r, (rule, holds)) in self.rules.rules.iter().zip(&mut self.holds).enumerate() {
            let threshold = self.thresholds[r * self.seasons + self.rules.season[period]];
            let under = total(simd, rule, storage).less_than(threshold);
            *holds = if rule.above { !under } else { under };
        }
        for (&(rule, arc), &share) in self.rules.limits.iter().zip(&self.shares) {
            limits[arc] = limits[arc].min(unruled[arc] * self.holds[rule].select(share, 1.0));
        }
    }
}

#[inline(always)]
fn total<S: Simd>(simd: S, rule: &Rule, volumes: &[Lanes<S>]) -> Lanes<S> {
    let mut sum = Lanes::splat(simd, 0.0);
    for &reservoir in &rule.reservoirs {
        sum += volumes[reservoir];
    }
    sum
}
