"""Blends of solved designs, which in a convex study are known to be good before they are solved.

A blend's cost is the same blend of the costs, and its index is no higher than that of the indices.
So designs that just miss a goal can be blended into one that meets it.
"""

import highspy
import numpy as np

from basinplan.advice.goals import Goal
from basinplan.advice.pool import Pool
from basinplan.advice.relaxation import new_highs
from basinplan.advice.vertices import list_vertices
from basinplan.arrays import Floats

MARGIN = 1e-5  # of the limit on the index, which covers the solver's accuracy


def can_blend(pool: Pool) -> bool:
    """Whether every work is a range, over which its cost and all planes are straight."""
    study = pool.study
    if study.phases or study.has_running_costs or any(work.options for work in study.variables):
        return False
    return len(list_vertices(study, pool.planes[0]).size) <= 2 * len(study.variables)


class Hull:
    """The blends within limits on cost and index: a linear programme with a column a design."""

    def __init__(self, pool: Pool, limits: Goal) -> None:
        self._pool, self._limits = pool, limits
        self._highs = new_highs()
        self._highs.setOptionValue("simplex_strategy", 4)  # primal: only the objective changes
        none = np.empty(0, dtype=np.int32)
        self._highs.addRows(3, [1.0, -np.inf, -np.inf], [1.0, 0.0, 0.0], 0, none, none, [])

    def furthest(self, work: int, sign: int) -> Floats | None:
        """The sizes of the blend that has the most of a work, or with a `sign` of -1 the least."""
        pool, limits, highs = self._pool, self._limits, self._highs
        if count := len(pool) - (held := highs.getNumCol()):
            cost = (pool.cost[held:] - limits.max_cost) / pool.cost_span
            index = pool.index[held:] / limits.max_index - (1 - MARGIN)
            entries = np.column_stack([np.ones(count), cost, index]).ravel()
            starts, rows = (
                3 * np.arange(count, dtype=np.int32),
                np.arange(3 * count, dtype=np.int32),
            )
            zeros = np.zeros(count)
            highs.addCols(count, zeros, zeros, zeros + np.inf, 3 * count, starts, rows % 3, entries)
        sizes = pool.designs.sizes
        gains = sizes[:, work] / (np.ptp(sizes[:, work]) or 1.0)
        highs.changeColsCost(len(pool), np.arange(len(pool), dtype=np.int32), -sign * gains)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        weights = np.array(highs.getSolution().col_value)
        parts = sizes[weights > 0]
        blend = np.average(parts, axis=0, weights=weights[weights > 0])
        return np.asarray(np.clip(blend, parts.min(axis=0), parts.max(axis=0)))
