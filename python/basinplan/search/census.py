"""A bound on each design in turn, for problems with few enough to list."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from basinplan.search import pareto
from basinplan.search.base import Interrupt
from basinplan.search.corners import Corners
from basinplan.search.planes import Planes, blocks
from basinplan.search.problem import Problem
from basinplan.search.proof import Findings
from basinplan.study.sizes import Floats

MOST_DESIGNS = 100_000


def can_list(problem: Problem) -> bool:
    pairs = zip(problem.variables, problem.choices, strict=True)
    counts = (len(at) if variable.options or len(at) == 1 else math.inf for variable, at in pairs)
    return math.prod(map(float, counts)) <= MOST_DESIGNS


@dataclass(frozen=True, eq=False)
class Census:
    designs: Floats  # (designs, variables)
    cost: Floats
    floor: Floats  # the highest plane so far at each design
    planes_used: int = 0

    @classmethod
    def of(cls, problem: Problem) -> "Census":
        designs = np.empty((1, 0))
        for at in problem.choices:
            designs = np.column_stack([designs.repeat(len(at), axis=0), np.tile(at, len(designs))])
        return cls(designs, problem.cost(designs), np.zeros(len(designs)))

    def prove(
        self, planes: Planes, corners: Corners, wanted: int, interrupt: Interrupt
    ) -> tuple["Census", Findings]:
        new, floor = planes.since(self.planes_used), self.floor.copy()
        for block in blocks(len(floor), len(new.heights)):
            interrupt()
            floor[block] = np.maximum(floor[block], new.floor(self.designs[block]))
        hopeful = pareto.non_dominated(self.cost, floor)
        depth, deepest = corners.deepest(np.column_stack([self.cost[hopeful], floor[hopeful]]))
        excess = depth - corners.goal
        open_ = np.argsort(-excess, kind="stable")[: min(wanted, np.count_nonzero(excess > 0))]
        findings = Findings(depth, open_, self.designs[hopeful[deepest[open_]]])
        return replace(self, floor=floor, planes_used=len(planes.heights)), findings

    def regions(self) -> list[Floats]:
        hopeful = pareto.non_dominated(self.cost, self.floor)
        return [np.array([[1, 0, self.cost[row]], [0, 1, self.floor[row]]]) for row in hopeful]

    def save(self) -> dict[str, Any]:
        return {"floor": self.floor, "planes_used": self.planes_used}

    def load(self, saved: Mapping[str, Any]) -> "Census":
        return replace(self, floor=saved["floor"], planes_used=saved["planes_used"])
