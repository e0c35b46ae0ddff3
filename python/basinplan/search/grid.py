"""Each variable's sizes as a chain of vertices, with straight lines that never lie above its cost.

The vertices include the knots, so every plane is straight between neighbours too. A sum of costs
and planes is therefore least at a vertex, whatever their shapes.
"""

from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.planes import Planes
from basinplan.search.problem import Flags, Problem, Rows
from basinplan.study.sizes import Size

MOST_VERTICES = 256  # a curved cost is not refined once it has gained this many


@dataclass(frozen=True, eq=False)
class Grid:
    """All variables' vertices, one variable after another and each by rising size."""

    variable: Rows
    starts: Rows  # (variables,): each one's first vertex
    size: Floats
    cost: Floats  # above the variable's cheapest
    fills: Floats  # (vertices, segments); zero for the segments of other variables

    def within(self, lower: Floats, upper: Floats) -> Flags:
        return (self.size >= lower[self.variable]) & (self.size <= upper[self.variable])

    def least(self, values: Floats, allowed: Flags) -> Floats:
        """Each variable's least value among its allowed vertices."""
        return np.minimum.reduceat(np.where(allowed, values, np.inf), self.starts)

    def mean(self, values: Floats, weights: Floats) -> Floats:
        return np.add.reduceat(values * weights, self.starts)


def lay_grid(problem: Problem, planes: Planes, edges: Floats, budget: float, error: float) -> Grid:
    """A grid that has the sizes `edges`, (n, variables), among its vertices.

    Curved costs are followed to within `error` in all, for sizes that cost up to `budget` more
    than the cheapest.
    """
    curved = [_is_curved(variable) for variable in problem.works]
    sizes, costs = [], []
    for v, (variable, at) in enumerate(zip(problem.works, problem.choices, strict=True)):
        cheapest = variable.cost(at[0])
        if not variable.options:
            # A fixed charge is a jump, so the first size that pays it is a vertex of its own.
            jump = [np.nextafter(variable.cost.existing, np.inf)] if variable.cost.fixed else []
            at = np.unique(
                np.clip([*at, *jump, *problem.knots[v], *np.unique(edges[:, v])], at[0], at[-1])
            )
        if curved[v]:
            at, cost = _follow_curve(variable, at, float(cheapest + budget), error / sum(curved))
        else:
            cost = variable.cost(at)
        sizes.append(at)
        costs.append(cost - cheapest)
    counts = [len(at) for at in sizes]
    owner, size = np.repeat(np.arange(len(sizes)), counts), np.concatenate(sizes)
    alone = np.full((len(size), len(sizes)), -np.inf)
    alone[np.arange(len(size)), owner] = size
    starts = np.cumsum([0, *counts[:-1]])
    return Grid(owner, starts, size, np.concatenate(costs), planes.fills(alone))


def _is_curved(variable: Size) -> bool:
    curve = variable.cost
    return not (variable.options or curve.table or curve.exponent == 1 or curve.per_unit == 0)


def _follow_curve(
    variable: Size, at: Floats, ceiling: float, error: float
) -> tuple[Floats, Floats]:
    """Halve the cells of a power curve until their chords are within `error` of it."""
    most = len(at) + MOST_VERTICES
    while True:
        cost, middle = variable.cost(at), (at[1:] + at[:-1]) / 2
        # A convex or concave curve strays from its chord by at most twice what it does midway.
        sag = (cost[1:] + cost[:-1]) - 2 * variable.cost(middle)
        sag[(middle <= at[:-1]) | (middle >= at[1:])] = 0.0
        # The chords of a convex curve lie above it, so both ends of each are lowered.
        drop = np.pad(np.maximum(sag, 0.0), 1)
        cost -= np.maximum(drop[1:], drop[:-1])
        # A cell lowers the end of the one before, so it matters if that one is affordable.
        least = np.minimum(np.append(cost[0], cost[:-2]), np.minimum(cost[:-1], cost[1:]))
        coarse = (np.abs(sag) > error) & (least <= ceiling)
        if not coarse.any() or len(at) >= most:
            return at, cost
        at = np.sort(np.concatenate([at, middle[coarse]]))
