//! The `basinplan._cddp` module: the only part of the crate that knows Python.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use numpy::ndarray::{Array2, ArrayView1};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::{ArcKind, ArcSpec, InvalidInput, Job, Method, Outcome, Probe, Settings, Terms};

/// How often a waiting caller looks for Ctrl-C.
const SIGNAL_POLL: Duration = Duration::from_millis(50);

impl From<InvalidInput> for PyErr {
    fn from(error: InvalidInput) -> Self {
        PyValueError::new_err(error.0)
    }
}

#[pyclass(frozen, module = "basinplan._cddp")]
#[derive(Default)]
struct Cancel(AtomicBool);

#[pymethods]
impl Cancel {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    fn is_set(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Each series has one value for each period.
#[derive(FromPyObject)]
struct ArcData<'py> {
    kind: String,
    source: usize,
    destination: Option<usize>,
    reserve: f64,
    limit: PyReadonlyArray1<'py, f64>,
    gain: PyReadonlyArray1<'py, f64>,
    curvature: PyReadonlyArray1<'py, f64>,
    aim: PyReadonlyArray1<'py, f64>,
    toll: PyReadonlyArray1<'py, f64>,
}

impl ArcData<'_> {
    fn spec(&self) -> Result<ArcSpec, InvalidInput> {
        let kind = match self.kind.as_str() {
            "storage" => ArcKind::Storage,
            "river" => ArcKind::River,
            "link" => ArcKind::Link,
            "delivery" => ArcKind::Delivery,
            "ample_delivery" => ArcKind::AmpleDelivery,
            _ => return Err(InvalidInput("an arc's kind is unknown")),
        };
        let Self { source, destination, reserve, .. } = *self;
        Ok(ArcSpec { kind, source, destination, reserve })
    }

    fn series(&self) -> [ArrayView1<'_, f64>; 5] {
        [&self.limit, &self.gain, &self.curvature, &self.aim, &self.toll].map(|s| s.as_array())
    }
}

#[pyclass(frozen, module = "basinplan._cddp")]
struct Network(crate::Network);

#[pymethods]
impl Network {
    #[new]
    fn new(py: Python<'_>, nodes: usize, periods: usize, arcs: Vec<ArcData>) -> PyResult<Self> {
        let specs = arcs.iter().map(ArcData::spec).collect::<Result<Vec<_>, _>>()?;
        let series: Vec<_> = arcs.iter().map(ArcData::series).collect();
        if series.iter().flatten().any(|values| values.len() != periods) {
            return Err(InvalidInput("a series needs one value for each period").into());
        }
        let terms = |period: usize, arc: usize| {
            let [limit, gain, curvature, aim, toll] = series[arc].each_ref().map(|s| s[period]);
            Terms { limit, gain, curvature, aim, toll }
        };
        Ok(Self(py.detach(|| crate::Network::new(nodes, &specs, periods, terms))?))
    }
}

#[derive(FromPyObject)]
struct Case<'py> {
    network: Bound<'py, Network>,
    inflow: PyReadonlyArray2<'py, f64>,
    forecast: PyReadonlyArray2<'py, f64>,
    sizes: PyReadonlyArray2<'py, f64>,
    initial: PyReadonlyArray2<'py, f64>,
}

impl Case<'_> {
    fn jobs(&self) -> PyResult<Vec<Job<'_>>> {
        let (count, arcs) = self.sizes.as_array().dim();
        let (rows, reservoirs) = self.initial.as_array().dim();
        let arrays = [&self.inflow, &self.forecast, &self.sizes, &self.initial];
        let [Some(inflow), Some(forecast), Some(sizes), Some(initial)] =
            arrays.map(|array| array.as_array().to_slice())
        else {
            return Err(InvalidInput("arrays must be contiguous, row by row").into());
        };
        if rows != count {
            return Err(InvalidInput("sizes and initial storages differ in rows").into());
        }
        let job = |k: usize| Job {
            network: &self.network.get().0,
            inflow,
            forecast,
            sizes: &sizes[k * arcs..][..arcs],
            initial: &initial[k * reservoirs..][..reservoirs],
        };
        Ok((0..count).map(job).collect())
    }
}

#[derive(FromPyObject)]
struct Options {
    method: String,
    look_ahead: usize,
    tolerance: f64,
    max_sweeps: u32,
    schedules: bool,
    probes: Vec<(usize, f64)>,
    threads: usize,
    max_lanes: usize,
    memory: usize,
}

impl Options {
    fn settings(&self) -> Result<Settings, InvalidInput> {
        let method = match self.method.as_str() {
            "smoothed" => Method::Smoothed,
            "plain" => Method::Plain,
            "standard" => Method::Standard,
            "rolling" => Method::Rolling { look_ahead: self.look_ahead },
            _ => return Err(InvalidInput("the method is unknown")),
        };
        let Self { tolerance, max_sweeps, schedules, threads, max_lanes, memory, .. } = *self;
        let probes = self.probes.iter().map(|&(arc, size)| Probe { arc, size }).collect();
        Ok(Settings {
            method,
            tolerance,
            max_sweeps,
            schedules,
            probes,
            threads,
            max_lanes,
            memory,
            ..Settings::default()
        })
    }
}

/// Solves every row of every case with the GIL released. Gives `None` if it was cancelled.
#[pyfunction]
fn solve<'py>(
    py: Python<'py>,
    cases: Vec<Case<'py>>,
    options: Options,
    cancel: &Cancel,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    let settings = options.settings()?;
    let jobs = cases.iter().map(Case::jobs).collect::<PyResult<Vec<_>>>()?.concat();
    for job in &jobs {
        job.check(&settings)?;
        let shape = |job: &Job| (job.sizes.len(), job.initial.len());
        if shape(job) != shape(&jobs[0]) {
            return Err(InvalidInput("the networks of a batch differ in their arcs").into());
        }
    }
    let outcomes = py.detach(|| run_interruptibly(&jobs, &settings, &cancel.0))?;
    outcomes.map(|outcomes| columns(py, outcomes)).transpose()
}

/// Python runs signal handlers on the calling thread only, so that one waits while others work.
fn run_interruptibly(
    jobs: &[Job],
    settings: &Settings,
    cancel: &AtomicBool,
) -> PyResult<Option<Vec<Outcome>>> {
    let interrupted = AtomicBool::new(false);
    let stop = || cancel.load(Ordering::Relaxed) || interrupted.load(Ordering::Relaxed);
    std::thread::scope(|scope| {
        let (sender, receiver) = channel();
        let work = move || sender.send(crate::run(jobs, settings, &stop));
        std::thread::Builder::new().spawn_scoped(scope, work)?;
        loop {
            match receiver.recv_timeout(SIGNAL_POLL) {
                Ok(outcomes) => return Ok(outcomes.ok()),
                Err(RecvTimeoutError::Timeout) => {
                    // While the interpreter shuts down there is nobody left to interrupt.
                    Python::try_attach(|py| py.check_signals())
                        .unwrap_or(Ok(()))
                        .inspect_err(|_| interrupted.store(true, Ordering::Relaxed))?;
                }
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the solver ended without an answer"));
                }
            }
        }
    })
}

fn columns(py: Python<'_>, outcomes: Vec<Outcome>) -> PyResult<Bound<'_, PyDict>> {
    let each = || outcomes.iter();
    let table = |field: fn(&Outcome) -> &[f64]| {
        let width = outcomes.first().map_or(0, |outcome| field(outcome).len());
        Array2::from_shape_fn((outcomes.len(), width), |(i, j)| field(&outcomes[i])[j])
            .into_pyarray(py)
    };
    let columns = PyDict::new(py);
    columns.set_item("status", PyArray1::from_iter(py, each().map(|o| o.status as u8)))?;
    columns.set_item("sweeps", PyArray1::from_iter(py, each().map(|o| i64::from(o.sweeps))))?;
    columns.set_item("cost", PyArray1::from_iter(py, each().map(|o| o.cost)))?;
    columns.set_item("lower_bound", PyArray1::from_iter(py, each().map(|o| o.lower_bound)))?;
    columns.set_item("initial_prices", table(|o| &o.initial_prices))?;
    columns.set_item("size_prices", table(|o| &o.size_prices))?;
    columns.set_item("limit_values", table(|o| &o.limit_values))?;
    columns.set_item("probe_values", table(|o| &o.probe_values))?;
    let flows: Vec<_> = outcomes.into_iter().map(|o| o.flows.into_pyarray(py)).collect();
    columns.set_item("flows", flows)?;
    Ok(columns)
}

#[pymodule(name = "_cddp")]
mod module {
    #[pymodule_export]
    use super::{Cancel, Network, solve};
}
