"""What a backend is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.operation.results import Operation
from basinplan.operation.rule_sets import RuleSets


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """Every design in every one of some scenarios, in one phase."""

    sizes: Floats  # (designs, variables)
    prices: Floats  # (designs,): shortage prices; NaN for none
    scenarios: Sequence[int]
    operation: Operation = "optimal"
    look_ahead: int = 1
    rules: RuleSets | None = None
    schedules: bool = False
    itemised: bool = True  # whether income and energy are wanted

    def of_designs(self, rows: slice | NDArray[np.intp]) -> "Request":
        rules = None if self.rules is None else self.rules.of_designs(rows)
        return replace(self, sizes=self.sizes[rows], prices=self.prices[rows], rules=rules)

    def distinct(self) -> tuple["Request", NDArray[np.intp]]:
        """The request without its repeated designs, and the row there of each design here.

        Programmes that differ only in later phases have the same sizes in this one.
        """
        if self.rules is not None and len(self.rules) > 1:
            return self, np.arange(len(self.sizes))
        keys = [row.tobytes() for row in np.column_stack([self.sizes, self.prices])]
        numbers: dict[bytes, int] = {}
        rows = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)
        return self.of_designs(np.unique(rows, return_index=True)[1]), rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Solves:
    """The answer to a request. Every array is (scenarios, designs, ...).

    Money is the present value of the phase's years.
    """

    index: Floats
    running_cost: Floats  # less income
    income: Floats
    energy: Floats  # (..., links with hydropower): MWh a year
    # Under `index + money weight * running_cost` for every operation. A simulation proves none:
    # its bound is minus infinity, and its marginal values and plane are 0.
    bound: Floats
    marginal_values: Floats
    plane_offset: Floats
    plane: Floats
    status: NDArray[np.uint8]
    sweeps: NDArray[np.int64]
    failed_periods: NDArray[np.int64]
    flows: Floats  # (scenarios, designs, periods * arcs), or no columns without schedules

    @staticmethod
    def of_jobs(request: Request, **columns: NDArray[Any]) -> "Solves":
        """From the solver's arrays, which have a row for each design in each scenario in turn."""
        shape = (len(request.scenarios), len(request.sizes))
        return Solves(**{name: v.reshape(shape + v.shape[1:]) for name, v in columns.items()})

    def of_designs(self, rows: NDArray[np.intp]) -> "Solves":
        return Solves(**{name: values[:, rows] for name, values in vars(self).items()})

    def without_flows(self) -> "Solves":
        return replace(self, flows=np.empty((*self.index.shape, 0)))

    @staticmethod
    def join(parts: Sequence["Solves"], axis: int) -> "Solves":
        if len(parts) == 1:
            return parts[0]
        names = [field.name for field in fields(Solves)]
        return Solves(**{n: np.concatenate([getattr(p, n) for p in parts], axis) for n in names})
