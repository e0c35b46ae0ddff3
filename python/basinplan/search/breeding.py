"""The guided search's operators, on real sizes. The planes judge each child before any solve."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from basinplan.search import operators
from basinplan.search.corners import Corners
from basinplan.search.planes import Planes
from basinplan.search.problem import Problem, Rows
from basinplan.study.sizes import Floats

# Shares of the way from the parents' blend to a lead. A lead lies where the planes are most
# hopeful, which in many dimensions is mostly where they know least, so short steps come first.
STEPS = np.array([0.25, 0.35, 0.5, 0.7, 0.85, 1.0])
KEPT_DEPTH = 0.5  # share of a lead's depth that the planes must still allow its child
# At an end of the front a lead sits on a limit, and often just misses it. These bracket the limit:
# shares of the way back to the parent, and of the lead's depth spent on larger or smaller works.
RETREATS = np.array([0.5, 0.1, 0.01])
STRETCHES = np.array([0.5, 0.2, 0.05, 0.005, -0.05])
LITTER = 8  # children bred for each place that is left in a generation
CONTEST = 3
SLACK = 1e-8


def founders(problem: Problem, count: int, random: Generator) -> Floats:
    """The two extreme designs, and others scattered about the line between them."""
    level = np.linspace(0, 1, max(count, 2))[1:-1, None]
    share = level ** random.lognormal(0.3, 0.4, size=(len(level), len(problem.variables)))
    between = problem.cheapest + share * (problem.largest - problem.cheapest)
    return np.vstack([problem.cheapest, problem.largest, problem.nearest_allowed(between)])


@dataclass(frozen=True, eq=False)
class Breeder:
    problem: Problem
    planes: Planes
    corners: Corners
    solved: Floats  # (designs, variables): where the corners' parents are found
    random: Generator

    def toward_leads(self, at: Rows, leads: Floats) -> Floats:
        """For each corner, the blend of its parents, mutated toward its lead."""
        start, leads = self.solved[self.corners.parents[at]].mean(axis=1)[:, None], leads[:, None]
        children = self._allowed(leads + (1 - STEPS[:, None]) * (start - leads))
        promise = self._promise(children, at[:, None])
        enough = promise >= np.maximum(KEPT_DEPTH * promise[:, -1], self.corners.goal[at])[:, None]
        enough[:, -1] = True
        chosen = children[np.arange(len(at)), enough.argmax(axis=1)]
        ends = np.flatnonzero(~self.corners.direction[at].all(axis=1))
        return np.vstack([chosen, *(self._around_end(at[i], leads[i]) for i in ends)])

    def _around_end(self, corner: int, lead: Floats) -> Floats:
        problem, at = self.problem, np.array([corner])
        parent = self.solved[self.corners.parents[corner, 0]]
        spent = problem.cost(lead)[0] - problem.cost_range[0]
        to_spend = np.clip(self._promise(lead, at), 0.01, 1.0) * self.corners.spans[0]
        growth = (lead - problem.cheapest) * to_spend / max(spent, to_spend[0])
        moves = np.vstack([RETREATS[:, None] * (parent - lead), STRETCHES[:, None] * growth])
        children = problem.nearest_allowed(np.vstack([lead, lead + moves]))
        return children[self._promise(children, at) > 0]

    def at_random(self, depth: Floats, places: int) -> Floats:
        """Children of the least certain corners, best first, without the hopeless ones."""
        random, problem, corners = self.random, self.problem, self.corners
        at = operators.tournament(depth - corners.goal, LITTER * places, CONTEST, random)
        mother, father = np.moveaxis(self.solved[corners.parents[at]], 1, 0)
        blended = mother + random.random((len(at), 1)) * (father - mother)
        swapped = np.where(random.random(mother.shape) < 0.5, mother, father)
        children = np.where(random.random((len(at), 1)) < 0.5, blended, swapped)

        reach = np.maximum(np.abs(father - mother), self._least_mutation())
        mutated = random.random(children.shape) < 1 / max(1, children.shape[1])
        children = problem.nearest_allowed(children + mutated * random.normal(0.0, reach))

        promise = self._promise(children, at)
        order = np.argsort(-promise, kind="stable")
        order = order[promise[order] > corners.goal[at[order]] / 2]
        # One child for each corner, since a second would mostly repeat what the first teaches.
        return children[order[np.sort(np.unique(at[order], return_index=True)[1])]]

    def _least_mutation(self) -> Floats:
        """About the step between options, or a small share of a range."""
        pairs = zip(self.problem.variables, self.problem.choices, strict=True)
        return np.array([np.ptp(at) / (len(at) if v.options else 50) for v, at in pairs])

    def _allowed(self, sizes: Floats) -> Floats:
        flat = sizes.reshape(-1, sizes.shape[-1])
        return self.problem.nearest_allowed(flat).reshape(sizes.shape)

    def _promise(self, sizes: Floats, at: Rows) -> Floats:
        """The greatest depth that the planes allow (..., variables) designs at the corners."""
        flat = sizes.reshape(-1, sizes.shape[-1])
        points = np.column_stack([self.problem.cost(flat), self.planes.floor(flat)])
        points -= SLACK * self.corners.spans
        return self.corners.depth(points.reshape(*sizes.shape[:-1], 2), at)
