"""A study's search: it joins the study and an evaluator to one of the genetic algorithms."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import moocore
import numpy as np

from basinplan.advice.results import Plan, Point, Progress, StopReason, Update
from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluation import Evaluation
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design
from basinplan.runs.checkpoint import Checkpoint, read, write
from basinplan.runs.study_problem import StudyProblem
from basinplan.search.base import Interrupted, Search
from basinplan.search.classic import ClassicSearch
from basinplan.search.guided import GuidedSearch
from basinplan.search.planes import Planes
from basinplan.search.problem import Rows
from basinplan.study.model import Study

# The hypervolume's box reaches this far past the worst values, so that a front's ends count.
REFERENCE_MARGIN = 1.1
# A generation that is under way at `max_seconds` has this much longer to finish.
GRACE_SECONDS = 1.0
POLL_SECONDS = 0.05


class StudySearch:
    """Runs the search one generation at a time. Use it from one thread at a time."""

    def __init__(self, study: Study, evaluator: Evaluator, checkpoint: bytes | None = None) -> None:
        self._study = study
        self._task = StudyProblem(study, evaluator)
        method = ClassicSearch if study.search.method == "classic" else GuidedSearch
        search = method(self._task.problem, study.search)
        start = Checkpoint(search=search) if checkpoint is None else read(checkpoint, study, search)
        self.history = start.history
        self.closing = start.closing  # what was given to `checkpoint`, after a restart
        self._search, self._kept = start.search, start.kept
        self._designs: dict[int, Design] = {}  # the undominated ones, by their row in the archive
        if start.kept is not None:
            self._adopt(start.search, start.kept, _kept_solves(start.search))

    def advance(self, cancel: Cancel | None = None) -> None:
        """Run one generation. After any exception, `Cancelled` included, nothing has changed.

        A generation that runs past `max_seconds` is cut short, and then adds nothing to the front.
        """
        started, limit = time.perf_counter(), self._study.search.max_seconds
        earlier = self.history[-1].seconds if self.history else 0.0
        left = limit + GRACE_SECONDS - earlier if limit is not None and self.history else None
        try:
            with cancel_after(left, cancel or Cancel()) as stop:
                self._run_generation(stop)
            variation_rate = self._search.variation_rate
        except (Cancelled, Interrupted):
            if left is None or time.perf_counter() - started < left:
                raise Cancelled from None
            variation_rate = 0.0
        progress = Progress(
            generation=len(self.history) + 1,
            front_size=len(self._search.front),
            hypervolume=_hypervolume(self._search),
            variation_rate=variation_rate,
            front_gap=self._search.front_gap,
            solves=len(self._search.archive.solves),
            seconds=earlier + time.perf_counter() - started,
        )
        self.history = (*self.history, progress)

    @property
    def stop_reason(self) -> StopReason | None:
        """Why the search is over, or None while it has a generation to run."""
        if not self.history:
            return None
        settings, latest = self._study.search, self.history[-1]
        if self._search.ending is not None:
            return self._search.ending
        if settings.max_generations is not None and latest.generation >= settings.max_generations:
            return "max_generations"
        if settings.max_seconds is not None and latest.seconds >= settings.max_seconds:
            return "max_seconds"
        return None

    @property
    def front(self) -> tuple[Design, ...]:
        return tuple(self._designs[row] for row in self._search.front.tolist())

    @property
    def planes(self) -> tuple[Planes, ...]:
        """Each phase's planes from the solves so far. The classic search keeps none."""
        search = self._search
        if isinstance(search, GuidedSearch):
            return search.bounds.planes
        return (Planes.none(search.problem.knots),) * len(search.problem.phases)

    def update(self, plan: Plan | None = None) -> Update:
        """The latest generation's news."""
        return Update(**vars(self.history[-1]), front=self.front, plan=plan)

    def plan(self, reason: StopReason) -> Plan:
        """The search's part of a plan: all but the advice. It takes no solve."""
        search = self._search
        return Plan(
            front=self.front,
            generations=len(self.history),
            solves=len(search.archive.solves),
            front_gap=search.front_gap,
            seconds=self.history[-1].seconds if self.history else 0.0,
            stop_reason=reason,
            nearest=None if search.nearest is None else self._designs[search.nearest],
            bound=_points(search.bound()),
            first_generation=_points(_first_generation(search)),
            history=self.history,
        )

    def checkpoint(self, closing: Any = None) -> bytes:
        """Bytes from which a new search goes on exactly as this one would.

        `closing` is any JSON value. It comes back as the new search's `closing`.
        """
        search, history = self._search, self.history
        return write(Checkpoint(search=search, history=history, kept=self._kept, closing=closing))

    def _run_generation(self, cancel: Cancel) -> None:
        _raise_if_set(cancel)
        search = self._search.copy()
        evaluation = self._task.solve(search.ask(), cancel)
        search.tell(evaluation, cancel)
        new = np.arange(len(self._search.archive.solves), len(search.archive.solves))
        held = evaluation if self._kept is None else Evaluation.join([self._kept, evaluation])
        self._adopt(search, held, np.concatenate([_kept_solves(self._search), new]))

    def _adopt(self, search: Search, evaluation: Evaluation, solves: Rows) -> None:
        """Go on with `search`. `evaluation` has the full results of those of its `solves`."""
        place = np.empty(len(search.archive.solves), dtype=np.intp)
        place[solves] = np.arange(len(solves))
        rows = search.undominated.tolist()
        new = np.array([row for row in rows if row not in self._designs], dtype=np.intp)
        phases = [evaluation.take(own) for own in place[search.archive.solve_rows[new]].T]
        described = self._task.describe(search.archive, new, phases)
        known = self._designs | dict(zip(new.tolist(), described, strict=True))
        kept, designs = evaluation.take(place[_kept_solves(search)]), {r: known[r] for r in rows}
        self._search, self._kept, self._designs = search, kept, designs


def _kept_solves(search: Search) -> Rows:
    """The solves whose full results, which grow with the scenarios, may still be reported.

    With phases, any solve may become part of a later programme.
    """
    has_phases = len(search.problem.phases) > 1
    return np.arange(len(search.archive.solves)) if has_phases else search.undominated


def _first_generation(search: Search) -> Floats:
    return np.column_stack([search.archive.cost, search.archive.index])[: search.first_generation]


def _hypervolume(search: Search) -> float:
    """The share that the front dominates of a box which the first generation fixes."""
    if not len(search.front):
        return 0.0
    archive, first = search.archive, _first_generation(search)
    running = archive.running[: len(first)].sum(axis=1)
    least, most = np.add(search.problem.cost_range, (running.min(), running.max()))
    points = np.column_stack([np.maximum(archive.cost - least, 0.0), archive.index])[search.front]
    box = REFERENCE_MARGIN * np.array([most - least or 1.0, first[:, 1].max() or 1.0])
    return float(moocore.hypervolume(points / box, ref=[1.0, 1.0]))


@contextmanager
def cancel_after(seconds: float | None, cancel: Cancel) -> Iterator[Cancel]:
    """A `Cancel` that is set when `cancel` is, or else after `seconds`."""
    if seconds is None or cancel.is_set():
        yield cancel
        return
    either, done, deadline = Cancel(), threading.Event(), time.perf_counter() + seconds

    def watch() -> None:
        while not done.wait(POLL_SECONDS):
            if cancel.is_set() or time.perf_counter() >= deadline:
                either.set()

    watcher = threading.Thread(target=watch, name="basinplan-deadline", daemon=True)
    watcher.start()
    try:
        yield either
    finally:
        done.set()
        watcher.join()


def _raise_if_set(cancel: Cancel) -> None:
    if cancel.is_set():
        raise Cancelled


def _points(array: Floats) -> tuple[Point, ...]:
    return tuple((cost, index) for cost, index in array.tolist())
