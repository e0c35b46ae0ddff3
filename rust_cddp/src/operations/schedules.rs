//! The last step of a solve whose schedules are wanted.

use crate::active::{end_storage, keep_water};
use crate::group::Group;
use crate::job::Outcome;
use crate::lanes::Lanes;
use crate::simd::Simd;

/// Breaks the ties in each outcome's flows, if it has any, in favour of keeping water.
pub fn with_water_kept<S: Simd>(group: &Group<S>, mut outcomes: Vec<Outcome>) -> Vec<Outcome> {
    let flows: Vec<_> = outcomes.iter().map(|outcome| &outcome.flows[..]).collect();
    let mut schedule = Lanes::interleave(group.simd, &flows);
    if !schedule.is_empty() {
        keep_water(group, &mut schedule);
        let start = end_storage(group, &schedule);
        for (lane, outcome) in outcomes.iter_mut().enumerate() {
            outcome.flows = Lanes::column(&schedule, lane);
            outcome.start_storage = Lanes::column(&start, lane);
        }
    }
    outcomes
}
