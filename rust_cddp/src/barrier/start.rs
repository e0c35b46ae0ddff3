//! The starting point: perfectly centred, and with the floods already running down the rivers.
//!
//! Rivers that start at a fixed flow instead take about three times as many iterations.

use pulp::Simd;

use super::Barrier;
use super::arc::Point;
use crate::elimination::Part;
use crate::group::{Group, draw};
use crate::lanes::{Mask, vectorized};
use crate::layout::ArcKind;

/// Each bound's starting gap, as a multiple of a typical delivery's value.
const START_GAP: f64 = 1.0;

impl<S: Simd> Barrier<S> {
    pub fn start(&mut self, group: &Group<S>) {
        let (layout, periods, zero) = (group.layout(), group.network.periods(), group.splat(0.0));
        self.interior.fit(group);
        for values in [&mut self.predictor, &mut self.corrector, &mut self.centring] {
            values.resize(layout.node_values(periods), zero);
        }
        self.prices.clear();
        self.prices.resize(layout.node_values(periods), zero);
        self.factors.resize(periods * layout.elimination.factor_len(Part::Interior), zero);
        self.first_factors.resize(layout.elimination.factor_len(Part::Reservoirs), zero);
        self.step.lanes = Mask::splat(group.simd, false);
        self.imbalance = group.splat(1.0);
        vectorized(
            group.simd,
            #[inline(always)]
            || self.centre_flows(group),
        );
    }

    #[inline(always)]
    fn centre_flows(&mut self, group: &Group<S>) {
        let (layout, scales) = (group.layout(), group.network.scales);
        let gap = group.splat(START_GAP * scales.volume * scales.price);
        let mut water = group.zeros(layout.stage_nodes());
        for period in 0..group.network.periods() {
            group.inflow.read(group.simd, period, &mut water[..layout.nodes]);
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, ceiling| {
                    let flow = if terms.curvature > 0.0 && terms.aim > 0.0 {
                        (ceiling * 0.5).min(0.8 * terms.aim)
                    } else if point.capped {
                        ceiling * 0.5
                    } else if arc.kind == ArcKind::River {
                        let running = water[arc.source];
                        draw(arc, terms, -running, &mut water);
                        running + scales.wanted
                    } else {
                        group.splat(scales.wanted)
                    };
                    let ceiling_price = gap / (ceiling - flow);
                    Some(Point { flow, floor_price: gap / flow, ceiling_price, ..point })
                },
            );
        }
    }
}
