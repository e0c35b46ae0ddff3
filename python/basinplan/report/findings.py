"""What the report solves for itself: each strategy's operation, and its best next investment."""

from dataclasses import dataclass

import numpy as np

from basinplan.advice.strategies import size_matrix
from basinplan.operation.cancel import Cancel
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design, Performance, Schedule
from basinplan.runs.updates import Plan, Strategy
from basinplan.study.model import Study
from basinplan.study.sizes import Size

# A range is enlarged by this share of its width. A real step, unlike a derivative, counts a fixed
# charge.
STEP_SHARE = 0.05


@dataclass(frozen=True, kw_only=True)
class Enlargement:
    """One work made a step larger, with the others as they are."""

    work: Size
    size: float
    new_size: float
    extra_cost: float
    index_fall: float

    @property
    def value_for_money(self) -> float:
        """The fall in the index for each unit of money."""
        if self.extra_cost > 0:
            return self.index_fall / self.extra_cost
        return np.inf if self.index_fall else 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Findings:
    """A strategy under optimal operation. Its schedule and performance are the first scenario's."""

    strategy: Strategy
    schedule: Schedule
    performance: Performance
    scenario_indices: dict[str, float]
    enlargements: list[Enlargement]  # best value for money first


def investigate(
    study: Study, plan: Plan, threads: int | None, cancel: Cancel | None = None
) -> list[Findings]:
    if not plan.strategies:
        return []
    findings = []
    sizes = size_matrix(study, (strategy.design for strategy in plan.strategies))
    with Evaluator(study, threads=threads) as evaluator:
        operated = list(evaluator.designs(sizes, schedule=True, cancel=cancel))
        for strategy, design in zip(plan.strategies, operated, strict=True):
            assert design.schedule is not None
            assert design.performance is not None
            findings.append(
                Findings(
                    strategy=strategy,
                    schedule=design.schedule,
                    performance=design.performance,
                    scenario_indices=design.scenario_indices,
                    enlargements=_enlargements(study, evaluator, design, cancel),
                )
            )
    return findings


def _enlargements(
    study: Study, evaluator: Evaluator, design: Design, cancel: Cancel | None
) -> list[Enlargement]:
    steps = [
        (column, work, _next_size(work, design.sizes[work.name]))
        for column, work in enumerate(study.variables)
        if design.sizes[work.name] < work.upper
    ]
    if not steps:
        return []
    sizes = size_matrix(study, [design] * len(steps))
    for row, (column, _, new_size) in enumerate(steps):
        sizes[row, column] = new_size
    # An index above the design's proven bound differs from the design's own only by rounding.
    indices = evaluator.evaluate(sizes, cancel).index
    falls = np.where(indices < design.lower_bound, design.shortage_index - indices, 0.0)
    enlargements = [
        Enlargement(
            work=work,
            size=design.sizes[work.name],
            new_size=new_size,
            extra_cost=cost - design.cost,
            index_fall=fall,
        )
        for (_, work, new_size), cost, fall in zip(
            steps, study.cost(sizes).tolist(), falls.tolist(), strict=True
        )
    ]
    return sorted(enlargements, key=lambda step: -step.value_for_money)


def _next_size(work: Size, size: float) -> float:
    if work.options:
        return next(option for option in work.options if option > size)
    return min(size + STEP_SHARE * (work.upper - work.lower), work.upper)
