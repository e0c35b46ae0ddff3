//! The front's proof, as python/basinplan/search/proof.py calls it.

use numpy::ndarray::{Array2, ArrayView1};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::{Cancel, catch_panic, interruptible};
use crate::InvalidInput;
use crate::search::{Candidate, Corner, Effort, Grid, Line, Model, Node, Planes, Round};
use crate::search::{Split, Vertex, Work, tighten};

#[derive(FromPyObject)]
pub struct Tree<'py> {
    splits: PyReadonlyArray2<'py, f64>,
    line_counts: PyReadonlyArray1<'py, isize>,
    lines: PyReadonlyArray2<'py, f64>,
}

impl Tree<'_> {
    fn root(&self) -> Result<Node, InvalidInput> {
        let line = |row: ArrayView1<f64>| Line {
            cost_weight: row[0],
            index_weight: row[1],
            least: row[2],
        };
        let split = |row: ArrayView1<f64>| {
            let (work, on_date) = (row[0] as usize, row[1] != 0.0);
            (row[0] >= 0.0).then_some(Split { work, on_date, below: row[2], above: row[3] })
        };
        let (splits, counts) = (self.splits.as_array(), self.line_counts.as_array());
        let lines = self.lines.as_array();
        let mut lines = lines.outer_iter().map(line);
        let mut nodes = (counts.iter().zip(splits.outer_iter()))
            .map(|(&count, row)| (lines.by_ref().take(count as usize).collect(), split(row)));
        Node::from_preorder(&mut nodes).ok_or(InvalidInput("the tree lacks some of its nodes"))
    }
}

#[derive(FromPyObject)]
struct Vertices<'py> {
    sizes: PyReadonlyArray1<'py, f64>,
    dates: PyReadonlyArray1<'py, isize>,
    costs: PyReadonlyArray1<'py, f64>,
    knots: PyReadonlyArray1<'py, f64>,
    has_options: bool,
}

#[derive(FromPyObject)]
struct PhasePlanes<'py> {
    heights: PyReadonlyArray1<'py, f64>,
    slopes: PyReadonlyArray2<'py, f64>,
    money_weights: PyReadonlyArray1<'py, f64>,
}

#[derive(FromPyObject)]
pub struct Task<'py> {
    works: Vec<Vertices<'py>>,
    planes: Vec<PhasePlanes<'py>>,
    shares: Option<Vec<f64>>,
    least_cost: f64,
    least_running: Vec<f64>,
    spans: [f64; 2],
    corners: PyReadonlyArray2<'py, f64>,
    goals: Vec<f64>,
    midpoints: PyReadonlyArray2<'py, f64>,
    candidates: usize,
    candidate_share: f64,
    operations: usize,
    nodes: usize,
    threads: usize,
}

impl Task<'_> {
    fn model(&self) -> Model {
        let (mut works, mut vertices) = (Vec::new(), Vec::new());
        for work in &self.works {
            let (sizes, dates) = (work.sizes.as_array(), work.dates.as_array());
            let first = vertices.len();
            for (v, &cost) in work.costs.as_array().iter().enumerate() {
                vertices.push(Vertex { size: sizes[v], date: dates[v].try_into().ok(), cost });
            }
            let (knots, has_options) = (work.knots.as_array().to_vec(), work.has_options);
            works.push(Work { vertices: first..vertices.len(), knots, has_options });
        }
        let grid = Grid::new(works, vertices, self.planes.len());
        let planes = self.planes.iter().map(|PhasePlanes { heights, slopes, money_weights }| {
            let [heights, weights] = [heights, money_weights].map(|row| row.as_array().to_vec());
            let slopes = slopes.as_array();
            Planes::new(&grid, heights, weights, |plane, segment| slopes[[plane, segment]])
        });
        Model {
            planes: planes.collect(),
            grid,
            shares: self.shares.clone(),
            least_cost: self.least_cost,
            least_running: self.least_running.clone(),
            spans: self.spans,
        }
    }

    fn round(&self) -> Round {
        let Self { candidates, candidate_share, operations, nodes, threads, .. } = *self;
        Round {
            corners: corners_of(&self.corners),
            goals: self.goals.clone(),
            midpoints: self.midpoints.as_array().outer_iter().map(|row| row.to_vec()).collect(),
            effort: Effort { candidates, candidate_share, operations, nodes, threads },
        }
    }
}

fn corners_of(table: &PyReadonlyArray2<f64>) -> Vec<Corner> {
    let corner =
        |row: ArrayView1<f64>| Corner { origin: [row[0], row[1]], direction: [row[2], row[3]] };
    table.as_array().outer_iter().map(corner).collect()
}

/// For each corner, a depth that no design exceeds. Gives `None` if it was cancelled.
#[pyfunction]
pub fn tree_depths<'py>(
    py: Python<'py>,
    tree: Tree<'py>,
    corners: PyReadonlyArray2<'py, f64>,
    cancel: &Cancel,
) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
    let (root, corners) = catch_panic(|| Ok((tree.root()?, corners_of(&corners))))?;
    let depths = interruptible(py, cancel, |stop| root.depths(&corners, stop))?;
    Ok(depths.map(|depths| depths.into_pyarray(py)))
}

/// One generation's branch and bound. Gives `None` if it was cancelled.
#[pyfunction]
pub fn tighten_tree<'py>(
    py: Python<'py>,
    tree: Tree<'py>,
    task: Task<'py>,
    cancel: &Cancel,
) -> PyResult<Option<Bound<'py, PyDict>>> {
    let (mut root, model, round) = catch_panic(|| Ok((tree.root()?, task.model(), task.round())))?;
    let found = interruptible(py, cancel, |stop| {
        let (candidates, is_spent) = tighten(&mut root, &model, &round, stop)?;
        Ok((candidates, is_spent, root.depths(&round.corners, stop)?))
    })?;
    let Some((candidates, is_spent, depths)) = found else { return Ok(None) };

    let split = |node: &Node| match node.children.as_deref() {
        Some((split, _)) => [split.work as f64, f64::from(split.on_date), split.below, split.above],
        None => [-1.0, 0.0, 0.0, 0.0],
    };
    let lines = root.preorder().flat_map(|node| &node.lines);
    let lines = lines.map(|line| [line.cost_weight, line.index_weight, line.least]);
    let counts = root.preorder().map(|node| node.lines.len() as isize);
    let table = |width: usize, entry: fn(&Candidate, usize) -> f64| -> Bound<PyArray2<f64>> {
        let shape = (candidates.len(), width);
        Array2::from_shape_fn(shape, |(i, j)| entry(&candidates[i], j)).into_pyarray(py)
    };
    let found = PyDict::new(py);
    found.set_item(
        "splits",
        Array2::from(Vec::from_iter(root.preorder().map(split))).into_pyarray(py),
    )?;
    found.set_item("line_counts", PyArray1::from_iter(py, counts))?;
    found.set_item("lines", Array2::from(Vec::from_iter(lines)).into_pyarray(py))?;
    found.set_item("depths", depths.into_pyarray(py))?;
    found.set_item("is_spent", is_spent)?;
    found.set_item(
        "corners",
        PyArray1::from_iter(py, candidates.iter().map(|c| c.corner as isize)),
    )?;
    found.set_item("sizes", table(task.works.len(), |c, w| c.sizes[w]))?;
    found.set_item("dates", table(task.works.len(), |c, w| c.dates[w] as f64))?;
    found.set_item("running", table(task.least_running.len(), |c, k| c.running[k]))?;
    Ok(Some(found))
}
