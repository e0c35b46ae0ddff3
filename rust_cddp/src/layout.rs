//! The shape of one period's network, which every period shares.
//!
//! A *stage* has the period's own nodes, reservoirs first, followed by the next period's
//! reservoirs, where the storage arcs end. Arrays of node values are laid out period by period, so
//! a stage is one slice of them:
//!
//! ```text
//! | reservoirs | other nodes | reservoirs | other nodes | reservoirs | ...
//! |<------- period 0 ------->|<------- period 1 ------->|
//! |<------------- stage 0 --------------->|
//! ```

use std::fmt;
use std::ops::Range;

use crate::elimination::{Elimination, Stage};

/// With this many reservoirs, a stage of several periods is tried. With fewer it does not pay, and
/// with more its order takes too long to find.
const MANY_RESERVOIRS: Range<usize> = 12..200;
/// The most nodes in such a stage.
const MAX_STAGE_NODES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArcKind {
    /// Carries a reservoir's water to the next period.
    Storage,
    /// Has no limit, so that its source can always get rid of water.
    River,
    Link,
    /// A link to a demand. Tie-breaking among optimal schedules leaves its flow alone.
    Delivery,
    /// A delivery that no optimum would oversupply even if it could. The smoothed sweeps ignore
    /// its limit: a bound that is reached with a multiplier of 0 slows an interior-point method.
    AmpleDelivery,
}

#[derive(Clone, Copy, Debug)]
pub struct ArcSpec {
    pub kind: ArcKind,
    pub source: usize,
    /// `None` for an arc that leaves the basin, and for storage.
    pub destination: Option<usize>,
    /// Taken off the arc's limit, as dead storage is.
    pub reserve: f64,
    /// For storage: whether the last period's goes on to the first.
    pub cyclic: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub struct InvalidInput(pub &'static str);

impl fmt::Display for InvalidInput {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0)
    }
}

impl std::error::Error for InvalidInput {}

pub fn require(condition: bool, message: &'static str) -> Result<(), InvalidInput> {
    if condition { Ok(()) } else { Err(InvalidInput(message)) }
}

/// Whether an arc has each of these properties in at least one period.
#[derive(Clone, Copy, Debug)]
pub struct ArcSummary {
    pub limited: bool,
    /// Its limit is 0, or no shortage cost holds its flow near a target.
    pub closed_or_linear: bool,
    pub curved: bool,
    pub tolled: bool,
    pub earning: bool,
}

#[derive(Clone, Debug)]
pub struct Arc {
    pub kind: ArcKind,
    pub source: usize,
    /// A node of the stage. An arc that leaves the basin has its source here, and a gain of 0.
    pub destination: usize,
    pub reserve: f64,
    /// Whether its flow ever counts in the objective, as shortage or as money.
    pub costly: bool,
    pub tolled: bool,
    /// Whether the smoothed sweeps give its flow an upper bound.
    pub capped: bool,
    /// Whether its water can come back to it within a period.
    pub on_loop: bool,
}

#[derive(Debug)]
pub struct Layout {
    pub nodes: usize,
    pub reservoirs: usize,
    pub arcs: Vec<Arc>,
    /// (nodes,)
    pub has_river: Vec<bool>,
    pub capped_arcs: usize,
    /// Whether an arc that earns money lies on a loop.
    pub has_earning_loop: bool,
    /// The elimination that gives a period's value function.
    pub elimination: Elimination,
    /// A cheaper one, for solving a stage whose starting storage is known.
    pub stage_elimination: Elimination,
}

impl Layout {
    pub fn new(
        nodes: usize,
        specs: &[ArcSpec],
        summaries: &[ArcSummary],
    ) -> Result<Self, InvalidInput> {
        let reservoirs = specs.iter().take_while(|arc| arc.kind == ArcKind::Storage).count();
        check(nodes, reservoirs, specs)?;
        let ends: Vec<_> = specs
            .iter()
            .map(|arc| match arc.kind {
                ArcKind::Storage => (arc.source, nodes + arc.source),
                _ => (arc.source, arc.destination.unwrap_or(arc.source)),
            })
            .collect();
        let (elimination, stage_elimination) = eliminations(nodes, reservoirs, &ends);
        let on_loop = on_loops(nodes, specs);
        let (mut has_river, mut earns_into) = (vec![false; nodes], vec![false; nodes]);
        for (spec, summary) in specs.iter().zip(summaries) {
            has_river[spec.source] |= spec.kind == ArcKind::River;
            if let Some(node) = spec.destination {
                earns_into[node] |= summary.earning;
            }
        }
        let arcs: Vec<_> = (0..specs.len())
            .map(|a| {
                let (spec, summary) = (specs[a], summaries[a]);
                // Oversupply would pay if the delivery earned, or a link that only it can drain.
                let pays = summary.earning || (earns_into[spec.source] && !has_river[spec.source]);
                let oversupplied = spec.kind == ArcKind::AmpleDelivery && pays;
                let kind = if oversupplied { ArcKind::Delivery } else { spec.kind };
                let capped = match kind {
                    ArcKind::River => false,
                    ArcKind::AmpleDelivery => summary.closed_or_linear,
                    ArcKind::Storage => true,
                    // Around a loop with no limit the barrier would push the flow to infinity.
                    ArcKind::Link | ArcKind::Delivery => summary.limited || on_loop[a],
                };
                Arc {
                    kind,
                    source: spec.source,
                    destination: ends[a].1,
                    reserve: spec.reserve,
                    costly: summary.curved || summary.tolled,
                    tolled: summary.tolled,
                    capped,
                    on_loop: on_loop[a],
                }
            })
            .collect();
        let capped_arcs = arcs.iter().filter(|arc| arc.capped).count();
        let has_earning_loop = arcs.iter().zip(summaries).any(|(arc, s)| arc.on_loop && s.earning);
        Ok(Self {
            nodes,
            reservoirs,
            arcs,
            has_river,
            capped_arcs,
            has_earning_loop,
            elimination,
            stage_elimination,
        })
    }

    /// The same arcs in a period on its own, where stored water just leaves. With no value function
    /// to join the reservoirs, its elimination is sparse throughout.
    pub fn single_period(&self) -> Self {
        let inside =
            |arc: &Arc| if arc.destination < self.nodes { arc.destination } else { arc.source };
        let ends: Vec<_> = self.arcs.iter().map(|arc| (arc.source, inside(arc))).collect();
        let (elimination, stage_elimination) = eliminations(self.nodes, 0, &ends);
        let arcs = self.arcs.iter().map(|arc| Arc { destination: inside(arc), ..*arc }).collect();
        Self {
            reservoirs: 0,
            arcs,
            has_river: self.has_river.clone(),
            elimination,
            stage_elimination,
            ..*self
        }
    }

    /// The elimination for a Newton step over `horizon` periods, unless `self.elimination` is the
    /// best. It has a border for the `cyclic` reservoirs, and spans several periods if that pays.
    pub fn newton_elimination(&self, cyclic: &[usize], horizon: usize) -> Option<Elimination> {
        let Self { nodes, reservoirs, .. } = *self;
        let ends: Vec<_> = self.arcs.iter().map(|arc| (arc.source, arc.destination)).collect();
        let spanning = |periods| {
            Elimination::new(Stage {
                nodes,
                reservoirs,
                ends: &ends,
                periods,
                cyclic,
                reservoirs_last: true,
            })
        };
        let single = (!cyclic.is_empty()).then(|| spanning(1));
        // A longer stage forms the dense block less often, but has more fill-in of its own.
        let periods = (2 * reservoirs.isqrt()).min(MAX_STAGE_NODES / nodes).min(horizon / 2);
        let longer =
            (MANY_RESERVOIRS.contains(&reservoirs) && periods > 1).then(|| spanning(periods));
        let work = single.as_ref().unwrap_or(&self.elimination).work();
        longer.filter(|longer| longer.work() < work).or(single)
    }

    #[inline(always)]
    pub fn stage_nodes(&self) -> usize {
        self.nodes + self.reservoirs
    }

    /// A value function's inverse Hessian and its centre.
    #[inline(always)]
    pub fn value_function_len(&self) -> usize {
        self.elimination.value_len() + self.reservoirs
    }

    /// The length of an array of node values, with room for the last period's stage.
    pub fn node_values(&self, periods: usize) -> usize {
        periods * self.nodes + self.reservoirs
    }

    /// Where a period's stage lies in an array of node values.
    #[inline(always)]
    pub fn stage(&self, period: usize) -> Range<usize> {
        period * self.nodes..period * self.nodes + self.stage_nodes()
    }
}

/// Row `period` of a table with rows of `width`.
#[inline(always)]
pub fn row(period: usize, width: usize) -> Range<usize> {
    period * width..period * width + width
}

fn eliminations(
    nodes: usize,
    reservoirs: usize,
    ends: &[(usize, usize)],
) -> (Elimination, Elimination) {
    let stage = Stage { nodes, reservoirs, ends, periods: 1, cyclic: &[], reservoirs_last: true };
    (Elimination::new(stage), Elimination::new(Stage { reservoirs_last: false, ..stage }))
}

fn check(nodes: usize, reservoirs: usize, specs: &[ArcSpec]) -> Result<(), InvalidInput> {
    require(nodes > 0, "a network needs a node")?;
    let mut drained = vec![false; nodes];
    for (a, arc) in specs.iter().enumerate() {
        require(arc.source.max(arc.destination.unwrap_or(0)) < nodes, "an arc's node is unknown")?;
        require(arc.reserve >= 0.0, "a reserve is negative")?;
        if arc.kind == ArcKind::Storage {
            require(arc.source == a && a < reservoirs, "storage arcs come first, by node")?;
        }
        require(!arc.cyclic || arc.kind == ArcKind::Storage, "only storage can be cyclic")?;
        if arc.kind == ArcKind::River {
            require(!drained[arc.source], "a node has two rivers")?;
            drained[arc.source] = true;
            let backward = arc.destination.is_some_and(|node| drained[node]);
            require(!backward, "rivers are listed upstream first")?;
        }
    }
    let rivers = specs.iter().filter(|arc| arc.kind == ArcKind::River);
    let mut fed = (0..reservoirs).chain(rivers.filter_map(|arc| arc.destination));
    require(fed.all(|node| drained[node]), "every reservoir and river's end needs a river")
}

/// For each arc, whether a path within the period leads from its destination back to its source.
fn on_loops(nodes: usize, specs: &[ArcSpec]) -> Vec<bool> {
    let mut onward = vec![Vec::new(); nodes];
    for arc in specs {
        onward[arc.source].extend(arc.destination);
    }
    let reached_from = |first: usize| {
        let (mut seen, mut pending) = (vec![false; nodes], vec![first]);
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut seen[node], true) {
                pending.extend(&onward[node]);
            }
        }
        seen
    };
    let reached: Vec<_> = (0..nodes).map(reached_from).collect();
    specs.iter().map(|arc| arc.destination.is_some_and(|end| reached[end][arc.source])).collect()
}
