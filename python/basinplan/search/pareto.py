"""Dominance between (cost, index) pairs, both of which are minimised."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from basinplan._cddp import TOLERANCE
from basinplan.arrays import Floats
from basinplan.search.problem import Flags, Rows
from basinplan.study.model import SearchSettings

# Sums of costs round, and a design that costs exactly the cap must not be refused for that.
COST_ROUNDING = 1e-12


class Caps(NamedTuple):
    """The highest cost and index that a member of the front may have."""

    max_cost: float
    max_index: float


def noise(index: ArrayLike) -> Floats:
    """The difference between indices that the solver does not resolve."""
    return np.asarray(TOLERANCE * np.maximum(1.0, index), dtype=np.float64)


def money_noise(running: Floats) -> Floats:
    """The same for costs, from (designs, phases) running costs."""
    return np.asarray(TOLERANCE * np.abs(running).sum(axis=1))


def non_dominated(cost: Floats, index: Floats) -> Rows:
    """The rows that no other dominates, by rising cost. Of equal pairs, the first is kept."""
    order = np.lexsort((index, cost))
    best_before = np.minimum.accumulate(np.append(np.inf, index[order]))[:-1]
    return order[index[order] < best_before]


def distinct_steps(index: Floats) -> Rows:
    """The members of a front that each lower the index by more than noise."""
    return _falling(index, noise(index))


def distinct_costs(cost: Floats, noises: Floats) -> Rows:
    """The members of a front that each save more than noise on the next."""
    return (len(cost) - 1 - _falling(cost[::-1], noises[::-1]))[::-1]


def _falling(values: Floats, margins: Floats) -> Rows:
    """The rows that are each under the last one kept by more than that one's margin."""
    kept: list[int] = []
    to_beat = np.inf
    for row, (value, margin) in enumerate(zip(values.tolist(), margins.tolist(), strict=True)):
        if value < to_beat:
            kept.append(row)
            to_beat = value - margin
    return np.array(kept, dtype=np.intp)


def caps(settings: SearchSettings) -> Caps:
    cost, index = settings.max_cost, settings.max_shortage_index
    return Caps(
        np.inf if cost is None else cost + COST_ROUNDING * abs(cost),
        # No solve returns an exact zero, so a cap of zero asks for an index that is only noise.
        np.inf if index is None else max(index, TOLERANCE),
    )


def within_caps(cost: Floats, index: Floats, caps: Caps) -> Flags:
    return (cost <= caps.max_cost) & (index <= caps.max_index)


def nearest_to_caps(cost: Floats, index: Floats, caps: Caps) -> int:
    """The row with the best index within the budget, or the cheapest if none is within it."""
    rows = non_dominated(cost, index)
    rows = rows[distinct_steps(index[rows])]
    affordable = int(np.count_nonzero(cost[rows] <= caps.max_cost))
    return int(rows[max(affordable - 1, 0)])
