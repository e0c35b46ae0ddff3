//! One generation's branch and bound, for all corners in one tree.
//!
//! A box is *open* at a corner while its lines allow a depth beyond the corner's cutoff. An open
//! box gets a new line from its relaxation, whose mix is rounded to a real design. If the box is
//! still open, it is split. The deepest real design at each corner is its *candidate*: the planes
//! cannot rule it out, so only a solve can.

use super::candidates::Incumbent;
use super::corners::{Corner, Line};
use super::grid::{Limits, Split};
use super::pseudocosts::{Branch, Pseudocosts};
use super::relaxation::{Bound, Relaxation, Relaxed};
use super::tree::{Node, Reach};
use super::{Model, ROUNDING};
use crate::{Cancelled, Stop};

/// No box is split this many times over, which bounds the recursion.
const MOST_SPLITS: usize = 1000;
/// A box that is bounded under this share of the goal needs no better bound.
const AMPLE_MARGIN: f64 = 0.5;
/// A kind of split is tried out until it has this many pseudocosts on each side.
const RELIABLE: usize = 2;
/// A gain counts down to this far past the cutoff. An empty box would have no end to it.
const MOST_OVERSHOOT: f64 = 0.02;
/// Candidates aim this share under the budget, so that rounding keeps them within it.
const INSIDE_BUDGET: f64 = 1e-10;
/// A visit that solves no programme takes about as long as this many multiplications.
const VISIT_OPERATIONS: usize = 1000;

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
    /// It does not change the result.
    pub threads: usize,
}

/// A split that was just made, and the corner and the depth that it was made for.
#[derive(Clone, Copy)]
struct Fresh {
    branch: Branch,
    reach: Reach,
}

/// A box that is waiting its turn.
pub(super) struct Visit<'tree> {
    node: &'tree mut Node,
    limits: Vec<Limits>,
    /// The corners at which the boxes around it are open.
    open: Vec<Reach>,
    /// How many splits lead to it.
    splits: usize,
    /// The last of them and the box's side of it, if it was made in this pass.
    made_by: Option<(Fresh, usize)>,
}

impl<'tree> Visit<'tree> {
    pub fn root(node: &'tree mut Node, model: &Model, round: &Round) -> Self {
        let limits = vec![Limits::NONE; model.grid.works.len()];
        Self { node, limits, open: Reach::unbounded(&round.corners), splits: 0, made_by: None }
    }
}

/// Searches a part of the tree, depth first.
pub(super) struct Worker<'a> {
    model: &'a Model,
    round: &'a Round,
    stop: Stop<'a>,
    /// For the inner corners, the ends along cost, and the end along the index.
    relaxations: [Relaxation<'a>; 3],
    /// The box of the node in hand.
    limits: Vec<Limits>,
    pub incumbents: Vec<Option<Incumbent>>,
    /// How many corners have one.
    found: usize,
    pub pseudocosts: Pseudocosts,
    /// In the whole tree, as far as this worker knows.
    pub nodes: usize,
    /// Depths under this are left for a later pass.
    level: f64,
}

impl<'a> Worker<'a> {
    pub fn new(model: &'a Model, round: &'a Round, stop: Stop<'a>) -> Self {
        let [cost, index] = model.spans;
        let directions = [[cost, index], [cost, 0.0], [0.0, index]];
        Self {
            model,
            round,
            stop,
            relaxations: directions.map(|direction| Relaxation::new(model, direction, false)),
            limits: Vec::new(),
            incumbents: Vec::new(),
            found: 0,
            pseudocosts: Pseudocosts::new(model.grid.works.len(), model.planes.len()),
            nodes: 0,
            level: 0.0,
        }
    }

    pub fn begin_turn(&mut self, incumbents: &[Option<Incumbent>], nodes: usize, level: f64) {
        incumbents.clone_into(&mut self.incumbents);
        (self.found, self.nodes, self.level) = (incumbents.iter().flatten().count(), nodes, level);
    }

    /// Visits boxes from the top of `stack`, until none is left or it has done about `operations`.
    pub fn take_turn(
        &mut self,
        stack: &mut Vec<Visit>,
        operations: usize,
    ) -> Result<(), Cancelled> {
        let mut end = self.operations() + operations;
        while self.operations() < end
            && !self.is_spent()
            && let Some(visit) = stack.pop()
        {
            self.visit(visit, stack)?;
            end = end.saturating_sub(VISIT_OPERATIONS);
        }
        Ok(())
    }

    /// The multiplications in its programmes so far.
    pub fn operations(&self) -> usize {
        self.relaxations.iter().map(|relaxation| relaxation.simplex.operations).sum()
    }

    fn is_spent(&self) -> bool {
        self.operations() >= self.round.effort.operations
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

    /// Bounds a box, and puts its two sides on `stack` if it stays open.
    fn visit<'tree>(
        &mut self,
        Visit { node, limits, open, splits, made_by }: Visit<'tree>,
        stack: &mut Vec<Visit<'tree>>,
    ) -> Result<(), Cancelled> {
        self.limits = limits;
        let mut open = self.narrow(&open, &node.lines);
        if let Some((fresh, side)) = made_by
            && !open.iter().any(|reach| reach.corner == fresh.reach.corner)
        {
            let gain = fresh.reach.depth - self.cutoff(fresh.reach.corner);
            self.pseudocosts.record(&fresh.branch, side, gain);
        }
        if open.is_empty() {
            return Ok(());
        }
        let mut fresh = None;
        if node.children.is_none() {
            let can_split = splits < MOST_SPLITS && self.nodes < self.round.effort.nodes;
            fresh = self.bound_leaf(&mut node.lines, &mut open, can_split, made_by)?;
            node.drop_idle_lines(&self.round.corners);
            node.children = fresh.map(|f| Box::new((f.branch.split, self.sides(&f.branch.split))));
            self.nodes += 2 * usize::from(fresh.is_some());
        }
        if let Some((split, sides)) = node.children.as_deref_mut() {
            for (side, node) in sides.iter_mut().enumerate().rev() {
                let (limits, made_by) = (self.limits_on(split, side), fresh.map(|f| (f, side)));
                stack.push(Visit { node, limits, open: open.clone(), splits: splits + 1, made_by });
            }
        }
        Ok(())
    }

    fn limits_on(&self, split: &Split, side: usize) -> Vec<Limits> {
        let mut limits = self.limits.clone();
        limits[split.work] = limits[split.work].side(split, side);
        limits
    }

    fn allowed_on(&self, split: &Split, side: usize) -> Vec<bool> {
        self.model.grid.allowed(&self.limits_on(split, side))
    }

    fn sides(&self, split: &Split) -> [Node; 2] {
        let lines = |side| self.model.edge_lines(&self.allowed_on(split, side)).to_vec();
        [0, 1].map(|side| Node { lines: lines(side), children: None })
    }

    fn relax(
        &mut self,
        allowed: &[bool],
        at: usize,
    ) -> Result<(Option<Relaxed>, Bound), Cancelled> {
        let mut corner = self.round.corners[at];
        let is_last = corner.direction[0] == 0.0;
        if is_last {
            let inside = corner.origin[0] - INSIDE_BUDGET * corner.origin[0].abs();
            corner.origin[0] = inside.max(self.model.least_cost_of(allowed));
        }
        let enough = AMPLE_MARGIN * self.round.goals[at];
        let relaxation = &mut self.relaxations[if is_last { 2 } else { corner.is_end().into() }];
        Ok((relaxation.solve(allowed, &corner, enough, self.stop)?, relaxation.bound(allowed)))
    }

    /// Bounds a box at its deepest open corner, until none is open or one needs a split.
    ///
    /// `made_by` is the split that made the box, and its side, if that was in this pass.
    fn bound_leaf(
        &mut self,
        lines: &mut Vec<Line>,
        open: &mut Vec<Reach>,
        can_split: bool,
        mut made_by: Option<(Fresh, usize)>,
    ) -> Result<Option<Fresh>, Cancelled> {
        let (model, allowed) = (self.model, self.model.grid.allowed(&self.limits));
        let find = |open: &[Reach], at| open.iter().copied().find(|reach| reach.corner == at);
        while let Some(deepest) = open.iter().max_by(|a, b| a.depth.total_cmp(&b.depth))
            && !self.is_spent()
        {
            let at = deepest.corner;
            let corner = &self.round.corners[at];
            let (relaxed, bound) = self.relax(&allowed, at)?;
            if bound.line.least.is_finite() {
                lines.push(bound.line);
                *open = self.narrow(open, &[bound.line]);
            }
            if let Some((fresh, side)) = made_by.take_if(|(fresh, _)| fresh.reach.corner == at) {
                self.learn(fresh, side, &bound.line);
            }
            if let Some(relaxed) = relaxed.filter(|_| find(open, at).is_some()) {
                let mut branches = model.grid.branches(&relaxed.mix, &bound.values);
                branches.retain(|_| can_split);
                let design = Incumbent::round(model, relaxed, &allowed, corner);
                // Without a split, nothing but a solve can close the box.
                if design.depth > self.round.goals[at] || branches.is_empty() {
                    self.offer(at, design);
                    *open = self.narrow(open, &[]);
                }
                if let Some(reach) = find(open, at)
                    && let Some(branch) = self.choose(branches, reach)?
                {
                    return Ok(Some(Fresh { branch, reach }));
                }
            }
            open.retain(|reach| reach.corner != at);
        }
        Ok(None)
    }

    /// Reliability branching: by pseudocosts, once trial programmes have given them a start.
    fn choose(&mut self, branches: Vec<Branch>, reach: Reach) -> Result<Option<Branch>, Cancelled> {
        for &branch in &branches {
            if branches.len() > 1 && self.pseudocosts.trials(&branch) < RELIABLE {
                for side in 0..2 {
                    let allowed = self.allowed_on(&branch.split, side);
                    let (_, bound) = self.relax(&allowed, reach.corner)?;
                    self.learn(Fresh { branch, reach }, side, &bound.line);
                }
            }
        }
        let score = |branch: &Branch| self.pseudocosts.score(branch);
        Ok(branches.into_iter().max_by(|a, b| score(a).total_cmp(&score(b))))
    }

    /// Notes what one side of a split gained, given its line.
    fn learn(&mut self, Fresh { branch, reach }: Fresh, side: usize, line: &Line) {
        let depth = self.round.corners[reach.corner].depth_allowed(line);
        let gain = reach.depth - depth.max(self.cutoff(reach.corner) - MOST_OVERSHOOT);
        self.pseudocosts.record(&branch, side, gain);
    }

    fn offer(&mut self, corner: usize, design: Incumbent) {
        let best = &mut self.incumbents[corner];
        self.found += usize::from(best.is_none());
        if best.as_ref().is_none_or(|best| design.depth > best.depth) {
            *best = Some(design);
        }
    }
}

impl Model {
    fn least_cost_of(&self, allowed: &[bool]) -> f64 {
        let works: f64 = self.grid.least(allowed, |v| self.grid.vertices[v].cost).sum();
        self.least_cost + works + self.least_running.iter().sum::<f64>()
    }

    /// A box's least cost, and its least index: that of its largest sizes, at any running cost.
    pub(super) fn edge_lines(&self, allowed: &[bool]) -> [Line; 2] {
        let cost = self.least_cost_of(allowed);
        let index = self.index(self.planes.iter().enumerate().map(|(phase, planes)| {
            let bounds = planes.bounds(self.grid.largest(allowed, phase).map(|at| (at, 1.0)), 0.0);
            let unpriced = bounds.iter().zip(&planes.money_weights).filter(|(_, w)| **w == 0.0);
            unpriced.fold(0.0, |index, (&bound, _)| bound.max(index))
        }));
        let rounding = ROUNDING * (cost.abs() + self.least_cost.abs());
        [Line::least_cost(cost - rounding), Line::least_index(index)]
    }
}
