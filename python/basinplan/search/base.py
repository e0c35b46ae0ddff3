"""What both searches share: the solved designs, their front, and state that can be saved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.search.problem import Problem, Rows, Scores
from basinplan.study.model import SearchSettings

Ending = Literal["tolerance", "exhausted", "stagnation", "limits_unmet"]
# Called between pieces of long work. It raises to abandon the generation.
Interrupt = Callable[[], None]


def never() -> None:
    """The interrupt of a search that nobody cancels."""


class Search(ABC):
    """A generation is `ask`, a solve of the designs asked for, and `tell`.

    A row is a design's place in the order of solving. The attributes named in `STATE` are replaced
    and never changed in place, so `save` copies nothing.
    """

    STATE: ClassVar[tuple[str, ...]] = (
        "generation",
        "sizes",
        "cost",
        "index",
        "undominated",
        "front",
        "variation_rate",
        "ending",
    )

    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        self.problem = problem
        self.settings = settings
        self.random = np.random.default_rng(settings.seed)
        self.generation = 0
        self.sizes: Floats = np.empty((0, len(problem.variables)))
        self.cost: Floats = np.empty(0)
        self.index: Floats = np.empty(0)
        # Both by rising cost. The front leaves out what breaks a cap or gains only noise.
        self.undominated: Rows = np.empty(0, dtype=np.intp)
        self.front: Rows = np.empty(0, dtype=np.intp)
        self.variation_rate = 1.0
        self.ending: Ending | None = None

    @abstractmethod
    def ask(self, interrupt: Interrupt = never) -> Floats:
        """The next generation's unsolved designs, (designs, variables). There may be none."""

    @abstractmethod
    def tell(self, sizes: Floats, scores: Scores, interrupt: Interrupt = never) -> None:
        """Take the scores of the designs that `ask` gave; set `ending` if the search is over."""

    @property
    def front_gap(self) -> float | None:
        """A proven bound on the front's additive epsilon, if there is one."""
        return None

    def bound(self) -> Floats:
        """(points, 2): a polyline of cost and index that no design lies below."""
        return np.empty((0, 2))

    @property
    def nearest(self) -> int | None:
        """The row that comes closest to the caps, while none meets them."""
        if len(self.front) or not len(self.cost):
            return None
        return pareto.nearest_to_caps(self.cost, self.index, self.settings)

    def save(self) -> dict[str, Any]:
        """Arrays and JSON values from which `load` carries on exactly."""
        saved = {name: getattr(self, name) for name in self.STATE}
        return {**saved, "random": self.random.bit_generator.state}

    def load(self, saved: Mapping[str, Any]) -> None:
        for name in self.STATE:
            setattr(self, name, saved[name])
        self.random.bit_generator.state = saved["random"]

    def _unsolved(self, sizes: Floats) -> Rows:
        """The rows of `sizes` that repeat neither a solved design nor an earlier row."""
        seen = {design.tobytes() for design in self.sizes}
        rows = []
        for row, design in enumerate(sizes):
            if (key := design.tobytes()) not in seen:
                seen.add(key)
                rows.append(row)
        return np.array(rows, dtype=np.intp)

    def _record(self, sizes: Floats, index: Floats) -> None:
        """Add a generation to the accumulated front."""
        before = len(self.front)
        self.generation += 1
        self.sizes = np.concatenate([self.sizes, sizes])
        self.cost = np.concatenate([self.cost, self.problem.cost(sizes)])
        self.index = np.concatenate([self.index, index])
        rows = self.undominated = pareto.non_dominated(self.cost, self.index)
        rows = rows[pareto.within_caps(self.cost[rows], self.index[rows], self.settings)]
        self.front = rows[pareto.distinct_steps(self.index[rows])]
        self.variation_rate = abs(len(self.front) - before) / (before or len(self.front) or 1)

    def _end(self, ending: Ending) -> None:
        self.ending = ending if len(self.front) else "limits_unmet"
