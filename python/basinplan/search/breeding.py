"""The guided search's operators, on real-valued genes.

The planes judge each child before any solve. Its *optimistic depth* is the depth that it would have
at its corner if its index were as low as they allow.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from basinplan._cddp import Cancel
from basinplan.arrays import Floats
from basinplan.search import operators
from basinplan.search.archive import Archive
from basinplan.search.base import check
from basinplan.search.bounds import Bounds
from basinplan.search.corners import Corners
from basinplan.search.problem import Flags, Problem, Rows

# Shares of the way from the parents' blend to a candidate. A candidate lies where the planes are
# lowest, which is partly where they know least, so a child stops short of it if it can.
STEPS = (0.7, 0.85)
SHORT_STEPS = (0.3, 0.1)  # for places that a generation has left
KEPT_DEPTH = 0.5  # share of a candidate's optimistic depth that its child must keep
SPACING_SHARE = 0.9  # share of the goal left to the front's spacing; the rest is the planes' error
MOSTLY_SPACING = 0.75  # share of a candidate's depth that a straight front must explain
SIDE_STEP = 0.65  # share of a candidate's distance from its parents' line that a child then takes
# At an end of the front a candidate sits on a cap, and often just misses it. These bracket the cap:
# shares of the way back to the parent, and of the candidate's depth spent on more or less of it.
RETREATS = np.array([0.5, 0.1, 0.01])
STRETCHES = np.array([0.5, 0.2, 0.05, 0.005, -0.05])
LEAST_STRETCH = 0.01  # a depth under this is stretched as if it were this
BROOD = 4  # random children bred for each place in a generation
TOURNAMENT = 3  # corners in each
MUTATED_GENES = 2  # in a mutation, on average
RANGE_STEPS = 50  # a mutation moves a size by at least about one such part of its range
# A first-generation size is `level ** x` of its range, where log x has this mean and deviation.
SCATTER = (0.3, 0.4)
# A design on a cap may miss it by this share of a span, through the accuracy of the proof.
SLACK = 1e-8


class Children(NamedTuple):
    genes: Floats  # (children, variables)
    at: Rows  # each one's corner

    @classmethod
    def join(cls, *parts: "Children") -> "Children":
        return cls(np.vstack([p.genes for p in parts]), np.concatenate([p.at for p in parts]))

    def take(self, rows: Rows) -> "Children":
        return Children(self.genes[rows], self.at[rows])


def first_generation(problem: Problem, count: int, random: Generator) -> Floats:
    """The two extreme designs, and others scattered about the line between them."""
    level = np.linspace(0, 1, max(count, 2))[1:-1, None]
    share = level ** random.lognormal(*SCATTER, size=(len(level), len(problem.works)))
    sizes = problem.cheapest + share * (problem.largest - problem.cheapest)
    dates = None
    if len(problem.phases) > 1:
        dates = random.integers(problem.phases.first, len(problem.phases), size=sizes.shape)
    if (pricing := problem.pricing) is None:
        extremes = problem.designs(np.array([problem.cheapest, problem.largest]))
        return np.vstack([extremes, problem.repair(problem.designs(sizes, dates))])
    prices = pricing.lowest * (pricing.highest / pricing.lowest) ** level
    return np.vstack(
        [
            problem.designs(np.array([problem.smallest, problem.largest])),
            problem.designs(problem.cheapest[None], money=pricing.lowest),
            problem.repair(problem.designs(sizes, dates, prices))[1:],
        ]
    )


@dataclass(frozen=True, eq=False)
class Breeder:
    archive: Archive
    bounds: Bounds
    corners: Corners
    random: Generator
    cancel: Cancel

    def toward(self, candidates: Children) -> Children:
        """For each candidate, a blend of its corner's parents that is mutated toward it."""
        genes, at = candidates
        back = self.corners.midpoints[at] - genes
        tries = [self._repair(genes + (1 - step) * back) for step in STEPS] + [genes]
        depth = np.array([self._optimistic_depth(children, at) for children in tries])
        enough = depth >= np.maximum(KEPT_DEPTH * depth[-1], self.corners.goal[at])
        enough[-1] = True
        chosen = np.array(tries)[enough.argmax(axis=0), np.arange(len(at))]
        dividing, is_useful = self._dividing(candidates)
        chosen[is_useful] = dividing[is_useful]
        ends = np.flatnonzero(self.corners.is_end[at])
        bracketing = (self._around_end(candidates.take(np.array([end]))) for end in ends)
        return Children.join(Children(chosen, at), *bracketing)

    def short_of(self, candidates: Children) -> Children:
        """Further children between each corner's parents and its candidate, if they may be deep."""
        midpoints = self.corners.midpoints[candidates.at]
        steps = [midpoints + step * (candidates.genes - midpoints) for step in SHORT_STEPS]
        genes, at = self._repair(np.vstack(steps)), np.tile(candidates.at, len(SHORT_STEPS))
        is_useful = self._optimistic_depth(genes, at) > KEPT_DEPTH * self.corners.goal[at]
        return Children(genes[is_useful], at[is_useful])

    def at_random(self, depth: Floats, places: int) -> Children:
        """Children of the corners of greatest `depth`, best first, if they may be deep.

        Each keeps its mutation only if that raises its optimistic depth.
        """
        random, goal = self.random, self.corners.goal
        at = operators.tournament(depth - goal, BROOD * places, TOURNAMENT, random)
        left, right = self._parents(at)
        blended = left + random.random((len(at), 1)) * (right - left)
        swapped = np.where(random.random(left.shape) < 0.5, left, right)
        genes = self._repair(np.where(random.random((len(at), 1)) < 0.5, blended, swapped))

        deviation = np.maximum(np.abs(right - left), self._least_mutation())
        mutated = random.random(genes.shape) * genes.shape[1] < MUTATED_GENES
        mutants = self._repair(genes + mutated * random.normal(0.0, deviation))
        plain, changed = (self._optimistic_depth(children, at) for children in (genes, mutants))
        genes = np.where((changed > plain)[:, None], mutants, genes)
        fitness = np.maximum(plain, changed)

        order = np.argsort(-fitness, kind="stable")
        order = order[fitness[order] > KEPT_DEPTH * goal[at[order]]]
        # One child for each corner, since a second would mostly repeat what the first teaches.
        return Children(genes, at).take(order[np.sort(np.unique(at[order], return_index=True)[1])])

    def _dividing(self, candidates: Children) -> tuple[Floats, Flags]:
        """Children that divide each corner's step evenly, and whether each may do it any good.

        A straight front passes a step at the depth `run * drop / (run + drop)`. Where that is most
        of a candidate's depth, the planes are good there and the step is only too long. Its
        candidate says which way to leave the parents' line, but not how far along it to go: at a
        steep or flat step it lies next to one parent.
        """
        (genes, at), archive, spans = candidates, self.archive, self.corners.spans
        left, right = self.corners.parents[at].T
        is_step = left != right
        extra_cost = np.where(is_step, archive.cost[right] - archive.cost[left], spans[0])
        run, drop = extra_cost / spans[0], (archive.index[left] - archive.index[right]) / spans[1]
        straight = run * drop / (run + drop)
        # Always halving would turn a step that needs three parts into four.
        parts = np.maximum(2, np.ceil(straight / (SPACING_SHARE * self.corners.goal[at])))
        cut = parts // 2 / parts

        start, way = archive.genes[left], archive.genes[right] - archive.genes[left]
        along = (self.bounds.cost(genes) - archive.cost[left]) / extra_cost
        aside = genes - (start + along[:, None] * way)
        children = self._repair(start + cut[:, None] * way + SIDE_STEP * aside)
        on_line = np.minimum((1 - cut) * run, cut * drop)
        is_long = is_step & (straight > MOSTLY_SPACING * self._optimistic_depth(genes, at))
        return children, is_long & (self._optimistic_depth(children, at) > KEPT_DEPTH * on_line)

    def _around_end(self, candidate: Children) -> Children:
        """The neighbours of one candidate that may have any depth."""
        problem, (genes, at) = self.archive.problem, candidate
        depth = np.clip(self._optimistic_depth(genes, at), LEAST_STRETCH, 1.0)
        to_spend, spent = depth * self.corners.spans[0], problem.cost(genes) - problem.cost_range[0]
        growth = np.zeros(genes.shape)
        built = genes[:, problem.size_columns] - problem.cheapest
        growth[:, problem.size_columns] = built * to_spend / np.maximum(spent, to_spend)
        moves = [RETREATS[:, None] * (self._parents(at)[0] - genes), STRETCHES[:, None] * growth]
        if problem.pricing:
            growth = np.zeros(genes.shape)
            growth[:, problem.money_columns] = to_spend * problem.phases.shares
            moves.append(STRETCHES[:, None] * growth)
        near = self._repair(np.vstack([genes, genes + np.vstack(moves)]))
        near = near[self._optimistic_depth(near, at) > 0]
        return Children(near, at.repeat(len(near)))

    def _least_mutation(self) -> Floats:
        problem = self.archive.problem
        least = np.ones(problem.money_columns.stop)
        least[problem.size_columns] = [
            np.ptp(at) / (len(at) if work.options else RANGE_STEPS)
            for work, at in zip(problem.works, problem.choices, strict=True)
        ]
        least[problem.money_columns] = 0.0
        return least

    def _parents(self, at: Rows) -> tuple[Floats, Floats]:
        left, right = self.corners.parents[at].T
        return self.archive.genes[left], self.archive.genes[right]

    def _repair(self, genes: Floats) -> Floats:
        return self.archive.problem.repair(genes)

    def _optimistic_depth(self, genes: Floats, at: Rows) -> Floats:
        check(self.cancel)
        points = np.column_stack([self.bounds.cost(genes), self.bounds.index(genes)])
        return self.corners.depth(points - SLACK * self.corners.spans, at)
