"""What a search knows of its task: the variables, their cost, and the scores that come back.

A design is one row of numbers:

    | a size for each work | a build date for each work | a shortage price for each phase |

A date is the number of a phase. There are no dates with one phase, and no prices without running
costs. Each phase is solved apart, at the sizes that stand in it and at its price, and

    cost  = cost of the works + sum of the phases' running costs
    index = worst or mean of the phases' indices
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.study.sizes import Size

Rows = NDArray[np.intp]
Flags = NDArray[np.bool_]

LANES = 16  # the solver does about this many solves at once
NO_PRICE = np.inf  # the index is made least first, and money second
SNAP = 1e-12  # share of a range within which a size is taken to be at a breakpoint


class Scores(Protocol):
    """The results of some solves, one to a row.

    Each row's plane holds for all sizes x in its phase, however they are operated:

        index + money_weight * running_cost
            >= plane_offset + sum over works w of interp(x[w], knots[w], plane[knots of w])
    """

    @property
    def index(self) -> Floats: ...
    @property
    def running_cost(self) -> Floats: ...
    @property
    def money_weight(self) -> Floats: ...
    @property
    def plane_offset(self) -> Floats: ...
    @property
    def plane(self) -> Floats: ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Phases:
    """When works can be built, and what that does to their cost. A work built in phase k costs

    factors[0] * price(lowest size) + factors[k] * (price(size) - price(lowest size)).
    """

    shares: Floats  # (phases,): of the years
    is_worst: bool  # whether the index is the worst phase's, or the mean by shares
    first: Rows  # (works,): the first date allowed
    factors: Floats  # (works, phases): positive, and never rising

    def __len__(self) -> int:
        return len(self.shares)

    def combine(self, indices: Floats) -> Floats:
        """(designs, phases) -> (designs,)."""
        if self.is_worst:
            return np.asarray(indices.max(axis=1))
        return np.asarray((indices * self.shares).sum(axis=1))


@dataclass(frozen=True, kw_only=True)
class Pricing:
    """What the search needs to know of running costs."""

    lowest: float  # the range of prices that is likely to matter
    highest: float
    worst_index: float  # no operation has a higher one
    is_proven: bool = True  # false if the planes are estimates, which can steer but not prove


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise a cost and an index, which never rises with a size."""

    works: tuple[Size, ...]
    works_cost: Callable[[Floats, Rows], Floats]  # sizes and dates, (designs, works) -> (designs,)
    knots: tuple[Floats, ...] = ()  # where each work's part of a plane may bend
    timing: Phases | None = None  # None is one phase, in which a work costs its price
    pricing: Pricing | None = None
    scenarios: int = 1  # a design is solved in each
    threads: int = 1  # that the proof may use; they change no result

    @cached_property
    def batch(self) -> int:
        """This many designs take hardly longer to solve than one."""
        return -(-LANES // self.scenarios)

    @cached_property
    def phases(self) -> Phases:
        count = len(self.works)
        first, factors = np.zeros(count, dtype=np.intp), np.ones((count, 1))
        return self.timing or Phases(shares=np.ones(1), is_worst=True, first=first, factors=factors)

    @cached_property
    def size_columns(self) -> slice:
        return slice(0, len(self.works))

    @cached_property
    def date_columns(self) -> slice:
        return slice(len(self.works), len(self.works) * (2 if len(self.phases) > 1 else 1))

    @cached_property
    def money_columns(self) -> slice:
        start = self.date_columns.stop
        return slice(start, start + (len(self.phases) if self.pricing else 0))

    def designs(
        self, sizes: Floats, dates: Floats | Rows | None = None, money: Floats | float = NO_PRICE
    ) -> Floats:
        """Rows from their parts. Those that the problem lacks are left out.

        An unbuilt work gets the last date, so that equal designs have equal rows.
        """
        rows = np.empty((len(sizes), self.money_columns.stop))
        rows[:, self.size_columns] = sizes
        if len(self.phases) > 1:
            dates = self.phases.first if dates is None else dates
            rows[:, self.date_columns] = np.where(
                sizes > self.smallest, dates, len(self.phases) - 1
            )
        if self.pricing:
            rows[:, self.money_columns] = money
        return rows

    def dates(self, designs: Floats) -> Rows:
        """(designs, works)."""
        if len(self.phases) == 1:
            return np.zeros((len(designs), len(self.works)), dtype=np.intp)
        return designs[:, self.date_columns].astype(np.intp)

    def standing(self, designs: Floats, phase: int) -> Floats:
        """(designs, works): each work has its lowest size until it is built."""
        return np.where(self.dates(designs) <= phase, designs[:, self.size_columns], self.smallest)

    def cost(self, designs: Floats) -> Floats:
        """The cost of the works, which is known without a solve."""
        return self.works_cost(designs[:, self.size_columns], self.dates(designs))

    @cached_property
    def smallest(self) -> Floats:
        return np.array([work.lower for work in self.works], dtype=np.float64)

    @cached_property
    def largest(self) -> Floats:
        """The sizes with the lowest index."""
        return np.array([work.upper for work in self.works], dtype=np.float64)

    @cached_property
    def cheapest(self) -> Floats:
        """The largest of the sizes with the lowest cost, and so the best of them."""
        falling = [breakpoints(work)[::-1] for work in self.works]
        return np.array(
            [at[np.argmin(w.cost(at))] for w, at in zip(self.works, falling, strict=True)]
        )

    @cached_property
    def choices(self) -> tuple[Floats, ...]:
        """Each work's breakpoints, less those that a larger one beats at no more cost.

        A range keeps all from its cheapest size up, since the sizes between them count too.
        """
        choices = []
        for work, cheapest in zip(self.works, self.cheapest, strict=True):
            sizes = breakpoints(work)
            if work.options:
                cost = work.cost(sizes)[::-1]
                sizes = sizes[(cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1])[::-1]]
            choices.append(sizes[sizes >= cheapest])
        return tuple(choices)

    def repair(self, designs: Floats) -> Floats:
        """Move each size to an option or into the useful range, and each date to a phase."""
        sizes = np.clip(designs[:, self.size_columns], self.cheapest, self.largest)
        for work, at, column in zip(self.works, self.choices, sizes.T, strict=True):
            nearest = at[np.searchsorted((at[1:] + at[:-1]) / 2, column)]
            # A size a rounding error above `existing` would pay a fixed charge for nothing.
            reach = np.inf if work.options else SNAP * (at[-1] - at[0])
            np.copyto(column, nearest, where=np.abs(column - nearest) <= reach)
        dates = designs[:, self.date_columns].round()
        if len(self.phases) > 1:
            dates = np.clip(dates, self.phases.first, len(self.phases) - 1) + 0.0  # never -0.0
        return self.designs(sizes, dates, designs[:, self.money_columns])

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        """The least and the most that the works can cost."""
        points = [breakpoints(work) for work in self.works]
        dearest = [at[np.argmax(w.cost(at))] for w, at in zip(self.works, points, strict=True)]
        ends = self.cost(self.designs(np.array([self.cheapest, dearest])))
        return float(ends.min()), float(ends.max())


def breakpoints(work: Size) -> Floats:
    """A work's options, or else the rising sizes between which its cost is smooth."""
    if work.options:
        return np.array(work.options, dtype=np.float64)
    corners = [size for size, _ in work.cost.table] or [work.cost.existing]
    return np.unique(np.clip([work.lower, *corners, work.upper], work.lower, work.upper))
