//! Rolling operation: each period, plan ahead on the forecast and carry out the first step.
//!
//! A plan knows the stored water and the present period's inflow, and no later inflow.

use std::ops::Range;

use crate::active::{self, keep_water};
use crate::barrier::Barrier;
use crate::descent::{Descent, TEMPERS};
use crate::group::{Cancelled, Group, Series};
use crate::job::{Outcome, Settings};
use crate::lanes::{Lanes, Mask};
use crate::layout::row;
use crate::network::{Network, Terms};
use crate::simd::{Simd, vectorized};
use crate::standard::simulated;

/// A longer look-ahead is planned in this many blocks, which lengthen with distance.
const MAX_BLOCKS: usize = 36;

pub fn operate<S: Simd>(
    group: &Group<S>,
    forecast: &Series<S>,
    look_ahead: usize,
    barrier: &mut Barrier<S>,
    settings: &Settings,
) -> Result<Vec<Outcome>, Cancelled> {
    let (network, periods) = (group.network, group.network.periods());
    let mut schedule = Vec::new();
    let mut stored = group.initial.clone();
    let mut cost = group.splat(0.0);
    let mut sweeps = vec![0u32; group.jobs];

    for period in 0..periods {
        let blocks = blocks(period, look_ahead.min(periods - period));
        let window = network.retimed(lumped_terms(network, &blocks));
        let inflow = expected_inflow(group, forecast, &blocks);
        let plan = group.over(&window, inflow, stored.clone());
        // A plan is held to the same accuracy for each period as a whole solve.
        let share = blocks.len() as f64 / periods as f64;
        let accuracy = Settings { cost_floor: settings.cost_floor * share, ..settings.clone() };

        let mut flows = first_step(&plan, barrier, &accuracy, &mut sweeps)?;
        keep_water(&plan, &mut flows);

        cost += group.cost(period, &flows);
        group.carry_over(period, &flows, &mut stored);
        if settings.schedules {
            schedule.extend_from_slice(&flows);
        }
    }
    Ok(simulated(group, settings, cost, &schedule, &sweeps))
}

/// The first period's flows in the best plan.
fn first_step<S: Simd>(
    plan: &Group<S>,
    barrier: &mut Barrier<S>,
    settings: &Settings,
    sweeps: &mut [u32],
) -> Result<Vec<Lanes<S>>, Cancelled> {
    let mut flows = plan.zeros(plan.network.arcs());
    let mut found = flows.clone();
    let mut open: Vec<_> = (0..plan.jobs).collect();
    for temper in &TEMPERS {
        let mut descent = Descent::start(plan, barrier, temper, |_| settings.max_sweeps);
        descent.close_gap(&open, |cost| settings.allowed_gap(cost), sweeps)?;
        let guide = descent.barrier.settle(plan);
        active::forward(plan, &guide, 1, &mut found);
        let fresh = Mask::from_fn(plan.simd, |lane| open.contains(&lane));
        for (flow, &found) in flows.iter_mut().zip(&found) {
            *flow = fresh.pick(found, *flow);
        }
        open.retain(|&lane| descent.is_spent(lane));
        if open.is_empty() {
            break;
        }
    }
    Ok(flows)
}

/// Cuts `span` periods from `first` into blocks. The first block is one period.
fn blocks(first: usize, span: usize) -> Vec<Range<usize>> {
    let count = span.min(MAX_BLOCKS);
    let steps = (count - 1).max(1).pow(2);
    let edge = |k: usize| first + k + (span - count) * k.saturating_sub(1).pow(2) / steps;
    (0..count).map(|k| edge(k)..edge(k + 1)).collect()
}

/// A row of terms for each block, as if the block's flows were spread over it at the least cost.
fn lumped_terms(network: &Network, blocks: &[Range<usize>]) -> Vec<Terms> {
    let mut lumped = Vec::with_capacity(blocks.len() * network.arcs());
    for (k, block) in blocks.iter().enumerate() {
        for (a, &last) in network.terms(block.end - 1).iter().enumerate() {
            let over = |periods: Range<usize>| periods.map(move |period| &network.terms(period)[a]);
            lumped.push(if a < network.layout.reservoirs {
                let kept = |next: &Range<usize>| over(next.start - 1..next.end - 1);
                let gain = blocks.get(k + 1).map_or(0.0, |n| kept(n).map(|t| t.gain).product());
                Terms { gain, ..last }
            } else if block.len() == 1 {
                last
            } else {
                let curved = over(block.clone()).filter(|terms| terms.curvature > 0.0);
                let softness: f64 = curved.map(|terms| terms.curvature.recip()).sum();
                Terms {
                    limit: over(block.clone()).map(|terms| terms.limit).sum(),
                    aim: over(block.clone()).map(|terms| terms.aim).sum(),
                    curvature: if softness > 0.0 { softness.recip() } else { 0.0 },
                    ..last
                }
            });
        }
    }
    lumped
}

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
                    forecast.read(group.simd, period, &mut expected);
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
