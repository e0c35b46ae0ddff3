"""Sizes of works and what they cost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from basinplan.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class CostCurve:
    """A formula above the `existing` size, or a `table` of (size, cost) by rising size."""

    existing: float = 0.0
    fixed: float = 0.0
    per_unit: float = 0.0
    exponent: float = 1.0
    table: tuple[tuple[float, float], ...] = ()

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
    cost: CostCurve = CostCurve()
    unit: str = ""  # for display, such as "Mm3" or "m3/s"
