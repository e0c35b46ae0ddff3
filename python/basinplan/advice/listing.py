"""Proposing designs from a list, in a study of options that has no running costs.

The list is built one work at a time, dearest first. For a few of the planes, a table holds the
least that the works still to come can add to the plane for each sum of money: a knapsack, solved by
dynamic programming. A partial design is dropped once those tables show that it cannot end within
the goal. If too many are left, only the most promising are kept, and the list is not exhaustive.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from basinplan.advice.goals import Candidate, Goal
from basinplan.advice.pool import Pool, over_phases
from basinplan.advice.vertices import Vertices
from basinplan.arrays import Floats
from basinplan.study.designs import Designs
from basinplan.study.model import Study

SHORT_LIST, LONG_LIST = 600, 6000  # partial designs kept, in a list for one goal and for many
TABLED_PLANES = 24
MONEY_STEPS = 512  # of the budget, in a table
ROUNDING = 1e-12  # of a sum of costs or of a plane


def can_list(study: Study) -> bool:
    has_options = [bool(work.options) for work in study.variables]
    return any(has_options) and all(has_options) and not study.has_running_costs


class Listing:
    def __init__(self, pool: Pool, vertices: Vertices, scope: Goal | None = None) -> None:
        """If every goal will lie within the limits of `scope`, one list serves them all."""
        self.is_exhaustive = True
        self._pool, self._vertices, self._scope = pool, vertices, scope
        self._listed: Designs | None = None
        self._cost = self._index = np.empty(0)
        self._solves_seen = -1

    def best(self, goal: Goal, to_beat: float = math.inf) -> Candidate | None:
        pool, scope = self._pool, self._scope or goal
        if self._scope is None:
            self._listed, self._solves_seen = self._list(goal, to_beat, SHORT_LIST), -1
        elif self._listed is None:
            self._listed = self._list(scope, math.inf, LONG_LIST)
        if self._solves_seen < pool.solves:
            listed = self._listed
            cost, index = pool.study.cost(listed.sizes, listed.built), self._floor(listed)
            rows = np.flatnonzero(np.isfinite(scope.score(listed.sizes, cost, index)))
            self._listed, self._cost, self._index = listed[rows], cost[rows], index[rows]
            self._solves_seen = pool.solves
        scores = goal.score(self._listed.sizes, self._cost, self._index)
        if not scores.min(initial=math.inf) < to_beat:
            return None
        row = int(scores.argmin())
        return Candidate(self._listed[[row]], self._cost[row], self._index[row], scores[row])

    def _floor(self, designs: Designs) -> Floats:
        study = self._pool.study
        floors = [
            planes.floor(study.standing_sizes(designs.sizes, designs.built, phase))
            for phase, planes in enumerate(self._pool.planes)
        ]
        return over_phases(study, np.column_stack(floors))

    def _list(self, goal: Goal, to_beat: float, longest: int) -> Designs:
        """Designs that may meet the goal's limits and score below `to_beat`."""
        pool, vertices = self._pool, self._vertices
        works = len(pool.study.variables)
        _, least, most = goal.by_work(works)[:, vertices.work]
        allowed = np.flatnonzero((least <= vertices.size) & (vertices.size <= most))
        choices = [allowed[vertices.work[allowed] == work] for work in range(works)]
        cheapest = np.array([vertices.cost[own].min() for own in choices])
        extra = vertices.cost - cheapest[vertices.work]
        choices.sort(key=lambda own: -extra[own].max())

        # Restate the goal as: extra cost <= budget, and each tabled plane's sum <= ceiling.
        heights, values = self._tabled_planes(goal)
        base = vertices.base_cost + cheapest.sum()
        budget = min(goal.max_cost - base, sum(extra[own].max() for own in choices))
        ceiling = goal.max_index
        if goal.cost_weight and goal.index_weight:
            rate = goal.cost_weight / goal.index_weight
            heights, values = heights + rate * base, values + rate * extra[:, None]
            ceiling = to_beat / goal.index_weight
        elif goal.index_weight:
            ceiling = min(ceiling, to_beat / goal.index_weight)
        elif goal.cost_weight:
            budget = min(budget, to_beat / goal.cost_weight - base)
        budget += ROUNDING * (abs(base) + abs(budget))
        ceiling += ROUNDING * np.abs(heights).max()
        step = budget / MONEY_STEPS if budget > 0 else 1.0
        tables = _knapsack_tables(choices, np.floor(extra / step), values)

        left, sums = np.array([budget]), heights[None]
        chosen = np.empty((1, 0), dtype=np.intp)
        for own, table in zip(choices, tables, strict=True):
            pool.check_cancel()
            parents, picks = np.nonzero(extra[own] <= left[:, None])
            left, sums = left[parents] - extra[own[picks]], sums[parents] + values[own[picks]]
            bounds = (sums + table[(left / step).astype(np.intp)]).max(axis=1)
            kept = np.flatnonzero(bounds <= ceiling)
            if len(kept) > longest:
                kept, self.is_exhaustive = (
                    kept[np.argsort(bounds[kept], kind="stable")[:longest]],
                    False,
                )
            left, sums = left[kept], sums[kept]
            chosen = np.column_stack([chosen[parents[kept]], own[picks[kept]]])
        chosen.sort(axis=1)  # vertices are numbered work by work
        return Designs.of(pool.study, vertices.size[chosen], vertices.built[chosen])

    def _tabled_planes(self, goal: Goal) -> tuple[Floats, Floats]:
        """The planes that are highest at the pool's best design for the goal.

        Gives their heights, (planes,), and what each vertex adds to them, (vertices, planes).
        """
        pool, study = self._pool, self._pool.study
        row, score = pool.best(goal)
        if score == math.inf:
            row = pool.best(replace(goal, min_sizes=-math.inf, max_sizes=math.inf))[0]
        best = pool.designs[[row]]
        parts = []
        for phase, planes in enumerate(pool.planes):
            (level,) = planes.bounds(study.standing_sizes(best.sizes, best.built, phase))
            top = np.resize(np.argsort(-level, kind="stable"), TABLED_PLANES)
            values = np.einsum("vs,ps->vp", self._vertices.fills[:, phase], planes.slopes[top])
            parts.append(np.vstack([level[top], planes.heights[top], values]))
        if study.search.over_phases == "mean":
            table = np.einsum("k,krp->rp", study.phase_shares, np.array(parts))
        else:
            table = np.hstack(parts)
            table = table[:, np.argsort(-table[0], kind="stable")[:TABLED_PLANES]]
        return table[1], table[2:]


def _knapsack_tables(
    choices: list[NDArray[np.intp]], steps: Floats, values: Floats
) -> list[Floats]:
    """For each work: the least that those after it add to each plane, (steps of money, planes).

    A vertex costs `steps`, rounded down, so a table can only err on the low side.
    """
    tables = [np.zeros((MONEY_STEPS + 1, values.shape[1]))]
    for own in choices[:0:-1]:
        table = np.full_like(tables[-1], np.inf)
        for vertex in own[steps[own] <= MONEY_STEPS].tolist():
            cost = int(steps[vertex])
            later = tables[-1][: MONEY_STEPS + 1 - cost] + values[vertex]
            np.minimum(table[cost:], later, out=table[cost:])
        tables.append(table)
    return tables[::-1]
