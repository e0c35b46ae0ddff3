//! The ways to operate a design. Each is one module, and one row of [`table`].
//!
//! Operation by rules, with `standard` as the case of no rules, plans nothing and so needs none of
//! this. It is in `simulation`.

mod least_money;
mod optimal;
mod plain;
mod rolling;
mod schedules;

use crate::barrier::{Barrier, period_footprint};
use crate::batch::{Task, spread};
use crate::group::{Cancelled, Group, Stop};
use crate::job::{Job, Outcome, Settings};
use crate::layout::InvalidInput;
use crate::simd::Simd;

type Outcomes = Result<Vec<Outcome>, Cancelled>;

struct Operation<S: Simd> {
    name: &'static str,
    /// Refuses a job that the operation cannot do.
    check: fn(&Job, &Settings) -> Result<(), InvalidInput>,
    /// Gives an outcome for each of the group's jobs. The barrier is a workspace that it may use.
    operate: fn(&Group<S>, &mut Barrier<S>, &Settings) -> Outcomes,
}

fn table<S: Simd>() -> impl IntoIterator<Item = Operation<S>> {
    [
        Operation { name: "smoothed", check: |_, _| Ok(()), operate: optimal::operate },
        Operation { name: "plain", check: plain::check, operate: plain::operate },
        Operation { name: "rolling", check: rolling::check, operate: rolling::operate },
    ]
}

fn find<S: Simd>(settings: &Settings) -> Result<Operation<S>, InvalidInput> {
    let found = table().into_iter().find(|operation| operation.name == settings.method);
    found.ok_or(InvalidInput("the method is unknown"))
}

pub fn check(job: &Job, settings: &Settings) -> Result<(), InvalidInput> {
    (find::<pulp::Scalar>(settings)?.check)(job, settings)
}

/// Operates `jobs`, which must pass [`Job::check`]. Neighbours that share a network share SIMD
/// registers. The work ends soon after `stop` says so.
pub fn run(jobs: &[Job], settings: &Settings, stop: Stop) -> Outcomes {
    spread(&Operating { settings, stop }, jobs, settings.resources)
}

struct Operating<'a> {
    settings: &'a Settings,
    stop: Stop<'a>,
}

impl<'a> Task for Operating<'a> {
    type Job = Job<'a>;
    type Outcome = Outcome;
    type Workspace<S: Simd> = Barrier<S>;

    fn share_lanes(&self, a: &Job, b: &Job) -> bool {
        std::ptr::eq(a.network, b.network)
    }

    fn lane_bytes(&self, job: &Job) -> usize {
        let network = job.network;
        let schedule = if self.settings.schedules { network.arcs() } else { 0 };
        let numbers = period_footprint(network) + network.nodes() + schedule;
        network.periods() * numbers * size_of::<f64>()
    }

    fn workspace<S: Simd>(&self, simd: S) -> Barrier<S> {
        Barrier::new(simd)
    }

    fn run<S: Simd>(&self, simd: S, jobs: &[Job], barrier: &mut Barrier<S>) -> Outcomes {
        let operation = find(self.settings).expect("the jobs have been checked");
        let group = Group::new(simd, jobs, self.stop);
        let outcomes = (operation.operate)(&group, barrier, self.settings);
        group.check()?;
        outcomes
    }
}
