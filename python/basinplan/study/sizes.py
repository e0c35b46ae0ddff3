"""Sizes of works and what they cost."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, ConfigDict, Field, model_validator

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import Refusal, shown
from basinplan.fields import Amount, Number, Share, Spec


def _by_rising_size(rows: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    for (size, _), (following, _) in pairwise(sorted(rows)):
        if size == following:
            raise Refusal(f"the table has the size {shown(size)} twice")
    return tuple(sorted(rows))


# Rows of (size, value), joined by straight lines.
SizeTable = Annotated[
    tuple[Annotated[tuple[Amount, ...], Field(min_length=2, max_length=2)], ...],
    Field(min_length=1, max_length=limits.MAX_OPTIONS),
    AfterValidator(_by_rising_size),
]


class CostCurve(Spec):
    """What a work costs: a formula above its `existing` size, or a `table`."""

    model_config = ConfigDict(frozen=True)

    existing: Amount = 0.0
    """The size that is there already, and costs nothing."""
    fixed: Amount = 0.0
    """Paid once for any size above `existing`."""
    per_unit: Amount = 0.0
    """Multiplies (size - existing) ^ exponent."""
    exponent: Annotated[Number, Field(gt=0, le=100)] = 1.0
    """Below 1 for economies of scale."""
    table: SizeTable = ()
    """[size, cost] pairs, interpolated, in place of the formula."""
    upkeep: Share = 0.0
    """The share of the cost that is paid again each year."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.table and (self.existing, self.fixed, self.per_unit, self.exponent) != (0, 0, 0, 1):
            raise Refusal("give either `table` or the formula's keys, not both")
        return self

    def __call__(self, sizes: ArrayLike) -> Floats:
        sizes = np.asarray(sizes, dtype=np.float64)
        if self.table:
            at, cost = np.array(self.table, dtype=np.float64).T
            return np.asarray(np.interp(sizes, at, cost), dtype=np.float64)
        added = np.maximum(sizes - self.existing, 0.0)
        return np.where(added > 0, self.fixed + self.per_unit * added**self.exponent, 0.0)


@dataclass(frozen=True, kw_only=True)
class Size:
    """The capacity of a reservoir or link: one number, a range, or a list of options."""

    name: str
    lower: float
    upper: float
    options: tuple[float, ...] = ()  # rising and distinct; empty for a number or a range
    is_variable: bool = True  # false for a plain number, which no design names
    cost: CostCurve = field(default_factory=CostCurve)
    unit: str = ""  # for display, such as "Mm3" or "m3/s"
    first_phase: int = 0  # the first phase in which it may be built, counted from 0

    def why_unpriced(self, value: float) -> str | None:
        """Why a work of this size has no cost, if it has none."""
        table = self.cost.table
        if table and not table[0][0] <= value <= table[-1][0]:
            return (
                f"the cost table runs from {shown(table[0][0])} to {shown(table[-1][0])}, which "
                f"leaves out the size {shown(value)}; add a row that covers it"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            if not self.cost(value) <= limits.MAX_MAGNITUDE**2:
                return f"the cost of the size {shown(value)} is too large to work with"
        return None
