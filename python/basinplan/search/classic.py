"""The multiobjective genetic algorithm of Yang, Chang, Yeh and Chen (2007)."""

import math

import numpy as np

from basinplan.arrays import Floats
from basinplan.search import operators, pareto
from basinplan.search.base import Interrupt, Search, never
from basinplan.search.problem import Flags, Problem, Rows, Scores
from basinplan.study.model import SearchSettings

CALM_VARIATION = 0.05
CALM_GENERATIONS = 10


class ClassicSearch(Search):
    STATE = (*Search.STATE, "chromosomes", "calm")

    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        super().__init__(problem, settings)
        loci = sum(operators.gene_lengths(problem.variables, settings.bits))
        self.chromosomes: Flags = self.random.random((settings.population, loci)) < 0.5
        self.calm = 0  # generations in a row with a small variation rate

    def ask(self, interrupt: Interrupt = never) -> Floats:
        if self.generation:
            self.chromosomes = self._offspring()
        sizes = self._population()
        if self._is_flat() or self.nearest is not None:
            # Chance rarely finds the two extremes, which settle whether the front is one point
            # and whether a single cap can be met.
            sizes = np.vstack([sizes, self.problem.cheapest, self.problem.largest])
        return sizes[self._unsolved(sizes)]

    def tell(self, sizes: Floats, scores: Scores, interrupt: Interrupt = never) -> None:
        was_flat, nearest = self._is_flat(), self.nearest
        self._record(sizes, scores.index)
        calm = self.variation_rate < CALM_VARIATION and self.nearest == nearest
        self.calm = self.calm + 1 if calm else 0
        if (was_flat and self._is_flat()) or len(self.sizes) >= self._design_count():
            self._end("exhausted")
        elif self.calm >= CALM_GENERATIONS:
            self._end("stagnation")

    def _population(self) -> Floats:
        return operators.decode(self.chromosomes, self.problem.variables, self.settings.bits)

    def _offspring(self) -> Flags:
        settings, random = self.settings, self.random
        row_of = {design.tobytes(): row for row, design in enumerate(self.sizes)}
        rows = [row_of[design.tobytes()] for design in self._population()]
        cost, index = self.cost[rows], self.index[rows]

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
        rank = rank[pareto.within_caps(cost[rank], index[rank], self.settings)]
        return rank if len(rank) else np.array([pareto.nearest_to_caps(cost, index, self.settings)])

    def _is_flat(self) -> bool:
        return bool(self.generation and np.ptp(self.index) <= pareto.noise(self.index.max()))

    def _design_count(self) -> float:
        """How many designs there are, which is infinite if any size has a range."""
        return math.prod(
            float(len(v.options) or (1 if v.lower == v.upper else math.inf))
            for v in self.problem.variables
        )
