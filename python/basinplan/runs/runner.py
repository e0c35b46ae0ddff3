"""A search as a job: one generation a step, with a checkpoint between any two."""

import time
from dataclasses import astuple, fields
from functools import partial

import moocore
import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluation import Evaluation
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design
from basinplan.runs.checkpoint import CheckpointError, State, pack, unpack
from basinplan.runs.strategies import conclude
from basinplan.runs.updates import Plan, Point, Progress, StopReason, Update
from basinplan.search.base import Search
from basinplan.search.classic import ClassicSearch
from basinplan.search.guided import GuidedSearch
from basinplan.search.problem import Problem, Rows
from basinplan.study.model import Study

# The hypervolume's box reaches this far past the worst values, so that a front's ends count.
REFERENCE_MARGIN = 1.1


class Runner:
    """Drives the study's search with an evaluator. Use it from one thread at a time."""

    def __init__(self, study: Study, evaluator: Evaluator, checkpoint: bytes | None = None) -> None:
        self._study = study
        self._evaluator = evaluator
        problem = Problem(study.variables, study.cost, evaluator.knots)
        method = ClassicSearch if study.search.method == "classic" else GuidedSearch
        self._search: Search = method(problem, study.search)
        self._history: tuple[Progress, ...] = ()
        # Full results are kept only for undominated designs: they grow with the scenarios.
        self._kept: Evaluation | None = None
        self._designs: dict[int, Design] = {}  # those already described, by the search's row
        if checkpoint is not None:
            self._load(unpack(checkpoint))

    def step(self, cancel: Cancel | None = None) -> Update:
        """Run one generation. The last update carries the plan, and later calls repeat it.

        After any exception, `Cancelled` included, the runner is as it was before the call.
        """
        before = self._search.save(), self._history, self._kept, self._designs
        try:
            if self._stop_reason() is None:
                self._advance(cancel)
            reason = self._stop_reason()
            plan = None if reason is None else self._plan(reason, cancel)
        except BaseException:
            saved, self._history, self._kept, self._designs = before
            self._search.load(saved)
            raise
        return Update(**vars(self._history[-1]), front=self._front(), plan=plan)

    def stop(self) -> Plan:
        """The plan as it stands, for a run that is given up."""
        return self._plan("cancelled", None)

    def checkpoint(self) -> bytes:
        """Bytes from which a new runner gives exactly the updates that this one would."""
        kept = self._kept
        return pack(
            {
                "run": {"task": self._task(), "history": [astuple(p) for p in self._history]},
                "search": self._search.save(),
                "kept": {f.name: getattr(kept, f.name) for f in fields(kept)} if kept else {},
            }
        )

    def _load(self, state: State) -> None:
        if state["run"]["task"] != self._task():
            raise CheckpointError("the checkpoint belongs to another study: start the run again")
        names = [field.name for field in fields(Progress)]
        self._history = tuple(
            Progress(**dict(zip(names, row, strict=True))) for row in state["run"]["history"]
        )
        self._search.load(state["search"])
        if state["kept"]:
            self._keep(Evaluation(**state["kept"]), self._search.undominated)

    def _task(self) -> list[object]:
        """Enough of the study to notice a checkpoint that is handed to the wrong one."""
        ranges = [[v.name, v.lower, v.upper] for v in self._study.variables]
        return [self._study.search.method, self._study.search.seed, ranges]

    def _advance(self, cancel: Cancel | None) -> None:
        started = time.perf_counter()
        search, interrupt = self._search, partial(_raise_if_set, cancel)
        interrupt()
        held, solved = search.undominated, len(search.cost)
        sizes = search.ask(interrupt)
        evaluation = self._evaluator.evaluate(sizes, cancel)
        search.tell(sizes, evaluation, interrupt)
        self._keep(
            evaluation if self._kept is None else Evaluation.join([self._kept, evaluation]),
            np.concatenate([held, solved + np.arange(len(sizes))]),
        )
        earlier = self._history[-1].seconds if self._history else 0.0
        progress = Progress(
            generation=search.generation,
            front_size=len(search.front),
            hypervolume=self._hypervolume(),
            variation_rate=search.variation_rate,
            front_gap=search.front_gap,
            solves=len(search.cost),
            seconds=earlier + time.perf_counter() - started,
        )
        self._history = (*self._history, progress)

    def _keep(self, evaluation: Evaluation, rows: Rows) -> None:
        """Keep the undominated part of `evaluation`, which holds the search's `rows`."""
        place = {row: at for at, row in enumerate(rows.tolist())}
        wanted = self._search.undominated.tolist()
        new = [row for row in wanted if row not in self._designs]
        described = self._evaluator.describe(evaluation.take([place[row] for row in new]))
        known = self._designs | dict(zip(new, described, strict=True))
        self._designs = {row: known[row] for row in wanted}
        self._kept = evaluation.take([place[row] for row in wanted])

    def _front(self) -> tuple[Design, ...]:
        return tuple(self._designs[row] for row in self._search.front.tolist())

    def _first_generation(self) -> Floats:
        search = self._search
        count = self._history[0].solves if self._history else len(search.cost)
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

    def _stop_reason(self) -> StopReason | None:
        if not self._history:
            return None
        settings, latest = self._study.search, self._history[-1]
        if self._search.ending is not None:
            return self._search.ending
        if settings.max_generations is not None and latest.generation >= settings.max_generations:
            return "max_generations"
        if settings.max_seconds is not None and latest.seconds >= settings.max_seconds:
            return "max_seconds"
        return None

    def _plan(self, reason: StopReason, cancel: Cancel | None) -> Plan:
        search, front = self._search, self._front()
        strategies, stages = conclude(
            self._study, self._evaluator, front, compare=reason != "cancelled", cancel=cancel
        )
        return Plan(
            front=front,
            generations=search.generation,
            solves=len(search.cost),
            front_gap=search.front_gap,
            seconds=self._history[-1].seconds if self._history else 0.0,
            stop_reason=reason,
            strategies=strategies,
            stages=stages,
            nearest=None if search.nearest is None else self._designs[search.nearest],
            bound=_points(search.bound()),
            first_generation=_points(self._first_generation()),
            history=self._history,
        )


def _raise_if_set(cancel: Cancel | None) -> None:
    if cancel is not None and cancel.is_set():
        raise Cancelled


def _points(array: Floats) -> tuple[Point, ...]:
    return tuple((cost, index) for cost, index in array.tolist())
