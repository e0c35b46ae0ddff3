"""The closing work: what is worked out once the front is found, as steps that can be resumed."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from basinplan.advice.strategies import size_matrix, staged_path
from basinplan.arrays import Floats
from basinplan.documents import from_document, to_document
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design, Operation
from basinplan.runs.updates import Achievable, Closing, Plan, Stage, Strategy
from basinplan.search.planes import Planes
from basinplan.study.model import Study


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The fields of a `Plan` that the closing work fills in."""

    strategies: tuple[Strategy, ...]
    stages: tuple[Stage, ...]
    achievable: tuple[Achievable, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Step:
    part: str  # its name in `Plan.skipped`
    task: str  # what it does, for people
    run: Callable[[Advice], Advice]


class ClosingWork:
    """Turns a plan with strategies picked from its front into the finished plan."""

    def __init__(
        self,
        study: Study,
        evaluator: Evaluator,
        plan: Plan,
        planes: Sequence[Planes],
        saved: Any = None,
    ) -> None:
        """`saved` is what `save` gave, if the work is being resumed."""
        self._study = study
        self._evaluator = evaluator
        self._plan = plan
        self._cancel = Cancel()
        self._advice = Advice(strategies=plan.strategies, stages=plan.stages)
        self._done = 0
        self.seconds = 0.0  # spent so far, over all restarts
        if saved is not None:
            self._advice = from_document(Advice, saved["advice"])
            self._done, self.seconds = saved["done"], saved["seconds"]
        self._steps = list(self._list_steps()) if plan.front else []

    @property
    def has_steps(self) -> bool:
        return bool(self._steps)

    def run(self, cancel: Cancel, on_closing: Callable[[Closing], None]) -> None:
        """Do the steps that are left. An exception loses only the one that is under way."""
        self._cancel, started = cancel, time.perf_counter() - self.seconds
        try:
            for step in self._steps[self._done :]:
                self.seconds = time.perf_counter() - started
                on_closing(Closing(task=step.task, done=self._done, total=len(self._steps)))
                if cancel.is_set():
                    raise Cancelled
                self._advice, self._done = step.run(self._advice), self._done + 1
        finally:
            self.seconds = time.perf_counter() - started

    def plan(self) -> Plan:
        """The plan with all that is done, and the names of what is not."""
        skipped = tuple(dict.fromkeys(step.part for step in self._steps[self._done :]))
        return replace(self._plan, **vars(self._advice), skipped=skipped)

    def save(self) -> dict[str, Any]:
        return {"advice": to_document(self._advice), "done": self._done, "seconds": self.seconds}

    def _list_steps(self) -> Iterator[Step]:
        yield Step("stages", "finding the staged path", self._find_stages)
        for operation in ("standard", "rolling"):
            task = f"simulating {operation} operation"
            yield Step("comparisons", task, partial(self._compare, operation))

    def _find_stages(self, advice: Advice) -> Advice:
        def solve(sizes: Floats) -> list[Design]:
            return self._evaluator.describe(self._evaluator.evaluate(sizes, cancel=self._cancel))

        stages = staged_path(self._study, self._plan.front, advice.strategies, solve)
        return replace(advice, stages=stages)

    def _compare(self, operation: Operation, advice: Advice) -> Advice:
        sizes = size_matrix(self._study, (strategy.design for strategy in advice.strategies))
        designs = self._evaluator.designs(
            sizes, operation=operation, performance=False, cancel=self._cancel
        )
        strategies = tuple(
            replace(strategy, **{f"{operation}_index": design.shortage_index})  # type: ignore[arg-type]
            for strategy, design in zip(advice.strategies, designs, strict=True)
        )
        return replace(advice, strategies=strategies)
