//! One period's quadratic programme, by a dual active-set method.
//!
//! Minimise the sum over arcs of `(flow - wish)^2 / (2 conductance)`, plus the next period's value
//! function, subject to each node's water balance and each flow's bounds.
//!
//! Given node prices, an arc's flow is its wish, less its conductance times its price drop, cut to
//! its bounds. The arcs that are cut form the working set. Each iteration solves for the prices that
//! balance every node with that set held, and moves towards them until an arc joins or leaves it.
//!
//! - **Warm start.** The caller works the wishes out at the prices that it expects, and so starts
//!   from their working set.
//! - **Singular Hessians.** An arc with a linear cost gets its conductance from a proximal term. A
//!   working set that cuts some nodes off leaves their prices free; a tiny leak at every node turns
//!   that into a long step, which the first arc to leave the set stops.
//! - **Cycle guard.** An arc joins the set a margin past its bound, and leaves it at the bound. So
//!   no step has length zero, and the dual objective rises with each. A lane that still has not
//!   finished after many steps is reported as unsolved.

use crate::elimination::{Laplacian, Part};
use crate::group::{draw, price_drop};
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
/// What the leak shrinks by after a whole step that left an imbalance, so that the next goes further.
const LEAK_SHRINKAGE: f64 = 1e-4;
/// A price drop under this share of the prices' step is rounding. Among nodes that are cut off and
/// take a long step together, it would push an arc in and out of the working set for ever.
const NOISE: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub struct StageArc<S: Simd> {
    /// The flow at the present prices if there were no bounds.
    pub wish: Lanes<S>,
    pub conductance: Lanes<S>,
    pub lower: Lanes<S>,
    pub upper: Lanes<S>,
    /// About what the flow will be. It sets the tolerance of the water balance.
    pub usual: Lanes<S>,
}

impl<S: Simd> StageArc<S> {
    #[inline(always)]
    pub fn flow(&self) -> Lanes<S> {
        self.wish.min(self.upper).max(self.lower)
    }
}

/// The next period's value function.
pub struct Future<'a, S: Simd> {
    /// Its curvature, as the elimination leaves it.
    pub value: &'a [Lanes<S>],
    /// (reservoirs,): the water at which its slope is the one already in the storage arcs' wishes.
    pub needed: &'a [Lanes<S>],
}

impl<S: Simd> Future<'_, S> {
    /// For a period on its own.
    pub const NONE: Self = Self { value: &[], needed: &[] };
}

pub struct StageQp<'a, S: Simd> {
    layout: &'a Layout,
    pub arcs: Vec<StageArc<S>>,
    /// (nodes,): what each node has to send on.
    pub water: Vec<Lanes<S>>,
    /// (stage nodes,): how far the solve moved the prices.
    pub price_changes: Vec<Lanes<S>>,
    /// (arcs,): the solution.
    pub flows: Vec<Lanes<S>>,
    allowed: Vec<Lanes<S>>,
    margins: Vec<Lanes<S>>,
    slopes: Vec<Lanes<S>>,
    /// (stage nodes,): imbalances, and then the price step that removes them.
    sides: Vec<Lanes<S>>,
    /// (reservoirs,): storage that the value function has yet to be paid for taking.
    unpriced: Vec<Lanes<S>>,
    laplacian: Laplacian<S>,
    factors: Vec<Lanes<S>>,
    leak: Lanes<S>,
}

impl<'a, S: Simd> StageQp<'a, S> {
    pub fn new(simd: S, layout: &'a Layout) -> Self {
        let (zero, order) = (Lanes::splat(simd, 0.0), &layout.elimination);
        let arc = StageArc { wish: zero, conductance: zero, lower: zero, upper: zero, usual: zero };
        Self {
            layout,
            arcs: vec![arc; layout.arcs.len()],
            water: vec![zero; layout.nodes],
            price_changes: vec![zero; layout.stage_nodes()],
            flows: vec![zero; layout.arcs.len()],
            allowed: vec![zero; layout.stage_nodes()],
            margins: vec![zero; layout.arcs.len()],
            slopes: vec![zero; layout.arcs.len()],
            sides: vec![zero; layout.stage_nodes()],
            unpriced: vec![zero; layout.reservoirs],
            laplacian: Laplacian::new(simd, order),
            factors: vec![zero; order.factor_len(Part::Whole)],
            leak: zero,
        }
    }

    /// Solves the programme in `arcs` and `water`, and gives the lanes where it succeeded. Every
    /// node's tolerance allows for `volume` passing.
    #[inline(always)]
    pub fn solve(&mut self, terms: &[Terms], volume: Lanes<S>, future: &Future<S>) -> Mask<S> {
        let total = self.prepare(terms, volume, future);
        let (first_leak, small_leak, least_leak) =
            (self.leak, self.leak * 1e-10, self.leak * 1e-18);
        let patience = 2 * self.arcs.len() + 8;
        let mut iteration = 0;
        loop {
            // Nodes that the working set ties together share their rounding errors, and then a
            // small one cannot meet its own tolerance.
            let mut shared = total * 10.0;
            if iteration < patience {
                shared = self.leak.below(small_leak).pick(shared, 0.0);
            }
            let solved = self.measure(terms, shared);
            if !(!solved).any() || iteration == 8 * patience {
                self.snap_to_bounds();
                return solved;
            }
            self.assemble(terms, future);
            let order = &self.layout.elimination;
            self.laplacian.eliminate(order, Part::Whole, &mut self.factors);
            order.reduce(Part::Whole, &self.factors, &mut self.sides);
            order.expand(Part::Whole, &self.factors, &mut self.sides);
            let length = self.distance_to_next_change(terms);
            self.advance(length, solved);
            // If the longest steps did not help, they drowned what was left to do: start again.
            let shrunk = self.leak * LEAK_SHRINKAGE;
            let shrunk = shrunk.below(least_leak).pick(first_leak, shrunk);
            self.leak = (length.below(1.0) | solved).pick(self.leak, shrunk);
            iteration += 1;
        }
    }

    /// This period's value function under the working set of the last solve.
    #[inline(always)]
    pub fn value_function(&mut self, terms: &[Terms], future: &Future<S>, value: &mut [Lanes<S>]) {
        let order = &self.layout.elimination;
        self.assemble(terms, future);
        self.laplacian.eliminate(order, Part::Interior, &mut self.factors);
        self.laplacian.value_function(order, value);
    }

    /// Sets the nodes' tolerances, and gives that of all the water that passes any node.
    #[inline(always)]
    fn prepare(&mut self, terms: &[Terms], volume: Lanes<S>, future: &Future<S>) -> Lanes<S> {
        let zero = self.leak.all(0.0);
        self.price_changes.fill(zero);
        self.allowed.fill(volume * BALANCE);
        for (allowed, &water) in self.allowed.iter_mut().zip(&self.water) {
            *allowed = allowed.plus(water.abs(), BALANCE);
        }
        let (mut least, mut most, mut total) = (zero + f64::INFINITY, zero, volume);
        for (arc, stage_arc) in self.layout.arcs.iter().zip(&self.arcs) {
            let flow = stage_arc.usual;
            total = total.plus(flow, 2.0);
            self.allowed[arc.source] = self.allowed[arc.source].plus(flow, BALANCE);
            self.allowed[arc.destination] = self.allowed[arc.destination].plus(flow, BALANCE);
            (least, most) = (stage_arc.conductance.min(least), stage_arc.conductance.max(most));
        }
        self.leak = least.max(most * LEAK) * LEAK;
        for (arc, margin) in self.layout.arcs.iter().zip(&mut self.margins) {
            *margin = self.allowed[arc.source].min(self.allowed[arc.destination]) * MARGIN;
        }
        for (r, unpriced) in self.unpriced.iter_mut().enumerate() {
            *unpriced = future.needed[r].minus(self.arcs[r].flow(), terms[r].gain);
        }
        for &water in &self.water {
            total += water.abs();
        }
        total * BALANCE
    }

    /// Works out the flows and imbalances, and gives the lanes where every node is in balance.
    #[inline(always)]
    fn measure(&mut self, terms: &[Terms], shared: Lanes<S>) -> Mask<S> {
        for (side, &water) in self.sides.iter_mut().zip(&self.water) {
            *side = -water;
        }
        let arcs = self.layout.arcs.iter().zip(terms).zip(&self.arcs);
        for (((arc, terms), stage_arc), flow) in arcs.zip(&mut self.flows) {
            *flow = stage_arc.flow();
            draw(arc, terms, *flow, &mut self.sides);
        }
        for (side, &unpriced) in self.sides[self.layout.nodes..].iter_mut().zip(&self.unpriced) {
            *side = unpriced;
        }
        let mut balanced = shared.below(f64::INFINITY);
        for (&side, &allowed) in self.sides.iter().zip(&self.allowed) {
            balanced = balanced & side.abs().below(allowed + shared);
        }
        balanced
    }

    #[inline(always)]
    fn assemble(&mut self, terms: &[Terms], future: &Future<S>) {
        self.laplacian.reset(&self.layout.elimination, future.value, self.leak);
        let arcs = self.layout.arcs.iter().zip(terms).zip(&self.arcs);
        for (((arc, terms), stage_arc), &margin) in arcs.zip(&self.margins) {
            let StageArc { wish, conductance, lower, upper, .. } = *stage_arc;
            let free = wish.above(lower - margin) & wish.below(upper + margin) & lower.below(upper);
            self.laplacian.connect(arc, terms.gain, free.pick(conductance, 0.0));
        }
    }

    /// The share of the price step in `sides` after which the working set changes, or 1.
    #[inline(always)]
    fn distance_to_next_change(&mut self, terms: &[Terms]) -> Lanes<S> {
        let mut length = self.leak.all(1.0);
        let arcs = self.layout.arcs.iter().zip(terms).zip(&self.arcs).zip(&self.margins);
        for ((((arc, terms), stage_arc), &margin), slope) in arcs.zip(&mut self.slopes) {
            let StageArc { wish, conductance, lower, upper, .. } = *stage_arc;
            let drop = price_drop(arc, terms, &self.sides);
            let noise = drop.abs().below(self.sides[arc.source].abs() * NOISE);
            *slope = noise.pick(0.0, -(conductance * drop));
            let rising = slope.above(0.0);
            let to_near = rising.pick(lower - wish, wish - upper);
            let to_far = rising.pick(upper - wish, wish - lower);
            let (outside, past) = (!to_near.below(margin), !to_far.above(-margin));
            let distance = outside.pick(to_near, to_far.plus(margin, 2.0));
            let speed = slope.abs();
            let sooner = distance.below(speed * length) & !past & lower.below(upper);
            if sooner.any() {
                length = sooner.pick(distance / speed, length);
            }
        }
        length
    }

    /// A flow within rounding of a bound is reported as on it.
    #[inline(always)]
    fn snap_to_bounds(&mut self) {
        for ((flow, arc), &margin) in self.flows.iter_mut().zip(&self.arcs).zip(&self.margins) {
            let near = (margin * MARGIN.recip()).min((arc.upper - arc.lower) * 1e-9);
            *flow = flow.below(arc.lower + near).pick(arc.lower, *flow);
            *flow = flow.above(arc.upper - near).pick(arc.upper, *flow);
        }
    }

    #[inline(always)]
    fn advance(&mut self, length: Lanes<S>, solved: Mask<S>) {
        for (arc, &slope) in self.arcs.iter_mut().zip(&self.slopes) {
            arc.wish = solved.pick(arc.wish, arc.wish.plus(slope, length));
        }
        for (change, &step) in self.price_changes.iter_mut().zip(&self.sides) {
            *change = solved.pick(*change, change.plus(step, length));
        }
        for unpriced in &mut self.unpriced {
            *unpriced = solved.pick(*unpriced, unpriced.minus(*unpriced, length));
        }
    }
}

#[cfg(test)]
mod tests;
