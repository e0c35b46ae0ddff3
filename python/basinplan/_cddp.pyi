from collections.abc import Sequence
from typing import Any, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from basinplan.operation.core import ArcData, Case, Options
from basinplan.search.proof import Task, Tree

__all__ = [
    "TOLERANCE",
    "Cancel",
    "Network",
    "Simulator",
    "SolverError",
    "panic",
    "simulate",
    "solve",
    "tighten_tree",
    "tree_depths",
]

TOLERANCE: float

class SolverError(RuntimeError): ...

@type_check_only
class Outcomes(TypedDict):
    status: NDArray[np.uint8]
    sweeps: NDArray[np.int64]
    failed_periods: NDArray[np.int64]
    shortage: NDArray[np.float64]
    money: NDArray[np.float64]
    start_storage: NDArray[np.float64]
    lower_bound: NDArray[np.float64]
    initial_prices: NDArray[np.float64]
    size_prices: NDArray[np.float64]
    limit_values: NDArray[np.float64]
    probe_values: NDArray[np.float64]
    flows: list[NDArray[np.float64]]

@type_check_only
class Simulations(TypedDict):
    shortage: NDArray[np.float64]
    spending: NDArray[np.float64]
    income: NDArray[np.float64]
    totals: NDArray[np.float64]
    start_storage: NDArray[np.float64]
    failed_periods: NDArray[np.int64]
    flows: list[NDArray[np.float64]]

@type_check_only
class Tightened(TypedDict):
    splits: NDArray[np.float64]
    line_counts: NDArray[np.intp]
    lines: NDArray[np.float64]
    depths: NDArray[np.float64]
    is_spent: bool
    corners: NDArray[np.intp]
    sizes: NDArray[np.float64]
    dates: NDArray[np.float64]
    running: NDArray[np.float64]

@final
class Cancel:
    def __new__(cls) -> Cancel: ...
    def set(self) -> None: ...
    def is_set(self) -> bool: ...

@final
class Network:
    def __new__(cls, nodes: int, periods: int, arcs: Sequence[ArcData]) -> Network: ...

@final
class Simulator:
    def __new__(cls, network: Network, priorities: Sequence[int | None]) -> Simulator: ...

def simulate(cases: Sequence[Any], options: Any, cancel: Cancel) -> Simulations | None: ...
def panic(cancel: Cancel) -> None: ...
def solve(cases: Sequence[Case], options: Options, cancel: Cancel) -> Outcomes | None: ...
def tighten_tree(tree: Tree, task: Task, cancel: Cancel) -> Tightened | None: ...
def tree_depths(
    tree: Tree, corners: NDArray[np.float64], cancel: Cancel
) -> NDArray[np.float64] | None: ...
