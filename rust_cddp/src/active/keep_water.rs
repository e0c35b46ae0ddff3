//! Breaks ties among schedules of equal cost in favour of keeping water.
//!
//! Period by period, with every costly flow held and no reservoir lower than before, a stage QP
//! stores as much as it can and moves as little as it can. More stored water never harms a later
//! period, since it can always be spilled.

use super::{Future, StageArc, StageQp};
use crate::group::{Group, draw, limit, price_drop};
use crate::lanes::Lanes;
use crate::layout::{Arc, ArcKind, row};
use crate::network::Terms;
use crate::simd::{Simd, vectorized};

/// What a unit of flow on a link counts against a unit stored.
const LINK_TOLL: f64 = 0.01;
/// What a unit stored at the top of the longest river counts above one stored at its foot. It is
/// under a link's toll, so that no water is pumped for its sake.
const UPSTREAM_BONUS: f64 = 0.005;
/// Water is worth about a unit stored, or less. Any price fits a dry node, so its own can drift far,
/// and the next period's solve might never get back from there.
const PRICE_RANGE: f64 = 2.0;

pub struct WaterKeeper<'a, S: Simd> {
    stage: StageQp<'a, S>,
    terms: Vec<Terms>,
    /// (arcs,): what a unit of flow counts against the goal.
    tolls: Vec<f64>,
    /// The last period's prices, whose working set starts the next solve.
    prices: Vec<Lanes<S>>,
    /// How much the least of the preferences among tolls is worth.
    finest: f64,
}

impl<'a, S: Simd> WaterKeeper<'a, S> {
    pub fn new(group: &Group<'a, S>) -> Self {
        let layout = group.layout();
        let mut height = vec![0.0; layout.nodes];
        for arc in layout.arcs.iter().rev().filter(|arc| arc.kind == ArcKind::River) {
            height[arc.source] = height[arc.destination] + 1.0;
        }
        let finest = UPSTREAM_BONUS / height.iter().copied().fold(1.0, f64::max);
        let toll = |arc: &Arc| match arc.kind {
            ArcKind::Storage => -1.0 - finest * height[arc.source],
            ArcKind::River => 0.0,
            _ => LINK_TOLL,
        };
        Self {
            stage: StageQp::new(group.simd, &group.network.layout_alone),
            terms: Vec::new(),
            tolls: layout.arcs.iter().map(toll).collect(),
            prices: group.zeros(layout.stage_nodes()),
            finest,
        }
    }

    /// Rearranges one period's feasible `flows`, with `extra` water at the start in each reservoir.
    /// With `hold_storage`, no reservoir ends lower than in `flows`.
    #[inline(always)]
    pub fn rearrange(
        &mut self,
        group: &Group<S>,
        period: usize,
        extra: &[Lanes<S>],
        hold_storage: bool,
        flows: &mut [Lanes<S>],
    ) {
        let (layout, zero, stage) = (group.layout(), group.splat(0.0), &mut self.stage);
        group.terms_without_future(period, &mut self.terms);

        // Balancing against these flows, not the inflow, keeps the QP feasible to the last bit.
        stage.water.fill(zero);
        let mut volume = zero + group.network.scales.volume;
        for (water, &extra) in stage.water.iter_mut().zip(extra) {
            *water = extra;
            volume += extra;
        }
        for ((arc, terms), &flow) in layout.arcs.iter().zip(&self.terms).zip(&*flows) {
            draw(arc, terms, flow, &mut stage.water);
            volume += flow;
        }
        let mut room = volume;
        for (arc, terms, size) in group.arcs(period).take(layout.reservoirs) {
            room += limit(arc, terms, size).min(group.flood);
        }

        // The proximal term is too weak to outweigh any toll. It settles what they leave open, by
        // drawing reservoirs down in proportion to their size.
        let conductance = if hold_storage { volume } else { room * 16.0 } * (4.0 / self.finest);
        for (a, (arc, terms, size)) in group.arcs(period).enumerate() {
            let (flow, mut upper) = (flows[a], limit(arc, terms, size));
            let (mut lower, mut centre, mut conductance) = (zero, zero, conductance);
            if arc.costly || matches!(arc.kind, ArcKind::Delivery | ArcKind::AmpleDelivery) {
                (lower, upper) = (flow, flow);
            } else if arc.kind == ArcKind::Storage && hold_storage {
                (lower, centre) = (flow, flow);
            } else if arc.kind == ArcKind::Storage {
                centre = upper.min(group.flood);
                conductance = (centre.max(room * 1e-3)) * (4.0 / self.finest);
            }
            let toll = price_drop(arc, &self.terms[a], &self.prices) + self.tolls[a];
            let wish = centre.minus(conductance, toll);
            stage.arcs[a] = StageArc { wish, conductance, lower, upper, usual: flow };
        }

        let solved = stage.solve(&self.terms, volume, &Future::NONE);
        for (price, &change) in self.prices.iter_mut().zip(&stage.price_changes) {
            *price = solved.pick(*price + change, 0.0).min(PRICE_RANGE).max(-PRICE_RANGE);
        }
        if (!solved).any() {
            spill(group, period, extra, flows);
        }
        for (flow, &better) in flows.iter_mut().zip(&stage.flows) {
            *flow = solved.pick(better, *flow);
        }
    }
}

/// Sends the `extra` water down the rivers, which is feasible when nothing better was found.
#[cold]
fn spill<S: Simd>(group: &Group<S>, period: usize, extra: &[Lanes<S>], flows: &mut [Lanes<S>]) {
    let mut water = group.zeros(group.layout().stage_nodes());
    water[..extra.len()].copy_from_slice(extra);
    for ((arc, terms, _), flow) in group.arcs(period).zip(flows) {
        if arc.kind == ArcKind::River {
            *flow += water[arc.source];
            draw(arc, terms, -water[arc.source], &mut water);
        }
    }
}

/// Rearranges a whole schedule, (periods, arcs), in place.
pub fn keep_water<S: Simd>(group: &Group<S>, schedule: &mut [Lanes<S>]) {
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut keeper = WaterKeeper::new(group);
            let mut extra = group.zeros(group.layout().reservoirs);
            let mut gained = extra.clone();
            for period in 0..schedule.len() / group.network.arcs() {
                if group.stops_at(period) {
                    break;
                }
                let flows = &mut schedule[row(period, group.network.arcs())];
                gained.copy_from_slice(&flows[..extra.len()]);
                keeper.rearrange(group, period, &extra, true, flows);
                for (gained, &storage) in gained.iter_mut().zip(&*flows) {
                    *gained = storage - *gained;
                }
                group.carry_over(period, &gained, &mut extra);
            }
        },
    );
}
