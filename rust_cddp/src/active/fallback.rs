//! Flows that are feasible without a solve, because rivers have no limit.

use crate::arc::{add_outflow, limit};
use crate::group::Group;
use crate::lanes::{Lanes, Mask};
use crate::layout::ArcKind;
use crate::simd::Simd;

/// Gives the `failed` lanes a period with every link closed. Reservoirs fill, unless some node has a
/// negative inflow: then they pass on all of their inflow, which is known to meet every loss.
#[cold]
pub fn fall_back<S: Simd>(
    group: &Group<S>,
    period: usize,
    stored: &[Lanes<S>],
    failed: Mask<S>,
    flows: &mut [Lanes<S>],
) {
    let layout = group.layout();
    let mut water = group.zeros(layout.stage_nodes());
    group.water(period, &[], &mut water[..layout.nodes]);
    let never = Mask::splat(group.simd, false);
    let losing = water.iter().fold(never, |losing, inflow| losing | inflow.less_than(0.0));
    group.water(period, stored, &mut water[..layout.nodes]);
    let mut safe = group.zeros(flows.len());
    for (a, (arc, terms, _)) in group.arcs(period).enumerate() {
        if arc.kind == ArcKind::River {
            safe[a] = water[arc.source].max(0.0);
            if let Some((storage, terms, size)) = group.arcs(period).nth(arc.source)
                && arc.source < layout.reservoirs
            {
                let kept = losing.select(safe[a].min(stored[arc.source]), safe[a]);
                safe[arc.source] = kept.min(limit(storage, terms, size));
                safe[a] = safe[a] - safe[arc.source];
            }
            add_outflow(arc, terms, -safe[a], &mut water);
        }
    }
    failed.copy(&safe, flows);
}

/// Adds each reservoir's `extra` water to its river, and to every river below.
#[cold]
pub fn spill<S: Simd>(group: &Group<S>, period: usize, extra: &[Lanes<S>], flows: &mut [Lanes<S>]) {
    let mut water = group.zeros(group.layout().stage_nodes());
    water[..extra.len()].copy_from_slice(extra);
    for ((arc, terms, _), flow) in group.arcs(period).zip(flows) {
        if arc.kind == ArcKind::River {
            *flow += water[arc.source];
            add_outflow(arc, terms, -water[arc.source], &mut water);
        }
    }
}
