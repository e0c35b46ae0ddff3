//! The active-set sweeps: a stage QP at each period's actual storage.
//!
//! They land exactly on the bounds and close the water balance, so every cost that the solver
//! reports comes from one.

mod keep_water;
mod stage_qp;

pub use self::keep_water::{WaterKeeper, keep_water};
pub use self::stage_qp::{Future, StageArc, StageQp};
use crate::group::{Group, draw, limit, reduced_cost};
use crate::lanes::{Lanes, Mask};
use crate::layout::{ArcKind, row};
use crate::simd::{Simd, vectorized};

/// The most that a curved arc's conductance may be over the typical one. A flow that moved more
/// freely would drown the stage QP's small flows in its rounding.
const SOFTEST: f64 = 1e3;

/// A trajectory, with the value functions that a backward sweep built around it.
pub struct Guide<'a, S: Simd> {
    /// (periods, arcs)
    pub flows: &'a [Lanes<S>],
    /// Node values: the slopes of the value functions.
    pub prices: &'a [Lanes<S>],
    /// A row for each period, last first, which starts with the two fields of its [`Future`].
    pub futures: &'a [Lanes<S>],
    pub future_stride: usize,
    /// A linear arc's conductance over the typical one: how weakly a proximal term holds it to the
    /// trajectory.
    pub reach: Lanes<S>,
}

impl<S: Simd> Guide<'_, S> {
    #[inline(always)]
    pub fn future(&self, group: &Group<S>, period: usize) -> Future<'_, S> {
        let later_periods = group.network.periods() - 1 - period;
        let row = &self.futures[row(later_periods, self.future_stride)];
        let (value, rest) = row.split_at(group.layout().elimination.value_len());
        Future { value, needed: &rest[..group.layout().reservoirs] }
    }

    /// Solves a period's QP from the `stored` water: its cost, the next value function, and the
    /// proximal term.
    #[inline(always)]
    pub fn solve_stage(
        &self,
        group: &Group<S>,
        period: usize,
        stored: &[Lanes<S>],
        stage: &mut StageQp<S>,
    ) -> Mask<S> {
        let scales = group.network.scales;
        let flows = &self.flows[row(period, group.network.arcs())];
        let prices = &self.prices[group.layout().stage(period)];
        // A guide that has gone astray must not loosen the water balance, whose tolerance is relative
        // to the flows: so no flow here is more than a flood. A river may also take back a flood
        // from each arc that closes a loop, and all of those are capped.
        let fullest_river = group.flood * (1 + group.layout().capped_arcs) as f64;
        let linear = self.reach * scales.conductance();
        let softest = scales.conductance() * SOFTEST;
        for (((arc, terms, size), &flow), slot) in
            group.arcs(period).zip(flows).zip(&mut stage.arcs)
        {
            let flow =
                flow.min(if arc.kind == ArcKind::River { fullest_river } else { group.flood });
            let conductance = if terms.curvature > 0.0 {
                group.splat(terms.curvature.recip().min(softest))
            } else {
                linear
            };
            let wish = flow.minus(conductance, reduced_cost(arc, terms, flow, prices));
            let (lower, mut upper) = (group.splat(0.0), limit(arc, terms, size));
            if arc.kind != ArcKind::River {
                upper = upper.min(group.flood);
            }
            *slot = StageArc { wish, conductance, lower, upper, usual: flow };
        }
        group.water(period, stored, &mut stage.water);
        let future = self.future(group, period);
        stage.solve(group.network.terms(period), group.splat(scales.volume), &future)
    }
}

/// Follows `guide` through the first `periods`, and gives the cost. Fills `flows` unless it is empty.
pub fn forward<S: Simd>(
    group: &Group<S>,
    guide: &Guide<S>,
    periods: usize,
    flows: &mut [Lanes<S>],
) -> Lanes<S> {
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut stage = StageQp::new(group.simd, group.layout());
            let mut stored = group.initial.clone();
            let mut cost = group.splat(0.0);
            for period in 0..periods {
                if group.stops_at(period) {
                    break;
                }
                let solved = guide.solve_stage(group, period, &stored, &mut stage);
                if (!solved).any() {
                    shut_down(group, period, &stored, !solved, &mut stage.flows);
                }
                cost += group.cost(period, &stage.flows);
                group.carry_over(period, &stage.flows, &mut stored);
                if !flows.is_empty() {
                    flows[row(period, stage.flows.len())].copy_from_slice(&stage.flows);
                }
            }
            cost
        },
    )
}

/// Gives the `failed` lanes flows that are always feasible: links closed, and reservoirs filling.
#[cold]
pub fn shut_down<S: Simd>(
    group: &Group<S>,
    period: usize,
    stored: &[Lanes<S>],
    failed: Mask<S>,
    flows: &mut [Lanes<S>],
) {
    let layout = group.layout();
    let mut water = group.zeros(layout.stage_nodes());
    group.water(period, stored, &mut water[..layout.nodes]);
    let mut safe = group.zeros(flows.len());
    for (a, (arc, terms, _)) in group.arcs(period).enumerate() {
        if arc.kind == ArcKind::River {
            safe[a] = water[arc.source];
            if let Some((storage, terms, size)) = group.arcs(period).nth(arc.source)
                && arc.source < layout.reservoirs
            {
                safe[arc.source] = safe[a].min(limit(storage, terms, size));
                safe[a] = safe[a] - safe[arc.source];
            }
            draw(arc, terms, -safe[a], &mut water);
        }
    }
    for (flow, safe) in flows.iter_mut().zip(safe) {
        *flow = failed.pick(safe, *flow);
    }
}
