"""The corners of a front's staircase, and how far beyond them a design could lie.

    index
      |   F . . . . . . . . . . . the cap on the index, if there is one
      |   o-------C
      |          /|               o  a member of the front
      |        x  o-------C       C  an inner corner
      |                   |       x  a design with depth e at C: it lies e spans
      |                   T          beyond it in both cost and index
      |                   o-------------L
      +------------------------------------ cost

A design has depth e at a corner if its (cost, index) is at or under `origin - e * direction`. At an
inner corner the direction is the front's two spans. At the ends only one objective can improve:

    F  Could less money meet the cap on the index?
    L  Could any design within the budget have a lower index?
    T  Could less money reach the last member's index?

The greatest depth of any design at F, L and the inner corners is the additive epsilon between the
front and the true one. T, the tail, is no part of that gap, which does not see money that is wasted
where the front is flat.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.search.base import Search
from basinplan.search.problem import Flags, Rows

# Two solves are compared, and each may be off by the solver's accuracy.
RESOLUTION = 2.0
# Where a depth is no part of the gap, it is not pressed below this, whatever the tolerance.
FINEST_END = 1e-3
# In units of the miss, any goal under 1 proves that a cap on the index cannot be met.
COARSEST_MISS = 0.5
# Running costs have no known upper bound. This cost is beyond them all.
ANY_COST = 1e200


class _Corner(NamedTuple):
    origin: tuple[float, float]
    direction: Floats
    parents: tuple[int, int]
    goal: float
    is_tail: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Corners:
    members: Floats  # (members, 2): the staircase's cost and index, by rising cost
    spans: Floats  # (2,): the units of depth, for cost and index
    origin: Floats  # (corners, 2)
    direction: Floats  # (corners, 2)
    parents: Rows  # (corners, 2): the solved designs on either side
    midpoints: Floats  # (corners, variables): halfway between the parents' genes
    resolution: Floats  # the depth that the solver's accuracy leaves unknown
    goal: Floats  # the depth at which a corner needs no more work
    is_tail: Flags

    def __len__(self) -> int:
        return len(self.origin)

    @cached_property
    def is_end(self) -> Flags:
        return np.asarray((self.direction == 0).any(axis=1))

    def depth(self, points: Floats, at: Rows) -> Floats:
        """The depth of (..., 2) points at the corners `at`, broadcast against each other."""
        room = self.origin[at] - points
        cost, index = (_ratio(room[..., axis], self.direction[at, axis]) for axis in (0, 1))
        return np.minimum(cost, index)


def corners_of(search: Search) -> Corners:
    """The corners of the search's front. Without a front, those of the design nearest the caps."""
    archive, tolerance, nearest = search.archive, search.settings.tolerance, search.nearest
    least_cost, most_cost = search.problem.cost_range
    max_cost, max_index = search.caps
    rows = search.front if nearest is None else np.array([nearest])
    cost, index = archive.cost[rows], archive.index[rows]
    first, last = (rows[0], rows[0]), (rows[-1], rows[-1])

    if len(rows) > 1:
        spans, goal, first_goal = np.array([np.ptp(cost), np.ptp(index)]), tolerance, tolerance
    else:
        # One point has no spans. It has a gap only once it is proven to be the whole front.
        spent = cost[0] - least_cost
        if search.problem.pricing:
            spent = max(abs(spent), np.abs(archive.running[rows]).sum())
        spans = np.array([spent or most_cost - least_cost or 1.0, max(1.0, index[0])])
        goal, first_goal = 0.0, FINEST_END
    if nearest is not None:
        spans[1] = max(index[0] - max_index, pareto.noise(index[0]))
        goal, max_index = min(max(tolerance, FINEST_END), COARSEST_MISS), np.inf
    if search.problem.pricing:
        least_cost, most_cost = -ANY_COST, ANY_COST

    along_cost, along_index = np.diag(spans)
    table = [
        _Corner((cost[i + 1], index[i]), spans, (rows[i], rows[i + 1]), goal)
        for i in range(len(rows) - 1)
    ]
    table.append(_Corner((min(max_cost, most_cost), index[-1]), along_index, last, goal))
    if cost[0] > least_cost and max_index < np.inf:
        table.append(_Corner((cost[0], max_index), along_cost, first, first_goal))
    if cost[-1] > least_cost:
        best = archive.index[archive.cost <= max_cost].min(initial=index[-1])
        level = np.clip(best + pareto.noise(best) / 2, index[-1], max_index)
        tail_goal = max(tolerance, FINEST_END)
        table.append(_Corner((cost[-1], level), along_cost, last, tail_goal, is_tail=True))

    origin, direction, parents, goals, is_tail = map(np.array, zip(*table, strict=True))
    left = parents[:, 0]
    resolution = np.where(is_tail, 0.0, RESOLUTION * pareto.noise(archive.index[left])) / spans[1]
    resolution += RESOLUTION * pareto.money_noise(archive.running[left]) / spans[0]
    return Corners(
        members=np.column_stack([cost, index]),
        spans=spans,
        origin=origin,
        direction=direction,
        parents=parents,
        midpoints=archive.genes[parents].mean(axis=1),
        resolution=resolution,
        goal=np.maximum(goals, resolution),
        is_tail=is_tail,
    )


def _ratio(room: Floats, rate: Floats) -> Floats:
    """How long `room` lasts at `rate`: for ever at a rate of zero, unless there is none."""
    ratio = np.where(room >= 0, np.inf, -np.inf)
    with np.errstate(over="ignore"):
        return np.divide(room, rate, out=ratio, where=rate > 0)
