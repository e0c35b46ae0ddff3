"""The linear programme that bounds the depth of a box of designs at one corner.

Each size becomes a weighted mix of its vertices, which makes costs and planes convex:

    maximise depth
    such that  cost(mix) + depth * direction[0] <= origin[0]
               index     + depth * direction[1] <= origin[1]
               index >= 0, and index >= each plane(mix)

Nothing rests on the programme being solved well. Its duals only choose how to weigh cost and
planes, and the least of that weighted sum over the box is then worked out exactly.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import highspy
import numpy as np

from basinplan.arrays import Floats
from basinplan.search.grid import Grid
from basinplan.search.planes import Planes
from basinplan.search.problem import Flags, Rows
from basinplan.search.proof import ROUNDING, Interrupt

ACCURACY = 1e-9  # in spans of the front
HUGE = 1e14
# Limits are counts and never seconds, so that a run repeats exactly.
MOST_PIVOTS = 5000
MOST_ROUNDS = 50
OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_iteration_limit": MOST_PIVOTS,
    "primal_feasibility_tolerance": ACCURACY,
    "dual_feasibility_tolerance": ACCURACY,
    "small_matrix_value": 1e-12,
}


@dataclass(frozen=True, eq=False)
class Relaxed:
    line: Floats  # (3,): proven for every design in the box
    mix: Floats  # (vertices,)
    values: Floats  # (vertices,): each one's part of the weighted sum, in units of depth


class Relaxation:
    """One programme that is re-aimed and solved again, holding only the planes that bind."""

    def __init__(self, grid: Grid, planes: Planes, least_cost: float, spans: Floats) -> None:
        self._grid, self._planes = grid, planes
        self._least_cost, self._spans = least_cost, spans
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)

        # Columns: the mix, the segments' fills, index and depth.
        vertices, segments = grid.fills.shape
        self._fills = slice(vertices, vertices + segments)
        self._index, self._depth = vertices + segments, vertices + segments + 1
        lower = np.append(np.zeros(self._depth), -np.inf)
        self._highs.addVars(len(lower), lower, np.full(len(lower), np.inf))
        self._highs.changeColCost(self._depth, -1.0)

        # Rows: cost, index, each mix's sum, each fill's definition, and then the planes.
        variables = len(grid.starts)
        rows = np.zeros((2 + variables + segments, len(lower)))
        rows[0, :vertices], rows[1, self._index] = grid.cost / spans[0], 1.0
        rows[2 + grid.variable, np.arange(vertices)] = 1.0
        rows[2 + variables :, : self._index] = np.hstack([grid.fills.T, -np.eye(segments)])
        sums = np.concatenate([np.zeros(2), np.ones(variables), np.zeros(segments)])
        self._add_rows(rows, 0, sums, sums)
        self._first_plane = len(rows)
        self._held: Rows = np.empty(0, dtype=np.intp)
        self._allowed: Flags = np.ones(vertices, dtype=np.bool_)
        self._direction = np.zeros(2)

    def solve(
        self, allowed: Flags, origin: Floats, direction: Floats, interrupt: Interrupt
    ) -> Relaxed | None:
        """Bound the designs made of the `allowed` vertices. None if HiGHS finds no optimum."""
        self._aim(allowed, origin, direction)
        planes, batch = self._planes, 4 + self._planes.slopes.shape[1]
        for rounds_left in reversed(range(MOST_ROUNDS)):
            interrupt()
            if not self._run():
                return None
            solution = self._highs.getSolution()
            columns = np.array(solution.col_value)
            height = planes.heights + np.einsum("ps,s->p", planes.slopes, columns[self._fills])
            excess = height / self._spans[1] - columns[self._index]
            excess[self._held] = 0.0
            broken = np.flatnonzero(excess > ACCURACY)
            if not len(broken) or not rounds_left:
                break
            self._hold(broken[np.argsort(-excess[broken], kind="stable")[:batch]])
        prices = np.maximum(-np.array(solution.row_dual), 0.0)
        relaxed = self._prove(prices, np.maximum(columns[: len(allowed)], 0.0) * allowed)
        if len(self._held) > 40 + 4 * batch:
            self._release(prices[self._first_plane :] == 0)
        return relaxed

    @contextmanager
    def confined(self, lower: Floats, upper: Floats) -> Iterator[None]:
        """Keep the sizes that the planes see between two designs."""
        columns = np.arange(self._fills.start, self._fills.stop, dtype=np.int32)
        count = len(columns)
        self._highs.changeColsBounds(count, columns, *self._planes.fills(np.array([lower, upper])))
        yield
        self._highs.changeColsBounds(count, columns, np.zeros(count), np.full(count, np.inf))

    def _run(self) -> bool:
        """Solve from the last basis, and from nothing if that fails."""
        for _ in range(2):
            self._highs.run()
            if self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            self._highs.clearSolver()
            # HiGHS refuses a number of threads if the caller's own use of it has set another.
            self._highs.setOptionValue("threads", 0)
        return False

    def _prove(self, prices: Floats, mix: Floats) -> Relaxed:
        grid, planes = self._grid, self._planes
        cost_price = prices[0] / self._spans[0]
        weights = prices[self._first_plane :] / self._spans[1]
        # What the planes' weights leave of the index's price goes to the bound `index >= 0`.
        index_price = max(prices[1] / self._spans[1], weights.sum())
        slopes = np.einsum("p,ps->s", weights, planes.slopes[self._held])
        values = cost_price * grid.cost + np.einsum("vs,s->v", grid.fills, slopes)
        terms = np.concatenate(
            [
                [cost_price * self._least_cost],
                weights * planes.heights[self._held],
                grid.least(values, self._allowed),
            ]
        )
        least = terms.sum() - ROUNDING * np.abs(terms).sum()
        return Relaxed(np.array([cost_price, index_price, least]), mix, values)

    def _aim(self, allowed: Flags, origin: Floats, direction: Floats) -> None:
        changed = np.flatnonzero(allowed != self._allowed).astype(np.int32)
        if len(changed):
            upper = np.where(allowed[changed], np.inf, 0.0)
            self._highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        limits = (origin - (self._least_cost, 0.0)) / self._spans
        for row in (0, 1):
            self._highs.changeRowBounds(row, -np.inf, limits[row])
            if direction[row] != self._direction[row]:
                self._highs.changeCoeff(row, self._depth, direction[row] / self._spans[row])
        self._allowed, self._direction = allowed, direction

    def _hold(self, planes: Rows) -> None:
        scale = self._spans[1]
        rows = np.column_stack([self._planes.slopes[planes] / scale, -np.ones(len(planes))])
        lower, upper = np.full(len(planes), -np.inf), -self._planes.heights[planes] / scale
        self._add_rows(rows, self._fills.start, lower, upper)
        self._held = np.concatenate([self._held, planes])

    def _release(self, idle: Flags) -> None:
        rows = (self._first_plane + np.flatnonzero(idle)).astype(np.int32)
        self._highs.deleteRows(len(rows), rows)
        self._held = self._held[~idle]

    def _add_rows(self, rows: Floats, first_column: int, lower: Floats, upper: Floats) -> None:
        row, column = np.nonzero(rows)
        starts = np.searchsorted(row, np.arange(len(rows))).astype(np.int32)
        columns = (first_column + column).astype(np.int32)
        # HiGHS refuses rows with huge entries, and the rows must stay in step with `_held`.
        values = np.clip(rows[row, column], -HUGE, HUGE)
        self._highs.addRows(
            len(rows), lower, np.clip(upper, -HUGE, HUGE), len(row), starts, columns, values
        )
