//! Shares one generation's branch and bound among threads, with the same result on any number.
//!
//! A fixed number of workers each search their own part of the tree, in turns of a fixed count of
//! operations. Within a turn they share nothing. Between turns they pool their incumbents, and the
//! idle ones take boxes from the busy. So the threads decide only when a turn is run.

use std::sync::Mutex;

use super::Model;
use super::branching::{Round, Visit, Worker};
use super::candidates::{Candidate, Incumbent, candidates};
use super::tree::Node;
use crate::batch::on_threads;
use crate::{Cancelled, Stop};

/// More would use more cores, but each worker repeats some of the others' work.
const WORKERS: usize = 4;
/// Some milliseconds. A small tree is searched within one turn, and so by one worker.
const TURN_OPERATIONS: usize = 20_000_000;
/// The tree is searched depth first, which keeps each programme close to the one before. To reach
/// the deepest boxes first all the same, each pass ignores depths under a level, which falls by
/// this factor.
const LEVEL_STEP: f64 = 0.5;
/// The lowest level above zero.
const LAST_LEVEL: f64 = 1e-4;

/// Tightens the tree until every corner meets its goal or has a candidate. Gives the candidates,
/// deepest first, and whether the work ran out before that.
pub fn tighten(
    root: &mut Node,
    model: &Model,
    round: &Round,
    stop: Stop,
) -> Result<(Vec<Candidate>, bool), Cancelled> {
    root.lines.extend(model.edge_lines(&vec![true; model.grid.vertices.len()]));
    root.drop_idle_lines(&round.corners);
    let mut team = Team {
        model,
        round,
        stop,
        workers: vec![Worker::new(model, round, stop)],
        incumbents: vec![None; round.corners.len()],
        nodes: root.preorder().count(),
    };
    let least_goal = round.goals.iter().copied().fold(f64::INFINITY, f64::min).max(LAST_LEVEL);
    let mut level = 1.0;
    while level > 0.0 && team.found() < round.effort.candidates && !team.is_spent() {
        level *= if level * LEVEL_STEP > least_goal { LEVEL_STEP } else { 0.0 };
        team.pass(Visit::root(root, model, round), level)?;
    }
    let is_spent = team.is_spent();
    Ok((candidates(model, round, team.incumbents, stop)?, is_spent))
}

struct Team<'a> {
    model: &'a Model,
    round: &'a Round,
    stop: Stop<'a>,
    workers: Vec<Worker<'a>>,
    /// For each corner, the deepest real design that any worker has found.
    incumbents: Vec<Option<Incumbent>>,
    nodes: usize,
}

impl Team<'_> {
    fn found(&self) -> usize {
        self.incumbents.iter().flatten().count()
    }

    fn is_spent(&self) -> bool {
        self.workers.iter().map(Worker::operations).sum::<usize>() >= self.round.effort.operations
    }

    /// Visits every box that is open above `level`.
    fn pass(&mut self, root: Visit, level: f64) -> Result<(), Cancelled> {
        // For each worker, the boxes that it has yet to visit.
        let mut stacks: [Vec<Visit>; WORKERS] = Default::default();
        stacks[0].push(root);
        while stacks.iter().any(|stack| !stack.is_empty()) && !self.is_spent() {
            self.share_out(&mut stacks);
            for worker in &mut self.workers {
                worker.begin_turn(&self.incumbents, self.nodes, level);
            }
            self.run_turn(&mut stacks)?;
            let nodes_before = self.nodes;
            for worker in &self.workers {
                self.nodes += worker.nodes - nodes_before;
                for (best, own) in self.incumbents.iter_mut().zip(&worker.incumbents) {
                    let depth = |found: &Option<Incumbent>| found.as_ref().map(|found| found.depth);
                    if depth(own) > depth(best) {
                        best.clone_from(own);
                    }
                }
            }
        }
        Ok(())
    }

    /// Each idle worker takes every other box of the one that has most, and its pseudocosts.
    fn share_out(&mut self, stacks: &mut [Vec<Visit>]) {
        for idle in 0..WORKERS {
            let busy = (0..WORKERS).max_by_key(|&worker| stacks[worker].len()).unwrap_or(idle);
            if stacks[idle].is_empty() && stacks[busy].len() > 1 {
                for (place, visit) in std::mem::take(&mut stacks[busy]).into_iter().enumerate() {
                    stacks[[idle, busy][place % 2]].push(visit);
                }
                if idle == self.workers.len() {
                    self.workers.push(Worker::new(self.model, self.round, self.stop));
                }
                self.workers[idle].pseudocosts = self.workers[busy].pseudocosts.clone();
            }
        }
    }

    fn run_turn(&mut self, stacks: &mut [Vec<Visit>]) -> Result<(), Cancelled> {
        let mut busy: Vec<_> = self.workers.iter_mut().zip(stacks).collect();
        busy.retain(|(_, stack)| !stack.is_empty());
        let threads = self.round.effort.threads.min(busy.len());
        let waiting = Mutex::new(busy);
        let next = || waiting.lock().ok()?.pop();
        on_threads(threads, || {
            while let Some((worker, stack)) = next() {
                worker.take_turn(stack, TURN_OPERATIONS)?;
            }
            Ok(())
        })
        .map(drop)
    }
}
