"""What a search reports: an update each generation, and a plan at the end."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from basinplan.operation.results import Design

StopReason = Literal[
    "tolerance",  # the proven gap is within the tolerance
    "exhausted",  # the front is known exactly
    "stagnation",  # the front has stopped changing
    "limits_unmet",  # no design meets the caps on cost and index
    "max_generations",
    "max_seconds",
    "cancelled",
]

Point = tuple[float, float]  # cost, shortage index


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Where a search stands after one generation."""

    generation: int  # counted from 1
    front_size: int
    hypervolume: float
    variation_rate: float
    front_gap: float | None
    solves: int
    seconds: float


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """A design picked from the front, with its index under operation without foresight."""

    name: str  # "tight", "knee" or "ample"
    design: Design
    standard_index: float | None = None
    rolling_index: float | None = None


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A step of the staged path. No size is smaller than in the step before."""

    name: str  # the strategy that it leads to
    design: Design


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The outcome of a search."""

    front: tuple[Design, ...]  # by rising cost
    generations: int
    solves: int
    front_gap: float | None
    seconds: float
    stop_reason: StopReason
    strategies: tuple[Strategy, ...] = ()
    stages: tuple[Stage, ...] = ()
    nearest: Design | None = None  # when no design meets the caps
    bound: tuple[Point, ...] = ()  # a polyline by rising cost that no design lies below
    first_generation: tuple[Point, ...] = ()
    history: tuple[Progress, ...] = ()
    # The `search` keys that the call replaced, so that a report records the run as it was.
    overrides: Mapping[str, object] = field(default_factory=dict, compare=False)

    def best_for_budget(self, budget: float) -> Design | None:
        """The front's design with the lowest index among those that cost at most `budget`."""
        affordable = (design for design in self.front if design.cost <= budget)
        return min(affordable, key=lambda design: design.shortage_index, default=None)

    def cheapest_for_index(self, shortage_index: float) -> Design | None:
        """The front's cheapest design among those whose index is at most `shortage_index`."""
        return next((d for d in self.front if d.shortage_index <= shortage_index), None)


@dataclass(frozen=True, kw_only=True)
class Update(Progress):
    """One generation's news. The last update of a search carries the `plan`."""

    front: tuple[Design, ...]  # by rising cost
    plan: Plan | None = None


def with_overrides(updates: Iterable[Update], **settings: object) -> Iterator[Update]:
    """The same updates, with the settings that are not None noted in the plan."""
    overrides = {key: value for key, value in settings.items() if value is not None}
    for update in updates:
        yield replace(update, plan=update.plan and replace(update.plan, overrides=overrides))
