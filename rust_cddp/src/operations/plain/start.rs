//! The first trajectory: the standard operating policy, which meets each period's demand as fully
//! as it can and stores the rest. It comes from the same stage QP as the sweeps that follow.

use crate::active::{StageArc, StageQp, ValueFunction, WaterKeeper, fall_back};
use crate::arc::{limit, reduced_cost};
use crate::group::{Cancelled, Costs, Group};
use crate::lanes::{Lanes, Mask};
use crate::layout::row;
use crate::network::Terms;
use crate::simd::{Simd, vectorized};

/// A linear arc's conductance over that of the softest curved one, which is about how much of the
/// error each proximal round removes.
const PROXIMAL_STEP: f64 = 100.0;
/// The proximal rounds in one period, at most.
const MAX_ROUNDS: usize = 40;
/// The rounds end once no costly flow changes by more than this share of its target.
const SETTLED: f64 = 1e-11;

/// Gives the policy's costs, and fills `schedule`.
pub fn standard_policy<S: Simd>(
    group: &Group<S>,
    schedule: &mut [Lanes<S>],
) -> Result<Costs<S>, Cancelled> {
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut stage = StageQp::new(group.simd, &group.network.single_period, group.stop);
            let mut keeper = WaterKeeper::new(group);
            let mut stored = group.initial.clone();
            let (mut terms, mut flows) = (Vec::new(), group.zeros(group.network.arcs()));
            let mut cost = Costs::zero(group.simd);
            for period in 0..group.network.periods() {
                group.check()?;
                group.terms_without_future(period, &mut terms);
                fall_back(group, period, &stored, Mask::splat(group.simd, true), &mut flows);
                group.water(period, &stored, &mut stage.water);
                minimise_cost(group, period, &terms, &mut stage, &mut flows);
                keeper.rearrange(group, period, &[], false, &mut flows);
                cost += group.costs(period, &flows);
                group.carry_over(period, &flows, &mut stored);
                schedule[row(period, flows.len())].copy_from_slice(&flows);
            }
            Ok(cost)
        },
    )
}

/// Moves feasible `flows` to the period's own optimum. Its Hessian is singular, so each round solves
/// it with a proximal term around the round before, whose prices give the working set.
#[inline(always)]
fn minimise_cost<S: Simd>(
    group: &Group<S>,
    period: usize,
    terms: &[Terms],
    stage: &mut StageQp<S>,
    flows: &mut [Lanes<S>],
) {
    let scales = group.network.scales;
    let curved = terms.iter().filter(|terms| terms.curvature > 0.0);
    let linear = PROXIMAL_STEP
        * curved.map(|t| t.curvature.recip()).fold(scales.volume / scales.price, f64::max);
    let mut prices = group.zeros(group.layout().stage_nodes());
    let mut running = Mask::splat(group.simd, true);
    for _ in 0..MAX_ROUNDS {
        for (a, (arc, _, size)) in group.arcs(period).enumerate() {
            let terms = &terms[a];
            let conductance =
                group.splat(if terms.curvature > 0.0 { terms.curvature.recip() } else { linear });
            let unclipped = flows[a].sub_product(
                conductance,
                reduced_cost(arc, terms, group.toll_weight, flows[a], &prices),
            );
            let (lower, upper) = (group.splat(0.0), limit(arc, terms, size));
            stage.arcs[a] =
                StageArc { unclipped, conductance, lower, upper, typical_flow: flows[a] };
        }
        running = running & stage.solve(terms, group.splat(scales.volume), &ValueFunction::NONE);
        let mut moving = Mask::splat(group.simd, false);
        for (a, arc) in group.layout().arcs.iter().enumerate() {
            if arc.costly {
                let scale = if terms[a].target > 0.0 { terms[a].target } else { scales.volume };
                moving = moving | (stage.flows[a] - flows[a]).abs().greater_than(SETTLED * scale);
            }
            flows[a] = running.select(stage.flows[a], flows[a]);
        }
        for (price, &change) in prices.iter_mut().zip(&stage.price_changes) {
            *price = running.select(*price + change, *price);
        }
        running = running & moving;
        if !running.any() {
            break;
        }
    }
}
