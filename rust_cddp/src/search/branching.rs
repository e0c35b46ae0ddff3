//! One generation's branch and bound, for all corners in one tree.
//!
//! A box is *open* at a corner while its lines allow a depth beyond the corner's cutoff. An open
//! box gets a new line from its relaxation, whose mix is rounded to a real design. If the box is
//! still open, it is split. The deepest real design at each corner is its *candidate*: the planes
//! cannot rule it out, so only a solve can.

use super::corners::{Corner, Line};
use super::grid::{Limits, Split};
use super::relaxation::{Relaxation, Relaxed};
use super::tree::{Node, Reach};
use super::{Model, ROUNDING};
use crate::{Cancelled, Stop};

/// The tree is searched depth first, which keeps each programme close to the one before. To reach
/// the deepest boxes first all the same, each pass ignores depths under a level, which falls by
/// this factor.
const LEVEL_STEP: f64 = 0.5;
/// The lowest level above zero.
const LAST_LEVEL: f64 = 1e-4;
/// No box is split this many times over, which bounds the recursion.
const MOST_SPLITS: usize = 1000;
/// A design on a cap may miss it by this share of a span, through the programme's accuracy.
const SLACK: f64 = 1e-8;
/// Candidates aim this share under the budget, so that rounding keeps them within it.
const INSIDE_BUDGET: f64 = 1e-10;
/// With this many ranges a candidate is also sought in a trust region around its parents, of each
/// radius in turn, and taken if it keeps this share of the depth.
const MANY_RANGES: usize = 8;
const RADII: [f64; 3] = [1.0, 2.5, 6.0];
const NEAR_SHARE: f64 = 0.5;

/// What one generation asks of the tree.
pub struct Round {
    pub corners: Vec<Corner>,
    /// For each corner, the depth at which it needs no more work.
    pub goals: Vec<f64>,
    /// For each corner, each work's size halfway between the designs on either side.
    pub midpoints: Vec<Vec<f64>>,
    pub effort: Effort,
}

#[derive(Clone, Copy)]
pub struct Effort {
    /// The most corners to find candidates for.
    pub candidates: usize,
    /// A corner's search ends once its candidate has this share of the greatest depth possible.
    pub candidate_share: f64,
    /// The most multiplications in the programmes.
    pub operations: usize,
    pub nodes: usize,
}

pub struct Candidate {
    pub corner: usize,
    /// The depth that the planes allow it.
    pub depth: f64,
    pub sizes: Vec<f64>,
    pub dates: Vec<usize>,
    pub running: Vec<f64>,
}

/// Tightens the tree until every corner meets its goal or has a candidate. Gives the candidates,
/// deepest first, and whether the work ran out before that.
pub fn tighten(
    root: &mut Node,
    model: &Model,
    round: &Round,
    stop: Stop,
) -> Result<(Vec<Candidate>, bool), Cancelled> {
    let [cost, index] = model.spans;
    let directions = [[cost, index], [cost, 0.0], [0.0, index]];
    let mut search = BranchAndBound {
        model,
        round,
        stop,
        relaxations: directions.map(|direction| Relaxation::new(model, direction, false)),
        limits: vec![Limits::NONE; model.grid.works.len()],
        incumbents: round.corners.iter().map(|_| None).collect(),
        found: 0,
        nodes: root.preorder().count(),
        level: 1.0,
    };
    root.lines.extend(model.edge_lines(&vec![true; model.grid.vertices.len()]));
    root.drop_idle_lines(&round.corners);
    let least_goal = round.goals.iter().copied().fold(f64::INFINITY, f64::min).max(LAST_LEVEL);
    while search.level > 0.0 && search.found < round.effort.candidates && !search.is_spent() {
        search.level *= if search.level * LEVEL_STEP > least_goal { LEVEL_STEP } else { 0.0 };
        search.visit(root, &Reach::unbounded(&round.corners), 0)?;
    }
    Ok((search.candidates()?, search.is_spent()))
}

/// The deepest real design so far at a corner, and the vertices of its box.
struct Incumbent {
    depth: f64,
    design: Relaxed,
    allowed: Vec<bool>,
}

struct BranchAndBound<'a> {
    model: &'a Model,
    round: &'a Round,
    stop: Stop<'a>,
    /// For the inner corners, the ends along cost, and the end along the index.
    relaxations: [Relaxation<'a>; 3],
    /// The box of the node in hand.
    limits: Vec<Limits>,
    incumbents: Vec<Option<Incumbent>>,
    found: usize,
    nodes: usize,
    level: f64,
}

impl BranchAndBound<'_> {
    fn is_spent(&self) -> bool {
        let operations = self.relaxations.iter().map(|r| r.simplex.operations);
        operations.sum::<usize>() >= self.round.effort.operations
    }

    /// The depth up to which a box is left alone at a corner.
    fn cutoff(&self, corner: usize) -> f64 {
        let least = self.round.goals[corner].max(self.level);
        match &self.incumbents[corner] {
            Some(incumbent) => least.max(incumbent.depth / self.round.effort.candidate_share),
            None if self.found < self.round.effort.candidates => least,
            None => f64::INFINITY,
        }
    }

    fn narrow(&self, open: &[Reach], lines: &[Line]) -> Vec<Reach> {
        Reach::narrow(open, lines, &self.round.corners, |corner| self.cutoff(corner))
    }

    fn visit(&mut self, node: &mut Node, open: &[Reach], splits: usize) -> Result<(), Cancelled> {
        let mut open = self.narrow(open, &node.lines);
        if open.is_empty() || self.is_spent() {
            return Ok(());
        }
        if node.children.is_none() {
            let can_split = splits < MOST_SPLITS && self.nodes < self.round.effort.nodes;
            let split = self.bound_leaf(&mut node.lines, &mut open, can_split)?;
            node.drop_idle_lines(&self.round.corners);
            node.children = split.map(|split| Box::new((split, self.sides(&split))));
            self.nodes += 2 * usize::from(split.is_some());
        }
        if let Some((split, sides)) = node.children.as_deref_mut() {
            let whole = self.limits[split.work];
            for (number, side) in sides.iter_mut().enumerate() {
                self.limits[split.work] = whole.side(split, number);
                self.visit(side, &open, splits + 1)?;
            }
            self.limits[split.work] = whole;
        }
        Ok(())
    }

    fn sides(&self, split: &Split) -> [Node; 2] {
        [0, 1].map(|side| {
            let mut limits = self.limits.clone();
            limits[split.work] = limits[split.work].side(split, side);
            let lines = self.model.edge_lines(&self.model.grid.allowed(&limits));
            Node { lines: lines.to_vec(), children: None }
        })
    }

    /// Bounds a box at its deepest open corner, until none is open or one needs a split.
    fn bound_leaf(
        &mut self,
        lines: &mut Vec<Line>,
        open: &mut Vec<Reach>,
        can_split: bool,
    ) -> Result<Option<Split>, Cancelled> {
        let (model, allowed) = (self.model, self.model.grid.allowed(&self.limits));
        while let Some(&Reach { corner: at, .. }) =
            open.iter().max_by(|a, b| a.depth.total_cmp(&b.depth))
            && !self.is_spent()
        {
            let corner = &self.round.corners[at];
            let kind = usize::from(corner.direction[1] == 0.0)
                + 2 * usize::from(corner.direction[0] == 0.0);
            let mut aim = *corner;
            if corner.direction[0] == 0.0 {
                let inside = aim.origin[0] - INSIDE_BUDGET * aim.origin[0].abs();
                aim.origin[0] = inside.max(model.least_cost_of(&allowed));
            }
            let relaxed = self.relaxations[kind].solve(&allowed, &aim, self.stop)?;
            let bound = self.relaxations[kind].bound(&allowed);
            if bound.line.least.is_finite() {
                lines.push(bound.line);
                *open = self.narrow(open, &[bound.line]);
            }
            let is_open = |open: &[Reach]| open.iter().any(|reach| reach.corner == at);
            if let Some(relaxed) = relaxed.filter(|_| is_open(open)) {
                let split = model.grid.split(&relaxed.mix, &bound.values).filter(|_| can_split);
                let (design, depth) = model.real_design(relaxed, &allowed, corner);
                // Without a split, nothing but a solve can close the box.
                if depth > self.round.goals[at] || split.is_none() {
                    self.offer(at, Incumbent { depth, design, allowed: allowed.clone() });
                    *open = self.narrow(open, &[]);
                }
                if split.is_some() && is_open(open) {
                    return Ok(split);
                }
            }
            open.retain(|reach| reach.corner != at);
        }
        Ok(None)
    }

    fn offer(&mut self, corner: usize, design: Incumbent) {
        let best = &mut self.incumbents[corner];
        self.found += usize::from(best.is_none());
        if best.as_ref().is_none_or(|best| design.depth > best.depth) {
            *best = Some(design);
        }
    }

    fn candidates(&mut self) -> Result<Vec<Candidate>, Cancelled> {
        let (model, grid) = (self.model, &self.model.grid);
        let ranges = grid.works.iter().filter(|w| !w.has_options && w.vertices.len() > 1).count();
        let mut near = (ranges >= MANY_RANGES).then(|| Relaxation::new(model, model.spans, true));
        let mut candidates = Vec::new();
        for (corner, incumbent) in std::mem::take(&mut self.incumbents).into_iter().enumerate() {
            let Some(mut incumbent) = incumbent else { continue };
            if let Some(near) = near.as_mut().filter(|_| !self.round.corners[corner].is_end()) {
                self.move_nearer(&mut incumbent, corner, near)?;
            }
            let Incumbent { depth, design: Relaxed { mix, running }, .. } = incumbent;
            let sizes = grid.works.iter().map(|w| grid.mean(w, &mix, |v| v.size)).collect();
            let dates = grid.works.iter().map(|w| grid.date(w, &mix).unwrap_or(0)).collect();
            candidates.push(Candidate { corner, depth, sizes, dates, running });
        }
        candidates.sort_by(|a, b| b.depth.total_cmp(&a.depth));
        Ok(candidates)
    }

    /// With many sizes the planes are most hopeful far from every solved design, and wrongly so.
    /// The index departs from a plane with the square of the distance, hence the root.
    fn move_nearer(
        &self,
        incumbent: &mut Incumbent,
        at: usize,
        near: &mut Relaxation,
    ) -> Result<(), Cancelled> {
        let (grid, corner) = (&self.model.grid, &self.round.corners[at]);
        let midpoint = &self.round.midpoints[at];
        let size = |vertex: usize| grid.vertices[vertex].size;
        let ranges = grid.works.iter().map(|w| [size(w.vertices.start), size(w.vertices.end - 1)]);
        let shares = ranges.clone().zip(midpoint).filter(|([low, high], _)| high > low);
        let built = shares.clone().map(|([low, high], size)| (size - low) / (high - low));
        let usual_share = built.sum::<f64>() / shares.count() as f64;
        let lowest: Vec<_> = grid.least(&incumbent.allowed, size).collect();
        let highest: Vec<_> = grid.least(&incumbent.allowed, |v| -size(v)).map(|s| -s).collect();
        for radius in RADII.map(|radius| radius * incumbent.depth.max(0.0).sqrt()) {
            near.confine(ranges.clone().enumerate().map(|(w, [low, high])| {
                let centre = midpoint[w].max(lowest[w]).min(highest[w]);
                let reach = radius * (centre - low + usual_share * (high - low));
                [centre - reach, centre + reach]
            }));
            if let Some(relaxed) = near.solve(&incumbent.allowed, corner, self.stop)? {
                let (design, depth) = self.model.real_design(relaxed, &incumbent.allowed, corner);
                if depth > NEAR_SHARE * incumbent.depth {
                    incumbent.design = design;
                    break;
                }
            }
        }
        Ok(())
    }
}

impl Model {
    fn least_cost_of(&self, allowed: &[bool]) -> f64 {
        let works: f64 = self.grid.least(allowed, |v| self.grid.vertices[v].cost).sum();
        self.least_cost + works + self.least_running.iter().sum::<f64>()
    }

    /// A box's least cost, and its least index: that of its largest sizes, at any running cost.
    fn edge_lines(&self, allowed: &[bool]) -> [Line; 2] {
        let cost = self.least_cost_of(allowed);
        let index = self.index(self.planes.iter().enumerate().map(|(phase, planes)| {
            let bounds = planes.bounds(self.grid.largest(allowed, phase).map(|at| (at, 1.0)), 0.0);
            let unpriced = bounds.iter().zip(&planes.money_weights).filter(|(_, w)| **w == 0.0);
            unpriced.fold(0.0, |index, (&bound, _)| bound.max(index))
        }));
        let rounding = ROUNDING * (cost.abs() + self.least_cost.abs());
        [Line::least_cost(cost - rounding), Line::least_index(index)]
    }

    /// The real design nearest to a mix, and the depth that the planes allow it.
    fn real_design(&self, relaxed: Relaxed, allowed: &[bool], corner: &Corner) -> (Relaxed, f64) {
        let design = Relaxed { mix: self.grid.round(&relaxed.mix, allowed), ..relaxed };
        let works = self.grid.vertices.iter().zip(&design.mix).map(|(v, weight)| weight * v.cost);
        let cost = self.least_cost + works.sum::<f64>() + design.running.iter().sum::<f64>();
        let highest = |phase| self.index_bounds(phase, &design).into_iter().fold(0.0, f64::max);
        let index = self.index((0..self.planes.len()).map(highest));
        let [cost_slack, index_slack] = self.spans.map(|span| SLACK * span);
        let point = [Line::least_cost(cost - cost_slack), Line::least_index(index - index_slack)];
        (design, corner.depth_under(&point))
    }
}
