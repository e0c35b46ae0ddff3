"""The corners of a front's staircase, and how far beyond them a design could lie.

A design has depth e at a corner if its (cost, index) is at or under `origin - e * direction`.
With the front's spans as directions, the greatest depth of any design at any corner is the
additive epsilon between the front and the true one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.search.base import Search
from basinplan.search.planes import blocks
from basinplan.search.problem import Flags, Rows

# Two solves are compared, and each may be off by the solver's accuracy.
RESOLUTION = 2.0
# Where a depth is no part of the gap, it is not pressed below this, whatever the tolerance.
FINEST_END = 1e-3


@dataclass(frozen=True, eq=False)
class Corners:
    members: Floats  # (members, 2): the staircase's cost and index, by rising cost
    spans: Floats  # (2,): the units of depth, for cost and index
    origin: Floats  # (corners, 2)
    direction: Floats  # (corners, 2); at the front's ends one of the two is zero
    parents: Rows  # (corners, 2): the solved designs on either side
    blends: Floats  # (corners, variables): halfway between the parents
    resolution: Floats  # the depth that the solver's accuracy leaves unknown
    goal: Floats  # the depth at which a corner needs no more work
    # The tail asks whether less money would reach the last member's index. It is no part of the
    # gap, which does not see money wasted where the front is flat.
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

    def deepest(self, points: Floats) -> tuple[Floats, Rows]:
        """For each corner, the greatest depth among (n, 2) points, and which point has it."""
        every = np.arange(len(self))
        depth, point = np.empty(len(self)), np.empty_like(every)
        for block in blocks(len(self), len(points)):
            table = self.depth(points, every[block, None])
            depth[block], point[block] = table.max(axis=1), table.argmax(axis=1)
        return depth, point

    def depth_allowed(self, lines: Floats) -> tuple[Floats, Rows]:
        """For each corner, the greatest depth that all lines allow, and which line sets it.

        A line (a, b, c), with a and b not negative, says that `a * cost + b * index >= c`.
        """
        a, b, c = lines.T
        depth, line = np.empty(len(self)), np.empty(len(self), dtype=np.intp)
        for block in blocks(len(self), len(lines)):
            origin, direction = self.origin[block], self.direction[block]
            room = origin[:, :1] * a + origin[:, 1:] * b - c
            table = _ratio(room, direction[:, :1] * a + direction[:, 1:] * b)
            depth[block], line[block] = table.min(axis=1), table.argmin(axis=1)
        return depth, line


def corners_of(search: Search) -> Corners:
    """The corners of the search's front. Without a front, those of the design nearest the caps."""
    least_cost, most_cost = search.problem.cost_range
    max_cost, max_index = pareto.caps(search.settings)
    tolerance, nearest = search.settings.tolerance, search.nearest
    rows = search.front if nearest is None else np.array([nearest])
    cost, index = search.cost[rows], search.index[rows]
    first, last = rows[0], rows[-1]

    if len(rows) > 1:
        spans, goal, first_goal = np.array([np.ptp(cost), np.ptp(index)]), tolerance, tolerance
    else:
        # One point has no spans. It has a gap only once it is proven to be the whole front.
        cost_span = cost[0] - least_cost or most_cost - least_cost or 1.0
        spans, goal, first_goal = np.array([cost_span, max(1.0, index[0])]), 0.0, FINEST_END
    if nearest is not None:
        # In units of the miss, any goal under 1 proves that the cap on the index cannot be met.
        spans[1] = max(index[0] - max_index, pareto.noise(index[0]))
        goal, max_index = min(max(tolerance, FINEST_END), 0.5), np.inf

    along_cost, along_index = np.diag(spans)
    table = [
        ((cost[i + 1], index[i]), spans, (rows[i], rows[i + 1]), goal) for i in range(len(rows) - 1)
    ]
    table.append(((min(max_cost, most_cost), index[-1]), along_index, (last, last), goal))
    if cost[0] > least_cost and max_index < np.inf:
        table.append(((cost[0], max_index), along_cost, (first, first), first_goal))
    counted = len(table)
    if cost[-1] > least_cost:
        best = search.index[search.cost <= max_cost].min()
        level = np.clip(best + pareto.noise(best) / 2, index[-1], max_index)
        table.append(((cost[-1], level), along_cost, (last, last), max(tolerance, FINEST_END)))

    origin, direction, parents, goals = map(np.array, zip(*table, strict=True))
    is_tail = np.arange(len(table)) >= counted
    resolution = np.where(is_tail, 0.0, RESOLUTION * pareto.noise(search.index[parents[:, 0]]))
    resolution /= spans[1]
    goals = np.maximum(goals, resolution)
    members = np.column_stack([cost, index])
    blends = search.sizes[parents].mean(axis=1)
    return Corners(members, spans, origin, direction, parents, blends, resolution, goals, is_tail)


def _ratio(room: Floats, rate: Floats) -> Floats:
    """How long `room` lasts at `rate`: for ever at a rate of zero, unless there is none."""
    ratio = np.where(room >= 0, np.inf, -np.inf)
    with np.errstate(over="ignore"):
        return np.divide(room, rate, out=ratio, where=rate > 0)
