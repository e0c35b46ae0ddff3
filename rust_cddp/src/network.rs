//! A network over time: its layout, and each arc's limit, gain and cost in each period.

use std::collections::HashMap;
use std::sync::Arc as Shared;

use crate::elimination::Elimination;
use crate::layout::{Arc, ArcKind, ArcSpec, ArcSummary, InvalidInput, Layout, require, row};

/// One arc in one period. A flow `x` has a shortage of `curvature / 2 * (x - target)^2`, and costs
/// `toll * x` in money.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Terms {
    /// The flow is at most `max(0, limit * size - reserve)`, with the job's size for the arc.
    pub limit: f64,
    /// The share of the flow that arrives.
    pub gain: f64,
    pub curvature: f64,
    pub target: f64,
    pub toll: f64,
}

/// Typical magnitudes. Every threshold in the solver is relative to them, so units change nothing.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    pub volume: f64,
    /// Shortage for each unit of volume.
    pub price: f64,
    /// The largest price that a shortage puts on water, over `price`.
    pub price_spread: f64,
    /// Money for each unit of volume, or 0 if no arc has a toll.
    pub toll: f64,
    /// The largest sum of one period's targets.
    pub total_target: f64,
}

#[derive(Debug)]
pub struct Network {
    pub(crate) layout: Shared<Layout>,
    pub(crate) single_period: Shared<Layout>,
    pub(crate) scales: Scales,
    /// The reservoirs that start with what they end with.
    pub(crate) cyclic: Vec<usize>,
    /// `None` if the layout's own serves.
    newton_elimination: Option<Elimination>,
    /// Whether any toll is negative.
    pub(crate) earns: bool,
    /// Distinct rows of terms. Most studies repeat a few, which then stay in the cache.
    profiles: Vec<Terms>,
    profile_of_period: Vec<u32>,
}

impl Network {
    /// `terms(period, arc)` is called once for each pair.
    pub fn new(
        nodes: usize,
        arcs: &[ArcSpec],
        periods: usize,
        terms: impl Fn(usize, usize) -> Terms,
    ) -> Result<Self, InvalidInput> {
        require(periods > 0 && !arcs.is_empty(), "a network needs a period and an arc")?;
        let (mut profiles, mut profile_of_period) = (Vec::new(), Vec::with_capacity(periods));
        let mut known: HashMap<u64, u32> = HashMap::new();
        let mut profile = Vec::with_capacity(arcs.len());
        for period in 0..periods {
            profile.clear();
            for (a, arc) in arcs.iter().enumerate() {
                profile.push(checked(terms(period, a), arc, period + 1 == periods)?);
            }
            let fresh = (profiles.len() / arcs.len()) as u32;
            let mut number = *known.entry(fingerprint(&profile)).or_insert(fresh);
            if number == fresh || profiles[row(number as usize, arcs.len())] != profile {
                profiles.extend_from_slice(&profile);
                number = fresh;
            }
            profile_of_period.push(number);
        }
        let summaries: Vec<_> = (0..arcs.len())
            .map(|a| {
                let ever =
                    |test: fn(&Terms) -> bool| profiles[a..].iter().step_by(arcs.len()).any(test);
                ArcSummary {
                    limited: ever(|terms| terms.limit.is_finite()),
                    closed_or_linear: ever(|terms| terms.limit == 0.0 || terms.curvature == 0.0),
                    curved: ever(|terms| terms.curvature > 0.0),
                    tolled: ever(|terms| terms.toll != 0.0),
                    earning: ever(|terms| terms.toll < 0.0),
                }
            })
            .collect();
        let layout = Shared::new(Layout::new(nodes, arcs, &summaries)?);
        let scales = Scales::of(&profiles, arcs.len());
        let earns = profiles.iter().any(|terms| terms.toll < 0.0);
        let cyclic: Vec<_> = (0..arcs.len()).filter(|&a| arcs[a].cyclic).collect();
        // A cycle is closed by spilling what is left over, so that must be free.
        let spills = |arc: &&Arc| matches!(arc.kind, ArcKind::Storage | ArcKind::River);
        let free = cyclic.is_empty() || layout.arcs.iter().filter(spills).all(|arc| !arc.costly);
        require(free, "with a cyclic reservoir, rivers and storage cannot have costs")?;
        let newton_elimination = layout.newton_elimination(&cyclic, periods);
        let single_period = Shared::new(layout.single_period());
        Ok(Self {
            layout,
            single_period,
            scales,
            cyclic,
            newton_elimination,
            earns,
            profiles,
            profile_of_period,
        })
    }

    /// The same arcs over other periods, given as one row of terms for each. None is cyclic.
    pub(crate) fn retimed(&self, profiles: Vec<Terms>) -> Self {
        let profile_of_period = (0..(profiles.len() / self.arcs()) as u32).collect();
        let (layout, single_period) = (self.layout.clone(), self.single_period.clone());
        let (cyclic, newton_elimination) = (Vec::new(), None);
        Self {
            layout,
            single_period,
            cyclic,
            newton_elimination,
            profiles,
            profile_of_period,
            ..*self
        }
    }

    /// The elimination for a Newton step of the whole horizon.
    #[inline(always)]
    pub(crate) fn newton_elimination(&self) -> &Elimination {
        self.newton_elimination.as_ref().unwrap_or(&self.layout.elimination)
    }

    #[inline(always)]
    pub fn periods(&self) -> usize {
        self.profile_of_period.len()
    }

    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.layout.nodes
    }

    #[inline(always)]
    pub fn arcs(&self) -> usize {
        self.layout.arcs.len()
    }

    /// The number of bounds under the barrier.
    #[inline(always)]
    pub(crate) fn bounds(&self) -> usize {
        self.periods() * (self.arcs() + self.layout.capped_arcs)
    }

    /// The distinct rows of terms.
    #[inline(always)]
    pub(crate) fn profiles(&self) -> impl ExactSizeIterator<Item = &[Terms]> {
        self.profiles.chunks(self.arcs())
    }

    /// Which of them a period has.
    #[inline(always)]
    pub(crate) fn profile_of(&self, period: usize) -> usize {
        self.profile_of_period[period] as usize
    }

    #[inline(always)]
    pub(crate) fn terms(&self, period: usize) -> &[Terms] {
        &self.profiles[row(self.profile_of(period), self.arcs())]
    }
}

/// Also sets the gain to 0 where the water leaves the basin or the horizon.
fn checked(mut terms: Terms, arc: &ArcSpec, last_period: bool) -> Result<Terms, InvalidInput> {
    require(terms.limit >= 0.0, "a limit is negative or not a number")?;
    require(arc.kind != ArcKind::River || terms.limit.is_infinite(), "a river has a limit")?;
    require((0.0..=1.0).contains(&terms.gain), "a gain is outside 0 to 1")?;
    require(terms.curvature >= 0.0, "a cost is not convex")?;
    require((terms.curvature + terms.target + terms.toll).is_finite(), "a cost is not finite")?;
    let leaves = match arc.kind {
        ArcKind::Storage => last_period && !arc.cyclic,
        _ => arc.destination.is_none(),
    };
    if leaves {
        terms.gain = 0.0;
    }
    Ok(terms)
}

/// A quick hash, by which equal rows of terms are found.
fn fingerprint(profile: &[Terms]) -> u64 {
    let numbers = profile.iter().flat_map(|t| [t.limit, t.gain, t.curvature, t.target, t.toll]);
    numbers.fold(0, |hash: u64, number| {
        (hash.rotate_left(23) ^ number.to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    })
}

impl Scales {
    fn of(profiles: &[Terms], arcs: usize) -> Self {
        let curved = || profiles.iter().filter(|terms| terms.curvature > 0.0);
        let volume = typical(curved().map(|terms| terms.target))
            .or_else(|| typical(profiles.iter().map(|terms| terms.target)))
            .unwrap_or(1.0);
        let price = typical(curved().map(|terms| terms.curvature * terms.target))
            .or_else(|| typical(profiles.iter().map(|terms| terms.toll.abs())))
            .unwrap_or(1.0 / volume);
        let price_spread =
            curved().map(|terms| terms.curvature * terms.target / price).fold(1.0, f64::max);
        let toll = typical(profiles.iter().map(|terms| terms.toll.abs())).unwrap_or(0.0);
        let total_target = profiles
            .chunks(arcs)
            .map(|profile| profile.iter().map(|terms| terms.target.abs()).sum())
            .fold(volume, f64::max);
        Self { volume, price, price_spread, toll, total_target }
    }
}

/// Roughly the geometric mean of the positive, finite values. A float's bits stand in for its
/// logarithm, because `ln` differs between platforms in the last place.
fn typical(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values
        .filter(|value| *value > 0.0 && value.is_finite())
        .fold((0u128, 0u128), |(sum, count), value| (sum + u128::from(value.to_bits()), count + 1));
    sum.checked_div(count).map(|bits| f64::from_bits(bits as u64))
}
