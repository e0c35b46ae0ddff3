"""What a search knows of its task: variables, their cost, and the scores that come back."""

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

SNAP = 1e-12  # share of a range within which a size is taken to be at a turning size


class Scores(Protocol):
    """The results for some designs, one to a row.

    Each row's plane lies under the index of every design x:
    `index(x) >= plane_offset + sum over v of interp(x[v], knots[v], plane[knots of v])`.
    """

    @property
    def index(self) -> Floats: ...
    @property
    def lower_bound(self) -> Floats: ...
    @property
    def plane_offset(self) -> Floats: ...
    @property
    def plane(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise a cost, which is known in advance, and an index, which takes a solve."""

    variables: tuple[Size, ...]
    cost: Callable[[Floats], Floats]  # (designs, variables) -> (designs,)
    knots: tuple[Floats, ...] = ()  # where each variable's part of a plane may bend

    @cached_property
    def largest(self) -> Floats:
        """The design with the lowest index, since the index never rises with a size."""
        return np.array([variable.upper for variable in self.variables], dtype=np.float64)

    @cached_property
    def cheapest(self) -> Floats:
        """The largest of the designs with the lowest cost, and so the best of them."""
        turns = [turning_sizes(variable)[::-1] for variable in self.variables]
        return np.array(
            [at[np.argmin(v.cost(at))] for v, at in zip(self.variables, turns, strict=True)]
        )

    @cached_property
    def choices(self) -> tuple[Floats, ...]:
        """Each variable's turning sizes, less those that a larger one beats at no more cost.

        A range keeps all from its cheapest size up, since the sizes between them count too.
        """
        choices = []
        for variable, cheapest in zip(self.variables, self.cheapest, strict=True):
            sizes = turning_sizes(variable)
            if variable.options:
                cost = variable.cost(sizes)[::-1]
                sizes = sizes[(cost < np.minimum.accumulate(np.append(np.inf, cost))[:-1])[::-1]]
            choices.append(sizes[sizes >= cheapest])
        return tuple(choices)

    def nearest_allowed(self, sizes: Floats) -> Floats:
        """Move each size of (designs, variables) to an option, or into the useful range."""
        allowed = np.clip(sizes, self.cheapest, self.largest)
        for variable, at, column in zip(self.variables, self.choices, allowed.T, strict=True):
            nearest = at[np.searchsorted((at[1:] + at[:-1]) / 2, column)]
            # A size a rounding error above `existing` would pay a fixed charge for nothing.
            reach = np.inf if variable.options else SNAP * (at[-1] - at[0])
            np.copyto(column, nearest, where=np.abs(column - nearest) <= reach)
        return allowed

    @cached_property
    def cost_range(self) -> tuple[float, float]:
        turns = [turning_sizes(variable) for variable in self.variables]
        dearest = [at[np.argmax(v.cost(at))] for v, at in zip(self.variables, turns, strict=True)]
        ends = self.cost(np.array([self.cheapest, dearest]))
        return float(ends.min()), float(ends.max())


def turning_sizes(variable: Size) -> Floats:
    """A variable's options, or else the rising sizes between which its cost is smooth."""
    if variable.options:
        return np.array(variable.options, dtype=np.float64)
    curve = variable.cost
    turns = [size for size, _ in curve.table] or [curve.existing]
    return np.unique(
        np.clip([variable.lower, *turns, variable.upper], variable.lower, variable.upper)
    )
