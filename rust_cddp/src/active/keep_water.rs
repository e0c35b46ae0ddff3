//! Breaks ties among schedules of equal shortage and money in favour of keeping water.
//!
//! Period by period, with every costly flow held and no reservoir lower than before, a stage QP
//! stores as much as it can and moves as little as it can. More stored water never harms a later
//! period, since it can always be spilled.

use super::{StageArc, StageQp, ValueFunction, cycle, spill};
use crate::arc::{add_outflow, limit, price_drop};
use crate::group::Group;
use crate::lanes::{Lanes, Mask};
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
/// How many times the largest flow the smallest difference in tolls would move, if only the
/// proximal term held it back.
const PROXIMAL_WEAKNESS: f64 = 4.0;
/// Where storage is not held, rivers and links are this much freer still, so that it alone decides.
const PASSAGE_WEAKNESS: f64 = 16.0;
/// For the proximal term, no reservoir is smaller than this share of them all.
const LEAST_SHARE: f64 = 1e-3;
/// The times that water left over at the end is taken round a cycle again, at most.
const MAX_LAPS: usize = 12;

pub struct WaterKeeper<'a, S: Simd> {
    stage: StageQp<'a, S>,
    terms: Vec<Terms>,
    /// (arcs,): what a unit of flow counts against the goal.
    tolls: Vec<f64>,
    /// The last period's prices, whose working set starts the next solve.
    prices: Vec<Lanes<S>>,
    /// The smallest difference between two tolls.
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
            stage: StageQp::new(group.simd, &group.network.single_period, group.stop),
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
            add_outflow(arc, terms, flow, &mut stage.water);
            volume += flow;
        }
        let mut room = volume;
        for (arc, terms, size) in group.arcs(period).take(layout.reservoirs) {
            room += limit(arc, terms, size).min(group.flow_bound);
        }

        // The proximal term is too weak to outweigh any toll. It settles what they leave open, by
        // drawing reservoirs down in proportion to their size.
        let conductance = if hold_storage { volume } else { room * PASSAGE_WEAKNESS }
            * (PROXIMAL_WEAKNESS / self.finest);
        for (a, (arc, terms, size)) in group.arcs(period).enumerate() {
            let (flow, mut upper) = (flows[a], limit(arc, terms, size));
            let (mut lower, mut centre, mut conductance) = (zero, zero, conductance);
            if arc.costly || matches!(arc.kind, ArcKind::Delivery | ArcKind::AmpleDelivery) {
                (lower, upper) = (flow, flow);
            } else if arc.kind == ArcKind::Storage && hold_storage {
                (lower, centre) = (flow, flow);
            } else if arc.kind == ArcKind::Storage {
                centre = upper.min(group.flow_bound);
                conductance = centre.max(room * LEAST_SHARE) * (PROXIMAL_WEAKNESS / self.finest);
            }
            let toll = price_drop(arc, &self.terms[a], &self.prices) + self.tolls[a];
            let unclipped = centre.sub_product(conductance, toll);
            stage.arcs[a] = StageArc { unclipped, conductance, lower, upper, typical_flow: flow };
        }

        let solved = stage.solve(&self.terms, volume, &ValueFunction::NONE);
        for (price, &change) in self.prices.iter_mut().zip(&stage.price_changes) {
            *price = solved.select(*price + change, 0.0).min(PRICE_RANGE).max(-PRICE_RANGE);
        }
        if (!solved).any() {
            spill(group, period, extra, flows);
        }
        solved.copy(&stage.flows, flows);
    }
}

/// Rearranges a whole schedule, (periods, arcs), in place.
pub fn keep_water<S: Simd>(group: &Group<S>, schedule: &mut [Lanes<S>]) {
    let mut extra = group.zeros(group.layout().reservoirs);
    let mut start = cycle::end_storage(group, schedule);
    sweep(group, schedule, &mut extra, Mask::splat(group.simd, true));
    // Cyclic reservoirs now end above their start, so that water goes round again.
    for _ in 0..MAX_LAPS {
        if !cycle::carry_round(group, schedule, &mut start, &mut extra).any() {
            break;
        }
        sweep(group, schedule, &mut extra, Mask::splat(group.simd, false));
    }
    cycle::spill_excess(group, &start, schedule);
}

/// Rearranges period after period, starting with `extra` water. Lanes that are not `forced` stop
/// once none of it is left.
fn sweep<S: Simd>(
    group: &Group<S>,
    schedule: &mut [Lanes<S>],
    extra: &mut [Lanes<S>],
    forced: Mask<S>,
) {
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut keeper = WaterKeeper::new(group);
            let (mut gained, mut rearranged) = (extra.to_vec(), group.zeros(group.network.arcs()));
            for period in 0..schedule.len() / rearranged.len() {
                let mut active = forced;
                for extra in &*extra {
                    active = active | extra.greater_than(0.0);
                }
                if !active.any() || group.stops_at(period) {
                    break;
                }
                let flows = &mut schedule[row(period, rearranged.len())];
                rearranged.copy_from_slice(flows);
                keeper.rearrange(group, period, extra, true, &mut rearranged);
                for (r, gained) in gained.iter_mut().enumerate() {
                    *gained = active.select(rearranged[r] - flows[r], 0.0);
                }
                active.copy(&rearranged, flows);
                group.carry_over(period, &gained, extra);
            }
        },
    );
}
