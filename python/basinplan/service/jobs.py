"""The queue of searches: a few run at once, each on its own thread, writing to a store."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from grpc import StatusCode

from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.runs.record import Run
from basinplan.runs.runner import Runner
from basinplan.runs.store import NoSuchRunError, Store
from basinplan.runs.updates import Plan, Update
from basinplan.service.errors import CallError, explain, stopping
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.result_messages import scenario_names, update_to_message
from basinplan.service.settings import Settings
from basinplan.service.study_messages import study_from_message
from basinplan.v1 import study_pb2

NOTHING_FOUND = Plan(
    front=(), generations=0, solves=0, front_gap=None, seconds=0.0, stop_reason="cancelled"
)


@dataclass(eq=False)
class Job:
    id: str
    store: Store
    resumable: bool = True  # false for a Plan call, which needs no checkpoints
    cancel: Cancel = field(default_factory=Cancel)
    # Why `cancel` was set. With neither, the server is stopping and will resume the job later.
    keep_front: bool = False
    deleted: bool = False
    started: bool = False
    failure: CallError | None = None


class Jobs:
    """Call `add`, `cancel` and `delete` from one thread at a time; they may wait for the disk.

    `notify` is called with a job's id, from any thread, whenever there is news of it.
    """

    def __init__(self, settings: Settings, metrics: Metrics, notify: Callable[[str], None]) -> None:
        self._settings = settings
        self._metrics = metrics
        self._notify = notify
        self._lock = threading.Lock()
        self._jobs: dict[str, Job] = {}  # oldest first
        self._suspended = False
        self._capacity = settings.max_runs + settings.max_queue
        metrics.capacity.set(self._capacity)
        self._dispatch()

    def __contains__(self, run_id: str) -> bool:
        return run_id in self._jobs

    @property
    def is_idle(self) -> bool:
        with self._lock:
            return not any(job.started for job in self._jobs.values())

    def resume(self, store: Store) -> None:
        """Queue the store's unfinished runs, even past the limit: they were accepted once."""
        for run_id in store.unfinished():
            self._queue(Job(run_id, store))

    def add(self, job: Job, study: study_pb2.Study, name: str, request_id: str = "") -> Run:
        if request_id and (run := job.store.find(request_id)):
            if study_pb2.Study.FromString(job.store.study(run.id)) == study:
                return run
            clash = f"the request id is that of run {run.id}, which has another study"
            raise CallError(StatusCode.ALREADY_EXISTS, clash)
        if self._suspended:
            raise stopping()
        if len(self._jobs) >= self._capacity:
            full = f"the queue is full, with {len(self._jobs)} searches: try again later"
            raise CallError(StatusCode.RESOURCE_EXHAUSTED, full)
        run = job.store.add(job.id, request_id or None, name, study.SerializeToString())
        log.info("run accepted", extra={"run_id": run.id, "study": run.study_name})
        self._queue(job)
        return run

    def cancel(self, run_id: str) -> None:
        """Have the job end with the front so far. It has once it is no longer `in` the queue."""
        if job := self._jobs.get(run_id):
            job.keep_front = True
            job.cancel.set()
            self._dispatch()

    def delete(self, store: Store, run_id: str) -> None:
        store.delete(run_id)
        with self._lock:
            if job := self._jobs.get(run_id):
                job.deleted = True
                job.cancel.set()
                if not job.started:
                    del self._jobs[run_id]
                    self._metrics.runs.labels("cancelled").inc()
        self._dispatch()
        self._notify(run_id)

    def suspend(self) -> None:
        """Stop all work. Each run's last whole generation is already stored with its checkpoint."""
        with self._lock:
            self._suspended = True
            for job in self._jobs.values():
                job.cancel.set()

    def _queue(self, job: Job) -> None:
        with self._lock:
            self._jobs[job.id] = job
        self._dispatch()

    def _dispatch(self) -> None:
        with self._lock:
            running = sum(job.started for job in self._jobs.values())
            for job in self._jobs.values():
                # Closing a cancelled job is quick, and must not wait behind long searches.
                has_turn = running < self._settings.max_runs or job.keep_front
                if has_turn and not job.started and not self._suspended:
                    job.started = True
                    running += 1
                    threading.Thread(target=self._work, args=[job], daemon=True).start()
            self._metrics.active.labels("running").set(running)
            self._metrics.active.labels("queued").set(len(self._jobs) - running)

    def _work(self, job: Job) -> None:
        about = {"run_id": job.id}
        try:
            reason = self._search(job).stop_reason
            self._metrics.runs.labels("cancelled" if reason == "cancelled" else "succeeded").inc()
            log.info("run ended: %s", reason, extra=about)
        except (Cancelled, NoSuchRunError) as error:
            if job.deleted or isinstance(error, NoSuchRunError):
                self._metrics.runs.labels("cancelled").inc()
                log.info("run dropped", extra=about)
            else:
                log.info("run suspended", extra=about)
        except Exception as error:
            job.failure = CallError(*explain(error, **about))
            self._metrics.runs.labels("failed").inc()
            log.error("run failed: %s", job.failure, extra=about)
            job.store.fail(job.id, str(job.failure))
        finally:
            with self._lock:
                del self._jobs[job.id]
            self._dispatch()
            self._notify(job.id)

    def _search(self, job: Job) -> Plan:
        checkpoint = job.store.checkpoint(job.id)
        if checkpoint is None and job.keep_front:
            self._publish(job, _closing_update(NOTHING_FOUND), [], None)
            return NOTHING_FOUND
        job.store.mark_running(job.id)
        log.info("run resumed" if checkpoint else "run started", extra={"run_id": job.id})
        study = study_from_message(study_pb2.Study.FromString(job.store.study(job.id)))
        scenarios, settings = scenario_names(study), self._settings
        with Evaluator(
            study,
            threads=settings.threads,
            dask=settings.dask,
            observer=self._metrics.observe_solves,
        ) as evaluator:
            runner = Runner(study, evaluator, checkpoint)
            while (update := self._step(job, runner)).plan is None:
                self._publish(
                    job, update, scenarios, runner.checkpoint() if job.resumable else None
                )
            self._publish(job, update, scenarios, None)
        return update.plan

    def _step(self, job: Job, runner: Runner) -> Update:
        began = time.perf_counter()
        try:
            update = runner.step(job.cancel)
        except Cancelled:
            if job.deleted or not job.keep_front:
                raise
            return _closing_update(runner.stop())
        self._metrics.generations.inc()
        self._metrics.generation_time.observe(time.perf_counter() - began)
        return update

    def _publish(
        self, job: Job, update: Update, scenarios: list[str], checkpoint: bytes | None
    ) -> None:
        message = update_to_message(update, scenarios).SerializeToString()
        job.store.append(job.id, update, message, checkpoint)
        log.debug("generation stored", extra={"run_id": job.id, "generation": update.generation})
        self._notify(job.id)


def _closing_update(plan: Plan) -> Update:
    """A cancelled run's last update. It takes the next number, so a watcher can ask for it."""
    latest = plan.history[-1] if plan.history else None
    return Update(
        generation=plan.generations + 1,
        front_size=len(plan.front),
        hypervolume=latest.hypervolume if latest else 0.0,
        variation_rate=0.0,
        front_gap=plan.front_gap,
        solves=plan.solves,
        seconds=plan.seconds,
        front=plan.front,
        plan=plan,
    )
