"""The closing work: what is worked out once the front is found, as steps that can be resumed."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from basinplan.advice import achievable, measures
from basinplan.advice.context import Advice, Context
from basinplan.advice.drawdown import suspect_drawdown, warn_of_drawdown
from basinplan.advice.results import Closing, Plan, StrategyPhase
from basinplan.advice.sizing import Sizing
from basinplan.advice.strategies import with_strategies_on_front
from basinplan.documents import from_document, to_document
from basinplan.operation.cancel import Cancel, raise_if_set
from basinplan.operation.evaluator import Evaluator
from basinplan.search.planes import Planes
from basinplan.study.model import Study

REPORT_SECONDS = 2.0  # between reports from within one step, each of which may cost a checkpoint


class Step(NamedTuple):
    part: str  # its name in `Plan.skipped`
    task: str  # what it does, for people
    run: Callable[[Advice], Advice]


class ClosingWork:
    """Turns a plan whose strategies are picked from its front into the finished plan."""

    def __init__(
        self,
        study: Study,
        evaluator: Evaluator,
        plan: Plan,
        planes: Sequence[Planes],
        saved: Any = None,
    ) -> None:
        """`saved` is what `save` gave, if the work is being resumed."""
        self._context = Context(study, evaluator, plan)
        self._advice = Advice(strategies=plan.strategies, stages=plan.stages)
        self._done = 0
        self.seconds = 0.0  # spent so far, over all restarts
        if saved is not None:
            self._advice = from_document(Advice, saved["advice"])
            self._done, self.seconds = saved["done"], saved["seconds"]
        # Refined strategies join the front, and the paper's method is to give its own front alone.
        # A search that ran out of time has none for refining, and the rest is worth more.
        is_guided, is_late = study.search.method == "guided", plan.stop_reason == "max_seconds"
        refines = is_guided and not is_late
        self._sizing = Sizing(self._context, planes, saved["log"] if saved else [], refines=refines)
        self._steps = list(self._list_steps()) if plan.front and not study.search.front_only else []
        self._left_out = ["refinement"] if self._steps and is_guided and is_late else []

    @property
    def has_steps(self) -> bool:
        return bool(self._steps)

    def run(self, cancel: Cancel, on_closing: Callable[[Closing], None]) -> None:
        """Do the steps that are left. An exception loses only the one that is under way."""
        started, reported = time.perf_counter() - self.seconds, 0.0

        def report(step: Step, detail: str = "") -> None:
            nonlocal reported
            self.seconds = time.perf_counter() - started
            if not detail or self.seconds >= reported + REPORT_SECONDS:
                reported, task = self.seconds, f"{step.task} ({detail})" if detail else step.task
                on_closing(Closing(task=task, done=self._done, total=len(self._steps)))
            raise_if_set(cancel)

        self._context.cancel = cancel
        try:
            for step in self._steps[self._done :]:
                self._context.report = partial(report, step)
                report(step)
                self._advice, self._done = step.run(self._with_years()), self._done + 1
        finally:
            self.seconds = time.perf_counter() - started

    def plan(self) -> Plan:
        """The plan with all that is done, and the names of what is not."""
        undone = [*self._left_out, *(step.part for step in self._steps[self._done :])]
        plan = with_strategies_on_front(replace(self._context.plan, **vars(self._advice)))
        study = self._context.study
        if study.search.front_only or "warnings" in undone:
            plan = replace(plan, warnings=(*plan.warnings, *suspect_drawdown(study, plan)))
        stages = () if study.phases else plan.stages
        return replace(plan, stages=stages, skipped=tuple(dict.fromkeys(undone)))

    def save(self) -> dict[str, Any]:
        needs_log = any(step.part == "ranges" for step in self._steps[self._done :])
        return {
            "advice": to_document(self._advice),
            "done": self._done,
            "seconds": self.seconds,
            "log": self._sizing.log if needs_log else [],
        }

    def _with_years(self) -> Advice:
        """The advice, with a place in each strategy for the figures of each phase."""
        blank = tuple(StrategyPhase(year=year) for year in self._context.study.phase_years)
        strategies = tuple(replace(s, phases=s.phases or blank) for s in self._advice.strategies)
        return replace(self._advice, strategies=strategies)

    def _list_steps(self) -> Iterator[Step]:
        """A checkpoint counts the steps that are done, so a new kind of step goes last."""
        context, sizing = self._context, self._sizing
        study, names = context.study, [strategy.name for strategy in context.plan.strategies]
        if sizing.refines:
            yield Step("refinement", "refining the strategies", sizing.refine)
        if study.phases:
            yield Step("comparisons", "building nothing", partial(measures.build_nothing, context))
        else:
            yield Step("stages", "finding the staged path", sizing.stage)
        yield Step("warnings", "checking the starting storage", partial(warn_of_drawdown, context))
        for operation in measures.COMPARED:
            task = f"simulating {operation} operation"
            yield Step("comparisons", task, partial(measures.compare, context, operation))
        yield Step("ranges", "finding each work's range", sizing.add_ranges)
        for number, name in enumerate(names):
            task = f"finding the firm yield of {name}"
            yield Step("yields", task, partial(measures.add_firm_yield, context, number))
        if study.search.fit_rules != "none":
            for number in achievable.from_the_middle(len(names)):
                task = f"fitting rules for {names[number]}"
                yield Step("rules", task, partial(achievable.fit_strategy, context, number))
        if study.search.fit_rules == "front":
            for member in achievable.spread_along(context.plan):
                task = "fitting rules along the front"
                yield Step("achievable", task, partial(achievable.fit_member, context, member))
