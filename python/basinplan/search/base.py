"""What both searches share: the archive of solved designs, their front, and the caps on it."""

import copy
from abc import ABC, abstractmethod
from typing import Literal, Self

import numpy as np

from basinplan._cddp import Cancel
from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.search.archive import Archive, Solves
from basinplan.search.problem import Problem, Rows, Scores
from basinplan.study.model import SearchSettings

Ending = Literal["tolerance", "exhausted", "stagnation", "limits_unmet"]


class Interrupted(Exception):
    """The generation's `Cancel` was set. The search is left part-way, so work on a `copy`."""


def check(cancel: Cancel) -> None:
    if cancel.is_set():
        raise Interrupted


class Search(ABC):
    """A generation is `ask`, the solves that it asks for, and `tell`.

    With running costs, the first design of all is the smallest, without a price: its index is
    where the front starts.
    """

    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        self.problem = problem
        self.settings = settings
        self.random = np.random.default_rng(settings.seed)
        self.generation = 0
        self.first_generation = 0  # how many designs it had
        self.archive = Archive.empty(problem)
        self.offspring = self.archive.designs  # the new designs of the generation in hand
        # Rows of the archive, by rising cost. The front leaves out what breaks a cap or gains only
        # noise.
        self.undominated: Rows = np.empty(0, dtype=np.intp)
        self.front: Rows = np.empty(0, dtype=np.intp)
        self.variation_rate = 1.0
        self.ending: Ending | None = None

    def ask(self) -> Solves:
        """The solves that the next generation needs, by rising phase. There may be none."""
        return self.archive.missing(self.offspring)

    @abstractmethod
    def tell(self, scores: Scores, cancel: Cancel | None = None) -> None:
        """Take the scores of what `ask` gave, and set `ending` if the search is over."""

    def copy(self) -> Self:
        """A search that can go on without changing this one.

        Attributes are replaced and never changed in place, so only the generator is copied.
        """
        twin = copy.copy(self)
        twin.random = copy.deepcopy(self.random)
        return twin

    @property
    def front_gap(self) -> float | None:
        """A proven bound on the front's additive epsilon, if there is one."""
        return None

    def bound(self) -> Floats:
        """(points, 2): a polyline of cost and index that no design lies below."""
        return np.empty((0, 2))

    @property
    def caps(self) -> pareto.Caps:
        """The study's caps. With running costs the index always has one.

        It keeps designs that only turn their pumps off from the front, unless there is nothing to
        size, when that trade-off is all there is.
        """
        caps, pricing = pareto.caps(self.settings), self.problem.pricing
        if pricing is None:
            return caps
        has_sizes = bool((self.problem.largest > self.problem.smallest).any())
        if has_sizes and self.settings.max_shortage_index is None:
            start = self.archive.index[0]
        else:
            start = pricing.worst_index
        return caps._replace(max_index=min(caps.max_index, float(start + pareto.noise(start))))

    @property
    def nearest(self) -> int | None:
        """The row that comes closest to the caps, while none meets them."""
        if len(self.front) or not len(self.archive):
            return None
        return pareto.nearest_to_caps(self.archive.cost, self.archive.index, self.caps)

    def set_archive(self, archive: Archive) -> None:
        """Replace the archive, and find its front."""
        self.archive = archive
        if not len(archive):
            return
        rows = self.undominated = pareto.non_dominated(archive.cost, archive.index)
        rows = rows[pareto.within_caps(archive.cost[rows], archive.index[rows], self.caps)]
        rows = rows[pareto.distinct_steps(archive.index[rows])]
        if self.problem.pricing:
            noise = pareto.money_noise(archive.running[rows])
            rows = rows[pareto.distinct_costs(archive.cost[rows], noise)]
        self.front = rows

    def _record(self, scores: Scores) -> None:
        """Add a generation to the accumulated front."""
        before = len(self.front)
        self.generation += 1
        self.set_archive(self.archive.extended(self.offspring, scores))
        self.first_generation = self.first_generation or len(self.archive)
        self.variation_rate = abs(len(self.front) - before) / (before or len(self.front) or 1)

    def _end(self, ending: Ending) -> None:
        self.ending = ending if len(self.front) else "limits_unmet"
