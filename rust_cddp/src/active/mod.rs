//! The active-set sweeps: a stage QP at each period's actual storage.
//!
//! They land exactly on the bounds and close the water balance, so every shortage that the solver
//! reports comes from one.

mod cycle;
mod fallback;
mod keep_water;
mod stage_qp;

pub use self::cycle::{end_storage, forward_round_cycle, initial_storage};
pub use self::fallback::{fall_back, spill};
pub use self::keep_water::{WaterKeeper, keep_water};
pub use self::stage_qp::{StageArc, StageQp, ValueFunction};
use crate::arc::{limit, reduced_cost};
use crate::group::{Costs, Group};
use crate::lanes::{Lanes, Mask};
use crate::layout::{ArcKind, row};
use crate::simd::{Simd, vectorized};

/// The most that a curved arc's conductance may be over the typical one. Rounding in a flow that
/// moved more freely would be larger than the stage QP's small flows.
const MAX_CONDUCTANCE: f64 = 1e3;

/// DDP's nominal trajectory, with the value functions that a backward sweep built around it.
pub struct Nominal<'a, S: Simd> {
    /// (periods, arcs)
    pub flows: &'a [Lanes<S>],
    /// Node values: the slopes of the value functions.
    pub prices: &'a [Lanes<S>],
    /// A row for each period, last first. It holds the two fields of a [`ValueFunction`].
    pub value_functions: &'a [Lanes<S>],
    /// The proximal term `(x - nominal x)^2 / (2 c)` holds a linear arc near the trajectory. This
    /// is `c`, over the typical conductance.
    pub proximal_step: Lanes<S>,
}

impl<S: Simd> Nominal<'_, S> {
    /// The value function of the period after `period`.
    #[inline(always)]
    pub fn future(&self, group: &Group<S>, period: usize) -> ValueFunction<'_, S> {
        let later_periods = group.network.periods() - 1 - period;
        let row = &self.value_functions[row(later_periods, group.layout().value_function_len())];
        let (inverse_hessian, centre) = row.split_at(group.layout().elimination.value_len());
        ValueFunction { inverse_hessian, centre }
    }

    /// Solves a period's QP from the `stored` water: its cost, the next value function, and the
    /// proximal term. Gives the lanes where it succeeded.
    #[inline(always)]
    pub fn solve_stage(
        &self,
        group: &Group<S>,
        period: usize,
        stored: &[Lanes<S>],
        stage: &mut StageQp<S>,
    ) -> Mask<S> {
        let flows = &self.flows[row(period, group.network.arcs())];
        let prices = &self.prices[group.layout().stage(period)];
        // The balance's tolerance is relative to the flows, and a trajectory that has diverged must
        // not loosen it. So flows are cut to the flow bound. A river may also take that much back
        // from each arc that closes a loop, and all of those are capped.
        let river_bound = group.flow_bound * (1 + group.layout().capped_arcs) as f64;
        let typical = group.conductance_scale();
        for (((arc, terms, size), &flow), slot) in
            group.arcs(period).zip(flows).zip(&mut stage.arcs)
        {
            let is_river = arc.kind == ArcKind::River;
            let flow = flow.min(if is_river { river_bound } else { group.flow_bound });
            let conductance = if terms.curvature > 0.0 {
                (typical * MAX_CONDUCTANCE).min(terms.curvature.recip())
            } else {
                typical * self.proximal_step
            };
            let cost = reduced_cost(arc, terms, group.toll_weight, flow, prices);
            let limit = limit(arc, terms, size);
            *slot = StageArc {
                unclipped: flow.sub_product(conductance, cost),
                conductance,
                lower: group.splat(0.0),
                upper: if is_river { limit } else { limit.min(group.flow_bound) },
                typical_flow: flow,
            };
        }
        group.water(period, stored, &mut stage.water);
        let volume = group.splat(group.network.scales.volume);
        stage.solve(group.network.terms(period), volume, &self.future(group, period))
    }
}

/// What a forward sweep found.
pub struct Sweep<S: Simd> {
    pub costs: Costs<S>,
    /// The periods whose QP was not solved, and which have the fallback's flows.
    pub failed_periods: Lanes<S>,
    /// (arcs,): the flows of the last period swept.
    pub last_flows: Vec<Lanes<S>>,
}

/// Follows `nominal` from `initial` through the first `periods`. Fills `schedule` unless it is empty.
pub fn forward<S: Simd>(
    group: &Group<S>,
    nominal: &Nominal<S>,
    initial: &[Lanes<S>],
    periods: usize,
    schedule: &mut [Lanes<S>],
) -> Sweep<S> {
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut stage = StageQp::new(group.simd, group.layout(), group.stop);
            let mut stored = initial.to_vec();
            let (mut costs, mut failed_periods) = (Costs::zero(group.simd), group.splat(0.0));
            for period in 0..periods {
                if group.stops_at(period) {
                    break;
                }
                let failed = !nominal.solve_stage(group, period, &stored, &mut stage);
                if failed.any() {
                    fall_back(group, period, &stored, failed, &mut stage.flows);
                    failed_periods += failed.select(1.0, 0.0);
                }
                debug_assert!(is_feasible(group, period, &stored, &stage.flows) || group.stopped());
                costs += group.costs(period, &stage.flows);
                group.carry_over(period, &stage.flows, &mut stored);
                if !schedule.is_empty() {
                    schedule[row(period, stage.flows.len())].copy_from_slice(&stage.flows);
                }
            }
            Sweep { costs, failed_periods, last_flows: stage.flows }
        },
    )
}

/// Whether a period's flows keep their bounds, and balance every node to 1e-9 of the flow bound.
fn is_feasible<S: Simd>(
    group: &Group<S>,
    period: usize,
    stored: &[Lanes<S>],
    flows: &[Lanes<S>],
) -> bool {
    let layout = group.layout();
    let mut left = group.zeros(layout.stage_nodes());
    group.water(period, stored, &mut left[..layout.nodes]);
    let mut broken = Mask::splat(group.simd, false);
    for ((arc, terms, size), &flow) in group.arcs(period).zip(flows) {
        broken = broken | flow.less_than(0.0) | flow.greater_than(limit(arc, terms, size));
        crate::arc::add_outflow(arc, terms, -flow, &mut left);
    }
    for left in &left[..layout.nodes] {
        broken = broken | left.abs().greater_than(group.flow_bound.abs() * 1e-9);
    }
    !broken.any()
}
