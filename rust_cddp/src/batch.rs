//! Spreads a batch of jobs over threads and SIMD lanes.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::barrier::{Barrier, period_footprint};
use crate::group::{Cancelled, Group, Series, Stop};
use crate::job::{Job, Method, Outcome, Settings};
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use crate::simd::Paired;
use crate::simd::Simd;
use crate::{optimal, plain, rolling, standard};

/// Solves `jobs`, which must pass [`Job::check`]. Neighbours that share a network share SIMD
/// registers. The work ends soon after `stop` says so.
pub fn run(jobs: &[Job], settings: &Settings, stop: Stop) -> Result<Vec<Outcome>, Cancelled> {
    let lane_bytes = jobs.iter().map(|job| lane_bytes(job, settings)).max().unwrap_or(1);
    let affordable = (settings.memory / lane_bytes).max(1);
    let threads = settings.threads.min(affordable).min(jobs.len()).max(1);
    // Narrower registers mean less memory to sweep, so none is used wider than the jobs can fill.
    let longest_run = jobs.chunk_by(same_network).map(<[Job]>::len).max().unwrap_or(1);
    let useful = longest_run.min(jobs.len().div_ceil(threads));
    let most = settings.max_lanes.min(affordable / threads);
    let batch = Batch { jobs, settings, stop, threads };
    let fills = |lanes: usize| lanes <= most && useful > lanes / 2;

    #[cfg(target_arch = "x86_64")]
    if let Some(simd) = pulp::x86::V4::try_new().filter(|_| fills(8)) {
        return batch.run(simd);
    } else if let Some(simd) = pulp::x86::V3::try_new().filter(|_| most >= 4 && useful > 1) {
        return if fills(8) { batch.run(Paired(simd)) } else { batch.run(simd) };
    }
    #[cfg(target_arch = "aarch64")]
    if let Some(simd) = pulp::aarch64::Neon::try_new().filter(|_| most >= 2 && useful > 1) {
        return if fills(4) { batch.run(Paired(simd)) } else { batch.run(simd) };
    }
    batch.run(pulp::Scalar::new())
}

fn same_network(a: &Job, b: &Job) -> bool {
    std::ptr::eq(a.network, b.network)
}

fn lane_bytes(job: &Job, settings: &Settings) -> usize {
    let network = job.network;
    let schedule = if settings.schedules { network.arcs() } else { 0 };
    let numbers = period_footprint(&network.layout) + network.nodes() + schedule;
    network.periods() * numbers * size_of::<f64>()
}

struct Batch<'a> {
    jobs: &'a [Job<'a>],
    settings: &'a Settings,
    stop: Stop<'a>,
    threads: usize,
}

impl Batch<'_> {
    fn run<S: Simd>(&self, simd: S) -> Result<Vec<Outcome>, Cancelled> {
        let runs = self.jobs.chunk_by(same_network);
        let groups: Vec<_> = runs.flat_map(|run| run.chunks(S::LANES)).collect();
        let next = AtomicUsize::new(0);
        let work = || {
            let mut barrier = Barrier::new(simd);
            let mut done = Vec::new();
            loop {
                let number = next.fetch_add(1, Ordering::Relaxed);
                let Some(jobs) = groups.get(number) else { return Ok(done) };
                done.push((number, self.solve(simd, jobs, &mut barrier)?));
            }
        };
        let mut done = std::thread::scope(|scope| {
            // A thread that cannot be started leaves its share to the others.
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, work).ok();
            let others: Vec<_> = (1..self.threads.min(groups.len())).filter_map(spawn).collect();
            let mut done = work()?;
            for thread in others {
                done.extend(
                    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
                );
            }
            Ok(done)
        })?;
        done.sort_by_key(|(number, _)| *number);
        Ok(done.into_iter().flat_map(|(_, outcomes)| outcomes).collect())
    }

    fn solve<S: Simd>(
        &self,
        simd: S,
        jobs: &[Job],
        barrier: &mut Barrier<S>,
    ) -> Result<Vec<Outcome>, Cancelled> {
        let (group, settings) = (Group::of(simd, jobs, self.stop), self.settings);
        let outcomes = match settings.method {
            Method::Smoothed => optimal::solve(&group, barrier, settings),
            Method::Plain => plain::solve(&group, settings),
            Method::Standard => standard::operate(&group, settings),
            Method::Rolling { look_ahead } => {
                let forecast = Series::gather(simd, jobs, |job| job.forecast);
                rolling::operate(&group, &forecast, look_ahead, barrier, settings)
            }
        };
        // A sweep that was cut short leaves nonsense behind.
        group.check()?;
        outcomes
    }
}
