//! What goes into a solve, and what comes out.

use crate::batch::Resources;
use crate::group::{Costs, Group};
use crate::lanes::Lanes;
use crate::layout::{ArcKind, InvalidInput, require};
use crate::network::Network;
use crate::operations;
use crate::simd::Simd;
use crate::trace::Trace;

/// The relative gap within which a solve is optimal. Python takes its value from here.
pub const TOLERANCE: f64 = 1e-6;

/// One design in one future.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub network: &'a Network,
    /// (periods, nodes). It may be negative, so long as no river is when all of it runs past.
    pub inflow: &'a [f64],
    /// (periods, nodes): the inflow expected of later periods, for an operation that plans ahead.
    pub forecast: &'a [f64],
    /// (arcs,): the multiplier of each arc's limit.
    pub sizes: &'a [f64],
    /// (reservoirs,): the stored water that reaches the first period. A cyclic reservoir's is 0.
    pub initial: &'a [f64],
    /// The money that a unit of shortage is worth. Infinity asks for the least shortage, and then
    /// for the least money that gives it.
    pub shortage_price: f64,
}

/// Asks what an arc's limits would be worth at another size, at the solve's prices.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub arc: usize,
    pub size: f64,
}

#[derive(Clone, Debug)]
pub struct Settings {
    /// A name in the table of `operations/mod.rs`.
    pub method: String,
    /// The periods that an operation without foresight plans for.
    pub look_ahead: usize,
    /// A solve is optimal once its objective is above its bound by no more than
    /// `tolerance * max(1, shortage + |money| / shortage price)`.
    pub tolerance: f64,
    pub max_sweeps: u32,
    /// Whether to return the flows, with ties broken in favour of keeping water.
    pub schedules: bool,
    pub probes: Vec<Probe>,
    /// Whether to fill [`Outcome::trace`].
    pub trace: bool,
    pub resources: Resources,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: "smoothed".into(),
            look_ahead: 1,
            tolerance: TOLERANCE,
            max_sweeps: 300,
            schedules: false,
            probes: Vec::new(),
            trace: false,
            resources: Resources::default(),
        }
    }
}

/// Python reads these by number, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Optimal,
    /// The iteration stopped narrowing the gap.
    Stalled,
    /// `Settings::max_sweeps` were not enough.
    SweepLimit,
    /// An operation without foresight, for which there is nothing to prove.
    Simulated,
}

/// Whatever the status, `shortage` and `money` are those of feasible flows, and the bound holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub status: Status,
    pub sweeps: u32,
    pub shortage: f64,
    pub money: f64,
    /// The periods that a simulation could not solve. Their flows are feasible, but not the best.
    pub failed_periods: u32,
    /// (reservoirs,): a cyclic reservoir's storage before the first period, and 0 for the others.
    pub start_storage: Vec<f64>,
    /// (periods, arcs) if schedules were asked for, else empty.
    pub flows: Vec<f64>,
    pub proof: Proof,
    pub trace: Trace,
}

/// A lower bound on the objective, and how it changes with the design.
#[derive(Clone, Debug, PartialEq)]
pub struct Proof {
    pub lower_bound: f64,
    /// (reservoirs,): how far the bound falls for each unit of initial storage.
    pub initial_prices: Vec<f64>,
    /// (arcs,): how far the bound falls for each unit of size added.
    pub size_prices: Vec<f64>,
    /// (arcs,): how much the arc's limits take off the bound.
    pub limit_values: Vec<f64>,
    /// (probes,): how much they would take off at the probe's size.
    pub probe_values: Vec<f64>,
}

impl Outcome {
    /// Each job's outcome before any work: no flows, and the bound that needs no solve.
    pub(crate) fn unsolved<S: Simd>(group: &Group<S>, settings: &Settings) -> Vec<Self> {
        let (network, reservoirs) = (group.network, group.layout().reservoirs);
        let earns = |lane| network.earns && group.toll_weight.lane(lane) > 0.0;
        let outcome = |lane| Self {
            status: Status::Stalled,
            sweeps: 0,
            shortage: f64::INFINITY,
            money: 0.0,
            failed_periods: 0,
            start_storage: vec![0.0; reservoirs],
            flows: Vec::new(),
            proof: Proof {
                lower_bound: if earns(lane) { f64::NEG_INFINITY } else { 0.0 },
                initial_prices: vec![0.0; reservoirs],
                size_prices: vec![0.0; network.arcs()],
                limit_values: vec![0.0; network.arcs()],
                probe_values: vec![0.0; settings.probes.len()],
            },
            trace: Trace::new(settings.trace),
        };
        (0..group.jobs.len()).map(outcome).collect()
    }

    pub(crate) fn set_schedule<S: Simd>(
        &mut self,
        lane: usize,
        costs: Costs<S>,
        flows: &[Lanes<S>],
    ) {
        (self.shortage, self.money) = (costs.shortage.lane(lane), costs.money.lane(lane));
        self.flows = Lanes::column(flows, lane);
    }

    pub(crate) fn objective(&self, toll_weight: f64) -> f64 {
        self.shortage + self.money * toll_weight
    }

    pub(crate) fn gap(&self, toll_weight: f64) -> f64 {
        self.objective(toll_weight) - self.proof.lower_bound
    }

    /// Sets the status that the solve has if it goes no further.
    pub(crate) fn judge(&mut self, toll_weight: f64, allowed_gap: f64, settings: &Settings) {
        let gap = self.gap(toll_weight);
        self.trace.row(self.sweeps, "proof", self.objective(toll_weight), gap, &[]);
        // An objective far under the bound would come from rounding in the water balance.
        self.status = if gap.is_finite() && gap.abs() <= allowed_gap {
            Status::Optimal
        } else if self.sweeps >= settings.max_sweeps {
            Status::SweepLimit
        } else {
            Status::Stalled
        };
    }
}

/// The gap that a lane is allowed, given the lane, its shortage and its money.
pub type AllowedGap<'a> = &'a dyn Fn(usize, f64, f64) -> f64;

impl Job<'_> {
    /// Checks shapes, and that the operation can do the job. A volume that is not finite spoils its
    /// own job's outcome and no other.
    pub fn check(&self, settings: &Settings) -> Result<(), InvalidInput> {
        let (network, layout) = (self.network, &self.network.layout);
        let cells = network.periods() * network.nodes();
        require(self.inflow.len() == cells, "inflow must be periods by nodes")?;
        require(self.sizes.len() == network.arcs(), "there must be a size for each arc")?;
        require(self.initial.len() == layout.reservoirs, "each reservoir needs a storage")?;
        require(
            network.cyclic.iter().all(|&reservoir| self.initial[reservoir] == 0.0),
            "a cyclic reservoir's initial storage must be 0",
        )?;
        require(self.shortage_price > 0.0, "the shortage price must be above 0")?;
        let mut sized = layout.arcs.iter().zip(self.sizes).filter(|(_, size)| **size != 1.0);
        require(
            sized.all(|(arc, _)| !matches!(arc.kind, ArcKind::River | ArcKind::AmpleDelivery)),
            "a river or an ample delivery cannot be sized",
        )?;
        let probes_known = settings.probes.iter().all(|probe| probe.arc < network.arcs());
        require(probes_known, "a probe's arc is unknown")?;
        operations::check(self, settings)
    }
}
