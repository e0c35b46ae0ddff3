"""What a search reports: an update each generation, and a plan at the end."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from basinplan.documents import NOT_IN_JSON, ONLY_WHEN_SET
from basinplan.operation.results import Design, Rules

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
class Closing:
    """Where the work after the last generation stands."""

    task: str  # what is being worked out, in words
    done: int  # steps finished
    total: int


@dataclass(frozen=True, kw_only=True)
class StrategyPhase:
    """What a programme's works can do in one phase."""

    year: int  # the phase's first
    rules: Rules | None = None
    rules_index: float | None = None
    firm_yield: float | None = None
    unbuilt_index: float | None = None  # the phase's optimal index if nothing is built


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """A design picked from the front, with what it achieves without foresight.

    A figure is None, or empty, if it was not asked for or the run ended before it was found.
    """

    name: str  # "tight", "knee" or "ample"
    design: Design
    standard_index: float | None = None
    rolling_index: float | None = None
    # Operating rules fitted to the design, with its index and its cost under them.
    rules: Rules | None = None
    rules_index: float | None = None
    rules_cost: float | None = None
    # The index of fitted rules, and of standard operation, on years that the fit did not see.
    unseen_index: float | None = None
    unseen_standard_index: float | None = None
    # Each work's lowest and highest size among the designs that cost no more and do nearly as well.
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    firm_yield: float | None = None  # the multiple of the targets that can always be met
    phases: tuple[StrategyPhase, ...] = field(default=(), metadata=ONLY_WHEN_SET)


@dataclass(frozen=True, kw_only=True)
class Achievable:
    """A design of the front, operated by rules that were fitted to it."""

    design: Design
    rules: Rules  # with phases, those of the last
    phase_rules: tuple[StrategyPhase, ...] = field(default=(), metadata=ONLY_WHEN_SET)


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
    achievable: tuple[Achievable, ...] = field(default=(), metadata=ONLY_WHEN_SET)  # by rising cost
    warnings: tuple[str, ...] = ()  # where a correct result could mislead
    skipped: tuple[str, ...] = ()  # closing work that a cancel or `max_seconds` left undone
    # The `search` keys that the call replaced, so that a report records the run as it was.
    overrides: Mapping[str, object] = field(
        default_factory=dict, compare=False, metadata=NOT_IN_JSON
    )

    def best_for_budget(self, budget: float) -> Design | None:
        """The front's design with the lowest index among those that cost at most `budget`."""
        affordable = (design for design in self.front if design.cost <= budget)
        return min(affordable, key=lambda design: design.shortage_index, default=None)

    def cheapest_for_index(self, shortage_index: float) -> Design | None:
        """The front's cheapest design among those whose index is at most `shortage_index`."""
        return next((d for d in self.front if d.shortage_index <= shortage_index), None)

    def cheapest_achievable(self, shortage_index: float) -> Achievable | None:
        """The cheapest of `achievable` whose index under its rules is at most `shortage_index`."""
        return next((a for a in self.achievable if a.design.shortage_index <= shortage_index), None)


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
