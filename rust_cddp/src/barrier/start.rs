//! The starting point: perfectly centred, and with the floods already running down the rivers.
//!
//! Newton's method shrinks a flow or a multiplier readily, but can hardly grow one. So both start
//! above what they are likely to need; rivers that start at a fixed flow take three times as long.

use super::arc::Point;
use super::{Barrier, Temper};
use crate::elimination::Part;
use crate::group::Group;
use crate::lanes::Lanes;
use crate::layout::ArcKind;
use crate::simd::{Simd, vectorized};

impl<S: Simd> Barrier<S> {
    pub fn start(&mut self, group: &Group<S>, temper: &Temper) {
        let (layout, periods, zero) = (group.layout(), group.network.periods(), group.splat(0.0));
        self.interior.fit(group);
        for values in [&mut self.predictor, &mut self.corrector] {
            values.resize(layout.node_values(periods), zero);
        }
        self.prices.clear();
        self.prices.resize(layout.node_values(periods), zero);
        self.factors.resize(periods * layout.elimination.factor_len(Part::Interior), zero);
        self.first_factors.resize(layout.elimination.factor_len(Part::Reservoirs), zero);
        let gap = group.flood * (temper.start_gap * group.network.scales.price);
        self.gap = gap * group.network.bounds() as f64;
        vectorized(
            group.simd,
            #[inline(always)]
            || self.centre_flows(group, gap),
        );
    }

    #[inline(always)]
    fn centre_flows(&mut self, group: &Group<S>, gap: Lanes<S>) {
        let (layout, scales) = (group.layout(), group.network.scales);
        let mut stored = group.initial.clone();
        let mut running = group.zeros(layout.stage_nodes());
        for period in 0..group.network.periods() {
            group.inflow.read(group.simd, period, &mut running[..layout.nodes]);
            self.interior.each_arc(
                group,
                period,
                #[inline(always)]
                |arc, terms, point, ceiling| {
                    let (half, passing) = (ceiling * 0.5, running[arc.source]);
                    let flow = match arc.kind {
                        ArcKind::Storage => {
                            running[arc.source] += (stored[arc.source] - half).max(0.0);
                            stored[arc.source] = half * terms.gain;
                            half
                        }
                        ArcKind::River => {
                            if terms.gain > 0.0 {
                                running[arc.destination] += passing;
                            }
                            passing + scales.wanted
                        }
                        _ if terms.curvature > 0.0 && terms.aim > 0.0 => half.min(0.8 * terms.aim),
                        _ => half.min(passing + scales.wanted),
                    };
                    let ceiling_price = gap / (ceiling - flow);
                    Some(Point { flow, floor_price: gap / flow, ceiling_price, ..point })
                },
            );
        }
    }
}
