"""Dominance between (cost, index) pairs, both of which are minimised."""

import numpy as np
from numpy.typing import ArrayLike

from basinplan.arrays import Floats
from basinplan.search.problem import Flags, Rows
from basinplan.study.model import SearchSettings

SOLVER_ACCURACY = 1e-6
# Sums of costs round, and a design that costs exactly the cap must not be refused for that.
COST_ROUNDING = 1e-12


def noise(index: ArrayLike) -> Floats:
    """The difference between indices that the solver does not resolve."""
    return np.asarray(SOLVER_ACCURACY * np.maximum(1.0, index), dtype=np.float64)


def non_dominated(cost: Floats, index: Floats) -> Rows:
    """The rows that no other dominates, by rising cost. Of equal pairs, the first is kept."""
    order = np.lexsort((index, cost))
    best_before = np.minimum.accumulate(np.append(np.inf, index[order]))[:-1]
    return order[index[order] < best_before]


def distinct_steps(index: Floats) -> Rows:
    """The members of a front that each lower the index by more than noise."""
    kept: list[int] = []
    to_beat = np.inf
    for row, (value, lowered) in enumerate(zip(index, index - noise(index), strict=True)):
        if value < to_beat:
            kept.append(row)
            to_beat = lowered
    return np.array(kept, dtype=np.intp)


def caps(settings: SearchSettings) -> tuple[float, float]:
    """The highest cost and index that count as meeting the caps."""
    cost, index = settings.max_cost, settings.max_shortage_index
    return (
        np.inf if cost is None else cost + COST_ROUNDING * abs(cost),
        # No solve returns an exact zero, so a cap of zero asks for an index that is only noise.
        np.inf if index is None else max(index, SOLVER_ACCURACY),
    )


def within_caps(cost: Floats, index: Floats, settings: SearchSettings) -> Flags:
    max_cost, max_index = caps(settings)
    return (cost <= max_cost) & (index <= max_index)


def nearest_to_caps(cost: Floats, index: Floats, settings: SearchSettings) -> int:
    """The row with the best index within the budget, or the cheapest if none is within it."""
    rows = non_dominated(cost, index)
    rows = rows[distinct_steps(index[rows])]
    affordable = int(np.count_nonzero(cost[rows] <= caps(settings)[0]))
    return int(rows[max(affordable - 1, 0)])
