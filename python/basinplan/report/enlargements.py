"""Where the next money buys most: each work of a design made one step larger, and solved."""

import math
from dataclasses import dataclass

from basinplan.advice.pool import as_arrays
from basinplan.operation.cancel import Cancel
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design
from basinplan.study.model import Study
from basinplan.study.sizes import Size

# A range is enlarged by this share of its width. A real step, unlike a derivative, counts a fixed
# charge.
STEP_SHARE = 0.05


@dataclass(frozen=True, kw_only=True)
class Enlargement:
    """One work made a step larger. The other sizes, the dates and the shortage price stay."""

    work: Size
    size: float
    new_size: float
    extra_cost: float  # negative if the step saves more in running than it costs
    index_fall: float

    @property
    def value_for_money(self) -> float:
        """The fall in the index for each unit of money."""
        if self.extra_cost > 0:
            return self.index_fall / self.extra_cost
        return math.inf if self.index_fall or self.extra_cost else 0.0


def enlargements(
    study: Study, evaluator: Evaluator, design: Design, cancel: Cancel | None
) -> list[Enlargement]:
    """Best value for money first."""
    steps = [
        (column, work, _next_size(work, design.sizes[work.name]))
        for column, work in enumerate(study.variables)
        if design.sizes[work.name] < work.upper
    ]
    if not steps:
        return []
    wanted = as_arrays(study, [design] * len(steps))
    for row, (column, _, new_size) in enumerate(steps):
        wanted.sizes[row, column] = new_size
    solved = evaluator.designs(wanted, performance=False, cancel=cancel)
    found = []
    for (_, work, new_size), larger in zip(steps, solved, strict=True):
        # An index above the design's proven bound is no real gain on the design's own.
        gains = larger.shortage_index < design.lower_bound
        found.append(
            Enlargement(
                work=work,
                size=design.sizes[work.name],
                new_size=new_size,
                extra_cost=larger.cost - design.cost,
                index_fall=design.shortage_index - larger.shortage_index if gains else 0.0,
            )
        )
    return sorted(found, key=lambda step: -step.value_for_money)


def _next_size(work: Size, size: float) -> float:
    if work.options:
        return next(option for option in work.options if option > size)
    return min(size + STEP_SHARE * (work.upper - work.lower), work.upper)
