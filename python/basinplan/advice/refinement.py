"""Refining the strategies: from the nearest designs of the front to the best for their definitions.

It is Kelley's cutting-plane method. Each round asks the planes for the design that would best meet
each definition, and solves it, which adds a plane. A strategy is settled once the planes prove that
no design beats it by more than a tolerance.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basinplan.advice.goals import Goal, Proposer
from basinplan.advice.pool import Pool
from basinplan.advice.pricing import Proposal, try_out
from basinplan.advice.strategies import LEAST_SAG, ample_index, pick_rows, sag, tight_budget
from basinplan.search import pareto
from basinplan.study.designs import Designs

MOST_ROUNDS = 40
# A strategy's index is within this share of the best for its cost.
ACCURACY = 4e-4
# It may be this much above the best, if it then grows out of the strategy before it.
NEAR_EQUAL = 9e-4
SAME_COST = 2e-3  # in spans of the front: how far that may move its cost
# The knee's sag is within this share of the greatest. That is a flat optimum: on a parabola, the
# knee's cost is then right to half the square root of this, in spans of the front.
KNEE_ACCURACY = 2.5e-5
# The front is taken to end where it is within this share of its span of the least index. The last
# of a flat end is not worth finding, and where a search leaves it depends on the seed.
FLAT_END = 1e-4
COST_MARGIN = 1e-8  # in spans: a proposal stays this far within a budget, for rounding


class Refinement:
    """Designs are given as rows of the pool, which must hold the front and nothing else yet."""

    def __init__(self, pool: Pool, proposer: Proposer, most_solves: int) -> None:
        self._pool, self._proposer, self._most_solves = pool, proposer, most_solves
        self._max_cost, cap = pareto.caps(pool.study.search)
        self._settled: set[bytes] = set()  # planes only ever rise, so these goals stay settled
        self._max_index = cap if cap < math.inf else float(pool.index[0])

    def strategies(self) -> list[int]:
        """Tight, knee and ample."""
        study = self._pool.study
        if study.has_running_costs and study.variables and study.search.max_shortage_index is None:
            # The search only comes near this front's start: the smallest design's least index.
            self._pool.solve(Designs.of(study, [[work.lower for work in study.variables]]))
            self._max_index = max(self._max_index, float(self._pool.index[-1]))
        self._pursue(self._definitions)
        front = self._front()
        index = self._pool.index[front]
        tight, knee, ample = pick_rows(self._pool.cost[front], index)
        # Money that buys only the solver's rounding is not worth spending.
        tight = int(np.argmax(index <= index[tight] + pareto.noise(index[tight])))
        return [int(front[place]) for place in (tight, knee, ample)]

    def first_stage(self, tight: int, knee: int) -> int | None:
        """The best design within the tight strategy's cost that has no work above the knee's."""
        pool = self._pool
        goal = self._best_for(pool.cost[tight], max_sizes=pool.designs.sizes[knee])
        return self._reach(replace(goal, max_index=self._max_index))

    def last_stage(self, knee: int, ample: int) -> int | None:
        """The cheapest design as good as the ample strategy that has no work below the knee's.

        If that is over the cap on cost, it is the best one within the cap.
        """
        pool, least = self._pool, self._pool.designs.sizes[knee]
        index = pool.index[ample] * (1 + ACCURACY) + pareto.noise(0.0)
        row = self._reach(self._cheapest_for(float(index), min_sizes=least))
        if row is None and self._max_cost < math.inf:
            row = self._reach(self._best_for(self._max_cost, min_sizes=least))
        return row if row is not None and pool.index[row] < pool.index[knee] else None

    def is_near_equal(self, row: int, strategy: int) -> bool:
        """Whether a design costs about what a strategy does, and is about the best for that."""
        pool = self._pool
        if abs(pool.cost[row] - pool.cost[strategy]) > SAME_COST * pool.cost_span:
            return False
        # A strategy joins the front, where it must not displace a better design.
        cost, index = pool.cost[: pool.front_size], pool.index[: pool.front_size]
        if ((cost <= pool.cost[row]) & (index < pool.index[row])).any():
            return False
        limit = (pool.index[row] - pareto.noise(0.0)) / (1 + NEAR_EQUAL)
        goal = self._best_for(pool.cost[row])
        self._pursue(lambda: [goal], lambda: pool.best(goal)[1] < limit)
        return bool(pool.best(goal)[1] >= limit and self._proposer.best(goal, limit) is None)

    def _definitions(self) -> list[Goal]:
        """The strategies and the front's ends, as goals. They move as the front improves."""
        pool, front = self._pool, self._front()
        cost, index = pool.cost[front], pool.index[front]
        (tight, knee, _), deepest = pick_rows(cost, index), sag(cost, index).max()
        goals = [
            self._best_for(tight_budget(cost, knee)),
            self._cheapest_for(ample_index(index, knee)),
            Goal(
                cost_weight=1 / (deepest * np.ptp(cost)),
                index_weight=1 / (deepest * np.ptp(index)),
                max_cost=self._max_cost,
                max_index=self._max_index,
            )
            if deepest >= LEAST_SAG
            else self._best_for(cost[knee]),
        ]
        has_options = [bool(work.options) for work in pool.study.variables]
        if any(has_options) or pool.study.phases:
            # A cheaper option or a later date can give the very same index.
            tie = index[tight] + 2 * pareto.noise(index[tight])
            goals.append(self._cheapest_for(tie / (1 - ACCURACY)))
        if pool.study.has_running_costs or not all(has_options):
            goals += [self._cheapest_for(self._max_index), self._cheapest_for(self._flat_index())]
            goals += [self._best_for(self._max_cost)] * (self._max_cost < math.inf)
        return goals

    def _front(self) -> NDArray[np.intp]:
        pool = self._pool
        rows = np.flatnonzero((pool.cost <= self._max_cost) & (pool.index <= self._max_index))
        rows = rows[pareto.non_dominated(pool.cost[rows], pool.index[rows])]
        end = int(np.argmax(pool.index[rows] <= self._flat_index()))
        return rows[: max(end + 1, 3)]

    def _least_index(self) -> float:
        return float(self._pool.index[self._pool.cost <= self._max_cost].min())

    def _flat_index(self) -> float:
        least = self._least_index()
        return least + FLAT_END * (self._max_index - least)

    def _best_for(self, budget: float, **limits: Any) -> Goal:
        return Goal(index_weight=1.0, max_cost=float(budget), **limits)

    def _cheapest_for(self, index: float, **limits: Any) -> Goal:
        return Goal(cost_weight=1.0, max_index=float(index), max_cost=self._max_cost, **limits)

    def _reach(self, goal: Goal) -> int | None:
        self._pursue(lambda: [goal])
        row, score = self._pool.best(goal)
        return row if score < math.inf else None

    def _pursue(
        self, goals: Callable[[], Sequence[Goal]], is_over: Callable[[], bool] = lambda: False
    ) -> None:
        for _ in range(MOST_ROUNDS):
            if self._pool.solves >= self._most_solves or is_over():
                return
            proposals = []
            for goal in goals():
                key = np.hstack(astuple(goal)).tobytes()
                if key not in self._settled and (proposal := self._propose(goal)):
                    proposals.append(proposal)
                else:
                    self._settled.add(key)
            if not try_out(self._pool, proposals):
                return

    def _propose(self, goal: Goal) -> Proposal | None:
        """A design that may beat the pool's best for the goal by more than the tolerance."""
        pool = self._pool
        row, score = pool.best(goal)
        margin, noise = COST_MARGIN * pool.cost_span, float(pareto.noise(pool.index[row]))
        aim = replace(goal, max_cost=goal.max_cost - margin)
        if goal.index_weight:
            slack = ACCURACY * float(pool.index[row])
            if goal.cost_weight:
                slack = min(slack, KNEE_ACCURACY / goal.index_weight)
            slack = max(slack, noise)
            to_beat = score - slack * goal.index_weight
        else:
            # A solve comes out a little above the planes, so aim a little under the limit.
            slack = min(ACCURACY * goal.max_index, (goal.max_index - self._least_index()) / 5)
            aim, to_beat = replace(aim, max_index=goal.max_index - slack), score - margin
        if (found := self._proposer.best(aim, to_beat)) is None:
            return None
        max_index = found.index + slack if goal.index_weight else goal.max_index
        return Proposal(found.design, found.cost + margin / 2, max_index)
