//! The flows and multipliers of every arc and period, strictly inside their bounds.

use super::arc::Point;
use crate::arc::limit;
use crate::group::Group;
use crate::lanes::Lanes;
use crate::layout::{Arc, ArcKind, row};
use crate::network::Terms;
use crate::simd::Simd;

/// An arc that is closed gets this much room, over the typical volume, so that it has an interior.
const NARROWEST: f64 = 1e-14;
/// An ample delivery that needs a cap gets this multiple of its limit, which it will not reach.
const AMPLE_CAP: f64 = 2.0;

pub struct Interior<S: Simd> {
    /// (periods, arcs)
    flows: Vec<Lanes<S>>,
    lower_duals: Vec<Lanes<S>>,
    /// (periods, capped arcs)
    upper_duals: Vec<Lanes<S>>,
    /// (the network's profiles, capped arcs)
    upper_bounds: Vec<Lanes<S>>,
}

/// The order in which a period's arcs are visited. A sweep takes them the way that it takes the
/// periods, so that it runs through memory in one direction, as the prefetcher expects.
#[derive(Clone, Copy)]
pub enum Way {
    Forward,
    Backward,
}

impl Way {
    #[inline(always)]
    fn next<I: DoubleEndedIterator>(self, items: &mut I) -> Option<I::Item> {
        match self {
            Self::Forward => items.next(),
            Self::Backward => items.next_back(),
        }
    }
}

impl<S: Simd> Interior<S> {
    pub fn new() -> Self {
        Self {
            flows: Vec::new(),
            lower_duals: Vec::new(),
            upper_duals: Vec::new(),
            upper_bounds: Vec::new(),
        }
    }

    pub fn fit(&mut self, group: &Group<S>) {
        let (periods, zero) = (group.network.periods(), group.splat(0.0));
        self.flows.resize(periods * group.network.arcs(), zero);
        self.lower_duals.resize(periods * group.network.arcs(), zero);
        self.upper_duals.resize(periods * group.layout().capped_arcs, zero);
    }

    #[inline(always)]
    pub fn set_upper_bounds(&mut self, group: &Group<S>) {
        self.upper_bounds.clear();
        self.upper_bounds
            .reserve_exact(group.network.profiles().len() * group.layout().capped_arcs);
        for profile in group.network.profiles() {
            for ((arc, terms), &size) in group.layout().arcs.iter().zip(profile).zip(&group.sizes) {
                if arc.capped {
                    self.upper_bounds.push(upper_bound(group, arc, terms, size));
                }
            }
        }
    }

    pub fn flows(&self) -> &[Lanes<S>] {
        &self.flows
    }

    /// The invariant of an interior-point method. A lane whose `gap` is not a positive number has
    /// broken down, or had bad input, and is let off.
    pub fn is_strictly_inside(&self, group: &Group<S>, gap: Lanes<S>) -> bool {
        let sound = gap.greater_than(0.0) & gap.less_than(f64::INFINITY);
        let mut values = self.flows.iter().chain(&self.lower_duals).chain(&self.upper_duals);
        values.all(|value| !(sound & value.less_than(0.0)).any()) || group.stopped()
    }

    /// Shows `visit` each arc of a period with its upper bound, and keeps the point that it returns.
    /// The two calls make two copies of `visit`, so that uncapped arcs get the shorter one.
    #[inline(always)]
    pub fn each_arc(
        &mut self,
        group: &Group<S>,
        period: usize,
        way: Way,
        mut visit: impl FnMut(&Arc, &Terms, Point<S>, Lanes<S>) -> Option<Point<S>>,
    ) {
        let cells = row(period, group.network.arcs());
        let stored = self.flows[cells.clone()].iter_mut().zip(&mut self.lower_duals[cells]);
        let mut arcs = group.layout().arcs.iter().zip(group.network.terms(period)).zip(stored);
        let capped = group.layout().capped_arcs;
        let upper_bounds = &self.upper_bounds[row(group.network.profile_of(period), capped)];
        let mut caps = self.upper_duals[row(period, capped)].iter_mut().zip(upper_bounds);
        while let Some(((arc, terms), (flow, lower_dual))) = way.next(&mut arcs) {
            let uncapped = Point {
                capped: false,
                flow: *flow,
                lower_dual: *lower_dual,
                slack: *flow,
                upper_dual: *lower_dual,
            };
            if arc.capped
                && let Some((upper_dual, &upper_bound)) = way.next(&mut caps)
            {
                let slack = upper_bound - *flow;
                let point = Point { capped: true, slack, upper_dual: *upper_dual, ..uncapped };
                if let Some(moved) = visit(arc, terms, point, upper_bound) {
                    (*flow, *lower_dual) = (moved.flow, moved.lower_dual);
                    *upper_dual = moved.upper_dual;
                }
            } else if let Some(moved) = visit(arc, terms, uncapped, group.flow_bound) {
                (*flow, *lower_dual) = (moved.flow, moved.lower_dual);
            }
        }
    }
}

/// The limit as the barrier sees it: finite, and never so tight that the arc has no interior.
#[inline(always)]
fn upper_bound<S: Simd>(group: &Group<S>, arc: &Arc, terms: &Terms, size: Lanes<S>) -> Lanes<S> {
    let ample = arc.kind == ArcKind::AmpleDelivery && terms.curvature > 0.0;
    let limit = if ample { group.splat(AMPLE_CAP * terms.limit) } else { limit(arc, terms, size) };
    limit.max(NARROWEST * group.network.scales.volume).min(group.flow_bound)
}
