"""A study's search: it joins the study and an evaluator to one of the genetic algorithms."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, fields, replace
from functools import partial
from typing import Any

import moocore
import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluation import Evaluation
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design
from basinplan.runs.checkpoint import CheckpointError, State, pack, unpack
from basinplan.runs.updates import Plan, Point, Progress, StopReason, Update
from basinplan.search.base import Search
from basinplan.search.classic import ClassicSearch
from basinplan.search.guided import GuidedSearch
from basinplan.search.planes import Planes
from basinplan.search.problem import Problem, Rows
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
        self._evaluator = evaluator
        problem = Problem(study.variables, study.cost, evaluator.knots)
        method = ClassicSearch if study.search.method == "classic" else GuidedSearch
        self._search: Search = method(problem, study.search)
        self.history: tuple[Progress, ...] = ()
        self.closing: Any = None  # what was given to `checkpoint`, after a restart
        # Full results are kept only for undominated designs: they grow with the scenarios.
        self._kept: Evaluation | None = None
        self._designs: dict[int, Design] = {}  # those already described, by the search's row
        if checkpoint is not None:
            self._load(unpack(checkpoint))

    def advance(self, cancel: Cancel | None = None) -> None:
        """Run one generation. After any exception, `Cancelled` included, nothing has changed.

        A generation that runs past `max_seconds` is cut short, and then adds nothing to the front.
        """
        started, limit = time.perf_counter(), self._study.search.max_seconds
        earlier = self.history[-1].seconds if self.history else 0.0
        left = limit + GRACE_SECONDS - earlier if limit is not None and self.history else None
        before = self._search.save(), self._kept, self._designs
        try:
            with _cancel_after(left, cancel or Cancel()) as stop:
                self._run_generation(stop)
            progress = self._progress()
        except BaseException as error:
            saved, self._kept, self._designs = before
            self._search.load(saved)
            is_late = left is not None and time.perf_counter() - started >= left
            if not (isinstance(error, Cancelled) and is_late):
                raise
            progress = replace(self._progress(), variation_rate=0.0)
        seconds = earlier + time.perf_counter() - started
        self.history = (*self.history, replace(progress, seconds=seconds))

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
        if isinstance(self._search, GuidedSearch):
            return (self._search.planes,)
        return (Planes.none(self._evaluator.knots),)

    def update(self, plan: Plan | None = None) -> Update:
        """The latest generation's news."""
        return Update(**vars(self.history[-1]), front=self.front, plan=plan)

    def plan(self, reason: StopReason) -> Plan:
        """The search's part of a plan: all but the advice. It takes no solve."""
        search = self._search
        return Plan(
            front=self.front,
            generations=len(self.history),
            solves=len(search.cost),
            front_gap=search.front_gap,
            seconds=self.history[-1].seconds if self.history else 0.0,
            stop_reason=reason,
            nearest=None if search.nearest is None else self._designs[search.nearest],
            bound=_points(search.bound()),
            first_generation=_points(self._first_generation()),
            history=self.history,
        )

    def checkpoint(self, closing: Any = None) -> bytes:
        """Bytes from which a new search goes on exactly as this one would.

        `closing` is any JSON value. It comes back as the new search's `closing`.
        """
        kept, history = self._kept, [astuple(progress) for progress in self.history]
        return pack(
            {
                "run": {"task": self._task(), "history": history, "closing": closing},
                "search": self._search.save(),
                "kept": {f.name: getattr(kept, f.name) for f in fields(kept)} if kept else {},
            }
        )

    def _load(self, state: State) -> None:
        if state["run"]["task"] != self._task():
            raise CheckpointError("the checkpoint belongs to another study: start the run again")
        names = [field.name for field in fields(Progress)]
        self.history = tuple(
            Progress(**dict(zip(names, row, strict=False))) for row in state["run"]["history"]
        )
        self.closing = state["run"].get("closing")
        self._search.load(state["search"])
        if state["kept"]:
            self._keep(Evaluation(**state["kept"]), self._search.undominated)

    def _task(self) -> list[object]:
        """Enough of the study to notice a checkpoint that is handed to the wrong one."""
        ranges = [[v.name, v.lower, v.upper] for v in self._study.variables]
        return [self._study.search.method, self._study.search.seed, ranges]

    def _run_generation(self, cancel: Cancel) -> None:
        search, interrupt = self._search, partial(_raise_if_set, cancel)
        interrupt()
        held, solved = search.undominated, len(search.cost)
        sizes = search.ask(interrupt)
        evaluation = self._evaluator.evaluate(sizes, cancel=cancel)
        search.tell(sizes, evaluation, interrupt)
        self._keep(
            evaluation if self._kept is None else Evaluation.join([self._kept, evaluation]),
            np.concatenate([held, solved + np.arange(len(sizes))]),
        )

    def _progress(self) -> Progress:
        search = self._search
        return Progress(
            generation=len(self.history) + 1,
            front_size=len(search.front),
            hypervolume=self._hypervolume(),
            variation_rate=search.variation_rate,
            front_gap=search.front_gap,
            solves=len(search.cost),
            seconds=0.0,
        )

    def _keep(self, evaluation: Evaluation, rows: Rows) -> None:
        """Keep the undominated part of `evaluation`, which holds the search's `rows`."""
        place = {row: at for at, row in enumerate(rows.tolist())}
        wanted = self._search.undominated.tolist()
        new = [row for row in wanted if row not in self._designs]
        described = self._evaluator.describe(evaluation.take([place[row] for row in new]))
        known = self._designs | dict(zip(new, described, strict=True))
        self._designs = {row: known[row] for row in wanted}
        self._kept = evaluation.take([place[row] for row in wanted])

    def _first_generation(self) -> Floats:
        search = self._search
        count = self.history[0].solves if self.history else len(search.cost)
        return np.column_stack([search.cost[:count], search.index[:count]])

    def _hypervolume(self) -> float:
        """The share that the front dominates of a box which the first generation fixes."""
        search = self._search
        if not len(search.front):
            return 0.0
        least, most = search.problem.cost_range
        worst = float(self._first_generation()[:, 1].max())
        points = np.column_stack([search.cost[search.front] - least, search.index[search.front]])
        box = REFERENCE_MARGIN * np.array([most - least or 1.0, worst or 1.0])
        return float(moocore.hypervolume(points / box, ref=[1.0, 1.0]))


@contextmanager
def _cancel_after(seconds: float | None, cancel: Cancel) -> Iterator[Cancel]:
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
