"""What to look for among a study's designs."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from basinplan.arrays import Floats
from basinplan.study.designs import Designs


@dataclass(frozen=True, kw_only=True, eq=False)
class Goal:
    """Minimise a weighted sum of cost, index and sizes, within limits on each."""

    cost_weight: float = 0.0
    index_weight: float = 0.0
    size_weights: Floats | float = 0.0  # (variables,), as are the limits on sizes
    max_cost: float = math.inf
    max_index: float = math.inf
    min_sizes: Floats | float = -math.inf
    max_sizes: Floats | float = math.inf

    def score(self, sizes: Floats, cost: Floats, index: Floats) -> Floats:
        """(designs,): the weighted sum, or infinity for a design outside the limits."""
        allowed = (cost <= self.max_cost) & (index <= self.max_index)
        score = self.cost_weight * cost + self.index_weight * index
        allowed &= ((self.min_sizes <= sizes) & (sizes <= self.max_sizes)).all(axis=1)
        score = score + (self.size_weights * sizes).sum(axis=1)
        return np.where(allowed, score, np.inf)

    def by_work(self, works: int) -> Floats:
        """(3, works): the sizes' weights, least values and greatest values."""
        table = np.empty((3, works))
        table[0], table[1], table[2] = self.size_weights, self.min_sizes, self.max_sizes
        return table


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design that is worth solving, with the cost and index that the planes allow it."""

    design: Designs  # of one
    cost: float
    index: float
    score: float


class Proposer(Protocol):
    """Finds the design that would do best, if the planes told the whole truth.

    The planes lie under the index, so no real design does better than the one proposed.
    """

    is_exhaustive: bool  # no search so far has been cut short

    def best(self, goal: Goal, to_beat: float = math.inf) -> Candidate | None:
        """None if no design can score below `to_beat`."""
