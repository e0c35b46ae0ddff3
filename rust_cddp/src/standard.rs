//! The standard operating policy: meet today's demand as fully as possible, and store the rest.

use crate::active::{Future, StageArc, StageQp, WaterKeeper, shut_down};
use crate::group::{Cancelled, Group, limit, reduced_cost};
use crate::job::{Outcome, Settings, Status};
use crate::lanes::{Lanes, Mask};
use crate::layout::row;
use crate::network::Terms;
use crate::optimal::keep_cheaper;
use crate::simd::{Simd, vectorized};

/// A linear arc's conductance over that of the softest curved one, which is about how much of the
/// error each proximal round removes.
const REACH: f64 = 100.0;
const MAX_ROUNDS: usize = 40;
/// The rounds end once no costly flow changes by more than this share of its aim.
const SETTLED: f64 = 1e-11;

pub fn operate<S: Simd>(group: &Group<S>, settings: &Settings) -> Result<Vec<Outcome>, Cancelled> {
    let cells = if settings.schedules { group.network.periods() * group.network.arcs() } else { 0 };
    let mut flows = group.zeros(cells);
    let cost = simulate(group, &mut flows)?;
    Ok(simulated(group, settings, cost, &flows, &vec![1; group.jobs]))
}

pub fn simulated<S: Simd>(
    group: &Group<S>,
    settings: &Settings,
    cost: Lanes<S>,
    flows: &[Lanes<S>],
    sweeps: &[u32],
) -> Vec<Outcome> {
    let outcome = |lane| {
        let mut outcome = Outcome::unsolved(group.network, settings, Status::Simulated);
        outcome.sweeps = sweeps[lane];
        keep_cheaper(&mut outcome, lane, cost, flows);
        outcome
    };
    (0..group.jobs).map(outcome).collect()
}

/// Gives the policy's cost, and fills `schedule` unless it is empty.
pub fn simulate<S: Simd>(
    group: &Group<S>,
    schedule: &mut [Lanes<S>],
) -> Result<Lanes<S>, Cancelled> {
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            let mut stage = StageQp::new(group.simd, &group.network.layout_alone);
            let mut keeper = WaterKeeper::new(group);
            let mut stored = group.initial.clone();
            let (mut terms, mut flows) = (Vec::new(), group.zeros(group.network.arcs()));
            let mut cost = group.splat(0.0);
            for period in 0..group.network.periods() {
                group.check()?;
                group.terms_without_future(period, &mut terms);
                shut_down(group, period, &stored, Mask::splat(group.simd, true), &mut flows);
                group.water(period, &stored, &mut stage.water);
                minimise_cost(group, period, &terms, &mut stage, &mut flows);
                keeper.rearrange(group, period, &[], false, &mut flows);
                cost += group.cost(period, &flows);
                group.carry_over(period, &flows, &mut stored);
                if !schedule.is_empty() {
                    schedule[row(period, flows.len())].copy_from_slice(&flows);
                }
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
    let linear = REACH * curved.map(|t| t.curvature.recip()).fold(scales.conductance(), f64::max);
    let mut prices = group.zeros(group.layout().stage_nodes());
    let mut running = Mask::splat(group.simd, true);
    for _ in 0..MAX_ROUNDS {
        for (a, (arc, _, size)) in group.arcs(period).enumerate() {
            let terms = &terms[a];
            let conductance =
                group.splat(if terms.curvature > 0.0 { terms.curvature.recip() } else { linear });
            let wish = flows[a].minus(conductance, reduced_cost(arc, terms, flows[a], &prices));
            let (lower, upper) = (group.splat(0.0), limit(arc, terms, size));
            stage.arcs[a] = StageArc { wish, conductance, lower, upper, usual: flows[a] };
        }
        running = running & stage.solve(terms, group.splat(scales.volume), &Future::NONE);
        let mut moving = Mask::splat(group.simd, false);
        for (a, arc) in group.layout().arcs.iter().enumerate() {
            if arc.costly {
                let scale = if terms[a].aim > 0.0 { terms[a].aim } else { scales.volume };
                moving = moving | (stage.flows[a] - flows[a]).abs().above(SETTLED * scale);
            }
            flows[a] = running.pick(stage.flows[a], flows[a]);
        }
        for (price, &change) in prices.iter_mut().zip(&stage.price_changes) {
            *price = running.pick(*price + change, *price);
        }
        running = running & moving;
        if !running.any() {
            break;
        }
    }
}
