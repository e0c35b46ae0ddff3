//! Takes a group of runs through the record, period by period.

use super::objective::Objective;
use super::period::PeriodSolver;
use super::rules::LaneRules;
use super::trial::Programme;
use super::working_sets::WorkingSets;
use super::{Run, Simulated, Simulation};
use crate::arc::{limit, shortage};
use crate::group::Cancelled;
use crate::lanes::Lanes;
use crate::layout::row;
use crate::simd::{Simd, vectorized};

/// Stands for no limit, so that a rule's share of 0 closes the arc and any other leaves it open.
const UNLIMITED: f64 = 1e100;
/// A reservoir smaller than this share of the basin's room is balanced as if it were that large.
const LEAST_ROOM: f64 = 1e-3;
/// Rivers and links are this much less curved than a reservoir that held all of the basin's room.
/// So they hardly disturb the balance between reservoirs, and still split a flow between equal paths.
const PATH_SOFTNESS: f64 = 16.0;

pub fn simulate<S: Simd>(
    simd: S,
    simulation: &Simulation,
    runs: &[Run],
    sets: &mut WorkingSets,
) -> Result<Vec<Simulated>, Cancelled> {
    vectorized(
        simd,
        #[inline(always)]
        || {
            let (network, objective) = (runs[0].network, &runs[0].simulator.objective);
            let mut solver = PeriodSolver::new(simd, objective, sets, runs.len());
            let mut basin = Basin::new(simd, simulation, runs);
            let mut start = gather(simd, runs, |run| run.initial);
            for &reservoir in &network.cyclic {
                start[reservoir] = Lanes::splat(simd, 0.0);
            }
            // A first run through the record finds the storage that cyclic reservoirs start with.
            let mut counts = network.cyclic.is_empty();
            loop {
                let mut sums = Sums::new(simd, runs, counts && simulation.schedules);
                basin.storage.copy_from_slice(&start);
                for period in 0..network.periods() {
                    basin.set_programme(period);
                    solver.solve(&basin.programme, &basin.carried, simulation.stop)?;
                    basin.storage.copy_from_slice(&solver.flows[..start.len()]);
                    sums.add(&runs[0], period, &solver.flows);
                }
                if counts {
                    return Ok(sums.outcomes(&start, &solver.failures));
                }
                for &reservoir in &network.cyclic {
                    start[reservoir] = basin.storage[reservoir];
                }
                counts = true;
            }
        },
    )
}

/// Puts each run's `field` in its lane. The lanes past the last run repeat it.
fn gather<'a, S: Simd>(
    simd: S,
    runs: &[Run<'a>],
    field: fn(&Run<'a>) -> &'a [f64],
) -> Vec<Lanes<S>> {
    let value = |i: usize, lane: usize| field(&runs[lane.min(runs.len() - 1)])[i];
    (0..field(&runs[0]).len()).map(|i| Lanes::from_fn(simd, |lane| value(i, lane))).collect()
}

/// The runs' basins, as they stand at the start of a period.
struct Basin<'a, S: Simd> {
    simd: S,
    runs: &'a [Run<'a>],
    objective: &'a Objective,
    same_inflow: bool,
    rules: LaneRules<'a, S>,
    /// (arcs,) each
    sizes: Vec<Lanes<S>>,
    unruled_limits: Vec<Lanes<S>>,
    /// (reservoirs,) each
    first_retained: Vec<Lanes<S>>,
    storage: Vec<Lanes<S>>,
    /// What evaporation leaves of the storage.
    carried: Vec<Lanes<S>>,
    programme: Programme<'a, S>,
}

impl<'a, S: Simd> Basin<'a, S> {
    #[inline(always)]
    fn new(simd: S, simulation: &Simulation<'a>, runs: &'a [Run<'a>]) -> Self {
        let (network, objective) = (runs[0].network, &runs[0].simulator.objective);
        let sizes = gather(simd, runs, |run| run.sizes);
        let mut usable = sizes[..network.layout.reservoirs].to_vec();
        for (size, arc) in usable.iter_mut().zip(&network.layout.arcs) {
            *size = (*size - arc.reserve).max(0.0);
        }
        let (levels, shares) = (gather(simd, runs, |r| r.levels), gather(simd, runs, |r| r.shares));
        Self {
            simd,
            runs,
            objective,
            same_inflow: runs.iter().all(|run| std::ptr::eq(run.inflow, runs[0].inflow)),
            rules: LaneRules::new(simd, simulation.rules, levels, shares, &usable),
            unruled_limits: sizes.clone(),
            sizes,
            first_retained: gather(simd, runs, |run| run.retained),
            storage: usable.clone(),
            carried: usable,
            programme: Programme::new(objective, Lanes::splat(simd, network.scales.volume)),
        }
    }

    #[inline(always)]
    fn set_programme(&mut self, period: usize) {
        let (simd, runs, objective) = (self.simd, self.runs, self.objective);
        let (network, mut all_water) = (runs[0].network, self.programme.volume);
        let terms = network.terms(period);
        self.programme.terms = terms;
        let [water, limits, targets, curvatures] = self.programme.parts();

        for (water, cell) in water.iter_mut().zip(row(period, objective.nodes)) {
            *water = if self.same_inflow {
                Lanes::splat(simd, runs[0].inflow[cell])
            } else {
                Lanes::from_fn(simd, |lane| runs[lane.min(runs.len() - 1)].inflow[cell])
            };
        }
        for (r, (carried, &storage)) in self.carried.iter_mut().zip(&self.storage).enumerate() {
            *carried = match period {
                0 => storage * self.first_retained[r],
                _ => storage * network.terms(period - 1)[r].gain,
            };
            water[r] += *carried;
        }
        for water in &*water {
            all_water += water.abs();
        }

        for (a, (arc, terms)) in network.layout.arcs.iter().zip(terms).enumerate() {
            limits[a] = limit(arc, terms, self.sizes[a]).min(UNLIMITED);
            self.unruled_limits[a] = limits[a];
        }
        self.rules.apply(simd, period, &self.storage, &self.unruled_limits, limits);

        // A reservoir's curvature makes the slope of its cost `balancing_slope` times the share of
        // it that is empty. Equal slopes then mean equal shares.
        let mut room = all_water;
        for &limit in &limits[..self.storage.len()] {
            room += limit;
        }
        let slope = Lanes::splat(simd, objective.balancing_slope);
        let path_curvature = slope / (room * PATH_SOFTNESS);
        for (a, (arc, terms)) in objective.arcs.iter().zip(terms).enumerate() {
            (targets[a], curvatures[a]) = if a < self.storage.len() {
                (limits[a], slope / limits[a].max(room * LEAST_ROOM))
            } else if arc.rank == objective.last_rank {
                (Lanes::splat(simd, 0.0), path_curvature)
            } else {
                let curvature =
                    if terms.curvature > 0.0 { terms.curvature } else { arc.typical_curvature };
                (Lanes::splat(simd, terms.target), Lanes::splat(simd, curvature))
            };
        }
        self.programme.all_water = all_water;
    }
}

/// What the periods so far come to.
struct Sums<S: Simd> {
    shortage: Lanes<S>,
    spending: Lanes<S>,
    income: Lanes<S>,
    totals: Vec<Lanes<S>>,
    /// One for each run, or none.
    schedules: Vec<Vec<f64>>,
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn new(simd: S, runs: &[Run], schedules: bool) -> Self {
        let (zero, network) = (Lanes::splat(simd, 0.0), runs[0].network);
        let schedule = |_| Vec::with_capacity(network.periods() * network.arcs());
        Self {
            shortage: zero,
            spending: zero,
            income: zero,
            totals: vec![zero; network.arcs()],
            schedules: runs.iter().filter(|_| schedules).map(schedule).collect(),
        }
    }

    #[inline(always)]
    fn add(&mut self, run: &Run, period: usize, flows: &[Lanes<S>]) {
        for ((terms, &flow), total) in
            run.network.terms(period).iter().zip(flows).zip(&mut self.totals)
        {
            *total += flow;
            if terms.curvature > 0.0 {
                self.shortage += shortage(terms, flow);
            }
            if terms.toll > 0.0 {
                self.spending = self.spending.add_product(flow, terms.toll);
            } else if terms.toll < 0.0 {
                self.income = self.income.sub_product(flow, terms.toll);
            }
        }
        for (lane, schedule) in self.schedules.iter_mut().enumerate() {
            schedule.extend(flows.iter().map(|flow| flow.lane(lane)));
        }
    }

    fn outcomes(self, start: &[Lanes<S>], failures: &[u32]) -> Vec<Simulated> {
        let mut schedules = self.schedules.into_iter();
        let outcome = |(lane, &failed_periods): (usize, &u32)| Simulated {
            shortage: self.shortage.lane(lane),
            spending: self.spending.lane(lane),
            income: self.income.lane(lane),
            totals: Lanes::column(&self.totals, lane),
            start_storage: Lanes::column(start, lane),
            failed_periods,
            flows: schedules.next().unwrap_or_default(),
        };
        failures.iter().enumerate().map(outcome).collect()
    }
}
