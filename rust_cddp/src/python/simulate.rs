//! `_cddp.Simulator` and `_cddp.simulate`: operation by priorities and rules.

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::network::Network;
use super::{Cancel, catch_panic, interruptible};
use crate::layout::{require, row};
use crate::simulation::{self, Rule, Rules, Run, Simulated};
use crate::{InvalidInput, Resources};

#[pyclass(frozen, module = "basinplan._cddp")]
pub struct Simulator {
    network: Py<Network>,
    simulator: simulation::Simulator,
}

#[pymethods]
impl Simulator {
    #[new]
    fn new(py: Python<'_>, network: Py<Network>, priorities: Vec<Option<i64>>) -> PyResult<Self> {
        catch_panic(|| {
            let simulator =
                py.detach(|| simulation::Simulator::new(&network.get().0, &priorities))?;
            Ok(Self { network, simulator })
        })
    }
}

/// Runs in one future. The tables from `sizes` on have a row for each.
#[derive(FromPyObject)]
pub struct Case<'py> {
    simulator: Bound<'py, Simulator>,
    inflow: PyReadonlyArray2<'py, f64>,
    retained: PyReadonlyArray1<'py, f64>,
    sizes: PyReadonlyArray2<'py, f64>,
    initial: PyReadonlyArray2<'py, f64>,
    levels: PyReadonlyArray2<'py, f64>,
    shares: PyReadonlyArray2<'py, f64>,
}

impl Case<'_> {
    fn runs(&self) -> Result<Vec<Run<'_>>, InvalidInput> {
        let scattered = || InvalidInput("arrays must be contiguous, row by row");
        let inflow = self.inflow.as_array().to_slice().ok_or_else(scattered)?;
        let retained = self.retained.as_array().to_slice().ok_or_else(scattered)?;
        let tables = [&self.sizes, &self.initial, &self.levels, &self.shares].map(|t| t.as_array());
        let count = tables[0].nrows();
        require(tables.iter().all(|table| table.nrows() == count), "the tables differ in rows")?;
        let Simulator { network, simulator } = self.simulator.get();
        let run = |k: usize| {
            let rows = tables.map(|table| table.to_slice().map(|all| &all[row(k, table.ncols())]));
            let [Some(sizes), Some(initial), Some(levels), Some(shares)] = rows else {
                return Err(scattered());
            };
            let network = &network.get().0;
            Ok(Run { network, simulator, inflow, sizes, initial, retained, levels, shares })
        };
        (0..count).map(run).collect()
    }
}

#[derive(FromPyObject)]
pub struct Options<'py> {
    rules: Vec<(Vec<usize>, bool)>,
    limits: Vec<(usize, usize)>,
    season: PyReadonlyArray1<'py, i64>,
    schedules: bool,
    threads: usize,
    max_lanes: usize,
}

/// Simulates every row of every case with the GIL released. Gives `None` if it was cancelled.
#[pyfunction]
pub fn simulate<'py>(
    py: Python<'py>,
    cases: Vec<Case<'py>>,
    options: Options<'py>,
    cancel: &Cancel,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    catch_panic(|| {
        let Options { rules, limits, season, schedules, threads, max_lanes } = options;
        let rules = rules.into_iter().map(|(reservoirs, above)| Rule { reservoirs, above });
        // A negative season becomes a huge one, which the check refuses.
        let season = season.as_array().iter().map(|&season| season as usize).collect();
        let rules = Rules::new(rules.collect(), limits, season);
        let runs = cases.iter().map(Case::runs).collect::<Result<Vec<_>, _>>()?.concat();
        let shape = |run: &Run| (run.sizes.len(), run.initial.len());
        for run in &runs {
            run.check(&rules)?;
            require(shape(run) == shape(&runs[0]), "the networks of a batch differ in their arcs")?;
        }
        let resources = Resources { threads, max_lanes, ..Resources::default() };
        let outcomes = interruptible(py, cancel, |stop| {
            simulation::simulate(&runs, &rules, schedules, resources, stop)
        })?;
        outcomes.map(|outcomes| columns(py, outcomes)).transpose()
    })
}

/// The `Simulations` of _cddp.pyi: an array for each field, with a row for each run.
fn columns(py: Python<'_>, outcomes: Vec<Simulated>) -> PyResult<Bound<'_, PyDict>> {
    let numbers =
        |field: fn(&Simulated) -> f64| PyArray1::from_iter(py, outcomes.iter().map(field));
    let table = |field: fn(&Simulated) -> &[f64]| {
        let width = outcomes.first().map_or(0, |outcome| field(outcome).len());
        Array2::from_shape_fn((outcomes.len(), width), |(i, j)| field(&outcomes[i])[j])
            .into_pyarray(py)
    };
    let columns = PyDict::new(py);
    columns.set_item("shortage", numbers(|o| o.shortage))?;
    columns.set_item("spending", numbers(|o| o.spending))?;
    columns.set_item("income", numbers(|o| o.income))?;
    columns.set_item("totals", table(|o| &o.totals))?;
    columns.set_item("start_storage", table(|o| &o.start_storage))?;
    let failed = outcomes.iter().map(|o| i64::from(o.failed_periods));
    columns.set_item("failed_periods", PyArray1::from_iter(py, failed))?;
    let flows: Vec<_> = outcomes.into_iter().map(|o| o.flows.into_pyarray(py)).collect();
    columns.set_item("flows", flows)?;
    Ok(columns)
}
