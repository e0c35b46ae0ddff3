"""The guided search's operators, on real sizes. The planes judge each child before any solve."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from basinplan.arrays import Floats
from basinplan.search import operators
from basinplan.search.base import Interrupt, Search
from basinplan.search.corners import Corners
from basinplan.search.planes import Planes
from basinplan.search.problem import Problem, Rows
from basinplan.search.proof import promise

# Shares of the way from the parents' blend to a lead. A lead lies where the planes are most
# hopeful, which is partly where they know least, so a child stops short of it if it can.
STEPS = (0.7, 0.85, 1.0)
SPARE_STEPS = (0.3, 0.1)  # for places that a generation has left
KEPT_DEPTH = 0.5  # share of a lead's depth that the planes must still allow its child
STAIR_SHARE = 0.8  # share of the goal left to the front's spacing; the rest is the planes' doubt
# At an end of the front a lead sits on a limit, and often just misses it. These bracket the limit:
# shares of the way back to the parent, and of the lead's depth spent on larger or smaller works.
RETREATS = np.array([0.5, 0.1, 0.01])
STRETCHES = np.array([0.5, 0.2, 0.05, 0.005, -0.05])
LITTER = 4  # random children bred for each place in a generation
CONTEST = 3  # corners in each tournament
MUTATED_SIZES = 2  # in a mutation, on average
RANGE_STEPS = 50  # a mutation moves a size by at least about one such part of its range


def founders(problem: Problem, count: int, random: Generator) -> Floats:
    """The two extreme designs, and others scattered about the line between them."""
    level = np.linspace(0, 1, max(count, 2))[1:-1, None]
    share = level ** random.lognormal(0.3, 0.4, size=(len(level), len(problem.variables)))
    between = problem.cheapest + share * (problem.largest - problem.cheapest)
    return np.vstack([problem.cheapest, problem.largest, problem.nearest_allowed(between)])


@dataclass(frozen=True, eq=False)
class Breeder:
    search: Search
    planes: Planes
    corners: Corners
    interrupt: Interrupt

    def toward_leads(self, at: Rows, leads: Floats) -> Floats:
        """For each of the corners `at`, a blend of its parents, mutated toward its lead."""
        mother, father = self._parents(at)
        aside = (self._cut(at) - 0.5)[:, None] * (father - mother)
        back = self.corners.blends[at] - leads
        tries = [self._allowed(leads + aside + (1 - step) * back) for step in STEPS] + [leads]
        depth = np.array([self._promise(children, at) for children in tries])
        enough = depth >= np.maximum(KEPT_DEPTH * depth[-1], self.corners.goal[at])
        enough[-1] = True
        chosen = np.array(tries)[enough.argmax(axis=0), np.arange(len(at))]
        ends = np.flatnonzero(self.corners.is_end[at])
        return np.vstack([chosen, *(self._around_end(at[[i]], leads[[i]]) for i in ends)])

    def short_of_leads(self, at: Rows, leads: Floats) -> Floats:
        """Further children between each corner's parents and its lead, but no hopeless ones."""
        blends = self.corners.blends[at]
        children = self._allowed(np.vstack([blends + s * (leads - blends) for s in SPARE_STEPS]))
        at = np.tile(at, len(SPARE_STEPS))
        return children[self._promise(children, at) > KEPT_DEPTH * self.corners.goal[at]]

    def at_random(self, depth: Floats, places: int, mutations: int) -> Floats:
        """Children of the least certain corners, best first, without the hopeless ones.

        Each is mutated `mutations` times, and keeps the changes that raise its promise.
        """
        random, goal = self.search.random, self.corners.goal
        at = operators.tournament(depth - goal, LITTER * places, CONTEST, random)
        mother, father = self._parents(at)
        blended = mother + random.random((len(at), 1)) * (father - mother)
        swapped = np.where(random.random(mother.shape) < 0.5, mother, father)
        children = np.where(random.random((len(at), 1)) < 0.5, blended, swapped)

        reach = np.maximum(np.abs(father - mother), self._least_mutation())
        children = self._allowed(children)
        hope = self._promise(children, at)
        for _ in range(mutations):
            self.interrupt()
            mutated = random.random(children.shape) * children.shape[1] < MUTATED_SIZES
            mutants = self._allowed(children + mutated * random.normal(0.0, reach))
            new_hope = self._promise(mutants, at)
            children = np.where((new_hope > hope)[:, None], mutants, children)
            hope = np.maximum(hope, new_hope)

        order = np.argsort(-hope, kind="stable")
        order = order[hope[order] > KEPT_DEPTH * goal[at[order]]]
        # One child for each corner, since a second would mostly repeat what the first teaches.
        return children[order[np.sort(np.unique(at[order], return_index=True)[1])]]

    def _cut(self, at: Rows) -> Floats:
        """Where to cut each step of the staircase, so that equal parts will just meet the goal.

        Always halving would turn a step that needs three parts into four.
        """
        left, right = self.corners.parents[at].T
        run = (self.search.cost[right] - self.search.cost[left]) / self.corners.spans[0]
        drop = (self.search.index[left] - self.search.index[right]) / self.corners.spans[1]
        depth = np.divide(run * drop, run + drop, out=np.zeros(len(at)), where=left != right)
        parts: Floats = np.maximum(2, np.ceil(depth / (STAIR_SHARE * self.corners.goal[at])))
        return parts // 2 / parts

    def _around_end(self, at: Rows, lead: Floats) -> Floats:
        """The hopeful ones among the neighbours of one (1, variables) lead."""
        problem = self.search.problem
        spent = problem.cost(lead) - problem.cost_range[0]
        to_spend = np.clip(self._promise(lead, at), 0.01, 1.0) * self.corners.spans[0]
        growth = (lead - problem.cheapest) * to_spend / np.maximum(spent, to_spend)
        retreat = self._parents(at)[0] - lead
        moves = np.vstack([RETREATS[:, None] * retreat, STRETCHES[:, None] * growth])
        children = self._allowed(np.vstack([lead, lead + moves]))
        return children[self._promise(children, at) > 0]

    def _least_mutation(self) -> Floats:
        problem = self.search.problem
        pairs = zip(problem.variables, problem.choices, strict=True)
        return np.array([np.ptp(at) / (len(at) if v.options else RANGE_STEPS) for v, at in pairs])

    def _parents(self, at: Rows) -> tuple[Floats, Floats]:
        left, right = self.corners.parents[at].T
        return self.search.sizes[left], self.search.sizes[right]

    def _allowed(self, sizes: Floats) -> Floats:
        return self.search.problem.nearest_allowed(sizes)

    def _promise(self, sizes: Floats, at: Rows) -> Floats:
        return promise(self.search.problem, self.planes, self.corners, sizes, at)
