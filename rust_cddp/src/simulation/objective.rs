//! What a period's flows are chosen for. Each goal only breaks the ties of those before it:
//!
//! 1. the least shortage of each priority in turn, `sum of curvature / 2 * (flow - target)^2`;
//! 2. the most water stored;
//! 3. the least money spent;
//! 4. the preferences: little flow on links, water kept upstream, and reservoirs that serve equally
//!    well drawn down in proportion to their size.
//!
//! Every arc has a *rank*: a delivery that of its priority, and any other arc the last. Goals 2 to 4
//! are the objective of the last rank. Each rank's objective is strictly convex in its own arcs, so
//! a period has exactly one solution.

use crate::layout::{ArcKind, InvalidInput, require};
use crate::network::Network;

/// What a unit of flow on a link counts against a unit stored.
const LINK_PENALTY: f64 = 0.01;
/// What a unit stored at the top of the longest river counts above one stored at its foot. It is
/// under a link's penalty, so that no water is pumped for its sake.
const UPSTREAM_BONUS: f64 = 0.005;
/// Goals 2 and 3 are linear. Their rates along a path are summed apart, and rounded to 0 where they
/// cancel, so these weights order the goals strictly without drowning the later ones in rounding.
pub const STORAGE_WEIGHT: f64 = 1e50;
const MONEY_WEIGHT: f64 = 1e25;

/// An arc within one period.
#[derive(Clone, Copy, Debug)]
pub struct RankedArc {
    pub source: usize,
    pub destination: usize,
    /// The share of the flow that arrives: 0 if it leaves the basin, or is stored.
    pub gain: f64,
    pub kind: ArcKind,
    pub rank: usize,
    /// Goal 2: 1 if a unit of flow is a unit stored.
    pub stored: f64,
    /// Goal 3: the mean toll over the periods.
    pub mean_toll: f64,
    pub tolled: bool,
    /// Goal 4: the linear cost of a unit of flow.
    pub preference: f64,
    /// Stands in for a delivery's curvature in a period when it has none.
    pub typical_curvature: f64,
}

#[derive(Debug)]
pub struct Objective {
    pub nodes: usize,
    pub arcs: Vec<RankedArc>,
    pub last_rank: usize,
    /// The arcs in the order in which a basis takes them: the last rank first.
    pub basis_order: Vec<usize>,
    /// The most that the slope of a quadratic preference can be. It is a quarter of the least
    /// difference between linear ones, so it settles only what they leave open.
    pub balancing_slope: f64,
    /// What a unit of money counts in the last rank's objective.
    pub money_weight: f64,
}

impl Objective {
    /// `priorities` has an entry for each arc. A lower number is served first, and `None` last.
    pub fn new(network: &Network, priorities: &[Option<i64>]) -> Result<Self, InvalidInput> {
        require(priorities.len() == network.arcs(), "there must be a priority for each arc")?;
        let mut arcs = (0..network.arcs())
            .map(|arc| RankedArc::unranked(network, arc))
            .collect::<Result<Vec<_>, _>>()?;
        let last_rank = rank(&mut arcs, priorities);

        let mut height = vec![0.0; network.nodes()];
        for arc in arcs.iter().rev().filter(|arc| arc.kind == ArcKind::River) {
            height[arc.source] = height[arc.destination] + 1.0;
        }
        let bonus = UPSTREAM_BONUS / height.iter().copied().fold(1.0, f64::max);
        // Without priorities or money, goal 2 is left to the preferences, in which a unit stored is
        // worth a hundred on a link: no detour is then taken to save a loss of under a percent.
        let strict = priorities.iter().any(Option::is_some) || arcs.iter().any(|arc| arc.tolled);
        for arc in &mut arcs {
            (arc.stored, arc.preference) = match arc.kind {
                ArcKind::Storage => (f64::from(strict), -1.0 - bonus * height[arc.source]),
                ArcKind::River => (0.0, 0.0),
                _ => (0.0, LINK_PENALTY),
            };
        }

        // Within a rank the least curved arcs come first, which keeps reduced Hessians well scaled.
        let mut basis_order: Vec<_> = (0..arcs.len()).collect();
        basis_order.sort_by(|&a, &b| {
            let (a, b) = (&arcs[a], &arcs[b]);
            (b.rank.cmp(&a.rank))
                .then((a.kind == ArcKind::Storage).cmp(&(b.kind == ArcKind::Storage)))
                .then(a.typical_curvature.total_cmp(&b.typical_curvature))
        });
        let dearest = arcs.iter().map(|arc| arc.mean_toll.abs()).fold(0.0, f64::max);
        Ok(Self {
            nodes: network.nodes(),
            arcs,
            last_rank,
            basis_order,
            balancing_slope: bonus / 4.0,
            money_weight: MONEY_WEIGHT / if dearest > 0.0 { dearest } else { 1.0 },
        })
    }
}

impl RankedArc {
    fn unranked(network: &Network, number: usize) -> Result<Self, InvalidInput> {
        let arc = &network.layout.arcs[number];
        let series = || (0..network.periods()).map(|period| network.terms(period)[number]);
        let stores = arc.kind == ArcKind::Storage;
        let gain = if stores { 0.0 } else { network.terms(0)[number].gain };
        require(stores || series().all(|terms| terms.gain == gain), "a gain varies in time")?;
        let least_curved = series().map(|terms| terms.curvature).filter(|&c| c > 0.0);
        Ok(Self {
            source: arc.source,
            destination: if stores { arc.source } else { arc.destination },
            gain,
            kind: arc.kind,
            rank: 0,
            stored: 0.0,
            mean_toll: series().map(|terms| terms.toll).sum::<f64>() / network.periods() as f64,
            tolled: series().any(|terms| terms.toll != 0.0),
            preference: 0.0,
            typical_curvature: least_curved.reduce(f64::min).unwrap_or(0.0),
        })
    }
}

/// Sets the arcs' ranks, and gives the last.
fn rank(arcs: &mut [RankedArc], priorities: &[Option<i64>]) -> usize {
    // A demand of weight 0 has no curvature. If it has a priority it is served straight after the
    // others of that priority; if not, nothing asks for it to be served.
    let places: Vec<_> = (arcs.iter().zip(priorities))
        .map(|(arc, priority)| {
            let weightless = arc.typical_curvature == 0.0;
            (!weightless || priority.is_some()).then_some((
                priority.is_none(),
                *priority,
                weightless,
            ))
        })
        .collect();
    let mut distinct: Vec<_> = places.iter().flatten().copied().collect();
    distinct.sort_unstable();
    distinct.dedup();
    for (arc, place) in arcs.iter_mut().zip(places) {
        arc.rank = place.map_or(distinct.len(), |place| distinct.partition_point(|&p| p < place));
        if place.is_some() && arc.typical_curvature == 0.0 {
            arc.typical_curvature = 1.0;
        }
    }
    distinct.len()
}
