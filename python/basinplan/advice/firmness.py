"""Reading a strategy's ranges: which works matter, and how precisely to state their sizes."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from basinplan.advice.pool import as_arrays
from basinplan.advice.results import Strategy
from basinplan.study.model import Study
from basinplan.study.sizes import Size

# A work is a free choice if its near-best sizes cover this share of all that it can take.
FREE_SHARE = 1 / 3
# A size is rounded to a step of at most a share of its range. That is the first of these at which
# the rounded sizes together cost within COST_ROUNDING of what the true ones do.
STEP_SHARES = (0.25, 0.1, 0.04, 0.01, 0.0)
COST_ROUNDING = 0.005
MOST_DIGITS = 4

Presence = Literal["always", "never", "sometimes"]


@dataclass(frozen=True, kw_only=True)
class WorkAdvice:
    name: str
    size: float
    lowest: float
    highest: float
    rounded: float  # the size, to the precision that its range supports
    choice: Literal["firm", "free"]
    presence: Presence | None  # in the near-best designs; None if it cannot be left unbuilt


def works_of(study: Study, strategy: Strategy) -> tuple[WorkAdvice, ...]:
    """One for each sized work; none if the strategy has no ranges."""
    if not strategy.ranges:
        return ()
    design = as_arrays(study, [strategy.design])
    (cost,) = study.cost(design.sizes, design.built)
    for share in STEP_SHARES:
        works = tuple(
            _advise(work, strategy.design.sizes[work.name], *strategy.ranges[work.name], share)
            for work in study.variables
        )
        (rounded_cost,) = study.cost(np.array([[work.rounded for work in works]]), design.built)
        if abs(rounded_cost - cost) <= COST_ROUNDING * abs(cost):
            break
    return works


def existing_size(work: Size) -> float:
    """What stands already. A cost table says so by a size that costs nothing."""
    return max((size for size, cost in work.cost.table if not cost), default=work.cost.existing)


def _advise(work: Size, size: float, lowest: float, highest: float, share: float) -> WorkAdvice:
    existing = existing_size(work)
    presence: Presence | None = None
    if work.lower <= existing < work.upper:
        presence = "always" if lowest > existing else "sometimes" if highest > existing else "never"
    is_exact = bool(work.options) or size in (work.lower, work.upper, existing)
    is_free = highest - lowest > FREE_SHARE * (work.upper - work.lower)
    longest_step = share * min(highest - lowest, abs(size - existing))
    return WorkAdvice(
        name=work.name,
        size=size,
        lowest=lowest,
        highest=highest,
        rounded=size if is_exact else _rounded(size, lowest, highest, longest_step),
        choice="free" if is_free else "firm",
        presence=presence,
    )


def _rounded(size: float, lowest: float, highest: float, longest: float) -> float:
    """The nearest multiple, within the range, of a step of 1, 2 or 5 times a power of ten."""
    if longest <= size * 10**-MOST_DIGITS:
        return float(f"{size:.{MOST_DIGITS}g}")
    power = math.floor(math.log10(longest))
    step = max(
        factor * 10.0**power
        for factor in (1, 2, 5)
        if factor == 1 or factor * 10.0**power <= longest
    )
    count = min(max(round(size / step), math.ceil(lowest / step)), math.floor(highest / step))
    return round(count * step, -power)
