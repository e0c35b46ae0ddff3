//! `_cddp.solve`: the `Case`s and `Options` of operation/core.py in, arrays of outcomes out.

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::network::Network;
use super::{Cancel, catch_panic, interruptible};
use crate::layout::require;
use crate::{InvalidInput, Job, Outcome, Probe, Resources, Settings};

/// Designs in one future.
#[derive(FromPyObject)]
pub struct Case<'py> {
    network: Bound<'py, Network>,
    inflow: PyReadonlyArray2<'py, f64>,
    forecast: Option<PyReadonlyArray2<'py, f64>>,
    sizes: PyReadonlyArray2<'py, f64>,
    initial: PyReadonlyArray2<'py, f64>,
    shortage_price: Option<PyReadonlyArray1<'py, f64>>,
}

impl Case<'_> {
    pub fn jobs(&self) -> Result<Vec<Job<'_>>, InvalidInput> {
        let (count, arcs) = self.sizes.as_array().dim();
        let (rows, reservoirs) = self.initial.as_array().dim();
        let prices = self.shortage_price.as_ref().map(|prices| prices.as_array());
        require(rows == count, "sizes and initial storages differ in rows")?;
        require(prices.is_none_or(|p| p.len() == count), "sizes and prices differ in rows")?;
        let (inflow, sizes, initial) =
            (flat(&self.inflow)?, flat(&self.sizes)?, flat(&self.initial)?);
        let forecast = self.forecast.as_ref().map_or(Ok(&[][..]), flat)?;
        let job = |k: usize| Job {
            network: &self.network.get().0,
            inflow,
            forecast,
            sizes: &sizes[k * arcs..][..arcs],
            initial: &initial[k * reservoirs..][..reservoirs],
            shortage_price: prices.map_or(f64::INFINITY, |prices| prices[k]),
        };
        Ok((0..count).map(job).collect())
    }
}

fn flat<'a>(array: &'a PyReadonlyArray2<f64>) -> Result<&'a [f64], InvalidInput> {
    array.as_array().to_slice().ok_or(InvalidInput("arrays must be contiguous, row by row"))
}

#[derive(FromPyObject)]
pub struct Options {
    method: String,
    look_ahead: usize,
    tolerance: f64,
    max_sweeps: u32,
    schedules: bool,
    probes: Vec<(usize, f64)>,
    trace: bool,
    threads: usize,
    max_lanes: usize,
    memory: usize,
}

impl Options {
    pub fn settings(self) -> Settings {
        let Self { method, look_ahead, tolerance, max_sweeps, schedules, trace, .. } = self;
        let Self { threads, max_lanes, memory, .. } = self;
        let probes = self.probes.iter().map(|&(arc, size)| Probe { arc, size }).collect();
        let resources = Resources { threads, max_lanes, memory };
        Settings { method, look_ahead, tolerance, max_sweeps, schedules, probes, trace, resources }
    }
}

/// Solves every row of every case with the GIL released. Gives `None` if it was cancelled.
#[pyfunction]
pub fn solve<'py>(
    py: Python<'py>,
    cases: Vec<Case<'py>>,
    options: Options,
    cancel: &Cancel,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    catch_panic(|| {
        let settings = options.settings();
        let jobs = checked_jobs(&cases, &settings)?;
        let outcomes = interruptible(py, cancel, |stop| crate::run(&jobs, &settings, stop))?;
        let Some(outcomes) = outcomes else { return Ok(None) };
        if settings.trace {
            let stderr = py.import("sys")?.getattr("stderr")?;
            for (job, outcome) in outcomes.iter().enumerate() {
                let text = format!("job {job}: {:?}\n{}", outcome.status, outcome.trace);
                stderr.call_method1("write", (text,))?;
            }
        }
        columns(py, outcomes).map(Some)
    })
}

pub fn checked_jobs<'a>(
    cases: &'a [Case],
    settings: &Settings,
) -> Result<Vec<Job<'a>>, InvalidInput> {
    let jobs = cases.iter().map(Case::jobs).collect::<Result<Vec<_>, _>>()?.concat();
    let shape = |job: &Job| (job.sizes.len(), job.initial.len());
    for job in &jobs {
        job.check(settings)?;
        require(shape(job) == shape(&jobs[0]), "the networks of a batch differ in their arcs")?;
    }
    Ok(jobs)
}

/// The `Outcomes` of _cddp.pyi: an array for each field, with a row for each job.
pub fn columns(py: Python<'_>, outcomes: Vec<Outcome>) -> PyResult<Bound<'_, PyDict>> {
    let numbers = |field: fn(&Outcome) -> f64| PyArray1::from_iter(py, outcomes.iter().map(field));
    let counts = |field: fn(&Outcome) -> u32| {
        PyArray1::from_iter(py, outcomes.iter().map(field).map(i64::from))
    };
    let table = |field: fn(&Outcome) -> &[f64]| {
        let width = outcomes.first().map_or(0, |outcome| field(outcome).len());
        Array2::from_shape_fn((outcomes.len(), width), |(i, j)| field(&outcomes[i])[j])
            .into_pyarray(py)
    };
    let columns = PyDict::new(py);
    columns.set_item("status", PyArray1::from_iter(py, outcomes.iter().map(|o| o.status as u8)))?;
    columns.set_item("sweeps", counts(|o| o.sweeps))?;
    columns.set_item("failed_periods", counts(|o| o.failed_periods))?;
    columns.set_item("shortage", numbers(|o| o.shortage))?;
    columns.set_item("money", numbers(|o| o.money))?;
    columns.set_item("start_storage", table(|o| &o.start_storage))?;
    columns.set_item("lower_bound", numbers(|o| o.proof.lower_bound))?;
    columns.set_item("initial_prices", table(|o| &o.proof.initial_prices))?;
    columns.set_item("size_prices", table(|o| &o.proof.size_prices))?;
    columns.set_item("limit_values", table(|o| &o.proof.limit_values))?;
    columns.set_item("probe_values", table(|o| &o.proof.probe_values))?;
    let flows: Vec<_> = outcomes.into_iter().map(|o| o.flows.into_pyarray(py)).collect();
    columns.set_item("flows", flows)?;
    Ok(columns)
}
