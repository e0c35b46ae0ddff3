"""What a backend is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.operation.results import Operation


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """Every design in every one of some scenarios."""

    sizes: Floats  # (designs, variables)
    scenarios: Sequence[int]
    operation: Operation = "optimal"
    look_ahead: int = 1
    schedules: bool = False

    def of_designs(self, rows: slice) -> "Request":
        return replace(self, sizes=self.sizes[rows])


@dataclass(frozen=True, kw_only=True, eq=False)
class Solves:
    """The answer to a request. Every array is (scenarios, designs, ...)."""

    index: Floats
    lower_bound: Floats
    status: NDArray[np.uint8]
    sweeps: NDArray[np.int64]
    marginal_values: Floats
    plane_offset: Floats
    plane: Floats
    flows: Floats  # (scenarios, designs, periods * arcs), or no columns without schedules

    @staticmethod
    def join(parts: Sequence["Solves"], axis: int) -> "Solves":
        if len(parts) == 1:
            return parts[0]
        names = [field.name for field in fields(Solves)]
        return Solves(**{n: np.concatenate([getattr(p, n) for p in parts], axis) for n in names})
