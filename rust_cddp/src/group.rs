//! Jobs that share a network, side by side in SIMD lanes.

use std::ops::AddAssign;

use crate::arc::{limit, shortage};
use crate::job::Job;
use crate::lanes::{Lanes, Mask};
use crate::layout::{Arc, Layout, row};
use crate::network::{Network, Terms};
use crate::simd::{Simd, vectorized};

/// Says whether to give up. Once it has said so, it must go on saying so.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

#[derive(Debug, PartialEq, Eq)]
pub struct Cancelled;

/// How far the flow bound lies above the flows, so that the barrier on it hardly pushes them.
const FLOW_BOUND_MARGIN: f64 = 4.0;
/// A limit this many times the basin's water is a way of writing "no limit".
const AS_GOOD_AS_UNLIMITED: f64 = 1e7;

/// A network of up to this many nodes asks whether to stop once in this many periods.
const SMALL_NETWORK: usize = 32;
const STOP_INTERVAL: usize = 64;

#[derive(Clone)]
pub struct Group<'a, S: Simd> {
    pub simd: S,
    pub network: &'a Network,
    /// One for each of the first lanes. The others repeat the last, and nothing waits for them.
    pub jobs: &'a [Job<'a>],
    pub inflow: Series<'a, S>,
    /// (arcs,)
    pub sizes: Vec<Lanes<S>>,
    /// (reservoirs,): the stored water that reaches the first period.
    pub initial: Vec<Lanes<S>>,
    /// What a unit of money counts in the objective: 1 / shortage price.
    pub toll_weight: Lanes<S>,
    /// More than any arc needs to carry (a "big M"). The sweeps use it in place of limits that are
    /// larger, or infinite. The proof does not rely on it.
    pub flow_bound: Lanes<S>,
    pub stop: Stop<'a>,
}

/// The two parts of the objective.
#[derive(Clone, Copy)]
pub struct Costs<S: Simd> {
    pub shortage: Lanes<S>,
    pub money: Lanes<S>,
}

impl<S: Simd> Costs<S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self { shortage: Lanes::splat(simd, 0.0), money: Lanes::splat(simd, 0.0) }
    }

    #[inline(always)]
    pub fn add_arc(&mut self, arc: &Arc, terms: &Terms, flow: Lanes<S>) {
        if arc.costly {
            self.shortage += shortage(terms, flow);
            if arc.tolled {
                self.money = self.money.add_product(flow, terms.toll);
            }
        }
    }
}

impl<S: Simd> AddAssign for Costs<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.shortage += other.shortage;
        self.money += other.money;
    }
}

/// A value for each period and node.
#[derive(Clone)]
pub enum Series<'a, S: Simd> {
    /// The same in every lane.
    Common(&'a [f64]),
    ByLane(Vec<Lanes<S>>),
}

impl<'a, S: Simd> Series<'a, S> {
    pub fn gather(simd: S, jobs: &[Job<'a>], series: fn(&Job<'a>) -> &'a [f64]) -> Self {
        let first = series(&jobs[0]);
        if jobs.iter().all(|job| std::ptr::eq(series(job), first)) {
            return Self::Common(first);
        }
        Self::ByLane(interleave(simd, jobs, series))
    }

    /// Fills `values`, which has one entry for each node.
    #[inline(always)]
    pub fn read(&self, simd: S, period: usize, values: &mut [Lanes<S>]) {
        let cells = row(period, values.len());
        match self {
            Self::Common(series) => {
                for (value, &common) in values.iter_mut().zip(&series[cells]) {
                    *value = Lanes::splat(simd, common);
                }
            }
            Self::ByLane(series) => values.copy_from_slice(&series[cells]),
        }
    }
}

/// Puts each job's array in its lane.
fn interleave<'a, S: Simd>(
    simd: S,
    jobs: &[Job<'a>],
    field: fn(&Job<'a>) -> &'a [f64],
) -> Vec<Lanes<S>> {
    Lanes::interleave(simd, &jobs.iter().map(field).collect::<Vec<_>>())
}

impl<'a, S: Simd> Group<'a, S> {
    pub fn new(simd: S, jobs: &'a [Job<'a>], stop: Stop<'a>) -> Self {
        let job = |lane: usize| &jobs[lane.min(jobs.len() - 1)];
        let group = Self {
            simd,
            network: jobs[0].network,
            jobs,
            inflow: Series::gather(simd, jobs, |job| job.inflow),
            sizes: interleave(simd, jobs, |job| job.sizes),
            initial: interleave(simd, jobs, |job| job.initial),
            toll_weight: Lanes::from_fn(simd, |lane| job(lane).shortage_price.recip()),
            flow_bound: Lanes::splat(simd, 0.0),
            stop,
        };
        group.with_flow_bound()
    }

    /// The same designs over other periods.
    pub fn over(
        &self,
        network: &'a Network,
        inflow: Series<'a, S>,
        initial: Vec<Lanes<S>>,
    ) -> Self {
        Self { network, inflow, initial, sizes: self.sizes.clone(), ..*self }.with_flow_bound()
    }

    fn with_flow_bound(self) -> Self {
        let flow_bound = vectorized(
            self.simd,
            #[inline(always)]
            || self.largest_useful_flow() * FLOW_BOUND_MARGIN,
        );
        Self { flow_bound, ..self }
    }

    /// Flow round a loop needs no water of its own. It pays when it serves a demand on the way,
    /// up to the demand's target, and when it earns money, up to the loop's limits.
    #[inline(always)]
    fn largest_useful_flow(&self) -> Lanes<S> {
        let (network, zero) = (self.network, self.splat(0.0));
        let (water, total_inflow) = self.most_water(zero);
        let mut circling = zero + network.scales.total_target;
        if self.layout().has_earning_loop {
            let unlimited = (water + circling) * AS_GOOD_AS_UNLIMITED;
            let mut most = zero;
            for period in 0..network.periods() {
                let mut sum = zero;
                for (arc, terms, size) in self.arcs(period) {
                    if arc.on_loop {
                        let limit = limit(arc, terms, size);
                        sum += limit.less_than(unlimited).select(limit, 0.0);
                    }
                }
                most = most.max(sum);
            }
            circling += most;
        }
        if network.cyclic.is_empty() {
            return water + circling;
        }
        // Cyclic reservoirs choose their own start, but need no more than is ever moved.
        let moved = total_inflow.add_product(circling, network.periods() as f64);
        let mut room = zero;
        for (arc, terms, size) in self.arcs(network.periods() - 1).take(self.initial.len()) {
            room += limit(arc, terms, size);
        }
        self.most_water(room.min(moved + water)).0 + circling
    }

    /// The most water that the basin can hold in any one period, if it starts with `extra` more
    /// than its initial storage, and the sum of all positive inflows.
    #[inline(always)]
    fn most_water(&self, extra: Lanes<S>) -> (Lanes<S>, Lanes<S>) {
        let (mut held, mut most, mut total) = (extra, self.splat(0.0), self.splat(0.0));
        let mut inflow = self.zeros(self.network.nodes());
        for &storage in &self.initial {
            held += storage;
        }
        for period in 0..self.network.periods() {
            self.inflow.read(self.simd, period, &mut inflow);
            for &volume in &inflow {
                held += volume.max(0.0);
                total += volume.max(0.0);
            }
            most = most.max(held);
            let mut room = self.splat(0.0);
            for (arc, terms, size) in self.arcs(period).take(self.initial.len()) {
                room += limit(arc, terms, size);
            }
            held = held.min(room);
        }
        (most, total)
    }

    #[inline(always)]
    pub fn check(&self) -> Result<(), Cancelled> {
        if self.stopped() { Err(Cancelled) } else { Ok(()) }
    }

    /// Whether a sweep should end at its `step`. Asking takes a share of a small network's period,
    /// so it asks only now and then; a period of hundreds of reservoirs takes a tenth of a second.
    /// A sweep that ends early leaves nonsense behind, so call `check` before trusting a result.
    #[inline(always)]
    pub fn stops_at(&self, step: usize) -> bool {
        (step.is_multiple_of(STOP_INTERVAL) || self.layout().nodes > SMALL_NETWORK)
            && self.stopped()
    }

    #[inline(always)]
    pub fn stopped(&self) -> bool {
        (self.stop)()
    }

    #[inline(always)]
    pub fn layout(&self) -> &'a Layout {
        &self.network.layout
    }

    #[inline(always)]
    pub fn splat(&self, value: f64) -> Lanes<S> {
        Lanes::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn zeros(&self, count: usize) -> Vec<Lanes<S>> {
        vec![self.splat(0.0); count]
    }

    /// True in the listed lanes.
    pub fn mask(&self, lanes: &[usize]) -> Mask<S> {
        Mask::from_fn(self.simd, |lane| lanes.contains(&lane))
    }

    /// A typical price of water: that of shortage, or of money where that counts for more.
    #[inline(always)]
    pub fn price_scale(&self) -> Lanes<S> {
        (self.toll_weight * self.network.scales.toll).max(self.network.scales.price)
    }

    /// A typical flow for each unit of price.
    #[inline(always)]
    pub fn conductance_scale(&self) -> Lanes<S> {
        self.splat(self.network.scales.volume) / self.price_scale()
    }

    /// Each arc with its terms in `period` and its size.
    #[inline(always)]
    pub fn arcs(
        &self,
        period: usize,
    ) -> impl DoubleEndedIterator<Item = (&Arc, &Terms, Lanes<S>)> + ExactSizeIterator {
        let arcs = self.layout().arcs.iter().zip(self.network.terms(period)).zip(&self.sizes);
        arcs.map(|((arc, terms), &size)| (arc, terms, size))
    }

    /// The period's terms for `Network::single_period`: what is stored goes nowhere.
    #[inline(always)]
    pub fn terms_without_future(&self, period: usize, terms: &mut Vec<Terms>) {
        terms.clear();
        terms.extend_from_slice(self.network.terms(period));
        for storage in &mut terms[..self.layout().reservoirs] {
            storage.gain = 0.0;
        }
    }

    /// Fills `water` with what each node has in `period`: its inflow and the `stored` water.
    #[inline(always)]
    pub fn water(&self, period: usize, stored: &[Lanes<S>], water: &mut [Lanes<S>]) {
        self.inflow.read(self.simd, period, water);
        for (water, &stored) in water.iter_mut().zip(stored) {
            *water += stored;
        }
    }

    /// Fills `stored` with what of a period's storage reaches the next one.
    #[inline(always)]
    pub fn carry_over(&self, period: usize, flows: &[Lanes<S>], stored: &mut [Lanes<S>]) {
        for ((stored, &flow), terms) in stored.iter_mut().zip(flows).zip(self.network.terms(period))
        {
            *stored = flow * terms.gain;
        }
    }

    #[inline(always)]
    pub fn costs(&self, period: usize, flows: &[Lanes<S>]) -> Costs<S> {
        let mut costs = Costs::zero(self.simd);
        for ((arc, terms, _), &flow) in self.arcs(period).zip(flows) {
            costs.add_arc(arc, terms, flow);
        }
        costs
    }

    /// `shortage + money / shortage price`
    #[inline(always)]
    pub fn objective(&self, costs: Costs<S>) -> Lanes<S> {
        costs.shortage + costs.money * self.toll_weight
    }
}
