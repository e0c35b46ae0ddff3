//! The Newton system of the whole horizon: its factors, and the vectors that are solved for.
//!
//! It is eliminated in stages of one period or several. The last stage may run past the horizon,
//! into periods that have no arcs.

use std::ops::Range;

use crate::elimination::{Elimination, Part};
use crate::group::Group;
use crate::lanes::Lanes;
use crate::layout::row;
use crate::simd::Simd;

/// The factors that are set up between two looks for a stop.
const FILLED_AT_ONCE: usize = 1 << 18;

/// Each stage's number, counted from the last, and its periods within the horizon.
#[inline(always)]
pub fn stages(
    horizon: usize,
    order: &Elimination,
) -> impl DoubleEndedIterator<Item = (usize, Range<usize>)> {
    let (span, count) = (order.periods, horizon.div_ceil(order.periods));
    (0..count).map(move |k| (count - 1 - k, k * span..horizon.min(k * span + span)))
}

pub struct Factors<S: Simd> {
    /// A row for each stage: the factors of its interior or, for an active-set sweep, the next
    /// period's value function. The last stage comes first, so that each sweep runs through them in
    /// one direction, as the processor's prefetcher expects.
    pub rows: Vec<Lanes<S>>,
    /// The factors of the first period's reservoirs.
    pub first: Vec<Lanes<S>>,
}

impl<S: Simd> Factors<S> {
    pub fn new() -> Self {
        Self { rows: Vec::new(), first: Vec::new() }
    }

    pub fn fit(&mut self, group: &Group<S>) {
        let (order, horizon) = (group.network.newton_elimination(), group.network.periods());
        let factors = horizon.div_ceil(order.periods) * order.factor_len(Part::Interior);
        let value_functions = horizon * group.layout().value_function_len();
        // Filling a gigabyte of fresh memory takes a second, so a stop leaves the rows short.
        let wanted = factors.max(value_functions);
        self.rows.truncate(wanted);
        self.rows.reserve_exact(wanted - self.rows.len());
        while self.rows.len() < wanted && !group.stopped() {
            self.rows.resize(wanted.min(self.rows.len() + FILLED_AT_ONCE), group.splat(0.0));
        }
        self.first.resize(order.factor_len(Part::Reservoirs), group.splat(0.0));
    }

    #[inline(always)]
    pub fn of(&self, order: &Elimination, stage: usize) -> &[Lanes<S>] {
        &self.rows[row(stage, order.factor_len(Part::Interior))]
    }
}

/// A value for each node of each period, and for the border.
pub struct NodeVector<S: Simd> {
    pub values: Vec<Lanes<S>>,
    pub border: Vec<Lanes<S>>,
}

impl<S: Simd> NodeVector<S> {
    pub fn new() -> Self {
        Self { values: Vec::new(), border: Vec::new() }
    }

    pub fn fit(&mut self, group: &Group<S>) {
        let (network, zero) = (group.network, group.splat(0.0));
        self.border.resize(network.cyclic.len(), zero);
        let periods = network.periods().next_multiple_of(network.newton_elimination().periods);
        self.values.resize(network.layout.node_values(periods) + self.border.len(), zero);
    }

    /// Clears the border, and all that lies past the horizon.
    #[inline(always)]
    pub fn clear_end(&mut self, group: &Group<S>) {
        self.values[group.network.periods() * group.network.nodes()..].fill(group.splat(0.0));
        self.border.fill(group.splat(0.0));
    }

    /// Forward substitution through the interior of the stage that starts at period `first`. It
    /// moves the right-hand side on to the reservoirs that the stage starts with.
    #[inline(always)]
    pub fn reduce(&mut self, order: &Elimination, first: usize, factors: &[Lanes<S>]) {
        self.with_border(
            order,
            first,
            #[inline(always)]
            |stage| order.forward_substitute(Part::Interior, factors, stage),
        );
    }

    /// Solves for the first period's reservoirs, once every stage is reduced.
    #[inline(always)]
    pub fn solve_start(&mut self, order: &Elimination, factors: &[Lanes<S>]) {
        self.with_border(
            order,
            0,
            #[inline(always)]
            |stage| {
                order.forward_substitute(Part::Reservoirs, factors, stage);
                order.back_substitute(Part::Reservoirs, factors, stage);
            },
        );
    }

    /// Solves for the rest of a stage, given the reservoirs that it starts with.
    #[inline(always)]
    pub fn solve(&mut self, order: &Elimination, first: usize, factors: &[Lanes<S>]) {
        self.with_border(
            order,
            first,
            #[inline(always)]
            |stage| order.back_substitute(Part::Interior, factors, stage),
        );
    }

    /// The elimination expects its border straight after the stage, so the border is swapped in
    /// there for as long as `work` takes.
    #[inline(always)]
    fn with_border(
        &mut self,
        order: &Elimination,
        first: usize,
        work: impl FnOnce(&mut [Lanes<S>]),
    ) {
        let values = &mut self.values[first * order.period_nodes..][..order.node_count()];
        if order.border_len() == 0 {
            return work(values);
        }
        let border = values.len() - order.border_len();
        values[border..].swap_with_slice(&mut self.border[..order.border_len()]);
        work(values);
        values[border..].swap_with_slice(&mut self.border[..order.border_len()]);
    }
}
