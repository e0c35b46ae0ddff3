"""Proposing designs by branch and bound on the linear programme.

In a convex study the programme's mix of vertices is a real design, and nothing branches. Options,
dates, fixed charges, economies of scale and dead storage let a mix promise more than its design
gives. That work's vertices are then split in two, and each half is searched.
"""

import math

import numpy as np
from numpy.typing import NDArray

from basinplan.advice.goals import Candidate, Goal
from basinplan.advice.pool import Pool
from basinplan.advice.relaxation import Relaxation, Relaxed
from basinplan.advice.vertices import RAMP, Vertices
from basinplan.arrays import Floats
from basinplan.study.designs import Designs

# Nodes below the root: for one goal, and for all.
NODES_FOR_A_GOAL, MOST_NODES = 80, 1200
NEGLIGIBLE = 1e-8  # a weight in a mix, or a promise in the programme's units
# A price stays within this factor of the front's mean slope.
PRICE_REACH = 1e6

Allowed = NDArray[np.bool_]  # (vertices,)


class Branching:
    def __init__(self, pool: Pool, vertices: Vertices, index_unit: float) -> None:
        self.is_exhaustive = True
        self._nodes_left = MOST_NODES
        self._pool, self._vertices = pool, vertices
        self._works = pool.study.variables
        self._relaxation = Relaxation(pool, vertices, index_unit)
        self._slices = [vertices.of_work(work) for work in range(len(self._works))]
        self._has_options = np.array([bool(work.options) for work in self._works], dtype=np.bool_)
        self._lowest = np.array([work.lower for work in self._works])

    def best(self, goal: Goal, to_beat: float = math.inf) -> Candidate | None:
        vertices, found = self._vertices, None
        self._relaxation.aim(goal)
        _, least, most = goal.by_work(len(self._works))[:, vertices.work]
        is_within = (least <= vertices.size) & (vertices.size <= most)
        stack = [(-math.inf, is_within | ~self._has_options[vertices.work])]
        nodes, most_nodes = -1, min(NODES_FOR_A_GOAL, self._nodes_left)
        while stack and nodes < most_nodes:
            bound, allowed = stack.pop()
            if bound >= to_beat:
                continue
            nodes += 1
            relaxed = self._relaxation.solve(allowed)
            if relaxed is None or relaxed.score >= to_beat:
                continue
            if halves := self._split(relaxed, allowed):
                stack += [(relaxed.score, half) for half in halves]
            else:
                found = self._candidate(goal, relaxed)
                to_beat = relaxed.score - NEGLIGIBLE * abs(relaxed.score)
        self._nodes_left -= max(nodes, 0)
        self.is_exhaustive &= all(bound >= to_beat for bound, _ in stack)
        return found

    def _split(self, relaxed: Relaxed, allowed: Allowed) -> list[Allowed]:
        """Halves of the work that is furthest from a real choice, the likelier last; or none."""
        vertices, mix = self._vertices, relaxed.mix
        used = mix > NEGLIGIBLE
        mixed = np.flatnonzero(np.bincount(vertices.work, used, len(self._works)) > 1)
        worth = np.einsum("vs,s->v", self._relaxation.fills, relaxed.slopes)
        errors = [self._error(work, mix, worth) for work in mixed.tolist()]
        if max(errors, default=0.0) <= NEGLIGIBLE:
            return []
        own = self._slices[mixed[np.argmax(errors)]]
        weights, size, built = mix[own], vertices.size[own], vertices.built[own]
        used, has_options = used[own], self._has_options[vertices.work[own.start]]
        if size[used].min() < size[used].max() and (has_options or np.ptp(built[used]) == 0):
            mean = (weights * size).sum()
            if has_options:
                below = size <= np.clip(mean, size[used].min(), np.nextafter(size[used].max(), 0))
                sides = below, ~below
            else:
                # The halves of a range share the vertex between them.
                inside = size[(size > size[used].min()) & (size < size[used].max())]
                middle = inside[np.abs(inside - mean).argmin()]
                sides = size <= middle, size >= middle
        else:
            early = built <= (built[used].min() + built[used].max()) // 2
            sides = early, ~early
        halves = []
        for side in sorted(sides, key=lambda side: weights[side].sum()):
            halves.append(allowed.copy())
            halves[-1][own] &= side
        return halves

    def _error(self, work: int, mix: Floats, worth: Floats) -> float:
        """How much more a work's mix promises than a real choice gives, in cost and index."""
        own, vertices = self._slices[work], self._vertices
        weights, size, built = mix[own], vertices.size[own], vertices.built[own]
        cost, worth = vertices.cost[own] / self._pool.cost_span, worth[own]
        used = weights > NEGLIGIBLE
        if self._has_options[work] or np.ptp(built[used]) > 0:
            nearest = weights.argmax()
            spread = np.abs(cost - cost[nearest]) + np.abs(worth - worth[nearest])
            return float((weights * spread).sum()) + 2 * NEGLIGIBLE
        line, mean = built == built[used][0], (weights * size).sum()
        if np.ptp(np.flatnonzero(used)) == 1:
            return 0.0
        return sum(
            max(0.0, float(np.interp(mean, size[line], values[line]) - (weights * values).sum()))
            for values in (cost, worth)
        )

    def _candidate(self, goal: Goal, relaxed: Relaxed) -> Candidate:
        study, vertices = self._pool.study, self._vertices
        sizes, built = np.empty(len(self._works)), np.empty(len(self._works), dtype=np.int64)
        for number, (work, own) in enumerate(zip(self._works, self._slices, strict=True)):
            weights, at = relaxed.mix[own], vertices.size[own]
            size = float((weights * at).sum() / weights.sum())
            nearest = at[np.abs(at - size).argmin()]
            reach = RAMP * (work.upper - work.lower)
            if work.cost.fixed and 0 < size - work.cost.existing < reach and not work.options:
                size = max(work.cost.existing, work.lower)  # the ramp is not a real design
            elif work.options or abs(size - nearest) <= NEGLIGIBLE * (work.upper - work.lower):
                size = nearest
            sizes[number] = size
            is_built = size > work.lower
            built[number] = vertices.built[own][weights.argmax()] if is_built else work.first_phase
        sizes = np.clip(sizes, goal.min_sizes, goal.max_sizes)
        prices = self._prices()[None] if study.has_running_costs else None
        design = Designs.of(study, sizes[None], built[None], prices)
        return Candidate(design, relaxed.cost, relaxed.index, relaxed.score)

    def _prices(self) -> Floats:
        """(phases,): the shortage prices at which the last solution's spending is the best."""
        pool, study = self._pool, self._pool.study
        typical = pool.index_span / pool.cost_span
        inverses = self._relaxation.money_weights() * study.phase_shares
        if study.search.over_phases == "mean" and not np.isnan(inverses).all():
            inverses[:] = np.nanmax(inverses)
        inverses = np.nan_to_num(inverses, nan=typical)
        return 1 / np.clip(inverses, typical / PRICE_REACH, typical * PRICE_REACH)
