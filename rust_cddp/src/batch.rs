//! Spreads a batch of jobs over threads and SIMD lanes.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::group::Cancelled;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use crate::simd::Paired;
use crate::simd::Simd;

/// What a batch may use. None of it changes a result.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub threads: usize,
    pub max_lanes: usize,
    /// Bytes of workspace, beyond which fewer lanes and then fewer threads are used.
    pub memory: usize,
}

impl Default for Resources {
    fn default() -> Self {
        Self { threads: 1, max_lanes: 8, memory: 2 << 30 }
    }
}

/// Work that is done for a group of jobs at once, one job to a lane.
pub trait Task: Sync {
    type Job: Sync;
    type Outcome: Send;
    /// What a thread reuses from one group to the next.
    type Workspace<S: Simd>;

    /// Whether two neighbours in the batch can be in one group.
    fn share_lanes(&self, a: &Self::Job, b: &Self::Job) -> bool;
    /// The workspace that the job needs.
    fn lane_bytes(&self, job: &Self::Job) -> usize;
    fn workspace<S: Simd>(&self, simd: S) -> Self::Workspace<S>;
    /// Gives an outcome for each of `jobs`, of which there are 1 to `S::LANES`.
    fn run<S: Simd>(
        &self,
        simd: S,
        jobs: &[Self::Job],
        workspace: &mut Self::Workspace<S>,
    ) -> Result<Vec<Self::Outcome>, Cancelled>;
}

/// Does `task` for every job, with the widest registers that pay. Outcomes are in the jobs' order.
pub fn spread<T: Task>(
    task: &T,
    jobs: &[T::Job],
    resources: Resources,
) -> Result<Vec<T::Outcome>, Cancelled> {
    let lane_bytes = jobs.iter().map(|job| task.lane_bytes(job)).fold(1, usize::max);
    let affordable = (resources.memory / lane_bytes).max(1);
    let threads = resources.threads.min(affordable).min(jobs.len()).max(1);
    let runs: Vec<_> = jobs.chunk_by(|a, b| task.share_lanes(a, b)).collect();
    // Narrower registers mean less memory to sweep, so none is used wider than the jobs can fill.
    let longest_run = runs.iter().map(|run| run.len()).max().unwrap_or(1);
    let useful = longest_run.min(jobs.len().div_ceil(threads));
    let most = resources.max_lanes.min(affordable / threads);
    let batch = Batch { task, runs, threads };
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

struct Batch<'a, T: Task> {
    task: &'a T,
    /// Stretches of jobs that can share lanes.
    runs: Vec<&'a [T::Job]>,
    threads: usize,
}

impl<T: Task> Batch<'_, T> {
    /// Each thread takes the next group until none is left.
    fn run<S: Simd>(&self, simd: S) -> Result<Vec<T::Outcome>, Cancelled> {
        let groups: Vec<_> = self.runs.iter().flat_map(|run| run.chunks(S::LANES)).collect();
        let next = AtomicUsize::new(0);
        let work = || {
            let mut workspace = self.task.workspace(simd);
            let mut done = Vec::new();
            loop {
                let number = next.fetch_add(1, Ordering::Relaxed);
                let Some(jobs) = groups.get(number) else { return Ok(done) };
                done.push((number, self.task.run(simd, jobs, &mut workspace)?));
            }
        };
        let parts = on_threads(self.threads.min(groups.len()), work)?;
        let mut done: Vec<_> = parts.into_iter().flatten().collect();
        done.sort_by_key(|(number, _)| *number);
        Ok(done.into_iter().flat_map(|(_, outcomes)| outcomes).collect())
    }
}

/// Runs `work` on this thread and on `threads - 1` others, and gives what each run gave. The runs
/// must draw on one pool of tasks, since a thread that cannot be started is left out.
pub fn on_threads<T: Send>(
    threads: usize,
    work: impl Fn() -> Result<T, Cancelled> + Sync,
) -> Result<Vec<T>, Cancelled> {
    std::thread::scope(|scope| {
        let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, &work).ok();
        let others: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut results = vec![work()];
        for thread in others {
            results.push(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results.into_iter().collect()
    })
}
