//! One period's quadratic programme, by a dual active-set method.
//!
//! ```text
//! minimise    sum over arcs of (x - unclipped)^2 / (2 conductance) + the next value function
//! subject to  each node's water balance, and lower <= x <= upper
//! ```
//!
//! At node prices `y`, each flow is `x = clip(unclipped - conductance * price drop)`. The arcs that
//! are clipped form the working set. Each iteration solves for the prices that balance every node
//! with that set held, and moves towards them until an arc joins or leaves it.
//!
//! - **Warm start.** The caller works out `unclipped` at the prices that it expects, and so starts
//!   from their working set.
//! - **Singular Hessians.** An arc with a linear cost gets its conductance from a proximal term. A
//!   working set that cuts some nodes off leaves their prices free. A tiny leak at every node
//!   regularises that into a long step, which the first arc to leave the set stops.
//! - **Cycle guard.** An arc joins the set a margin past its bound, and leaves it at the bound. So
//!   no step has length zero, and the dual objective rises with each. A lane that still has not
//!   finished after many steps is reported as unsolved.

use crate::arc::{add_outflow, price_drop};
use crate::elimination::{Elimination, Laplacian, Part};
use crate::group::Stop;
use crate::lanes::{Lanes, Mask};
use crate::layout::Layout;
use crate::network::Terms;
use crate::simd::Simd;

/// The imbalance allowed at a node, as a share of the water that passes through it.
const BALANCE: f64 = 1e-13;
/// The cycle guard's margin, as a share of the imbalance allowed at the arc's ends.
const MARGIN: f64 = 0.05;
/// Each node's leak, as a share of the smallest conductance that is not negligible.
const LEAK: f64 = 1e-9;
/// What the leak shrinks by after a full step that left an imbalance, so that the next goes further.
const LEAK_SHRINKAGE: f64 = 1e-4;
/// Once the leak has shrunk to this share of its first value, the balance is relaxed.
const LEAK_FOR_RELAXING: f64 = 1e-10;
/// The leak's floor, as a share of its first value.
const LEAK_FLOOR: f64 = 1e-18;
/// Nodes that the working set ties together share their rounding errors, and then a small one cannot
/// meet its own tolerance. A relaxed balance allows each this many times the whole stage's.
const RELAXATION: f64 = 10.0;
/// A solve that takes more iterations than this starts to ask whether to stop.
const USUAL_ITERATIONS: usize = 4;
/// The iterations after which to give up, as a multiple of those after which to relax.
const GIVE_UP: usize = 8;
/// A price drop under this share of the prices' step is rounding. Among nodes that are cut off and
/// take a long step together, it would push an arc in and out of the working set for ever.
const NOISE: f64 = 8.0 * f64::EPSILON;
/// Snapping to a bound moves a flow by no more than this share of its range.
const SNAP: f64 = 1e-9;

#[derive(Clone, Copy)]
pub struct StageArc<S: Simd> {
    /// The flow at the present prices if there were no bounds.
    pub unclipped: Lanes<S>,
    pub conductance: Lanes<S>,
    pub lower: Lanes<S>,
    pub upper: Lanes<S>,
    /// About what the flow will be. It sets the tolerance of the water balance.
    pub typical_flow: Lanes<S>,
}

impl<S: Simd> StageArc<S> {
    #[inline(always)]
    pub fn flow(&self) -> Lanes<S> {
        self.unclipped.min(self.upper).max(self.lower)
    }
}

/// The next period's value function. For the storage `s` that reaches that period, it is
/// `(s - centre)' H (s - centre) / 2`, besides the slope that is already in the prices.
pub struct ValueFunction<'a, S: Simd> {
    /// The inverse of `H`, as the elimination leaves it.
    pub inverse_hessian: &'a [Lanes<S>],
    /// (reservoirs,)
    pub centre: &'a [Lanes<S>],
}

impl<S: Simd> ValueFunction<'_, S> {
    /// For a period on its own.
    pub const NONE: Self = Self { inverse_hessian: &[], centre: &[] };
}

pub struct StageQp<'a, S: Simd> {
    layout: &'a Layout,
    order: &'a Elimination,
    stop: Stop<'a>,
    pub arcs: Vec<StageArc<S>>,
    /// (nodes,): what each node has to send on.
    pub water: Vec<Lanes<S>>,
    /// (stage nodes,): how far the solve moved the prices.
    pub price_changes: Vec<Lanes<S>>,
    /// (arcs,): the solution.
    pub flows: Vec<Lanes<S>>,
    /// (stage nodes,): the imbalance allowed.
    allowed: Vec<Lanes<S>>,
    /// (arcs,): the cycle guard's.
    margins: Vec<Lanes<S>>,
    /// (arcs,): what a full price step adds to `unclipped`.
    slopes: Vec<Lanes<S>>,
    /// (stage nodes,): imbalances, and then the price step that removes them.
    rhs: Vec<Lanes<S>>,
    /// (reservoirs,): the imbalance at the next period's reservoirs. Their equations are linear, so
    /// a step of length `a` leaves the share `1 - a` of it.
    future_residual: Vec<Lanes<S>>,
    laplacian: Laplacian<S>,
    factors: Vec<Lanes<S>>,
    leak: Lanes<S>,
}

impl<'a, S: Simd> StageQp<'a, S> {
    pub fn new(simd: S, layout: &'a Layout, stop: Stop<'a>) -> Self {
        Self::with_order(simd, layout, &layout.stage_elimination, stop)
    }

    /// For `value_function`, the order must be the layout's `elimination`.
    pub fn with_order(simd: S, layout: &'a Layout, order: &'a Elimination, stop: Stop<'a>) -> Self {
        let zero = Lanes::splat(simd, 0.0);
        let arc = StageArc {
            unclipped: zero,
            conductance: zero,
            lower: zero,
            upper: zero,
            typical_flow: zero,
        };
        Self {
            layout,
            order,
            stop,
            arcs: vec![arc; layout.arcs.len()],
            water: vec![zero; layout.nodes],
            price_changes: vec![zero; layout.stage_nodes()],
            flows: vec![zero; layout.arcs.len()],
            allowed: vec![zero; layout.stage_nodes()],
            margins: vec![zero; layout.arcs.len()],
            slopes: vec![zero; layout.arcs.len()],
            rhs: vec![zero; layout.stage_nodes()],
            future_residual: vec![zero; layout.reservoirs],
            laplacian: Laplacian::new(simd, order),
            factors: vec![zero; order.factor_len(Part::Whole)],
            leak: zero,
        }
    }

    /// Solves the programme in `arcs` and `water`, and gives the lanes where it succeeded. Every
    /// node's tolerance allows for `volume` passing.
    #[inline(always)]
    pub fn solve(
        &mut self,
        terms: &[Terms],
        volume: Lanes<S>,
        future: &ValueFunction<S>,
    ) -> Mask<S> {
        debug_assert!(self.arcs.iter().all(|arc| !arc.conductance.less_than(0.0).any()));
        let relaxed = self.prepare(terms, volume, future) * RELAXATION;
        let first_leak = self.leak;
        // Time for every arc to join the working set and leave it again.
        let relax_after = 2 * self.arcs.len() + 8;
        let mut iteration = 0;
        loop {
            let mut relaxation = relaxed;
            if iteration < relax_after {
                relaxation =
                    self.leak.less_than(first_leak * LEAK_FOR_RELAXING).select(relaxed, 0.0);
            }
            let solved = self.balance(terms, relaxation);
            let stopped = iteration >= USUAL_ITERATIONS && (self.stop)();
            if !(!solved).any() || iteration == GIVE_UP * relax_after || stopped {
                self.snap_to_bounds();
                return solved;
            }
            self.assemble(terms, future);
            let order = self.order;
            self.laplacian.eliminate(order, Part::Whole, &mut self.factors);
            order.forward_substitute(Part::Whole, &self.factors, &mut self.rhs);
            order.back_substitute(Part::Whole, &self.factors, &mut self.rhs);
            let length = self.ratio_test(terms);
            self.advance(length, !solved);
            let shrunk = self.leak * LEAK_SHRINKAGE;
            // If the regularisation has reached its floor, reset it.
            let shrunk = shrunk.less_than(first_leak * LEAK_FLOOR).select(first_leak, shrunk);
            self.leak = (length.less_than(1.0) | solved).select(self.leak, shrunk);
            iteration += 1;
        }
    }

    /// This period's value function under the working set of the last solve.
    #[inline(always)]
    pub fn value_function(
        &mut self,
        terms: &[Terms],
        future: &ValueFunction<S>,
        value: &mut [Lanes<S>],
    ) {
        let order = self.order;
        self.assemble(terms, future);
        self.laplacian.eliminate(order, Part::Interior, &mut self.factors);
        self.laplacian.value_function(order, value);
    }

    /// Sets the nodes' tolerances, the leak and the margins. Gives the whole stage's tolerance.
    #[inline(always)]
    fn prepare(
        &mut self,
        terms: &[Terms],
        volume: Lanes<S>,
        future: &ValueFunction<S>,
    ) -> Lanes<S> {
        let zero = self.leak.constant(0.0);
        self.price_changes.fill(zero);
        self.allowed.fill(volume * BALANCE);
        for (allowed, &water) in self.allowed.iter_mut().zip(&self.water) {
            *allowed = allowed.add_product(water.abs(), BALANCE);
        }
        let (mut least, mut most, mut total) = (zero + f64::INFINITY, zero, volume);
        for (arc, stage_arc) in self.layout.arcs.iter().zip(&self.arcs) {
            let flow = stage_arc.typical_flow;
            total = total.add_product(flow, 2.0);
            self.allowed[arc.source] = self.allowed[arc.source].add_product(flow, BALANCE);
            self.allowed[arc.destination] =
                self.allowed[arc.destination].add_product(flow, BALANCE);
            (least, most) = (stage_arc.conductance.min(least), stage_arc.conductance.max(most));
        }
        self.leak = least.max(most * LEAK) * LEAK;
        for (arc, margin) in self.layout.arcs.iter().zip(&mut self.margins) {
            *margin = self.allowed[arc.source].min(self.allowed[arc.destination]) * MARGIN;
        }
        for (r, future_residual) in self.future_residual.iter_mut().enumerate() {
            *future_residual = future.centre[r].sub_product(self.arcs[r].flow(), terms[r].gain);
        }
        for &water in &self.water {
            total += water.abs();
        }
        total * BALANCE
    }

    /// Works out the flows and imbalances, and gives the lanes where every node is in balance.
    #[inline(always)]
    fn balance(&mut self, terms: &[Terms], relaxation: Lanes<S>) -> Mask<S> {
        for (side, &water) in self.rhs.iter_mut().zip(&self.water) {
            *side = -water;
        }
        let arcs = self.layout.arcs.iter().zip(terms).zip(&self.arcs);
        for (((arc, terms), stage_arc), flow) in arcs.zip(&mut self.flows) {
            *flow = stage_arc.flow();
            add_outflow(arc, terms, *flow, &mut self.rhs);
        }
        for (side, &future_residual) in
            self.rhs[self.layout.nodes..].iter_mut().zip(&self.future_residual)
        {
            *side = future_residual;
        }
        let mut balanced = relaxation.less_than(f64::INFINITY);
        for (&side, &allowed) in self.rhs.iter().zip(&self.allowed) {
            balanced = balanced & side.abs().less_than(allowed + relaxation);
        }
        balanced
    }

    /// The Newton system of the arcs that are outside the working set.
    #[inline(always)]
    fn assemble(&mut self, terms: &[Terms], future: &ValueFunction<S>) {
        self.laplacian.reset(self.order, future.inverse_hessian, self.leak);
        let arcs = self.order.branches.iter().zip(terms).zip(&self.arcs);
        for (((&branch, terms), stage_arc), &margin) in arcs.zip(&self.margins) {
            let StageArc { unclipped, conductance, lower, upper, .. } = *stage_arc;
            let free = unclipped.greater_than(lower - margin)
                & unclipped.less_than(upper + margin)
                & lower.less_than(upper);
            self.laplacian.connect(branch, terms.gain, free.select(conductance, 0.0));
        }
    }

    /// The share of the price step in `rhs` after which the working set changes, or 1.
    #[inline(always)]
    fn ratio_test(&mut self, terms: &[Terms]) -> Lanes<S> {
        let mut length = self.leak.constant(1.0);
        let arcs = self.layout.arcs.iter().zip(terms).zip(&self.arcs).zip(&self.margins);
        for ((((arc, terms), stage_arc), &margin), slope) in arcs.zip(&mut self.slopes) {
            let StageArc { unclipped, conductance, lower, upper, .. } = *stage_arc;
            let drop = price_drop(arc, terms, &self.rhs);
            let noise = drop.abs().less_than(self.rhs[arc.source].abs() * NOISE);
            *slope = noise.select(0.0, -(conductance * drop));
            // An arc in the working set leaves it at the bound that it meets first. A free one
            // joins it past the far bound, and one that is past that already only goes further.
            let rising = slope.greater_than(0.0);
            let to_near = rising.select(lower - unclipped, unclipped - upper);
            let to_far = rising.select(upper - unclipped, unclipped - lower);
            let (outside, past) = (!to_near.less_than(margin), !to_far.greater_than(-margin));
            let distance = outside.select(to_near, to_far.add_product(margin, 2.0));
            let can_change = !past & lower.less_than(upper);
            length = can_change.select(distance / slope.abs(), 1.0).min(length);
        }
        length
    }

    /// A flow within rounding of a bound is reported as on it.
    #[inline(always)]
    fn snap_to_bounds(&mut self) {
        for ((flow, arc), &margin) in self.flows.iter_mut().zip(&self.arcs).zip(&self.margins) {
            let near = (margin * MARGIN.recip()).min((arc.upper - arc.lower) * SNAP);
            *flow = flow.less_than(arc.lower + near).update(arc.lower, *flow);
            *flow = flow.greater_than(arc.upper - near).update(arc.upper, *flow);
        }
    }

    /// Takes `length` of the price step, in the `running` lanes.
    #[inline(always)]
    fn advance(&mut self, length: Lanes<S>, running: Mask<S>) {
        for (arc, &slope) in self.arcs.iter_mut().zip(&self.slopes) {
            arc.unclipped = running.update(arc.unclipped.add_product(slope, length), arc.unclipped);
        }
        for (change, &step) in self.price_changes.iter_mut().zip(&self.rhs) {
            *change = running.update(change.add_product(step, length), *change);
        }
        for residual in &mut self.future_residual {
            *residual = running.update(residual.sub_product(*residual, length), *residual);
        }
    }
}

#[cfg(test)]
mod tests;
