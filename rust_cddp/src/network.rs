//! A network over time: its layout, and each arc's limit, gain and cost in each period.

use std::collections::HashMap;
use std::sync::Arc as Shared;

use crate::layout::{ArcKind, ArcSpec, Habits, InvalidInput, Layout, require, row};

/// One arc in one period. A flow `x` costs `curvature / 2 * (x - aim)^2 + toll * x`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Terms {
    /// The flow is at most `max(0, limit * size - reserve)`, with the job's size for the arc.
    pub limit: f64,
    /// The share of the flow that arrives.
    pub gain: f64,
    pub curvature: f64,
    pub aim: f64,
    pub toll: f64,
}

/// Typical magnitudes. Every threshold in the solver is relative to them, so units change nothing.
#[derive(Clone, Copy, Debug)]
pub struct Scales {
    pub volume: f64,
    /// Cost for each unit of volume.
    pub price: f64,
    /// The most that all arcs aim at in one period.
    pub wanted: f64,
}

#[derive(Debug)]
pub struct Network {
    pub(crate) layout: Shared<Layout>,
    pub(crate) layout_alone: Shared<Layout>,
    pub(crate) scales: Scales,
    /// A bound that needs no solve: 0, unless some arc earns money.
    pub(crate) least_cost: f64,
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
        let habits: Vec<_> = (0..arcs.len())
            .map(|a| {
                let ever =
                    |test: fn(&Terms) -> bool| profiles[a..].iter().step_by(arcs.len()).any(test);
                Habits {
                    ever_limited: ever(|terms| terms.limit.is_finite()),
                    ever_closed: ever(|terms| terms.limit == 0.0 || terms.curvature == 0.0),
                    ever_costly: ever(|terms| terms.curvature > 0.0 || terms.toll != 0.0),
                }
            })
            .collect();
        let layout = Shared::new(Layout::new(nodes, arcs, &habits)?);
        let scales = Scales::of(&profiles, arcs.len());
        let earns = profiles.iter().any(|terms| terms.toll < 0.0);
        let least_cost = if earns { f64::NEG_INFINITY } else { 0.0 };
        let layout_alone = Shared::new(layout.alone());
        Ok(Self { layout, layout_alone, scales, least_cost, profiles, profile_of_period })
    }

    /// The same arcs over other periods, given as one row of terms for each.
    pub(crate) fn retimed(&self, profiles: Vec<Terms>) -> Self {
        let profile_of_period = (0..(profiles.len() / self.arcs()) as u32).collect();
        let (layout, layout_alone) = (self.layout.clone(), self.layout_alone.clone());
        Self { layout, layout_alone, profiles, profile_of_period, ..*self }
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

    #[inline(always)]
    pub(crate) fn terms(&self, period: usize) -> &[Terms] {
        &self.profiles[row(self.profile_of_period[period] as usize, self.arcs())]
    }
}

fn checked(mut terms: Terms, arc: &ArcSpec, last_period: bool) -> Result<Terms, InvalidInput> {
    require(terms.limit >= 0.0, "a limit is negative or not a number")?;
    require(arc.kind != ArcKind::River || terms.limit.is_infinite(), "a river has a limit")?;
    require((0.0..=1.0).contains(&terms.gain), "a gain is outside 0 to 1")?;
    require(terms.curvature >= 0.0, "a cost is not convex")?;
    require((terms.curvature + terms.aim + terms.toll).is_finite(), "a cost is not finite")?;
    let leaves = match arc.kind {
        ArcKind::Storage => last_period,
        _ => arc.destination.is_none(),
    };
    if leaves {
        terms.gain = 0.0;
    }
    Ok(terms)
}

fn fingerprint(profile: &[Terms]) -> u64 {
    let numbers = profile.iter().flat_map(|t| [t.limit, t.gain, t.curvature, t.aim, t.toll]);
    numbers.fold(0, |hash: u64, number| {
        (hash.rotate_left(23) ^ number.to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    })
}

impl Scales {
    /// Flow for each unit of price.
    #[inline(always)]
    pub fn conductance(&self) -> f64 {
        self.volume / self.price
    }

    fn of(profiles: &[Terms], arcs: usize) -> Self {
        let curved = || profiles.iter().filter(|terms| terms.curvature > 0.0);
        let volume = typical(curved().map(|terms| terms.aim))
            .or_else(|| typical(profiles.iter().map(|terms| terms.aim)))
            .unwrap_or(1.0);
        let price = typical(curved().map(|terms| terms.curvature * terms.aim))
            .or_else(|| typical(profiles.iter().map(|terms| terms.toll.abs())))
            .unwrap_or(1.0 / volume);
        let wanted = profiles
            .chunks(arcs)
            .map(|profile| profile.iter().map(|terms| terms.aim.abs()).sum())
            .fold(volume, f64::max);
        Self { volume, price, wanted }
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
