"""The work of one job: its search and its closing, written to a store as they go."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from grpc import StatusCode

from basinplan.advice.results import Closing, Plan, Update
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.errors import ClusterOutage
from basinplan.operation.evaluator import Evaluator
from basinplan.runs.database import DiskFullError, LockedError, UnwritableError
from basinplan.runs.outcome import cancelled_update
from basinplan.runs.runner import Runner
from basinplan.runs.store import Store
from basinplan.service.errors import BusyError, CallError, explain
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.resources import Memory, TimeLimit
from basinplan.service.result_messages import scenario_names, update_to_message
from basinplan.service.settings import Settings
from basinplan.service.stored import stored_study
from basinplan.study.model import Study

T = TypeVar("T")

# The faults that can pass, each with its label in the metrics.
PASSING: dict[type[Exception], str] = {
    ClusterOutage: "cluster",
    DiskFullError: "disk",
    LockedError: "lock",
    BusyError: "memory",
}
# The wait between tries doubles from the first to the longest.
FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS = 0.25, 4.0


@dataclass(eq=False)
class Job:
    id: str
    store: Store
    resumable: bool = True  # false for a Plan call, which needs no checkpoints
    crashes: int = 0  # times in a row that a server died under it before it had stored any work
    cancel: Cancel = field(default_factory=Cancel)
    woken: threading.Event = field(default_factory=threading.Event)  # ends a paused job's wait
    # Why `cancel` was set: to end with the front so far, to be deleted, or to resume after a stop.
    keep_front: bool = False
    deleted: bool = False
    suspended: bool = False
    started: bool = False
    only_cancelling: bool = False  # it was cancelled while it waited, and will solve nothing
    paused_by: Exception | None = None
    failure: CallError | None = None

    def interrupt(self) -> None:
        self.cancel.set()
        self.woken.set()


class Work:
    """`changed` is called after every change to the job, or to its run in the store."""

    def __init__(
        self,
        job: Job,
        settings: Settings,
        metrics: Metrics,
        memory: Memory,
        changed: Callable[[], None],
    ) -> None:
        self._job = job
        self._settings = settings
        self._metrics = metrics
        self._memory = memory
        self._changed = changed
        self._about = {"run_id": job.id}
        self._runner: Runner | None = None
        self._closing: Closing | None = None
        self._scenarios: list[str] = []
        progress = job.store.get(job.id).progress
        spent = progress.seconds if progress else 0.0
        self._limit = TimeLimit(settings.max_run_seconds, job.cancel, spent)

    def run(self) -> Plan:
        """Raises Cancelled if the job is deleted, or the server is stopping."""
        job = self._job
        with ExitStack() as resources:
            try:
                update = self._search(resources)
            except Cancelled:
                if job.deleted or not (job.keep_front or self._limit.is_reached):
                    raise
                update = self._cut_short()
            self._store(update)
        assert update.plan is not None
        return update.plan

    def _search(self, resources: ExitStack) -> Update:
        """Store each update before the last, and return that one."""
        job, settings = self._job, self._settings
        if job.only_cancelling:
            raise Cancelled
        self._mark_running()
        self._patiently(self._count_crash)
        checkpoint = job.store.checkpoint(job.id)
        log.info("run resumed" if checkpoint else "run started", extra=self._about)
        study = self._study()
        self._patiently(lambda: resources.enter_context(self._memory.reserved(study)))
        evaluator = Evaluator(study, settings.threads, settings.dask, self._observe)
        resources.enter_context(evaluator)
        runner = self._runner = Runner(study, evaluator, checkpoint)
        while (update := self._patiently(partial(self._step, runner))).plan is None:
            self._store(update, runner.checkpoint() if job.resumable else None)
        return update

    def _study(self) -> Study:
        study = stored_study(self._job.store, self._job.id)
        self._scenarios = scenario_names(study)
        return study

    def _step(self, runner: Runner) -> Update:
        began, is_generation = time.perf_counter(), not runner.is_closing
        with self._limit.counting():
            update = runner.step(self._job.cancel, partial(self._store_closing, runner))
        if is_generation:
            self._metrics.generations.inc()
            self._metrics.generation_time.observe(time.perf_counter() - began)
        return update

    def _cut_short(self) -> Update:
        """The last update of a job that is cancelled, or out of time. Nothing is solved for it."""
        job = self._job
        if self._runner is not None:
            update = self._runner.cancelled()
        elif (checkpoint := job.store.checkpoint(job.id)) is None:
            update = cancelled_update()
        else:
            study = self._study()
            with Evaluator(study) as evaluator:
                update = Runner(study, evaluator, checkpoint).cancelled()
        if job.keep_front or (plan := update.plan) is None:
            return update
        if not plan.generations:
            late = f"the first generation did not end within {self._limit}: make the study smaller"
            raise CallError(StatusCode.RESOURCE_EXHAUSTED, late)
        warnings = *plan.warnings, f"The run was stopped at {self._limit}."
        return replace(update, plan=replace(plan, stop_reason="max_seconds", warnings=warnings))

    def _store(self, update: Update, checkpoint: bytes | None = None) -> None:
        job, message = self._job, update_to_message(update, self._scenarios).SerializeToString()
        append = partial(job.store.append, job.id, update, message, checkpoint)
        self._patiently(append, through_cancel=True)
        job.crashes = 0
        log.debug("generation stored", extra=self._about | {"generation": update.generation})
        self._changed()

    def _store_closing(self, runner: Runner, closing: Closing) -> None:
        job, before = self._job, self._closing
        # The first call only says where the closing work starts from.
        if job.resumable and before is not None:
            has_advanced = closing.done > before.done
            job.store.save_checkpoint(job.id, runner.checkpoint(), has_advanced=has_advanced)
            job.crashes = 0 if has_advanced else job.crashes
        self._closing = closing
        if not isinstance(job.paused_by, ClusterOutage):
            self._resume()
            self._mark_running()

    def _count_crash(self) -> None:
        """Count it beforehand, since a server that dies can write nothing."""
        if self._job.resumable:
            self._job.store.set_crashes({self._job.id: self._job.crashes + 1})

    def _observe(self, statuses: Mapping[str, int], sweeps: int, seconds: float) -> None:
        self._metrics.observe_solves(statuses, sweeps, seconds)
        # The cluster is back, though the generation may take long yet.
        if isinstance(self._job.paused_by, ClusterOutage):
            self._resume()

    def _patiently(self, attempt: Callable[[], T], *, through_cancel: bool = False) -> T:
        """Try until no passing fault is in the way, with the job paused in between.

        An update that is in hand must be stored even by a job that is cancelled (`through_cancel`),
        or the next would leave a gap in the numbers.
        """
        job, wait = self._job, FIRST_WAIT_SECONDS
        while True:
            job.woken.clear()
            try:
                result = attempt()
            except tuple(PASSING) as fault:
                # A Plan call's caller is there to be told. It waits only for its turn at memory.
                if not job.resumable and not isinstance(fault, BusyError):
                    raise
                if job.deleted or job.suspended or (job.cancel.is_set() and not through_cancel):
                    raise Cancelled from None
                self._pause(fault)
            else:
                self._resume()
                return result
            job.woken.wait(wait)
            wait = min(2 * wait, LONGEST_WAIT_SECONDS)

    def _pause(self, fault: Exception) -> None:
        job, reason = self._job, explain(fault)[1]
        was_paused, job.paused_by = job.paused_by, fault.with_traceback(None)
        if was_paused is None:
            log.warning("run paused: %s", reason, extra=self._about)
            cause = next(label for kind, label in PASSING.items() if isinstance(fault, kind))
            self._metrics.pauses.labels(cause).inc()
            if not isinstance(fault, UnwritableError):  # a job that waits kills no server
                with suppress(UnwritableError):
                    job.store.set_crashes({job.id: job.crashes})
        job.store.mark_paused(job.id, reason)
        self._changed()

    def _resume(self) -> None:
        if self._job.paused_by is not None:
            self._job.paused_by = None
            log.info("run going on after its pause", extra=self._about)
            self._mark_running()

    def _mark_running(self) -> None:
        self._job.store.mark_running(self._job.id, self._closing)
        self._changed()
