//! Each answer is checked by its own certificate: equal primal and dual values, or a Farkas ray.

use super::simplex::{Ending, Simplex};

/// The least of `(costs + sum of multiplier * row) . x - sum of multiplier * upper` over the box.
fn lagrangian(
    costs: &[f64],
    rows: &[(Vec<f64>, f64)],
    bounds: &[[f64; 2]],
    weights: &[f64],
) -> f64 {
    let weighted = || rows.iter().zip(weights).map(|(row, weight)| (row, weight.max(0.0)));
    let least = |(j, [lower, upper]): (usize, &[f64; 2])| {
        let slope = costs[j] + weighted().map(|((row, _), weight)| weight * row[j]).sum::<f64>();
        (slope * lower).min(slope * upper)
    };
    let limits: f64 = weighted().map(|((_, upper), weight)| weight * upper).sum();
    bounds.iter().enumerate().map(least).sum::<f64>() - limits
}

#[test]
fn programmes_that_change_between_solves_are_all_certified() {
    let mut random = fastrand::Rng::with_seed(0);
    let mut endings = [0; 2];
    for columns in (1..25).cycle().take(60) {
        // Whole numbers make ties, and so degenerate pivots.
        let mut draw = || (0..columns).map(|_| f64::from(random.i8(-3..4))).collect::<Vec<_>>();
        let costs = draw();
        let (mut simplex, mut rows) = (Simplex::new(costs.clone()), Vec::new());
        for step in 0..40 {
            let row = (draw(), draw()[0]);
            simplex.add_row(row.0.clone(), [f64::NEG_INFINITY, row.1]);
            rows.push(row);
            let bounds: Vec<_> = draw().iter().map(|end| [end.min(0.0), end.max(0.0)]).collect();
            bounds.iter().enumerate().for_each(|(j, &range)| simplex.bound_column(j, range));

            let ending = simplex.solve(&|| false).ok();
            let (x, weights) = (simplex.values(), simplex.multipliers());
            let dot = |row: &[f64]| row.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>();
            if ending == Some(Ending::Optimal) {
                assert!(rows.iter().all(|(row, upper)| dot(row) <= upper + 1e-8));
                assert!(bounds.iter().zip(&x).all(|(b, x)| b[0] - 1e-8 <= *x && *x <= b[1] + 1e-8));
                assert!((dot(&costs) - lagrangian(&costs, &rows, &bounds, &weights)).abs() < 1e-7);
            } else {
                assert!(lagrangian(&vec![0.0; columns], &rows, &bounds, &weights) > 1e-10);
            }
            endings[usize::from(ending == Some(Ending::Optimal))] += 1;
            if step % 7 == 6 {
                super::simplex::retain(&mut rows, &simplex.remove_slack_rows(0));
            }
        }
    }
    assert!(endings.iter().all(|&count| count > 200), "{endings:?}");
}
