//! The crate's public face, on a reservoir that serves one town.

use cddp::{
    ArcKind, ArcSpec, Cancelled, Job, Network, Probe, Resources, Settings, Status, Terms, run,
};

const INFLOW: [f64; 3] = [9.0, 0.0, 0.0];

fn arc(kind: ArcKind) -> ArcSpec {
    ArcSpec { kind, source: 0, destination: None, reserve: 0.0, cyclic: false }
}

/// The town wants 6 a period, and a shortage `s` costs `s^2`.
fn network() -> Network {
    let arcs = [ArcKind::Storage, ArcKind::River, ArcKind::AmpleDelivery].map(arc);
    let terms = [
        Terms { limit: 1.0, gain: 1.0, ..Terms::default() },
        Terms { limit: f64::INFINITY, ..Terms::default() },
        Terms { limit: 6.0, curvature: 2.0, target: 6.0, ..Terms::default() },
    ];
    Network::new(1, &arcs, INFLOW.len(), |_, a| terms[a]).unwrap()
}

fn job<'a>(network: &'a Network, sizes: &'a [f64; 3]) -> Job<'a> {
    Job { network, inflow: &INFLOW, forecast: &INFLOW, sizes, initial: &[0.0], shortage_price: 1.0 }
}

#[test]
fn a_small_reservoir_has_the_cost_and_prices_worked_by_hand() {
    let probes = vec![Probe { arc: 0, size: 5.0 }];
    let settings = Settings { schedules: true, probes, ..Settings::default() };
    let outcome = &run(&[job(&network(), &[2.0, 1.0, 1.0])], &settings, &|| false).unwrap()[0];

    // It supplies 6, spills 1, and shares the 2 that it holds: the cost is 2 (6 - capacity / 2)^2.
    assert_eq!(outcome.status, Status::Optimal);
    assert!(
        outcome.proof.lower_bound <= 50.0 && outcome.shortage - outcome.proof.lower_bound <= 50e-6
    );
    assert!((outcome.proof.size_prices[0] - 10.0).abs() < 1e-4);
    assert!((outcome.proof.probe_values[0] - 50.0).abs() < 1e-3);
    let by_hand = [2.0, 1.0, 6.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0];
    assert!(outcome.flows.iter().zip(by_hand).all(|(flow, hand)| (flow - hand).abs() < 1e-5));
}

#[test]
fn outcomes_are_the_same_on_any_threads_and_lanes() {
    let network = network();
    let sizes: Vec<_> = (0..19).map(|k| [f64::from(k) / 2.0, 1.0, 1.0]).collect();
    let jobs: Vec<_> = sizes.iter().map(|sizes| job(&network, sizes)).collect();
    for method in ["smoothed", "plain", "rolling"] {
        let solve = |threads, max_lanes| {
            let resources = Resources { threads, max_lanes, ..Resources::default() };
            let settings =
                Settings { method: method.into(), look_ahead: 2, resources, ..Settings::default() };
            run(&jobs, &settings, &|| false).unwrap()
        };
        assert_eq!(solve(1, 1), solve(2, 8));
        assert_eq!(solve(1, 1), solve(3, 4));
    }
}

#[test]
fn a_stop_cancels_the_batch() {
    let outcomes = run(&[job(&network(), &[2.0, 1.0, 1.0])], &Settings::default(), &|| true);
    assert_eq!(outcomes, Err(Cancelled));
}

#[test]
fn a_reservoir_without_a_river_is_refused() {
    let refusal = Network::new(1, &[arc(ArcKind::Storage)], 1, |_, _| Terms::default());
    assert!(refusal.unwrap_err().to_string().contains("needs a river"));
}
