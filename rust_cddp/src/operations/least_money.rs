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
/// The weight makes the money count as this share of `max(1, shortage)`. The shortage rises with
/// the square of the weight, and the gap that is needed falls with the weight.
const MONEY_SHARE: f64 = 1e-5;
/// No weight makes a typical toll more than this share of the typical price of water.
const LARGEST_TOLL: f64 = 1e-2;
/// No gap under this share of `max(1, shortage)` is asked for, since rounding would hide it. That
/// sets how finely money that is nearly 0 can be told apart.
const FINEST_GAP: f64 = 1e-11;
/// What the largest weight shrinks by after a solve that gave up too much shortage.
const SHRINKAGE: f64 = 0.1;
const MAX_WEIGHTS: usize = 8;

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

    let weight_for = |o: &Outcome| MONEY_SHARE * o.shortage.max(1.0) / o.money.abs();
    let mut largest = vec![LARGEST_TOLL * scales.price / scales.toll; S::LANES];
    let mut weights = largest.clone();
    // Where the first solve fell short of a proof, its own shortage is the one to keep to.
    let mut least_shortage = Vec::new();
    for (outcome, weight) in outcomes.iter().zip(&mut weights) {
        let proven = outcome.status == Status::Optimal;
        least_shortage.push(if proven { outcome.proof.lower_bound } else { outcome.shortage });
        *weight = weight_for(outcome).min(*weight);
    }
    let spends_least = |outcome: &Outcome| !group.network.earns && outcome.money == 0.0;
    open.retain(|&lane| unpriced(lane) && !spends_least(&outcomes[lane]));

    for _ in 0..MAX_WEIGHTS {
        if open.is_empty() {
            break;
        }
        let weighted =
            Group { toll_weight: Lanes::from_fn(group.simd, |k| weights[k]), ..group.clone() };
        let tried = solve(&weighted, &open, &|lane, shortage, money| {
            let gap = MONEY_TOLERANCE / 2.0 * weights[lane] * money.abs();
            (gap / shortage.max(1.0)).max(FINEST_GAP).min(tolerance / 4.0) * shortage.max(1.0)
        })?;
        open.retain(|&lane| {
            let (outcome, tried, weight) = (&mut outcomes[lane], &tried[lane], weights[lane]);
            outcome.sweeps += tried.sweeps;
            outcome.trace.append(&tried.trace);
            if tried.shortage - least_shortage[lane] > tolerance * tried.shortage.max(1.0) {
                largest[lane] = weight * SHRINKAGE;
                weights[lane] = largest[lane].min(weight_for(tried));
                return true;
            }
            (outcome.shortage, outcome.money) = (tried.shortage, tried.money);
            outcome.flows.clone_from(&tried.flows);
            outcome.start_storage.clone_from(&tried.start_storage);
            let resolved = tried.gap(weight) <= MONEY_TOLERANCE * weight * tried.money.abs();
            let at_finest = weight == largest[lane] && tried.status == Status::Optimal;
            // A larger weight resolves the money with a wider gap.
            weights[lane] = weight_for(tried).max(weight / SHRINKAGE).min(largest[lane]);
            let done = resolved || at_finest || spends_least(tried);
            outcome.status == Status::Optimal && !done
        });
    }
    for lane in open {
        outcomes[lane].status = Status::Stalled;
    }
    Ok(outcomes)
}
