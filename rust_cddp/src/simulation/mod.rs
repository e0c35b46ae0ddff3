//! Operation without foresight: the standard operating policy, within the limits of any rules.
//!
//! Each period is a small programme of its own ([`objective`]), which an active-set method solves
//! exactly ([`period`]). The linear algebra of a working set is done once ([`tableau`]) and
//! remembered ([`working_sets`]), so most periods take a few dozen multiplications. [`record`] runs
//! through the periods.
//!
//! As in the rest of the crate, an outcome is the same to the last bit whatever else is in the
//! batch, and on any number of threads or lanes.

mod basis;
mod objective;
mod period;
mod record;
mod rules;
mod tableau;
mod trial;
mod working_sets;

use std::sync::{Mutex, PoisonError};

use self::objective::Objective;
pub use self::rules::{Rule, Rules};
use self::working_sets::WorkingSets;
use crate::batch::{Resources, Task, spread};
use crate::group::{Cancelled, Stop};
use crate::layout::{InvalidInput, require};
use crate::network::Network;
use crate::simd::Simd;

/// A network's priorities, and what simulations of it have worked out so far.
pub struct Simulator {
    objective: Objective,
    /// A thread takes one of these while it works, and puts it back.
    spare_sets: Mutex<Vec<WorkingSets>>,
}

impl Simulator {
    /// `priorities` has an entry for each arc. A lower number is served first, and `None` last.
    pub fn new(network: &Network, priorities: &[Option<i64>]) -> Result<Self, InvalidInput> {
        let objective = Objective::new(network, priorities)?;
        let start = tableau::Tableau::new(&objective, &period::first_states(&objective));
        require(start.is_some(), "every node needs a river or a delivery")?;
        Ok(Self { objective, spare_sets: Mutex::default() })
    }
}

/// One design in one future, under one set of rules.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub network: &'a Network,
    /// Made from that network.
    pub simulator: &'a Simulator,
    /// (periods, nodes). A negative inflow is a loss, which is met before any demand.
    pub inflow: &'a [f64],
    /// (arcs,): the multiplier of each arc's limit.
    pub sizes: &'a [f64],
    /// (reservoirs,): storage before the first period's evaporation. A cyclic reservoir starts empty.
    pub initial: &'a [f64],
    /// (reservoirs,): the share of it that the first period's evaporation leaves.
    pub retained: &'a [f64],
    /// (rules, seasons): the fill at which each rule starts or stops holding.
    pub levels: &'a [f64],
    /// One for each of the rules' limits.
    pub shares: &'a [f64],
}

impl Run<'_> {
    pub fn check(&self, rules: &Rules) -> Result<(), InvalidInput> {
        let (network, reservoirs) = (self.network, self.network.layout.reservoirs);
        let cells = network.periods() * network.nodes();
        require(self.inflow.len() == cells, "inflow must be periods by nodes")?;
        require(self.sizes.len() == network.arcs(), "there must be a size for each arc")?;
        let storages = self.initial.len() == reservoirs && self.retained.len() == reservoirs;
        require(storages, "each reservoir needs a storage")?;
        rules.check(network, self.levels, self.shares)
    }
}

/// What a run comes to. With a cyclic reservoir the record is run twice, and this is the second time.
#[derive(Clone, Debug, PartialEq)]
pub struct Simulated {
    pub shortage: f64,
    /// The sum of `toll * flow` where the toll is positive.
    pub spending: f64,
    /// The sum of `-toll * flow` where it is negative.
    pub income: f64,
    /// (arcs,): each arc's flow, summed over the periods.
    pub totals: Vec<f64>,
    /// (reservoirs,): storage before the first period's evaporation.
    pub start_storage: Vec<f64>,
    /// Periods whose best flows were not found. They have feasible ones.
    pub failed_periods: u32,
    /// (periods, arcs) if schedules were asked for, else empty.
    pub flows: Vec<f64>,
}

/// Simulates `runs`, which must pass [`Run::check`]. Neighbours that share a simulator share SIMD
/// registers. The work ends soon after `stop` says so.
pub fn simulate(
    runs: &[Run],
    rules: &Rules,
    schedules: bool,
    resources: Resources,
    stop: Stop,
) -> Result<Vec<Simulated>, Cancelled> {
    spread(&Simulation { rules, schedules, stop }, runs, resources)
}

struct Simulation<'a> {
    rules: &'a Rules,
    schedules: bool,
    stop: Stop<'a>,
}

impl<'a> Task for Simulation<'a> {
    type Job = Run<'a>;
    type Outcome = Simulated;
    type Workspace<S: Simd> = ();

    fn share_lanes(&self, a: &Run, b: &Run) -> bool {
        std::ptr::eq(a.simulator, b.simulator) && a.levels.len() == b.levels.len()
    }

    fn lane_bytes(&self, run: &Run) -> usize {
        size_of_val(run.levels)
    }

    fn workspace<S: Simd>(&self, _: S) {}

    fn run<S: Simd>(&self, simd: S, runs: &[Run], _: &mut ()) -> Result<Vec<Simulated>, Cancelled> {
        let spare = || runs[0].simulator.spare_sets.lock().unwrap_or_else(PoisonError::into_inner);
        let mut sets = spare().pop().unwrap_or_default();
        let outcomes = record::simulate(simd, self, runs, &mut sets);
        spare().push(sets);
        outcomes
    }
}
