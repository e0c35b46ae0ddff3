"""The queue of searches: a few run at once, each on its own thread."""

import threading
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from grpc import StatusCode

from basinplan.operation.cancel import Cancelled
from basinplan.runs.database import StoreError
from basinplan.runs.record import Run
from basinplan.runs.store import NoSuchRunError, Store
from basinplan.service.errors import CallError, explain, stopping
from basinplan.service.logs import log
from basinplan.service.metrics import ACTIVE_STATES, Metrics
from basinplan.service.resources import Memory
from basinplan.service.settings import Settings
from basinplan.service.work import Job, Work
from basinplan.v1 import study_pb2

# A run fails once a server has died under it this many times in a row with no work stored. Nothing
# starts beside its last try, so that the run which kills the server takes no other with it.
MAX_CRASHES = 3


class Jobs:
    """Call the methods that change the queue from one thread at a time; they may wait for the disk.

    `notify` is called with a job's id, from any thread, whenever there is news of it.
    """

    def __init__(
        self, settings: Settings, metrics: Metrics, memory: Memory, notify: Callable[[str], None]
    ) -> None:
        self._settings = settings
        self._metrics = metrics
        self._memory = memory
        self._notify = notify
        self._lock = threading.Lock()
        self._jobs: dict[str, Job] = {}  # oldest first
        self._suspended = False
        self._capacity = settings.max_runs + settings.max_queue
        metrics.capacity.set(self._capacity)
        self._dispatch()

    def get(self, run_id: str) -> Job | None:
        """None once it has ended."""
        return self._jobs.get(run_id)

    @property
    def is_idle(self) -> bool:
        with self._lock:
            return not any(job.started for job in self._jobs.values())

    def check_room(self) -> None:
        if self._suspended:
            raise stopping()
        if len(self._jobs) >= self._capacity:
            full = f"the queue is full, with {len(self._jobs)} searches: try again later"
            raise CallError(StatusCode.RESOURCE_EXHAUSTED, full)

    def check_room_for(self, store: Store, request_id: str) -> None:
        """A request that is repeated needs no room."""
        try:
            self.check_room()
        except CallError:
            if store.find(request_id) is None:
                raise

    def resume_all(self, store: Store) -> None:
        """Queue the store's unfinished runs, even past the limit: they were accepted once."""
        for run_id, crashes in store.unfinished().items():
            job = Job(run_id, store, crashes=crashes)
            if crashes < MAX_CRASHES:
                self._queue(job)
                continue
            reason = (
                f"the server died under this run {crashes} times in a row, perhaps for want of "
                "memory: make the study smaller, or give the server more and resume the run"
            )
            self._fail(job, CallError(StatusCode.ABORTED, reason))

    def add(self, job: Job, study: study_pb2.Study, name: str, request_id: str = "") -> Run:
        if request_id and (run := job.store.find(request_id)):
            if study_pb2.Study.FromString(job.store.study(run.id)) == study:
                return run
            clash = f"the request id is that of run {run.id}, which has another study"
            raise CallError(StatusCode.ALREADY_EXISTS, clash)
        self.check_room()
        run = job.store.add(job.id, request_id or None, name, study.SerializeToString())
        log.info("run accepted", extra={"run_id": run.id, "study": run.study_name})
        self._queue(job)
        return run

    def resume(self, store: Store, run_id: str) -> Run:
        """Queue a failed run again. Any other is left as it is."""
        if store.get(run_id).state == "failed":
            self.check_room()
            store.requeue(run_id)
            self._queue(Job(run_id, store))
        return store.get(run_id)

    def cancel(self, run_id: str) -> None:
        """Have the job end with the front so far."""
        if job := self._jobs.get(run_id):
            job.keep_front = True
            job.interrupt()
            self._dispatch()

    def delete(self, store: Store, run_id: str) -> None:
        store.delete(run_id)
        with self._lock:
            if job := self._jobs.get(run_id):
                job.deleted = True
                job.interrupt()
                if not job.started:
                    del self._jobs[run_id]
                    self._metrics.runs.labels("cancelled").inc()
        self._changed(run_id)

    def suspend(self, store: Store) -> None:
        """Stop all work. What each run has finished is already stored, with its checkpoint."""
        with self._lock:
            self._suspended = True
            for job in self._jobs.values():
                job.suspended = True
                job.interrupt()
            started = {job.id: job.crashes for job in self._jobs.values() if job.started}
        with suppress(StoreError):
            store.set_crashes(started)  # an orderly stop is not held against them

    def _queue(self, job: Job) -> None:
        with self._lock:
            self._jobs[job.id] = job
        self._dispatch()

    def _changed(self, run_id: str) -> None:
        self._dispatch()
        self._notify(run_id)

    def _dispatch(self) -> None:
        with self._lock:
            while not self._suspended and (job := self._next_job()):
                job.started, job.only_cancelling = True, job.keep_front
                threading.Thread(target=self._work, args=[job], daemon=True).start()
            states = Counter(map(_state, self._jobs.values()))
            for state in ACTIVE_STATES:
                self._metrics.active.labels(state).set(states[state])

    def _next_job(self) -> Job | None:
        started = [job for job in self._jobs.values() if job.started]
        waiting = [job for job in self._jobs.values() if not job.started]
        # A cancel must not wait behind long searches. It solves nothing, but it loads the study and
        # the checkpoint, so these take turns.
        cancelled = next((job for job in waiting if job.keep_front), None)
        if cancelled and not any(job.only_cancelling for job in started):
            return cancelled
        # A paused job keeps its place, so an outage leaves the rest of the queue untouched.
        working = [job for job in started if not job.only_cancelling]
        if len(working) >= self._settings.max_runs or any(map(_is_last_try, working)):
            return None
        job = next((job for job in waiting if not job.keep_front), None)
        if job and _is_last_try(job) and any(other.crashes for other in working):
            return None
        return job

    def _work(self, job: Job) -> None:
        about, failure = {"run_id": job.id}, None
        try:
            changed = partial(self._changed, job.id)
            plan = Work(job, self._settings, self._metrics, self._memory, changed).run()
            outcome = "cancelled" if plan.stop_reason == "cancelled" else "succeeded"
            self._metrics.runs.labels(outcome).inc()
            log.info("run ended: %s", plan.stop_reason, extra=about)
        except (Cancelled, NoSuchRunError) as error:
            if job.deleted or isinstance(error, NoSuchRunError):
                self._metrics.runs.labels("cancelled").inc()
                log.info("run dropped", extra=about)
            else:
                log.info("run suspended", extra=about)
        except BaseException as error:  # a panic in Rust is not an Exception
            failure = CallError(*explain(error, **about))
        try:
            if failure is not None:
                self._fail(job, failure)
        finally:
            with self._lock:
                # A failed run may have been resumed already, as another job.
                if self._jobs.get(job.id) is job:
                    job.store.unmark(job.id)
                    del self._jobs[job.id]
            self._changed(job.id)

    def _fail(self, job: Job, failure: CallError) -> None:
        job.failure = failure
        self._metrics.runs.labels("failed").inc()
        log.error("run failed: %s", failure, extra={"run_id": job.id})
        job.store.fail(job.id, str(failure))


def _is_last_try(job: Job) -> bool:
    return job.crashes >= MAX_CRASHES - 1


def _state(job: Job) -> str:
    if job.paused_by is not None:
        return "paused"
    return "running" if job.started and not job.only_cancelling else "queued"
