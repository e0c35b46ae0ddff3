//! Rolling operation: each period, plan ahead on the forecast and carry out the first step.
//!
//! A plan knows the stored water and the present period's inflow, and no later inflow.
//!
//! With a cyclic reservoir the record is a circle, so the look-ahead runs on past its end into its
//! start. Those reservoirs start empty, the record is run twice, and the second run counts.

use std::ops::Range;

use super::Outcomes;
use crate::active::{self, keep_water};
use crate::barrier::{Barrier, Iterations, STEP_RULES};
use crate::group::{Cancelled, Costs, Group, Series};
use crate::job::{AllowedGap, Job, Outcome, Settings, Status};
use crate::lanes::{Lanes, Mask};
use crate::layout::{InvalidInput, require, row};
use crate::network::{Network, Terms};
use crate::simd::{Simd, vectorized};

/// A longer look-ahead is planned in this many blocks, which lengthen with distance.
const MAX_BLOCKS: usize = 36;
/// With no shortage price, money only breaks ties: a typical toll then counts as this share of the
/// typical price of water, which is also about the share of a target that it can cost.
const TIE_BREAKING_TOLL: f64 = 1e-5;
/// Such small tolls need a gap that is this share of the usual one.
const TIE_BREAKING_GAP: f64 = 1e-3;

pub fn check(job: &Job, settings: &Settings) -> Result<(), InvalidInput> {
    require(settings.look_ahead > 0, "the look-ahead must be at least one period")?;
    require(job.forecast.len() == job.inflow.len(), "the forecast must be periods by nodes")
}

pub fn operate<S: Simd>(
    group: &Group<S>,
    barrier: &mut Barrier<S>,
    settings: &Settings,
) -> Outcomes {
    let network = group.network;
    let mut outcomes = Outcome::unsolved(group, settings);
    let mut start = group.zeros(group.layout().reservoirs);
    if !network.cyclic.is_empty() {
        let first_run = run(group, &start, barrier, settings, &mut outcomes)?;
        start = active::end_storage(group, &first_run.1);
    }
    let (costs, schedule) = run(group, &start, barrier, settings, &mut outcomes)?;
    for (lane, outcome) in outcomes.iter_mut().enumerate() {
        outcome.status = Status::Simulated;
        outcome.start_storage = Lanes::column(&start, lane);
        outcome.set_schedule(lane, costs, if settings.schedules { &schedule } else { &[] });
    }
    Ok(outcomes)
}

/// Runs the record once, with the cyclic reservoirs at `start`. Gives the costs and the schedule,
/// or only its last period if no schedule is wanted.
fn run<S: Simd>(
    group: &Group<S>,
    start: &[Lanes<S>],
    barrier: &mut Barrier<S>,
    settings: &Settings,
    outcomes: &mut [Outcome],
) -> Result<(Costs<S>, Vec<Lanes<S>>), Cancelled> {
    let (network, periods) = (group.network, group.network.periods());
    let forecast = Series::gather(group.simd, group.jobs, |job| job.forecast);
    let breaks_ties = |lane| network.scales.toll > 0.0 && group.toll_weight.lane(lane) == 0.0;
    let tie_weight = TIE_BREAKING_TOLL * network.scales.price / network.scales.toll;
    let toll_weight = Mask::from_fn(group.simd, breaks_ties).select(tie_weight, group.toll_weight);
    let mut stored = active::initial_storage(group, start);
    let (mut costs, mut schedule) = (Costs::zero(group.simd), Vec::new());

    for period in 0..periods {
        let in_view = if network.cyclic.is_empty() { periods - period } else { periods };
        let blocks = blocks(period, settings.look_ahead.min(in_view));
        let window = network.retimed(lumped_terms(network, &blocks));
        let inflow = expected_inflow(group, &forecast, &blocks);
        let plan = Group { toll_weight, ..group.over(&window, inflow, stored.clone()) };
        // A plan is held to the same accuracy for each period as a whole solve.
        let floor = blocks.len() as f64 / periods as f64;
        let allowed_gap = |lane, shortage: f64, money: f64| {
            let gap =
                settings.tolerance * (shortage + toll_weight.lane(lane) * money.abs()).max(floor);
            if breaks_ties(lane) { gap * TIE_BREAKING_GAP } else { gap }
        };

        let mut flows = first_step(&plan, barrier, settings, &allowed_gap, outcomes)?;
        keep_water(&plan, &mut flows);

        costs += group.costs(period, &flows);
        group.carry_over(period, &flows, &mut stored);
        if !settings.schedules {
            schedule.clear();
        }
        schedule.extend_from_slice(&flows);
    }
    Ok((costs, schedule))
}

/// The first period's flows in the best plan. If the plan does not converge, or the period's own QP
/// is not solved, the flows are feasible all the same, and the period counts as failed.
fn first_step<S: Simd>(
    plan: &Group<S>,
    barrier: &mut Barrier<S>,
    settings: &Settings,
    allowed_gap: AllowedGap,
    outcomes: &mut [Outcome],
) -> Result<Vec<Lanes<S>>, Cancelled> {
    let mut flows = plan.zeros(plan.network.arcs());
    let mut open: Vec<_> = (0..plan.jobs.len()).collect();
    for rule in &STEP_RULES {
        let mut iterations = Iterations::start(plan, barrier, rule, |_| settings.max_sweeps);
        iterations.close_gap(&open, allowed_gap, outcomes)?;
        let found = active::forward(plan, &iterations.nominal(), &plan.initial, 1, &mut []);
        plan.mask(&open).copy(&found.last_flows, &mut flows);
        open.retain(|&lane| iterations.exhausted(lane) || found.failed_periods.lane(lane) > 0.0);
        if open.is_empty() {
            break;
        }
    }
    for lane in open {
        outcomes[lane].failed_periods += 1;
    }
    Ok(flows)
}

/// Cuts `span` periods from `first` into blocks. Each has one period, and the periods that are left
/// over are shared out among the blocks after the first in proportion to their distance.
fn blocks(first: usize, span: usize) -> Vec<Range<usize>> {
    let count = span.min(MAX_BLOCKS);
    let steps = (count - 1).max(1).pow(2);
    let edge = |k: usize| first + k + (span - count) * k.saturating_sub(1).pow(2) / steps;
    (0..count).map(|k| edge(k)..edge(k + 1)).collect()
}

/// A row of terms for each block, as if the block's flows were spread over it at the least cost.
fn lumped_terms(network: &Network, blocks: &[Range<usize>]) -> Vec<Terms> {
    let terms = |period: usize| network.terms(period % network.periods());
    let mut lumped = Vec::with_capacity(blocks.len() * network.arcs());
    for (k, block) in blocks.iter().enumerate() {
        for (a, &last) in terms(block.end - 1).iter().enumerate() {
            let over = |periods: Range<usize>| periods.map(move |period| &terms(period)[a]);
            lumped.push(if a < network.layout.reservoirs {
                // What is stored goes through all of the next block's evaporation at once.
                let kept = |next: &Range<usize>| over(next.start - 1..next.end - 1);
                let gain = blocks.get(k + 1).map_or(0.0, |n| kept(n).map(|t| t.gain).product());
                Terms { gain, ..last }
            } else if block.len() == 1 {
                last
            } else {
                let curved = over(block.clone()).filter(|terms| terms.curvature > 0.0);
                let conductance: f64 = curved.map(|terms| terms.curvature.recip()).sum();
                Terms {
                    limit: over(block.clone()).map(|terms| terms.limit).sum(),
                    target: over(block.clone()).map(|terms| terms.target).sum(),
                    curvature: if conductance > 0.0 { conductance.recip() } else { 0.0 },
                    toll: over(block.clone()).map(|terms| terms.toll).sum::<f64>()
                        / block.len() as f64,
                    ..last
                }
            });
        }
    }
    lumped
}

/// The first period's true inflow, and the forecast's sum over each later block.
fn expected_inflow<'a, S: Simd>(
    group: &Group<S>,
    forecast: &Series<S>,
    blocks: &[Range<usize>],
) -> Series<'a, S> {
    let nodes = group.network.nodes();
    let (mut inflow, mut expected) = (group.zeros(blocks.len() * nodes), group.zeros(nodes));
    vectorized(
        group.simd,
        #[inline(always)]
        || {
            group.inflow.read(group.simd, blocks[0].start, &mut inflow[..nodes]);
            for (k, block) in blocks.iter().enumerate().skip(1) {
                for period in block.clone() {
                    forecast.read(group.simd, period % group.network.periods(), &mut expected);
                    for (sum, &volume) in inflow[row(k, nodes)].iter_mut().zip(&expected) {
                        *sum += volume;
                    }
                }
            }
        },
    );
    Series::ByLane(inflow)
}

#[cfg(test)]
mod tests {
    use super::{MAX_BLOCKS, blocks};

    #[test]
    fn blocks_tile_the_look_ahead_and_start_with_one_period() {
        for span in 1..800 {
            let blocks = blocks(5, span);
            assert_eq!(blocks.len(), span.min(MAX_BLOCKS));
            assert_eq!(blocks[0], 5..6);
            assert_eq!(blocks[blocks.len() - 1].end, 5 + span);
            assert!(blocks.windows(2).all(|two| two[0].end == two[1].start && !two[1].is_empty()));
        }
    }
}
