//! What goes into a solve, and what comes out.

use crate::layout::{ArcKind, InvalidInput, require};
use crate::network::Network;

/// One design in one future.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub network: &'a Network,
    /// (periods, nodes).
    pub inflow: &'a [f64],
    /// (periods, nodes): what `Method::Rolling` expects of later periods. Others ignore it.
    pub forecast: &'a [f64],
    /// (arcs,): the multiplier of each arc's limit.
    pub sizes: &'a [f64],
    /// (reservoirs,): the stored water that reaches the first period.
    pub initial: &'a [f64],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Smoothed sweeps, then an active-set forward sweep.
    Smoothed,
    /// Murray and Yakowitz's iteration: active-set sweeps both ways.
    Plain,
    /// No foresight: minimise each period's cost and store the rest.
    Standard,
    /// No foresight: plan this many periods ahead on the forecast, and carry out the first.
    Rolling { look_ahead: usize },
}

/// Asks what an arc's limits would be worth at another size, at the solve's prices.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub arc: usize,
    pub size: f64,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub method: Method,
    /// A solve is optimal once `cost - lower_bound <= tolerance * max(cost_floor, |cost|)`.
    pub tolerance: f64,
    pub cost_floor: f64,
    pub max_sweeps: u32,
    /// Whether to return the flows, with ties broken in favour of keeping water.
    pub schedules: bool,
    pub probes: Vec<Probe>,
    pub threads: usize,
    pub max_lanes: usize,
    /// Bytes of workspace, beyond which fewer lanes and then fewer threads are used.
    pub memory: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            method: Method::Smoothed,
            tolerance: 1e-6,
            cost_floor: 1.0,
            max_sweeps: 300,
            schedules: false,
            probes: Vec::new(),
            threads: 1,
            max_lanes: 8,
            memory: 2 << 30,
        }
    }
}

impl Settings {
    pub(crate) fn allowed_gap(&self, cost: f64) -> f64 {
        self.tolerance * cost.abs().max(self.cost_floor)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Optimal,
    Stalled,
    SweepLimit,
    /// An operation without foresight, for which there is nothing to prove.
    Simulated,
}

/// Whatever the status, `cost` is that of feasible flows and the bound holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub status: Status,
    pub sweeps: u32,
    pub cost: f64,
    /// (periods, arcs) if schedules were asked for, else empty.
    pub flows: Vec<f64>,
    /// The fields below belong to it.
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
    pub(crate) fn unsolved(network: &Network, settings: &Settings, status: Status) -> Self {
        Self {
            status,
            sweeps: 0,
            cost: f64::INFINITY,
            flows: Vec::new(),
            lower_bound: network.least_cost,
            initial_prices: vec![0.0; network.layout.reservoirs],
            size_prices: vec![0.0; network.arcs()],
            limit_values: vec![0.0; network.arcs()],
            probe_values: vec![0.0; settings.probes.len()],
        }
    }

    /// Sets the status that the solve has if it goes no further.
    pub(crate) fn judge(&mut self, settings: &Settings) {
        // A cost far under the bound would come from rounding in the water balance.
        let gap = (self.cost - self.lower_bound).abs();
        self.status = if gap.is_finite() && gap <= settings.allowed_gap(self.cost) {
            Status::Optimal
        } else if self.sweeps >= settings.max_sweeps {
            Status::SweepLimit
        } else {
            Status::Stalled
        };
    }
}

impl Job<'_> {
    /// Checks shapes only. A number that is not finite spoils its own job's outcome and no other.
    pub fn check(&self, settings: &Settings) -> Result<(), InvalidInput> {
        let (network, layout) = (self.network, &self.network.layout);
        let cells = network.periods() * network.nodes();
        require(self.inflow.len() == cells, "inflow must be periods by nodes")?;
        if let Method::Rolling { look_ahead } = settings.method {
            require(look_ahead > 0, "the look-ahead must be at least one period")?;
            require(self.forecast.len() == cells, "the forecast must be periods by nodes")?;
        }
        require(self.sizes.len() == network.arcs(), "there must be a size for each arc")?;
        require(self.initial.len() == layout.reservoirs, "each reservoir needs a storage")?;
        let mut sized = layout.arcs.iter().zip(self.sizes).filter(|(_, size)| **size != 1.0);
        require(
            sized.all(|(arc, _)| !matches!(arc.kind, ArcKind::River | ArcKind::AmpleDelivery)),
            "a river or an ample delivery cannot be sized",
        )?;
        require(settings.probes.iter().all(|p| p.arc < network.arcs()), "a probe's arc is unknown")
    }
}
