//! The flows and multipliers of every arc and period, strictly inside their bounds.

use super::arc::Point;
use crate::group::{Group, limit};
use crate::lanes::Lanes;
use crate::layout::{Arc, ArcKind, row};
use crate::network::Terms;
use crate::simd::Simd;

pub struct Interior<S: Simd> {
    /// (periods, arcs)
    flows: Vec<Lanes<S>>,
    floor_prices: Vec<Lanes<S>>,
    /// (periods, capped arcs)
    ceiling_prices: Vec<Lanes<S>>,
}

impl<S: Simd> Interior<S> {
    pub fn new() -> Self {
        Self { flows: Vec::new(), floor_prices: Vec::new(), ceiling_prices: Vec::new() }
    }

    pub fn fit(&mut self, group: &Group<S>) {
        let (periods, zero) = (group.network.periods(), group.splat(0.0));
        self.flows.resize(periods * group.network.arcs(), zero);
        self.floor_prices.resize(periods * group.network.arcs(), zero);
        self.ceiling_prices.resize(periods * group.layout().capped_arcs, zero);
    }

    pub fn flows(&self) -> &[Lanes<S>] {
        &self.flows
    }

    /// Shows `visit` each arc of a period with its ceiling, and keeps the point that it returns.
    /// The two calls make two copies of `visit`, so that uncapped arcs get the shorter one.
    #[inline(always)]
    pub fn each_arc(
        &mut self,
        group: &Group<S>,
        period: usize,
        mut visit: impl FnMut(&Arc, &Terms, Point<S>, Lanes<S>) -> Option<Point<S>>,
    ) {
        let cells = row(period, group.network.arcs());
        let stored = self.flows[cells.clone()].iter_mut().zip(&mut self.floor_prices[cells]);
        let mut ceiling_prices =
            self.ceiling_prices[row(period, group.layout().capped_arcs)].iter_mut();
        for ((arc, terms, size), (flow, floor_price)) in group.arcs(period).zip(stored) {
            let open = Point {
                capped: false,
                flow: *flow,
                floor_price: *floor_price,
                room: *flow,
                ceiling_price: *floor_price,
            };
            if arc.capped
                && let Some(ceiling_price) = ceiling_prices.next()
            {
                let ceiling = ceiling(group, arc, terms, size);
                let room = ceiling - *flow;
                let point = Point { capped: true, room, ceiling_price: *ceiling_price, ..open };
                if let Some(moved) = visit(arc, terms, point, ceiling) {
                    (*flow, *floor_price) = (moved.flow, moved.floor_price);
                    *ceiling_price = moved.ceiling_price;
                }
            } else if let Some(moved) = visit(arc, terms, open, group.flood) {
                (*flow, *floor_price) = (moved.flow, moved.floor_price);
            }
        }
    }
}

/// The limit as the barrier sees it: finite, and never so tight that the arc has no interior.
#[inline(always)]
fn ceiling<S: Simd>(group: &Group<S>, arc: &Arc, terms: &Terms, size: Lanes<S>) -> Lanes<S> {
    let ample = arc.kind == ArcKind::AmpleDelivery && terms.curvature > 0.0;
    let limit = if ample { group.splat(2.0 * terms.limit) } else { limit(arc, terms, size) };
    limit.max(1e-14 * group.network.scales.volume).min(group.flood)
}
