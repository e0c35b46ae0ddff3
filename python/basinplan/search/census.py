"""A bound on each design in turn, for problems with few enough to list."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.search.corners import Corners
from basinplan.search.planes import Planes, blocks
from basinplan.search.problem import Problem, Rows
from basinplan.search.proof import Interrupt, Proof

MOST_DESIGNS = 2_000_000
SAVED = ("numbers", "cost", "floor", "planes_used")


def can_list(problem: Problem) -> bool:
    pairs = zip(problem.works, problem.choices, strict=True)
    counts = (len(at) if variable.options or len(at) == 1 else math.inf for variable, at in pairs)
    return math.prod(map(float, counts)) <= MOST_DESIGNS


@dataclass(frozen=True, eq=False)
class Census:
    """The designs that no solved one is yet proven to dominate."""

    problem: Problem
    numbers: Rows  # a design's number has one digit for each variable: its choice
    cost: Floats
    floor: Floats  # the highest plane so far at each design
    planes_used: int = 0

    @classmethod
    def of(cls, problem: Problem) -> "Census":
        numbers = np.arange(math.prod(map(len, problem.choices)))
        parts = blocks(len(numbers), len(problem.works))
        cost = np.concatenate([problem.cost(_designs(problem, numbers[part])) for part in parts])
        return cls(problem, numbers, cost, np.zeros(len(numbers)))

    def prove(
        self, planes: Planes, corners: Corners, wanted: int, interrupt: Interrupt
    ) -> tuple["Census", Proof]:
        new, floor = planes.since(self.planes_used), self.floor.copy()
        for block in blocks(len(floor), sum(new.slopes.shape)):
            interrupt()
            designs = _designs(self.problem, self.numbers[block])
            floor[block] = np.maximum(floor[block], new.floor(designs))
        costs, indices = corners.members.T
        ceilings = np.append(np.inf, indices + pareto.noise(indices))
        kept = floor <= ceilings[np.searchsorted(costs, self.cost, side="right")]
        numbers, cost, floor = self.numbers[kept], self.cost[kept], floor[kept]

        hopeful = pareto.non_dominated(cost, floor)
        depth, deepest = corners.deepest(np.column_stack([cost[hopeful], floor[hopeful]]))
        excess = depth - corners.goal
        at = np.argsort(-excess, kind="stable")[: min(wanted, np.count_nonzero(excess > 0))]
        proof = Proof(depth, at, _designs(self.problem, numbers[hopeful[deepest[at]]]))
        return Census(self.problem, numbers, cost, floor, len(planes.heights)), proof

    def regions(self) -> list[Floats]:
        hopeful = pareto.non_dominated(self.cost, self.floor)
        return [np.array([[1, 0, self.cost[row]], [0, 1, self.floor[row]]]) for row in hopeful]

    def save(self) -> dict[str, Any]:
        return {f"census_{name}": getattr(self, name) for name in SAVED}

    def load(self, saved: Mapping[str, Any]) -> "Census":
        return replace(self, **{name: saved[f"census_{name}"] for name in SAVED})


def _designs(problem: Problem, numbers: Rows) -> Floats:
    designs = np.empty((len(numbers), len(problem.works)))
    for column, at in zip(designs.T, problem.choices, strict=True):
        numbers, choice = np.divmod(numbers, len(at))
        column[:] = at[choice]
    return designs
