//! Jobs that share a network, side by side in SIMD lanes.

use crate::job::Job;
use crate::lanes::Lanes;
use crate::layout::{Arc, Layout, row};
use crate::network::{Network, Terms};
use crate::simd::{Simd, vectorized};

/// Says whether to give up. Once it has said so, it must go on saying so.
pub type Stop<'a> = &'a (dyn Fn() -> bool + Sync);

#[derive(Debug, PartialEq, Eq)]
pub struct Cancelled;

pub struct Group<'a, S: Simd> {
    pub simd: S,
    pub network: &'a Network,
    /// The lanes that hold a job. The others repeat the last one, and nothing waits for them.
    pub jobs: usize,
    pub inflow: Series<'a, S>,
    /// (arcs,)
    pub sizes: Vec<Lanes<S>>,
    /// (reservoirs,)
    pub initial: Vec<Lanes<S>>,
    /// More than any arc needs to carry. It stands in for limits that are larger, or infinite.
    pub flood: Lanes<S>,
    stop: Stop<'a>,
}

/// A value for each period and node.
pub enum Series<'a, S: Simd> {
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

fn interleave<'a, S: Simd>(
    simd: S,
    jobs: &[Job<'a>],
    field: fn(&Job<'a>) -> &'a [f64],
) -> Vec<Lanes<S>> {
    let lanes: Vec<_> = (0..S::LANES).map(|k| field(&jobs[k.min(jobs.len() - 1)])).collect();
    (0..lanes[0].len()).map(|i| Lanes::from_fn(simd, |lane| lanes[lane][i])).collect()
}

impl<'a, S: Simd> Group<'a, S> {
    pub fn of(simd: S, jobs: &[Job<'a>], stop: Stop<'a>) -> Self {
        let group = Self {
            simd,
            network: jobs[0].network,
            jobs: jobs.len(),
            inflow: Series::gather(simd, jobs, |job| job.inflow),
            sizes: interleave(simd, jobs, |job| job.sizes),
            initial: interleave(simd, jobs, |job| job.initial),
            flood: Lanes::splat(simd, 0.0),
            stop,
        };
        group.with_flood()
    }

    /// The same designs over other periods.
    pub fn over(
        &self,
        network: &'a Network,
        inflow: Series<'a, S>,
        initial: Vec<Lanes<S>>,
    ) -> Self {
        Self { network, inflow, initial, sizes: self.sizes.clone(), ..*self }.with_flood()
    }

    fn with_flood(self) -> Self {
        let flood = vectorized(
            self.simd,
            #[inline(always)]
            || (self.most_water() + self.network.scales.wanted) * 4.0,
        );
        Self { flood, ..self }
    }

    #[inline(always)]
    pub fn check(&self) -> Result<(), Cancelled> {
        if (self.stop)() { Err(Cancelled) } else { Ok(()) }
    }

    /// Whether a sweep should end at `period`. A single sweep of a large study takes seconds.
    #[inline(always)]
    pub fn stops_at(&self, period: usize) -> bool {
        period % 128 == 127 && (self.stop)()
    }

    /// The most water that the basin can hold in any one period.
    #[inline(always)]
    fn most_water(&self) -> Lanes<S> {
        let (mut held, mut most) = (self.splat(0.0), self.splat(0.0));
        let mut inflow = self.zeros(self.network.nodes());
        for &storage in &self.initial {
            held += storage;
        }
        for period in 0..self.network.periods() {
            self.inflow.read(self.simd, period, &mut inflow);
            for &volume in &inflow {
                held += volume;
            }
            most = most.max(held);
            let mut room = self.splat(0.0);
            for (arc, terms, size) in self.arcs(period).take(self.initial.len()) {
                room += limit(arc, terms, size);
            }
            held = held.min(room);
        }
        most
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

    /// Each arc with its terms in `period` and its size.
    #[inline(always)]
    pub fn arcs(
        &self,
        period: usize,
    ) -> impl DoubleEndedIterator<Item = (&Arc, &Terms, Lanes<S>)> + ExactSizeIterator {
        let arcs = self.layout().arcs.iter().zip(self.network.terms(period)).zip(&self.sizes);
        arcs.map(|((arc, terms), &size)| (arc, terms, size))
    }

    /// The period's terms as if it were the last: what is stored goes nowhere.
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

    /// What of a period's storage reaches the next one.
    #[inline(always)]
    pub fn carry_over(&self, period: usize, flows: &[Lanes<S>], stored: &mut [Lanes<S>]) {
        for ((stored, &flow), terms) in stored.iter_mut().zip(flows).zip(self.network.terms(period))
        {
            *stored = flow * terms.gain;
        }
    }

    #[inline(always)]
    pub fn cost(&self, period: usize, flows: &[Lanes<S>]) -> Lanes<S> {
        let mut total = self.splat(0.0);
        for ((arc, terms, _), &flow) in self.arcs(period).zip(flows) {
            if arc.costly {
                total += cost(terms, flow);
            }
        }
        total
    }
}

#[inline(always)]
pub fn limit<S: Simd>(arc: &Arc, terms: &Terms, size: Lanes<S>) -> Lanes<S> {
    (size * terms.limit - arc.reserve).max(0.0)
}

#[inline(always)]
pub fn cost<S: Simd>(terms: &Terms, flow: Lanes<S>) -> Lanes<S> {
    let miss = flow - terms.aim;
    (flow * terms.toll).plus(miss * (0.5 * terms.curvature), miss)
}

/// The value of the water that a unit of flow takes, less that of the water it brings.
#[inline(always)]
pub fn price_drop<S: Simd>(arc: &Arc, terms: &Terms, prices: &[Lanes<S>]) -> Lanes<S> {
    prices[arc.source].minus(prices[arc.destination], terms.gain)
}

/// What one more unit of flow would cost, water included.
#[inline(always)]
pub fn reduced_cost<S: Simd>(
    arc: &Arc,
    terms: &Terms,
    flow: Lanes<S>,
    prices: &[Lanes<S>],
) -> Lanes<S> {
    let drop = price_drop(arc, terms, prices);
    if arc.costly { (drop + terms.toll).plus(flow - terms.aim, terms.curvature) } else { drop }
}

/// Books `flow` as leaving the arc's source and arriving at its destination.
#[inline(always)]
pub fn draw<S: Simd>(arc: &Arc, terms: &Terms, flow: Lanes<S>, drawn: &mut [Lanes<S>]) {
    drawn[arc.source] += flow;
    if terms.gain != 0.0 {
        drawn[arc.destination] = drawn[arc.destination].minus(flow, terms.gain);
    }
}
