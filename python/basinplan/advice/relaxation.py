"""The linear programme that finds the best design which the planes allow.

Each work is a weighted mix of its vertices. With `I[k]` and `B[k]` for the index and the running
cost of phase k:

    minimise   the goal's weighted sum of cost, index and sizes, within the goal's limits
    where      cost  = base + cost of the mix + sum of B[k]
               index >= each I[k] (`worst`), or their weighted mean (`mean`)
               I[k] + w B[k] >= plane(sizes that stand in phase k), for each plane and its weight w

Costs are in spans of the front, indices in a unit that the caller picks, and sizes in their ranges.
"""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from basinplan.advice.goals import Goal
from basinplan.advice.pool import Pool
from basinplan.advice.vertices import Vertices
from basinplan.arrays import Floats

ACCURACY = 1e-9
PLANES_AT_ONCE = 8  # of a phase, added to the programme when its solution breaks them
# A running cost is at least this many spans below the front's costs, which bounds the programme.
LEAST_RUNNING_COST = 100.0
LARGEST_ENTRY = 1e14  # HiGHS refuses a row with a larger one
OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # the programme is scaled as it is built
    "simplex_iteration_limit": 5000,  # a count and not a time, so that a run repeats exactly
    "primal_feasibility_tolerance": ACCURACY,
    "dual_feasibility_tolerance": ACCURACY,
    "small_matrix_value": 1e-12,
}


@dataclass(frozen=True, eq=False)
class Relaxed:
    mix: Floats  # (vertices,)
    cost: float
    index: float
    score: float
    slopes: Floats  # (phases * segments,): of each phase's highest plane, in the index's unit


class Relaxation:
    """One programme that is re-aimed and solved again. It holds only the planes that have bound."""

    def __init__(self, pool: Pool, vertices: Vertices, index_unit: float) -> None:
        study = pool.study
        self._pool, self._vertices = pool, vertices
        self._cost_unit, self._index_unit = pool.cost_span, index_unit
        self._lowest = np.array([work.lower for work in study.variables])
        self._range = np.array([work.upper - work.lower or 1.0 for work in study.variables])
        self.fills = np.hstack(list(vertices.fills.swapaxes(0, 1)))  # (vertices, phases * segments)
        self._held: list[tuple[int, int]] = []  # each plane's phase and number, in order of rows
        self._is_held = [np.zeros(0, dtype=np.bool_) for _ in pool.planes]

        works, phases = len(study.variables), len(pool.planes)
        counts = [len(vertices.size), self.fills.shape[1], works, phases, phases, 1, 1]
        self._mix, self._fill, self._size, self._phase_index, self._running, cost, index = np.split(
            np.arange(sum(counts), dtype=np.int32), np.cumsum(counts)[:-1]
        )
        self._cost, self._index = int(cost[0]), int(index[0])
        self._aimed = np.concatenate([self._size, cost, index])
        self._columns = sum(counts)
        self._allowed = np.ones(len(vertices.size), dtype=np.bool_)
        self._goal = Goal()

        self._highs = new_highs()
        lower, upper = np.zeros(self._columns), np.full(self._columns, np.inf)
        if study.has_running_costs:
            earns = any((link.net_cost < 0).any() for link in study.links)
            reach = LEAST_RUNNING_COST + float(np.abs(pool.cost).max()) / self._cost_unit
            lower[self._running] = -reach * earns
        else:
            upper[self._running] = 0.0
        self._highs.addVars(self._columns, lower, upper)
        self._add_definitions()
        self._first_plane = self._highs.getNumRow()

    def aim(self, goal: Goal) -> None:
        self._goal = goal
        weights, least, most = goal.by_work(len(self._size))
        units = np.array([*self._range, self._cost_unit, self._index_unit])
        origins = np.array([*self._lowest, self._vertices.base_cost, 0.0])
        weights = np.array([*weights, goal.cost_weight, goal.index_weight]) * units
        lower = (np.array([*least, -np.inf, 0.0]) - origins) / units
        upper = (np.array([*most, goal.max_cost, goal.max_index]) - origins) / units
        count = len(self._aimed)
        self._highs.changeColsCost(count, self._aimed, weights / (np.abs(weights).max() or 1.0))
        self._highs.changeColsBounds(count, self._aimed, lower, upper)

    def solve(self, allowed: NDArray[np.bool_]) -> Relaxed | None:
        """The best mix of the `allowed` vertices. None if there is none within the limits."""
        if len(changed := self._mix[allowed != self._allowed]):
            upper = np.where(allowed[changed], np.inf, 0.0)
            self._highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
            self._allowed = allowed
        while True:
            self._pool.check_cancel()
            if not self._run():
                return None
            values = np.array(self._highs.getSolution().col_value)
            held = len(self._held)
            slopes = [self._hold_broken_planes(k, values) for k in range(len(self._is_held))]
            if len(self._held) == held:
                break
        goal = self._goal
        cost = self._vertices.base_cost + float(values[self._cost]) * self._cost_unit
        index = float(values[self._index]) * self._index_unit
        sizes = self._lowest + values[self._size] * self._range
        score = goal.cost_weight * cost + goal.index_weight * index
        return Relaxed(
            np.maximum(values[self._mix], 0.0) * allowed,
            cost,
            index,
            score + float((goal.size_weights * sizes).sum()),
            np.concatenate(slopes) / self._index_unit,
        )

    def money_weights(self) -> Floats:
        """(phases,): the index that one more unit of running cost removes, at the last solution.

        It is the mean of the binding planes' weights, by their duals; NaN where none binds.
        """
        duals = np.abs(self._highs.getSolution().row_dual[self._first_plane :])
        totals = np.zeros((2, len(self._is_held)))
        for (phase, plane), dual in zip(self._held, duals.tolist(), strict=True):
            totals[:, phase] += dual * self._pool.planes[phase].money_weights[plane], dual
        return np.asarray(totals[0] / np.where(totals[1] > 0, totals[1], np.nan))

    def _run(self) -> bool:
        """Solve from the last basis, and from nothing if that goes wrong."""
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
                break
            self._highs.clearSolver()
        return bool(status == highspy.HighsModelStatus.kOptimal)

    def _hold_broken_planes(self, phase: int, values: Floats) -> Floats:
        """Also gives the slopes of the phase's highest plane."""
        planes = self._pool.planes[phase]
        segments = planes.slopes.shape[1]
        if not len(planes.heights):
            return np.zeros(segments)
        fill = self._fill[phase * segments : (phase + 1) * segments]
        index, running = self._phase_index[phase], self._running[phase]
        money = planes.money_weights * self._cost_unit
        # Unlike a BLAS product, einsum gives the same bits on any number of threads.
        height = planes.heights + np.einsum("ps,s->p", planes.slopes, values[fill])
        excess = (height - money * values[running]) / self._index_unit - values[index]
        is_held = self._is_held[phase]
        if len(is_held) < len(excess):
            is_held = self._is_held[phase] = np.pad(is_held, (0, len(excess) - len(is_held)))
        broken = np.flatnonzero((excess > ACCURACY) & ~is_held)
        if len(broken):
            new = broken[np.argsort(-excess[broken], kind="stable")[:PLANES_AT_ONCE]]
            rows = np.zeros((len(new), self._columns))
            rows[:, fill] = -planes.slopes[new] / self._index_unit
            rows[:, index], rows[:, running] = 1.0, money[new] / self._index_unit
            self._add_rows(rows, planes.heights[new] / self._index_unit, np.inf)
            is_held[new] = True
            self._held += [(phase, plane) for plane in new.tolist()]
        return np.asarray(planes.slopes[excess.argmax()])

    def _add_definitions(self) -> None:
        """The rows that tie the fills, sizes, cost and index to the mix."""
        study, vertices = self._pool.study, self._vertices
        belongs = vertices.work == np.arange(len(self._size))[:, None]
        rows = np.zeros((len(self._size), self._columns))
        rows[:, self._mix] = belongs
        self._add_rows(rows, 1.0, 1.0)

        defined = np.concatenate([self._fill, self._size, [self._cost]])
        shares = belongs * (vertices.size - self._lowest[:, None]) / self._range[:, None]
        rows = np.zeros((len(defined), self._columns))
        rows[:, self._mix] = np.vstack([self.fills.T, shares, vertices.cost / self._cost_unit])
        rows[-1, self._running] = 1.0
        rows[np.arange(len(defined)), defined] = -1.0
        self._add_rows(rows, 0.0, 0.0)

        is_worst = study.search.over_phases == "worst"
        weights = np.eye(len(self._running)) if is_worst else study.phase_shares[None]
        rows = np.zeros((len(weights), self._columns))
        rows[:, self._phase_index], rows[:, self._index] = -weights, 1.0
        self._add_rows(rows, 0.0, np.inf)

    def _add_rows(self, rows: Floats, lower: Floats | float, upper: float) -> None:
        row, column = np.nonzero(rows)
        self._highs.addRows(
            len(rows),
            np.clip(np.full(len(rows), lower), -LARGEST_ENTRY, LARGEST_ENTRY),
            np.full(len(rows), upper),
            len(row),
            np.searchsorted(row, np.arange(len(rows))).astype(np.int32),
            column.astype(np.int32),
            np.clip(rows[row, column], -LARGEST_ENTRY, LARGEST_ENTRY),
        )


def new_highs() -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in OPTIONS.items():
        highs.setOptionValue(name, value)
    return highs


def release_highs() -> None:
    """A solve fixes HiGHS's number of threads, which would break a caller's own later model."""
    highspy.Highs.resetGlobalScheduler(True)
