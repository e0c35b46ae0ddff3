//! Makes cyclic reservoirs end with what they start with.
//!
//! Ending higher is easily mended, by spilling the excess in the last period. Ending lower would be
//! free water, so the sweep is then run again from a lower start. A start of 0 always closes.
//!
//! A `start` has an entry for each reservoir: its storage before the first period if it is cyclic,
//! and 0 if not.

use super::{Nominal, Sweep, forward, spill};
use crate::arc::limit;
use crate::group::Group;
use crate::lanes::{Lanes, Mask};
use crate::simd::Simd;

/// The cycle is closed within this share of the storage plus the typical volume or, if that is
/// less, of the sum of the last period's flows.
const CLOSURE: f64 = 1e-12;
/// A nominal storage under this share of the typical volume is only the barrier's distance from 0.
const EMPTY: f64 = 1e-10;
/// An excess under this share of the flow bound is the stage QPs' rounding, and not worth a lap.
const LEAST_EXCESS: f64 = 1e-10;
/// After a sweep that ends short, the start is lowered by a multiple of the deficit: first this
/// much, and then its square, its cube and so on.
const BACK_OFF: f64 = 4.0;
/// The sweeps after which every cyclic reservoir starts empty.
const MAX_ATTEMPTS: usize = 10;

/// The last storage of `schedule`, as a `start`.
pub fn end_storage<S: Simd>(group: &Group<S>, schedule: &[Lanes<S>]) -> Vec<Lanes<S>> {
    let last_flows = &schedule[schedule.len() - group.network.arcs()..];
    let mut storage = group.zeros(group.layout().reservoirs);
    for &r in &group.network.cyclic {
        storage[r] = last_flows[r];
    }
    storage
}

/// The stored water that reaches the first period.
pub fn initial_storage<S: Simd>(group: &Group<S>, start: &[Lanes<S>]) -> Vec<Lanes<S>> {
    let (mut initial, terms) =
        (group.initial.clone(), group.network.terms(group.network.periods() - 1));
    for &r in &group.network.cyclic {
        initial[r] = start[r] * terms[r].gain;
    }
    initial
}

/// A forward sweep over the whole horizon, after which the cycles of the `wanted` lanes are closed.
pub fn forward_round_cycle<S: Simd>(
    group: &Group<S>,
    nominal: &Nominal<S>,
    wanted: Mask<S>,
    schedule: &mut [Lanes<S>],
) -> Sweep<S> {
    let periods = group.network.periods();
    let mut start = end_storage(group, nominal.flows);
    for (start, (arc, terms, size)) in start.iter_mut().zip(group.arcs(periods - 1)) {
        let empty = start.less_than(EMPTY * group.network.scales.volume);
        *start = empty.select(0.0, start.max(0.0).min(limit(arc, terms, size)));
    }
    let (mut attempts, mut back_off) = (0, BACK_OFF);
    loop {
        let mut sweep = forward(group, nominal, &initial_storage(group, &start), periods, schedule);
        let last_total = sweep.last_flows.iter().fold(group.splat(0.0), |sum, &x| sum + x);
        attempts += 1;
        let mut open = Mask::splat(group.simd, false);
        for &r in &group.network.cyclic {
            let deficit = start[r] - sweep.last_flows[r];
            let tolerance = (start[r] + group.network.scales.volume).min(last_total) * CLOSURE;
            let short = wanted & deficit.greater_than(tolerance);
            start[r] = short.select((start[r] - deficit * back_off).max(0.0), start[r]);
            open = open | short;
        }
        if !open.any() || group.stopped() {
            spill_excess(group, &start, &mut sweep.last_flows);
            spill_excess(group, &start, schedule);
            return sweep;
        }
        if attempts == MAX_ATTEMPTS {
            open.copy(&group.zeros(start.len()), &mut start);
        }
        back_off *= BACK_OFF;
    }
}

/// Spills, in the last period of `schedule`, what a cyclic reservoir holds above its `start`.
pub fn spill_excess<S: Simd>(group: &Group<S>, start: &[Lanes<S>], schedule: &mut [Lanes<S>]) {
    let network = group.network;
    if network.cyclic.is_empty() || schedule.is_empty() {
        return;
    }
    let first_of_last = schedule.len() - network.arcs();
    let (flows, mut excess) = (&mut schedule[first_of_last..], group.zeros(start.len()));
    for &r in &network.cyclic {
        excess[r] = (flows[r] - start[r]).max(0.0);
        flows[r] = flows[r].min(start[r]);
    }
    spill(group, network.periods() - 1, &excess, flows);
}

/// Moves `start` up to the schedule's last storage, and fills `extra` with the water that the first
/// period gains by that. Gives the lanes that gain any.
pub fn carry_round<S: Simd>(
    group: &Group<S>,
    schedule: &mut [Lanes<S>],
    start: &mut [Lanes<S>],
    extra: &mut [Lanes<S>],
) -> Mask<S> {
    let network = group.network;
    let mut gaining = Mask::splat(group.simd, false);
    extra.fill(group.splat(0.0));
    for &r in &network.cyclic {
        let end = schedule.len() - network.arcs() + r;
        let excess = schedule[end] - start[r];
        let over = excess.greater_than(group.flow_bound * LEAST_EXCESS);
        if over.any() {
            start[r] += raise_level(group, r, over.select(excess, 0.0), schedule);
            let gain = network.terms(network.periods() - 1)[r].gain;
            extra[r] = over.select((schedule[end] - start[r]).max(0.0) * gain, 0.0);
            start[r] = over.select(schedule[end], start[r]);
            gaining = gaining | over;
        }
    }
    gaining
}

/// A reservoir that gains `excess` on each lap would rise until it is full at some time, or until
/// evaporation takes the gain. This raises it to there at once, and gives the rise of its start.
fn raise_level<S: Simd>(
    group: &Group<S>,
    r: usize,
    excess: Lanes<S>,
    schedule: &mut [Lanes<S>],
) -> Lanes<S> {
    let (network, arc) = (group.network, &group.layout().arcs[r]);
    let periods = network.periods();
    let limit_in = |period: usize| limit(arc, &network.terms(period)[r], group.sizes[r]);
    // The share of a rise at the start that is left in each period.
    let (mut left, mut shares) = (1.0, Vec::with_capacity(periods));
    for period in 0..periods {
        left *= network.terms((period + periods - 1) % periods)[r].gain;
        shares.push(left);
    }
    let mut rise = (excess / (1.0 - left)).min(limit_in(periods - 1));
    for (period, &share) in shares.iter().enumerate() {
        rise = ((limit_in(period) - schedule[period * network.arcs() + r]) / share).min(rise);
    }
    let rise = excess.greater_than(0.0).select(rise.max(0.0), 0.0);
    for (period, &share) in shares.iter().enumerate() {
        let storage = &mut schedule[period * network.arcs() + r];
        *storage = (*storage + rise * share).min(limit_in(period));
    }
    rise
}
