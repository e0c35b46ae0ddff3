//! The starting point: on the central path's `x z = mu`, with floods already arriving down the rivers.
//!
//! Newton's method shrinks a flow or a multiplier readily, but can hardly grow one. So both start
//! above what they are likely to need; rivers that start at a fixed flow take three times as long.

use super::Barrier;
use super::arc::Point;
use super::interior::Way;
use super::step_rule::StepRule;
use crate::group::Group;
use crate::lanes::Lanes;
use crate::layout::ArcKind;
use crate::simd::{Simd, vectorized};

/// The share of its target that a delivery starts at.
const FIRST_SUPPLY: f64 = 0.8;
/// What a river starts with beyond the water above it, as a share of a period's targets.
const SPARE_FLOW: f64 = 0.3;

impl<S: Simd> Barrier<S> {
    pub(super) fn start(&mut self, group: &Group<S>, rule: &StepRule) {
        let scales = group.network.scales;
        self.regularisation = rule.regularisation * scales.price / scales.volume;
        self.interior.fit(group);
        self.predictor.fit(group);
        self.corrector.fit(group);
        self.factors.fit(group);
        self.prices.clear();
        self.prices.resize(group.layout().node_values(group.network.periods()), group.splat(0.0));
        vectorized(
            group.simd,
            #[inline(always)]
            || {
                self.interior.set_upper_bounds(group);
                let mu = group.flow_bound * (group.price_scale() * rule.first_mu);
                self.gap = mu * group.network.bounds() as f64;
                self.centre_flows(group, mu);
            },
        );
    }

    /// Reservoirs are half full, and each river carries all the water above it and some more.
    #[inline(always)]
    fn centre_flows(&mut self, group: &Group<S>, mu: Lanes<S>) {
        let (layout, scales) = (group.layout(), group.network.scales);
        let mut stored = group.initial.clone();
        let mut arriving = group.zeros(layout.stage_nodes());
        for period in 0..group.network.periods() {
            group.inflow.read(group.simd, period, &mut arriving[..layout.nodes]);
            self.interior.each_arc(
                group,
                period,
                Way::Forward,
                #[inline(always)]
                |arc, terms, point, upper_bound| {
                    let (half, passing) = (upper_bound * 0.5, arriving[arc.source].max(0.0));
                    let flow = match arc.kind {
                        ArcKind::Storage => {
                            arriving[arc.source] += (stored[arc.source] - half).max(0.0);
                            stored[arc.source] = half * terms.gain;
                            half
                        }
                        ArcKind::River => {
                            if terms.gain > 0.0 {
                                arriving[arc.destination] += passing;
                            }
                            passing + SPARE_FLOW * scales.total_target
                        }
                        _ if terms.curvature > 0.0 && terms.target > 0.0 => {
                            half.min(FIRST_SUPPLY * terms.target)
                        }
                        _ => half.min(passing + scales.total_target),
                    };
                    let upper_dual = mu / (upper_bound - flow);
                    Some(Point { flow, lower_dual: mu / flow, upper_dual, ..point })
                },
            );
        }
    }
}
