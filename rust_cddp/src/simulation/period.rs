//! Solves one period by an active-set method, starting from the last period's working set.
//!
//! Each step finds the [`Trial`] flows of the working set, and then:
//!
//! - If they pass a bound and no feasible flows are known yet, the arc that is furthest out is held
//!   at its bound. If the balance alone set its flow, another arc is freed in exchange, as in the
//!   dual simplex method.
//! - If they pass a bound and feasible flows are known, those move towards the trial until an arc
//!   meets its bound, and it is held there. The objective never rises from then on.
//! - If they pass none, the first held arc whose multiplier has the wrong sign is freed. If there is
//!   no such arc, they are the solution. Most periods end so at their first step.
//!
//! Lanes that have the same working set take a step together, while the others wait. A lane's steps
//! depend on its own numbers alone.

use super::objective::Objective;
use super::tableau::{State, Tableau};
use super::trial::{Programme, ROUNDING, Trial};
use super::working_sets::WorkingSets;
use crate::group::{Cancelled, Stop};
use crate::lanes::{Lanes, Mask};
use crate::layout::ArcKind;
use crate::simd::Simd;

/// After this many steps for each arc, Bland's rule chooses the exchanges: it cannot cycle.
const STEPS_BEFORE_BLAND: usize = 2;
/// After this many, the period counts as failed.
const MOST_STEPS: usize = 40;
/// A loss that no water can meet is put down to rounding, up to this share of the period's water.
const EXCUSED: f64 = 1e-10;

/// A set of lanes, one to a bit.
type Bits = usize;

/// Where one lane is in its solve.
#[derive(Clone, Copy, Default)]
struct Progress {
    steps: usize,
    /// The arc that the last step freed, and the bound at which it was.
    freed: Option<(usize, State)>,
    /// Arcs numbered below this are not freed: they came straight back when they were, so the sign
    /// of their multipliers is rounding.
    first_to_free: usize,
}

pub struct PeriodSolver<'a, S: Simd> {
    objective: &'a Objective,
    sets: &'a mut WorkingSets,
    /// (lanes,) each
    set_of: Vec<usize>,
    progress: Vec<Progress>,
    pending: Bits,
    /// The lanes whose flows are feasible.
    feasible: Bits,
    /// The mask of each set of lanes.
    masks: Vec<Mask<S>>,
    trial: Trial<S>,
    /// How far a flow may pass its bound.
    tolerance: Lanes<S>,
    /// (arcs,): the solution.
    pub flows: Vec<Lanes<S>>,
    /// (lanes,): the periods that were not solved. Their flows are feasible, but may not be the best.
    pub failures: Vec<u32>,
}

/// Links are closed and reservoirs do not spill.
pub fn first_states(objective: &Objective) -> Vec<State> {
    let reservoirs = objective.arcs.iter().filter(|arc| arc.kind == ArcKind::Storage).count();
    let states = objective.arcs.iter().map(|arc| match arc.kind {
        ArcKind::Link => State::AtZero,
        ArcKind::River if arc.source < reservoirs => State::AtZero,
        _ => State::Free,
    });
    states.collect()
}

impl<'a, S: Simd> PeriodSolver<'a, S> {
    /// Only the first `lanes` lanes are solved.
    #[inline(always)]
    pub fn new(simd: S, objective: &'a Objective, sets: &'a mut WorkingSets, lanes: usize) -> Self {
        let (zero, arcs) = (Lanes::splat(simd, 0.0), objective.arcs.len());
        let mut masks = Vec::with_capacity(1 << lanes);
        for bits in 0..1 << lanes {
            masks.push(Mask::from_fn(simd, |lane| bits >> lane & 1 == 1));
        }
        Self {
            objective,
            set_of: vec![sets.number(objective, first_states(objective)); lanes],
            sets,
            progress: vec![Progress::default(); lanes],
            pending: 0,
            feasible: 0,
            masks,
            trial: Trial::new(arcs, zero),
            tolerance: zero,
            flows: vec![zero; arcs],
            failures: vec![0; lanes],
        }
    }

    /// Fills `flows`. `stored` is the part of each reservoir's water that it already held.
    #[inline(always)]
    pub fn solve(
        &mut self,
        programme: &Programme<S>,
        stored: &[Lanes<S>],
        stop: Stop,
    ) -> Result<(), Cancelled> {
        self.progress.fill(Progress::default());
        (self.pending, self.feasible) = (self.masks.len() - 1, 0);
        self.tolerance = programme.volume * ROUNDING;
        while self.pending != 0 {
            if stop() {
                return Err(Cancelled);
            }
            if self.sets.is_full() {
                self.sets.keep(self.objective, &mut self.set_of);
            }
            self.step(self.set_of[self.pending.trailing_zeros() as usize], programme, stored);
        }
        Ok(())
    }

    /// One step of all pending lanes whose working set is `set`.
    #[inline(always)]
    fn step(&mut self, set: usize, programme: &Programme<S>, stored: &[Lanes<S>]) {
        let lanes = self.set_of.iter().enumerate();
        let active =
            self.pending & lanes.fold(0, |bits, (l, &own)| bits | Bits::from(own == set) << l);
        let (objective, working_set) = (self.objective, &self.sets.sets[set]);
        let Some(tableau) = &working_set.tableau else {
            return self.give_up(active.trailing_zeros() as usize, programme, stored);
        };
        self.trial.solve(objective, tableau, programme);

        // An excess that is not a number counts as the largest.
        let (mut blocking, mut largest) = (self.tolerance.constant(-1.0), self.tolerance);
        for &arc in &tableau.free {
            let excess = self.excess(arc, programme);
            blocking = excess.less_than(largest).select(blocking, arc as f64);
            largest = largest.max(excess);
        }
        let outside = active & bits(blocking.greater_than(-1.0));
        if outside & self.feasible != 0 {
            let moving = self.masks[outside & self.feasible];
            let (first, length) = self.ratio_test(tableau, programme);
            blocking = moving.select(first, blocking);
            for (flow, &trial) in self.flows.iter_mut().zip(&self.trial.flows) {
                *flow = moving.select(flow.add_product(trial - *flow, length), *flow);
            }
        }
        let within = active & !outside;
        let mut improvable = 0;
        if within != 0 {
            let arrived = self.masks[within];
            for (arc, (flow, trial)) in self.flows.iter_mut().zip(&self.trial.flows).enumerate() {
                *flow = arrived.select(trial.min(programme.limit(arc)).max(0.0), *flow);
            }
            let to_free = self.trial.price(objective, tableau, &working_set.states, programme);
            if (to_free & arrived).any() {
                improvable = within & bits(to_free);
            }
            self.pending &= !within | improvable;
        }
        for lane in each(improvable) {
            self.free(lane);
        }
        for lane in each(outside) {
            self.hold(lane, blocking.lane(lane) as usize, programme, stored);
        }
    }

    /// How far the arc's trial flow lies outside its bounds.
    #[inline(always)]
    fn excess(&self, arc: usize, programme: &Programme<S>) -> Lanes<S> {
        (self.trial.flows[arc] - programme.limit(arc)).max(-self.trial.flows[arc])
    }

    /// The number of the arc that first meets a bound as feasible flows move towards the trial, and
    /// the share of the way that they have then gone.
    #[inline(always)]
    fn ratio_test(&self, tableau: &Tableau, programme: &Programme<S>) -> (Lanes<S>, Lanes<S>) {
        let (mut first, mut least) = (self.tolerance.constant(0.0), self.tolerance.constant(2.0));
        for &arc in &tableau.free {
            let (flow, trial) = (self.flows[arc], self.trial.flows[arc]);
            let bound = trial.less_than(0.0).select(0.0, programme.limit(arc));
            let length = ((bound - flow) / (trial - flow)).max(0.0).min(1.0);
            let passes = !self.excess(arc, programme).less_than(self.tolerance);
            let sooner = passes & length.less_than(least);
            (first, least) = (sooner.select(arc as f64, first), sooner.select(length, least));
        }
        (first, least)
    }

    /// Holds `arc` at the bound that its trial flow passes.
    #[inline(always)]
    fn hold(&mut self, lane: usize, mut arc: usize, programme: &Programme<S>, stored: &[Lanes<S>]) {
        let (objective, set, arcs) = (self.objective, self.set_of[lane], self.flows.len());
        let Some(tableau) = &self.sets.sets[set].tableau else { return };
        let flow = |arc: usize| self.trial.flows[arc].lane(lane);
        let excess = |arc: usize| (flow(arc) - programme.limit(arc).lane(lane)).max(-flow(arc));
        let progress = &mut self.progress[lane];
        progress.steps += 1;
        let bland = progress.steps > STEPS_BEFORE_BLAND * arcs;
        if bland && self.feasible >> lane & 1 == 0 {
            let mut free = tableau.free.iter().copied();
            arc = free.find(|&a| excess(a) >= self.tolerance.lane(lane)).unwrap_or(arc);
        }
        let (excess, all_water) = (excess(arc), programme.all_water.lane(lane));
        if progress.steps > MOST_STEPS * arcs || !excess.is_finite() {
            return self.give_up(lane, programme, stored);
        }
        let bound = if flow(arc) < 0.0 { State::AtZero } else { State::AtLimit };
        let came_back = progress.freed.take() == Some((arc, bound));
        progress.first_to_free = if came_back { arc + 1 } else { 0 };

        let mut freed = None;
        if tableau.determined[arc] {
            if excess < ROUNDING * all_water && excess < programme.rounding(tableau, arc, lane) {
                return self.tolerate(lane, excess);
            }
            self.feasible &= !(1 << lane);
            let mut open = (self.sets.replacements(objective, set, arc, bound).iter().copied())
                .filter(|&other| programme.limit(other).lane(lane) > 0.0);
            match if bland { open.min() } else { open.next() } {
                Some(other) => freed = Some(other),
                None if excess < EXCUSED * all_water => return self.tolerate(lane, excess),
                None => return self.give_up(lane, programme, stored),
            }
        }
        self.set_of[lane] = self.sets.with(objective, set, (arc, bound), freed);
    }

    /// Frees the first arc whose multiplier asks for it.
    #[inline(always)]
    fn free(&mut self, lane: usize) {
        let (set, progress) = (self.set_of[lane], &mut self.progress[lane]);
        let working_set = &self.sets.sets[set];
        if progress.freed.is_some() {
            progress.first_to_free = 0;
        }
        let candidates = working_set.tableau.as_ref().map_or(&[][..], |t| &t.candidates);
        let found = (candidates.iter().zip(&self.trial.to_free))
            .find(|(column, pays)| pays.lane(lane) > 0.0 && column.arc >= progress.first_to_free);
        let Some(arc) = found.map(|(column, _)| column.arc) else {
            return self.pending &= !(1 << lane);
        };
        self.feasible |= 1 << lane;
        progress.freed = Some((arc, working_set.states[arc]));
        self.set_of[lane] = self.sets.with(self.objective, set, (arc, State::Free), None);
    }

    /// Puts an `excess` down to rounding, for the rest of the lane's period.
    #[cold]
    fn tolerate(&mut self, lane: usize, excess: f64) {
        self.tolerance = self.masks[1 << lane].select(2.0 * excess, self.tolerance);
    }

    /// Leaves the lane with its feasible flows. If it has none, its reservoirs keep what they held
    /// and all inflow runs down the rivers, which meets every loss that can be met.
    #[cold]
    fn give_up(&mut self, lane: usize, programme: &Programme<S>, stored: &[Lanes<S>]) {
        if self.feasible >> lane & 1 == 0 {
            let mut water = programme.water().to_vec();
            for (a, arc) in self.objective.arcs.iter().enumerate() {
                let flow = match arc.kind {
                    ArcKind::Storage => stored[a].min(programme.limit(a)),
                    ArcKind::River => water[arc.source].max(0.0),
                    _ => self.tolerance.constant(0.0),
                };
                water[arc.source] -= flow;
                water[arc.destination] += flow * arc.gain;
                self.flows[a] = self.masks[1 << lane].select(flow, self.flows[a]);
            }
        }
        self.failures[lane] += 1;
        self.pending &= !(1 << lane);
        self.set_of[lane] = self.sets.number(self.objective, first_states(self.objective));
    }
}

#[inline(always)]
fn bits<S: Simd>(mask: Mask<S>) -> Bits {
    let ones = mask.select(1.0, 0.0);
    (0..S::LANES).fold(0, |bits, lane| bits | Bits::from(ones.lane(lane).to_bits() != 0) << lane)
}

#[inline(always)]
fn each(mut lanes: Bits) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (lanes != 0).then_some(lanes.trailing_zeros() as usize);
        lanes &= lanes.wrapping_sub(1);
        lane
    })
}
