"""What the planes of all phases say of a design before it is solved.

Designs are given here by their genes, which have running costs in place of prices. For the planes
a running cost is one more size: it adds to the cost, and the least index is convex in it.
"""

from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.archive import Solves
from basinplan.search.planes import Planes
from basinplan.search.problem import Problem, Scores


@dataclass(frozen=True, eq=False)
class Bounds:
    problem: Problem
    planes: tuple[Planes, ...]  # for each phase, those of its solves in their order

    @classmethod
    def none(cls, problem: Problem) -> "Bounds":
        return cls(problem, (Planes.none(problem.knots),) * len(problem.phases))

    def extended(self, solves: Solves, scores: Scores) -> "Bounds":
        planes = (each.extended(scores, solves.phase == k) for k, each in enumerate(self.planes))
        return Bounds(self.problem, tuple(planes))

    def cost(self, genes: Floats) -> Floats:
        running = genes[:, self.problem.money_columns].sum(axis=1)
        return np.asarray(self.problem.cost(genes) + running)

    def index(self, genes: Floats) -> Floats:
        """The least that each design's index can be, if it spends no more than its genes say."""
        problem, running = self.problem, genes[:, self.problem.money_columns]
        floors = [
            planes.floor(problem.standing(genes, k), running[:, k] if problem.pricing else None)
            for k, planes in enumerate(self.planes)
        ]
        return problem.phases.combine(np.column_stack(floors))

    def least_running(self) -> Floats:
        """A lower bound on each phase's running cost. Empty without running costs.

        Whatever a design can do, the largest can do too, and with an index no worse than the worst.
        """
        if (pricing := self.problem.pricing) is None:
            return np.empty(0)
        least = []
        for planes in self.planes:
            room = planes.bounds(self.problem.largest[None])[0] - pricing.worst_index
            priced = planes.money_weights > 0
            least.append((room[priced] / planes.money_weights[priced]).max(initial=-np.inf))
        return np.array(least)
