"""A generational search that breeds where the front is least certain, and proves its gap."""

import math
from dataclasses import dataclass

import numpy as np

from basinplan._cddp import Cancel
from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.search.base import Search
from basinplan.search.bounds import Bounds
from basinplan.search.breeding import Breeder, Children, first_generation
from basinplan.search.corners import Corners, corners_of
from basinplan.search.prices import PRICE_MUTATIONS, mutate_prices, with_prices
from basinplan.search.problem import Problem, Scores
from basinplan.search.proof import Proof, Tree, prove
from basinplan.study.model import SearchSettings

# The first generation's designs. It cannot be cut short, so it is smaller where solves are dear.
FIRST_GENERATION = 16
DEAR_FIRST_GENERATION = 4
# In small generations each child is bred from more planes, so a front takes fewer of them. Where
# scenarios make solves dear, a generation has about this many solves, which still fill a cluster,
# but no fewer than this many designs.
DEAR_GENERATION_SOLVES = 1024
DEAR_GENERATION = 8
# Generations without progress before the search gives up, beyond those that one child for each
# corner takes.
PATIENCE = 10
PROGRESS = 0.05  # the relative change in depth or spans that counts as progress
# Depth is measured down to this share of its goal, so that small gains count near the goal, but
# not for ever.
PAST_GOAL = 0.99
TAIL_GENERATIONS = 12  # the most that are spent on the tail once the gap is met
# The gap of a continuous front falls only as fast as its members multiply. A front of this size
# goes on growing only if the tolerance is within this factor of its gap.
LARGE_FRONT = 3000
WITHIN_REACH = 3
CONTRADICTION = 100  # times the solver's accuracy


@dataclass(frozen=True, kw_only=True)
class Milestone:
    """Where the search stood when it last made progress."""

    cost_span: float = 0.0
    index_span: float = 0.0
    excess: float = 0.0  # of the deepest corner over its goal


class GuidedSearch(Search):
    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        super().__init__(problem, settings)
        self.bounds = Bounds.none(problem)
        self.tree = Tree()
        count = min(FIRST_GENERATION, DEAR_FIRST_GENERATION * problem.batch, settings.population)
        designs = first_generation(problem, count, self.random)
        self.offspring = self.archive.new(designs)
        self.gap: float | None = None
        self.milestone = Milestone()
        self.stalled_generations = 0  # since the milestone
        self.tail_generations = 0  # in which only the tail was left to settle

    def tell(self, scores: Scores, cancel: Cancel | None = None) -> None:
        cancel = cancel or Cancel()
        self.bounds = self.bounds.extended(self.ask(), scores)
        self._record(scores)
        corners = corners_of(self)
        proof = prove(self.tree, self.bounds, corners, self._most_children(), cancel)
        self.tree = proof.tree
        self._judge(corners, proof)
        if self.ending is None:
            self.offspring = self._breed(corners, proof, cancel)

    @property
    def front_gap(self) -> float | None:
        return self.gap if self._is_proven() else None

    def bound(self) -> Floats:
        if not (len(self.front) and self._is_proven()):
            return super().bound()
        return self.tree.outline(self.archive.cost[self.front])

    def _is_proven(self) -> bool:
        return self.problem.pricing is None or self.problem.pricing.is_proven

    def _most_children(self) -> int:
        affordable = max(DEAR_GENERATION, DEAR_GENERATION_SOLVES // self.problem.scenarios)
        population, batch = min(self.settings.population, affordable), self.problem.batch
        return population // batch * batch or population

    def _breed(self, corners: Corners, proof: Proof, cancel: Cancel) -> Floats:
        def priced(children: Children) -> Floats:
            return with_prices(self.bounds, self.archive, corners, *children)

        breeder = Breeder(self.archive, self.bounds, corners, self.random, cancel)
        designs = self.archive.new(priced(breeder.toward(proof.candidates)))
        wanted = max(int(np.count_nonzero(proof.depth > corners.goal)), len(designs))
        batch = self.problem.batch
        places = min(self._most_children(), batch * math.ceil(wanted / batch))
        if self.problem.pricing and self.stalled_generations:
            mutants = mutate_prices(self.problem, priced(proof.candidates), self.random)
            designs = np.vstack([designs, mutants])
            places = min(self._most_children(), max(places, len(PRICE_MUTATIONS) + wanted))
        if len(designs) < places:
            others = breeder.short_of(proof.candidates), breeder.at_random(proof.depth, places)
            designs = np.vstack([designs, priced(Children.join(*others))])
        return self.archive.new(designs)[:places]

    def _planes_hold(self) -> bool:
        """False if a member lies well under a plane, so that one of two solves must be wrong."""
        index, genes = self.archive.index[self.front], self.archive.genes[self.front]
        running = genes[:, self.problem.money_columns]
        running += CONTRADICTION * pareto.money_noise(running)[:, None]
        return bool((self.bounds.index(genes) <= index + CONTRADICTION * pareto.noise(index)).all())

    def _judge(self, corners: Corners, proof: Proof) -> None:
        """Set the gap, and the ending if there is one."""
        depth, in_gap = proof.depth, ~corners.is_tail
        deepest = max(0.0, float(depth[in_gap].max()))
        is_sound = math.isfinite(deepest) and self._is_proven() and self._planes_hold()
        is_exact = is_sound and bool((depth <= corners.resolution)[in_gap].all())
        if len(self.front) > 1 and is_sound:
            self.gap = deepest
        else:
            self.gap = 0.0 if is_exact and len(self.front) else None

        is_met = depth <= corners.goal
        if is_met[in_gap].all():
            # Shortening the tail shrinks the cost span, which can open corners again.
            self._note_progress(corners, math.inf)
            self.tail_generations += 1
            if is_met.all() or self.tail_generations > TAIL_GENERATIONS:
                within = self.gap is not None and self.gap <= self.settings.tolerance
                self._end("exhausted" if is_exact else "tolerance" if within else "stagnation")
            return

        excess, last = float((depth - PAST_GOAL * corners.goal)[in_gap].max()), self.milestone
        spans = (last.cost_span, last.index_span)
        has_new_spans = not np.allclose(corners.spans, spans, rtol=PROGRESS, atol=0.0)
        if has_new_spans or proof.is_unfinished or excess < (1 - PROGRESS) * last.excess:
            self._note_progress(corners, excess)
        else:
            self.stalled_generations += 1
        patience = PATIENCE + len(corners) // self._most_children()
        is_out_of_reach = deepest > WITHIN_REACH * self.settings.tolerance
        is_full = len(self.front) >= LARGE_FRONT and is_out_of_reach
        if self.stalled_generations >= patience or is_full:
            self._end("stagnation")

    def _note_progress(self, corners: Corners, excess: float) -> None:
        cost_span, index_span = corners.spans.tolist()
        self.milestone = Milestone(cost_span=cost_span, index_span=index_span, excess=excess)
        self.stalled_generations = 0
