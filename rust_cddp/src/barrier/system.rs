//! The Newton system of the whole horizon: its factors, and the vectors that are solved for.

use crate::elimination::{Elimination, Part};
use crate::group::Group;
use crate::lanes::Lanes;
use crate::layout::row;
use crate::simd::Simd;

pub struct Factors<S: Simd> {
    /// A row for each period: the factors of its interior or, for an active-set sweep, the next
    /// period's value function. The last period comes first, so that each sweep runs through them
    /// in one direction, as the processor's prefetcher expects.
    pub rows: Vec<Lanes<S>>,
    pub row_len: usize,
    /// The factors of the first period's reservoirs.
    pub first: Vec<Lanes<S>>,
}

impl<S: Simd> Factors<S> {
    pub fn new() -> Self {
        Self { rows: Vec::new(), row_len: 0, first: Vec::new() }
    }

    pub fn fit(&mut self, group: &Group<S>) {
        let (order, zero) = (group.network.newton_elimination(), group.splat(0.0));
        let open = &group.layout().elimination;
        self.row_len = order.factor_len(Part::Interior).max(open.factor_len(Part::Interior));
        self.rows.resize(group.network.periods() * self.row_len, zero);
        self.first.resize(order.factor_len(Part::Reservoirs), zero);
    }

    #[inline(always)]
    pub fn row_mut(&mut self, group: &Group<S>, period: usize) -> &mut [Lanes<S>] {
        &mut self.rows[row(group.network.periods() - 1 - period, self.row_len)]
    }

    #[inline(always)]
    pub fn of(&self, group: &Group<S>, period: usize) -> &[Lanes<S>] {
        let row = &self.rows[row(group.network.periods() - 1 - period, self.row_len)];
        &row[..group.network.newton_elimination().factor_len(Part::Interior)]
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
        self.values.resize(network.layout.node_values(network.periods()) + self.border.len(), zero);
    }

    /// Forward substitution through a period's interior, which moves its right-hand side on to the
    /// reservoirs that it starts with.
    #[inline(always)]
    pub fn reduce(
        &mut self,
        group: &Group<S>,
        order: &Elimination,
        period: usize,
        factors: &[Lanes<S>],
    ) {
        self.with_border(
            group,
            period,
            #[inline(always)]
            |stage| order.forward_substitute(Part::Interior, factors, stage),
        );
    }

    /// Solves for the first period's reservoirs, once every period is reduced.
    #[inline(always)]
    pub fn solve_first(&mut self, group: &Group<S>, factors: &Factors<S>) {
        let order = group.network.newton_elimination();
        self.with_border(
            group,
            0,
            #[inline(always)]
            |stage| {
                order.forward_substitute(Part::Reservoirs, &factors.first, stage);
                order.back_substitute(Part::Reservoirs, &factors.first, stage);
            },
        );
    }

    /// Solves for the rest of a period's stage, given the reservoirs that it starts with.
    #[inline(always)]
    pub fn solve_period(&mut self, group: &Group<S>, period: usize, factors: &Factors<S>) {
        let (order, factors) = (group.network.newton_elimination(), factors.of(group, period));
        self.with_border(
            group,
            period,
            #[inline(always)]
            |stage| order.back_substitute(Part::Interior, factors, stage),
        );
    }

    /// The elimination expects the border straight after the stage, so it is swapped in there for
    /// as long as `work` takes.
    #[inline(always)]
    fn with_border(&mut self, group: &Group<S>, period: usize, work: impl FnOnce(&mut [Lanes<S>])) {
        let stage = group.layout().stage(period);
        let values = &mut self.values[stage.start..stage.end + self.border.len()];
        values[stage.len()..].swap_with_slice(&mut self.border);
        work(values);
        values[stage.len()..].swap_with_slice(&mut self.border);
    }
}
