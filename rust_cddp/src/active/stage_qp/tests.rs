//! Programmes built backward from a chosen answer.

use pulp::Scalar;

use super::{StageArc, StageQp, ValueFunction};
use crate::lanes::Lanes;
use crate::{ArcKind, ArcSpec, Network, Terms};

fn one(value: f64) -> Lanes<Scalar> {
    Lanes::splat(Scalar::new(), value)
}

/// Two periods of unlimited arcs, each given as (kind, source, destination, gain).
fn network(nodes: usize, arcs: &[(ArcKind, usize, Option<usize>, f64)]) -> Network {
    let spec = |&(kind, source, destination, _)| ArcSpec {
        kind,
        source,
        destination,
        reserve: 0.0,
        cyclic: false,
    };
    let terms = |_, a: usize| Terms { limit: f64::INFINITY, gain: arcs[a].3, ..Terms::default() };
    Network::new(nodes, &arcs.iter().map(spec).collect::<Vec<_>>(), 2, terms).unwrap()
}

#[test]
fn finds_the_chosen_answer_from_a_cold_start() {
    for seed in 0..2000 {
        let mut random = fastrand::Rng::with_seed(seed);
        let nodes = random.usize(1..7);
        let arcs: Vec<_> = (0..random.usize(1..16))
            .map(|_| {
                let destination = Some(random.usize(..=nodes)).filter(|&node| node < nodes);
                (ArcKind::Link, random.usize(..nodes), destination, [1.0, 0.8][random.usize(..2)])
            })
            .collect();
        let network = network(nodes, &arcs);
        let (layout, terms) = (&*network.layout, network.terms(0));
        let prices: Vec<_> = (0..nodes).map(|_| random.f64() * 4.0 - 2.0).collect();
        let mut stage = StageQp::new(Scalar::new(), layout, &|| false);
        let mut answer = Vec::new();

        for (a, arc) in layout.arcs.iter().enumerate() {
            // Two cases in five are degenerate: on a bound, with no force holding the flow there.
            let (flow, force) =
                [(0.0, -1.0), (0.0, 0.0), (1.5, 0.0), (3.0, 0.0), (3.0, 1.0)][random.usize(..5)];
            let conductance = 10f64.powi(random.i32(-1..3));
            let drop = prices[arc.source] - terms[a].gain * prices[arc.destination];
            stage.arcs[a] = StageArc {
                unclipped: one(flow + conductance * (drop + force)),
                conductance: one(conductance),
                lower: one(0.0),
                upper: one(3.0),
                typical_flow: one(flow),
            };
            crate::arc::add_outflow(arc, &terms[a], one(flow), &mut stage.water);
            answer.push(one(flow));
        }

        assert!(stage.solve(terms, one(1.0), &ValueFunction::NONE).any(), "seed {seed}");
        for (found, wanted) in stage.flows.iter().zip(&answer) {
            assert!((found.lane(0) - wanted.lane(0)).abs() < 1e-9, "seed {seed}");
        }
    }
}

#[test]
fn the_value_function_holds_water_back() {
    let network = network(1, &[(ArcKind::Storage, 0, None, 1.0), (ArcKind::River, 0, None, 0.0)]);
    let mut stage = StageQp::new(Scalar::new(), &network.layout, &|| false);
    let free = StageArc {
        unclipped: one(0.0),
        conductance: one(1.0),
        lower: one(0.0),
        upper: one(99.0),
        typical_flow: one(3.0),
    };
    stage.arcs.fill(free);
    stage.water[0] = one(6.0);
    let future = ValueFunction { inverse_hessian: &[one(0.5)], centre: &[one(5.0)] };

    // s^2 / 2 + (6 - s)^2 / 2 + (s - 5)^2 is least at s = 4.
    assert!(stage.solve(network.terms(0), one(1.0), &future).any());
    assert!((stage.flows[0].lane(0) - 4.0).abs() < 1e-8);
    assert!((stage.flows[1].lane(0) - 2.0).abs() < 1e-8);
}

#[test]
fn an_infeasible_programme_ends_unsolved() {
    let network = network(1, &[(ArcKind::Link, 0, None, 0.0)]);
    let mut stage = StageQp::new(Scalar::new(), &network.layout, &|| false);
    stage.arcs[0] = StageArc {
        unclipped: one(0.0),
        conductance: one(1.0),
        lower: one(0.0),
        upper: one(1.0),
        typical_flow: one(1.0),
    };
    stage.water[0] = one(2.0);
    assert!(!stage.solve(network.terms(0), one(1.0), &ValueFunction::NONE).any());
}
