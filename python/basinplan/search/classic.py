"""The multiobjective genetic algorithm of Yang, Chang, Yeh and Chen (2007)."""

import math
from functools import cached_property

import numpy as np

from basinplan._cddp import Cancel
from basinplan.arrays import Floats
from basinplan.search import operators, pareto
from basinplan.search.archive import Solves, rows_in
from basinplan.search.base import Search
from basinplan.search.problem import NO_PRICE, Flags, Problem, Rows, Scores
from basinplan.study.model import SearchSettings
from basinplan.study.sizes import Size

# The paper's stopping rule: the variation rate is under this in so many generations in a row.
STEADY_VARIATION = 0.05
STEADY_GENERATIONS = 10
# Prices run over many orders of magnitude, so they get this many more binary digits than a size.
PRICE_BITS = 2


class ClassicSearch(Search):
    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        super().__init__(problem, settings)
        loci = sum(operators.gene_lengths(self._variables, settings.bits))
        self.chromosomes: Flags = self.random.random((settings.population, loci)) < 0.5
        self.steady_generations = 0

    def ask(self) -> Solves:
        problem = self.problem
        if self.generation:
            self.chromosomes = self._breed()
        designs = self._population()
        if problem.pricing:
            designs = np.vstack([problem.designs(problem.smallest[None]), designs])
        if self._is_flat() or self.nearest is not None:
            # Chance rarely finds the two extremes, which settle whether the front is one point
            # and whether a single cap can be met.
            extremes = problem.designs(np.array([problem.cheapest, problem.largest]))
            designs = np.vstack([designs, extremes])
        self.offspring = self.archive.new(designs)
        return super().ask()

    def tell(self, scores: Scores, cancel: Cancel | None = None) -> None:
        was_flat, nearest = self._is_flat(), self.nearest
        self._record(scores)
        is_steady = self.variation_rate < STEADY_VARIATION and self.nearest == nearest
        self.steady_generations = self.steady_generations + 1 if is_steady else 0
        if (was_flat and self._is_flat()) or len(self.archive) >= self._design_count():
            self._end("exhausted")
        elif self.steady_generations >= STEADY_GENERATIONS:
            self._end("stagnation")

    @cached_property
    def _variables(self) -> tuple[Size, ...]:
        """What a chromosome's genes stand for: sizes, dates, and steps on a scale of prices."""
        problem, phases = self.problem, self.problem.phases
        dates = [_numbers(first, len(phases)) for first in phases.first if len(phases) > 1]
        # For the mean of the phases, the best operation has one price in them all.
        prices = (len(phases) if phases.is_worst else 1) if problem.pricing else 0
        return (*problem.works, *dates, *[_numbers(0, len(self._prices))] * prices)

    @cached_property
    def _prices(self) -> Floats:
        """In equal ratios, and then none."""
        if (pricing := self.problem.pricing) is None:
            return np.array([NO_PRICE])
        steps = 2 ** min(self.settings.bits + PRICE_BITS, 16) - 1
        return np.append(np.geomspace(pricing.lowest, pricing.highest, steps), NO_PRICE)

    def _population(self) -> Floats:
        problem = self.problem
        genes = operators.decode(self.chromosomes, self._variables, self.settings.bits)
        prices = self._prices[genes[:, problem.money_columns].astype(np.intp)]
        return problem.designs(genes[:, problem.size_columns], problem.dates(genes), prices)

    def _breed(self) -> Flags:
        settings, random = self.settings, self.random
        rows = rows_in(self.archive.designs, self._population())
        cost, index = self.archive.cost[rows], self.archive.index[rows]

        first_rank = self._first_rank(cost, index)
        fitness = operators.distance_fitness(np.column_stack([cost, index]), first_rank)
        elite = operators.elite_set(first_rank, fitness, min(settings.elite, len(rows)))
        winners = operators.tournament(fitness, len(rows) - len(elite), settings.tournament, random)
        # The elite set is bred with the winners: in the paper it bypasses only the tournament.
        parents = self.chromosomes[np.concatenate([elite, winners])]
        children = operators.uniform_crossover(parents, settings.crossover, random)
        return operators.flip_bits(children, settings.mutation, random)

    def _first_rank(self, cost: Floats, index: Floats) -> Rows:
        """The undominated members that meet the caps, or else the one nearest to them."""
        rank = pareto.non_dominated(cost, index)
        rank = rank[pareto.within_caps(cost[rank], index[rank], self.caps)]
        return rank if len(rank) else np.array([pareto.nearest_to_caps(cost, index, self.caps)])

    def _is_flat(self) -> bool:
        """Whether all designs so far have one index, and none could earn more than it costs."""
        index = self.archive.index
        if not self.generation or np.ptp(index) > pareto.noise(index.max()):
            return False
        running = self.archive.running
        return bool(np.ptp(running.sum(axis=1)) <= pareto.money_noise(running).max())

    def _design_count(self) -> float:
        """How many designs there are, which is infinite with a range or a price."""
        problem = self.problem
        dates = (len(problem.phases) - problem.phases.first).tolist()
        larger = [len(w.options) - 1 if w.options else math.inf for w in problem.works]
        counts = (
            1.0 + sizes * when
            for work, sizes, when in zip(problem.works, larger, dates, strict=True)
            if work.upper > work.lower
        )
        return math.inf if problem.pricing else math.prod(counts)


def _numbers(first: int, stop: int) -> Size:
    options = tuple(map(float, range(first, stop)))
    return Size(name="", lower=options[0], upper=options[-1], options=options)
