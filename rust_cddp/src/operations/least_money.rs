//! A job with no shortage price: the least shortage, and then the least money that gives it.
//!
//! A first solve ignores money, and proves a bound on the shortage. A second gives money a weight
//! `w` so small that the shortage stays within the tolerance of that bound. If it ends with a gap
//! `g`, and `(s*, m*)` is the answer that is wanted, then
//!
//! ```text
//! s + w m <= s* + w m* + g    and    s >= s*,    so    m <= m* + g / w.
//! ```

use super::Outcomes;
use crate::group::Group;
use crate::job::{AllowedGap, Outcome, Settings, Status};
use crate::lanes::Lanes;
use crate::simd::Simd;

/// The share of the money by which it may exceed the least.
const MONEY_TOLERANCE: f64 = 1e-3;
/// The first weight makes the money count as this share of `max(1, shortage)`. The shortage rises
/// with the square of the weight, and the gap that is needed falls with the weight.
const MONEY_SHARE: f64 = 1e-5;
/// Money counts as none under this share of a typical toll on a typical flow in every period.
const NEGLIGIBLE: f64 = 1e-6;
/// No gap under this share of `max(1, shortage)` is asked for, since rounding would hide it.
const FINEST_GAP: f64 = 1e-11;
/// What the weight shrinks by after a solve that gave up too much shortage.
const SHRINKAGE: f64 = 0.1;
const MAX_WEIGHTS: usize = 6;

/// Solves the listed lanes of a group, each to its allowed gap.
type Solve<'a, S> = &'a mut dyn FnMut(&Group<S>, &[usize], AllowedGap) -> Outcomes;

/// Solves every job of `group`: once if it has a price or there is no money, and else as above.
pub fn with_least_money<S: Simd>(
    group: &Group<S>,
    settings: &Settings,
    solve: Solve<S>,
) -> Outcomes {
    let (scales, tolerance) = (group.network.scales, settings.tolerance);
    let unpriced = |lane: usize| scales.toll > 0.0 && group.toll_weight.lane(lane) == 0.0;
    let mut open: Vec<_> = (0..group.jobs.len()).collect();
    let mut outcomes = solve(group, &open, &|lane, shortage, money| {
        let gap = tolerance * (shortage + group.toll_weight.lane(lane) * money.abs()).max(1.0);
        // The other half is left for the second solve.
        if unpriced(lane) { gap / 2.0 } else { gap }
    })?;

    let negligible = NEGLIGIBLE * scales.toll * scales.volume * group.network.periods() as f64;
    let size = |money: f64| money.abs().max(negligible);
    let weight_for = |o: &Outcome| MONEY_SHARE * o.shortage.max(1.0) / size(o.money);
    let mut weights: Vec<_> = outcomes.iter().map(weight_for).collect();
    let first_shortages: Vec<_> = outcomes.iter().map(|outcome| outcome.shortage).collect();
    open.retain(|&lane| unpriced(lane));

    for _ in 0..MAX_WEIGHTS {
        if open.is_empty() {
            break;
        }
        let toll_weight = Lanes::from_fn(group.simd, |lane| weights[lane.min(weights.len() - 1)]);
        let tried =
            solve(&Group { toll_weight, ..group.clone() }, &open, &|lane, shortage, money| {
                let scale = shortage.max(1.0);
                let gap = MONEY_TOLERANCE / 2.0 * weights[lane] * size(money);
                gap.max(FINEST_GAP * scale).min(tolerance / 4.0 * scale)
            })?;
        open.retain(|&lane| {
            let (outcome, tried, weight) = (&mut outcomes[lane], &tried[lane], weights[lane]);
            outcome.sweeps += tried.sweeps;
            outcome.trace.append(&tried.trace);
            // Where the first solve fell short of a proof, its shortage is the one to keep to.
            let proven = outcome.status == Status::Optimal;
            let least = if proven { outcome.proof.lower_bound } else { first_shortages[lane] };
            if tried.shortage - least > tolerance * tried.shortage.max(1.0) {
                weights[lane] = weight.min(weight_for(tried)) * SHRINKAGE;
                return true;
            }
            (outcome.shortage, outcome.money) = (tried.shortage, tried.money);
            outcome.flows.clone_from(&tried.flows);
            outcome.start_storage.clone_from(&tried.start_storage);
            let spends_nothing =
                !group.network.earns && tried.money <= MONEY_TOLERANCE * negligible;
            let excess = tried.gap(weight) / weight;
            // If there is less money than the weight was chosen for, a larger one will resolve it.
            weights[lane] = weight_for(tried).max(weight / SHRINKAGE.sqrt());
            proven && !(spends_nothing || excess <= MONEY_TOLERANCE * size(tried.money))
        });
    }
    for lane in open {
        outcomes[lane].status = Status::Stalled;
    }
    Ok(outcomes)
}
