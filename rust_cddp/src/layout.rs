//! The shape of one period's network, which every period shares.
//!
//! A *stage* has the period's own nodes, reservoirs first, followed by the next period's
//! reservoirs, where the storage arcs end. Arrays of node values are laid out period by period, so
//! a stage is one slice of them.

use std::fmt;
use std::ops::Range;

use crate::elimination::Elimination;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArcKind {
    /// Carries a reservoir's water to the next period.
    Storage,
    /// Has no limit, so that its source can always get rid of water.
    River,
    Link,
    /// A link whose flow the tie-breaking among optimal schedules leaves alone.
    Delivery,
    /// A delivery whose limit no optimal flow would pass even if it could. The smoothed sweeps
    /// ignore that limit, because a limit that holds with no force behind it slows them down.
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

/// What holds for an arc over all periods.
#[derive(Clone, Copy, Debug)]
pub struct Habits {
    pub ever_limited: bool,
    pub ever_closed: bool,
    pub ever_costly: bool,
}

#[derive(Clone, Debug)]
pub struct Arc {
    pub kind: ArcKind,
    pub source: usize,
    /// A node of the stage. An arc that leaves the basin has its source here, and a gain of 0.
    pub destination: usize,
    /// Its place among the edges of the stage's Laplacian.
    pub edge: usize,
    pub reserve: f64,
    pub costly: bool,
    /// Whether the smoothed sweeps keep the flow under a ceiling.
    pub capped: bool,
}

#[derive(Debug)]
pub struct Layout {
    pub nodes: usize,
    pub reservoirs: usize,
    pub arcs: Vec<Arc>,
    pub capped_arcs: usize,
    pub elimination: Elimination,
}

impl Layout {
    pub fn new(nodes: usize, specs: &[ArcSpec], habits: &[Habits]) -> Result<Self, InvalidInput> {
        let reservoirs = specs.iter().take_while(|arc| arc.kind == ArcKind::Storage).count();
        check(nodes, reservoirs, specs)?;
        let ends: Vec<_> = specs
            .iter()
            .map(|arc| match arc.kind {
                ArcKind::Storage => (arc.source, nodes + arc.source),
                _ => (arc.source, arc.destination.unwrap_or(arc.source)),
            })
            .collect();
        let (elimination, edges) = Elimination::new(nodes, reservoirs, &ends);
        let arcs: Vec<_> = (0..specs.len())
            .map(|a| {
                let (spec, habits) = (specs[a], habits[a]);
                let capped = match spec.kind {
                    ArcKind::River => false,
                    ArcKind::AmpleDelivery => habits.ever_closed,
                    ArcKind::Storage => true,
                    // Around a loop with no limit the barrier would push the flow to infinity.
                    _ => habits.ever_limited || closes_loop(&spec, nodes, specs),
                };
                Arc {
                    kind: spec.kind,
                    source: spec.source,
                    destination: ends[a].1,
                    edge: edges[a],
                    reserve: spec.reserve,
                    costly: habits.ever_costly,
                    capped,
                }
            })
            .collect();
        let capped_arcs = arcs.iter().filter(|arc| arc.capped).count();
        Ok(Self { nodes, reservoirs, arcs, capped_arcs, elimination })
    }

    /// The same arcs in a period on its own, where stored water just leaves. With no value function
    /// to join the reservoirs, its elimination is sparse throughout.
    pub fn alone(&self) -> Self {
        let inside =
            |arc: &Arc| if arc.destination < self.nodes { arc.destination } else { arc.source };
        let ends: Vec<_> = self.arcs.iter().map(|arc| (arc.source, inside(arc))).collect();
        let (elimination, edges) = Elimination::new(self.nodes, 0, &ends);
        let cut = |(arc, edge): (&Arc, usize)| Arc { destination: inside(arc), edge, ..*arc };
        let arcs = self.arcs.iter().zip(edges).map(cut).collect();
        Self { reservoirs: 0, arcs, elimination, ..*self }
    }

    #[inline(always)]
    pub fn stage_nodes(&self) -> usize {
        self.nodes + self.reservoirs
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

fn check(nodes: usize, reservoirs: usize, specs: &[ArcSpec]) -> Result<(), InvalidInput> {
    require(nodes > 0, "a network needs a node")?;
    let mut drained = vec![false; nodes];
    for (a, arc) in specs.iter().enumerate() {
        require(arc.source.max(arc.destination.unwrap_or(0)) < nodes, "an arc's node is unknown")?;
        require(arc.reserve >= 0.0, "a reserve is negative")?;
        if arc.kind == ArcKind::Storage {
            require(arc.source == a && a < reservoirs, "storage arcs come first, by node")?;
        }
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

fn closes_loop(arc: &ArcSpec, nodes: usize, specs: &[ArcSpec]) -> bool {
    let mut seen = vec![false; nodes];
    let mut pending: Vec<_> = arc.destination.into_iter().collect();
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            let onward = specs.iter().filter(|next| next.source == node);
            pending.extend(onward.filter_map(|next| next.destination));
        }
    }
    seen[arc.source]
}
