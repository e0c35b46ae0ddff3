"""A generational search that breeds where the front is least certain, and proves its gap."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.search.base import Interrupt, Search, never
from basinplan.search.breeding import Breeder, founders
from basinplan.search.census import Census, can_list
from basinplan.search.corners import Corners, corners_of
from basinplan.search.planes import Planes
from basinplan.search.problem import Problem, Scores
from basinplan.search.proof import Findings, Prover, outline
from basinplan.search.tree import Tree
from basinplan.study.model import SearchSettings

BATCH = 16  # generations are multiples of this where they can be: it fills the solver's lanes
LONG_MUTATION = 60  # rounds
# Generations without progress before the search gives up, beyond those that one child for each
# corner takes.
PATIENCE = 10
PROGRESS = 0.05  # the relative change in depth or spans that counts as progress
TAIL_GENERATIONS = 12  # spent on the tail once the gap is met
# The gap of a continuous front falls only as fast as its members multiply. A front of this size
# goes on growing only if the tolerance is within this factor of its gap.
LARGE_FRONT = 3000
WITHIN_REACH = 3
CONTRADICTION = 100  # times the solver's accuracy


class GuidedSearch(Search):
    STATE = (*Search.STATE, "offspring", "gap", "record", "idle", "overtime")

    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        super().__init__(problem, settings)
        self.planes = Planes.none(problem.knots)
        self.prover: Prover = Census.of(problem) if can_list(problem) else Tree.root(problem)
        first = founders(problem, min(BATCH, settings.population), self.random)
        self.offspring = first[self._unsolved(first)]
        self.gap: float | None = None
        self.record: Floats = np.zeros(3)  # the spans and the depth left, at the last progress
        self.idle = 0  # generations since then
        self.overtime = 0  # generations with only the tail left to settle

    def ask(self, interrupt: Interrupt = never) -> Floats:
        return self.offspring

    def tell(self, sizes: Floats, scores: Scores, interrupt: Interrupt = never) -> None:
        self._record(sizes, scores.index)
        self.planes = self.planes.extended(scores)
        corners = corners_of(self)
        self.prover, findings = self.prover.prove(self.planes, corners, self._most(), interrupt)
        self._judge(corners, findings.depth)
        if self.ending is None:
            self.offspring = self._breed(corners, findings, interrupt)

    @property
    def front_gap(self) -> float | None:
        return self.gap

    def bound(self) -> Floats:
        if not len(self.front):
            return super().bound()
        return outline(self.prover.regions(), self.cost[self.front])

    def save(self) -> dict[str, Any]:
        planes = {"heights": self.planes.heights, "slopes": self.planes.slopes}
        return super().save() | planes | self.prover.save()

    def load(self, saved: Mapping[str, Any]) -> None:
        super().load(saved)
        self.planes = Planes(self.problem.knots, saved["heights"], saved["slopes"])
        self.prover = self.prover.load(saved)

    def _most(self) -> int:
        population = self.settings.population
        return population // BATCH * BATCH or population

    def _breed(self, corners: Corners, findings: Findings, interrupt: Interrupt) -> Floats:
        breeder = Breeder(self, self.planes, corners, interrupt)
        led = breeder.toward_leads(findings.corners, findings.leads)
        led = led[self._unsolved(led)]
        open_corners = int(np.count_nonzero(findings.depth > corners.goal))
        places = min(self._most(), BATCH * math.ceil(max(open_corners, len(led)) / BATCH))
        # Where the proof ran out of work before it found leads, mutation has to find them.
        mutations = LONG_MUTATION if len(findings.leads) < min(open_corners, places) else 1
        spare = breeder.short_of_leads(findings.corners, findings.leads)
        children = np.vstack([led, spare, breeder.at_random(findings.depth, places, mutations)])
        return children[self._unsolved(children)[:places]]

    def _planes_hold(self) -> bool:
        """False if a member lies well under a plane, so that one of two solves must be wrong."""
        index = self.index[self.front]
        floor = self.planes.floor(self.sizes[self.front])
        return bool((floor <= index + CONTRADICTION * pareto.noise(index)).all())

    def _judge(self, corners: Corners, depth: Floats) -> None:
        """Set the gap, and the ending if there is one."""
        counted = ~corners.is_tail
        deepest = max(0.0, float(depth[counted].max()))
        is_sound = math.isfinite(deepest) and self._planes_hold()
        is_exact = is_sound and bool((depth <= corners.resolution)[counted].all())
        if len(self.front) > 1 and is_sound:
            self.gap = deepest
        else:
            self.gap = 0.0 if is_exact and len(self.front) else None

        # Measured to just past the goal, so that small gains count near it, but not for ever.
        left = float((depth - 0.99 * corners.goal)[counted].max())
        standing = np.append(corners.spans, left)
        new_spans = not np.allclose(standing[:2], self.record[:2], rtol=PROGRESS, atol=0.0)
        if new_spans or left < (1 - PROGRESS) * self.record[2]:
            self.record, self.idle = standing, 0
        else:
            self.idle += 1

        met, patience = depth <= corners.goal, PATIENCE + len(corners) // self._most()
        out_of_reach = deepest > WITHIN_REACH * self.settings.tolerance
        if met[counted].all():
            # Shortening the tail shrinks the cost span, which can open corners again.
            self.overtime, self.record = self.overtime + 1, np.append(corners.spans, np.inf)
            if met.all() or self.overtime > TAIL_GENERATIONS:
                within = self.gap is not None and self.gap <= self.settings.tolerance
                self._end("exhausted" if is_exact else "tolerance" if within else "stagnation")
        elif self.idle >= patience or (len(self.front) >= LARGE_FRONT and out_of_reach):
            self._end("stagnation")
