"""What every step of the closing work is given, and what it hands on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from basinplan.advice.results import Achievable, Plan, Stage, Strategy
from basinplan.operation.cancel import Cancel
from basinplan.operation.evaluator import Evaluator
from basinplan.study.model import Study


@dataclass(eq=False)
class Context:
    study: Study
    evaluator: Evaluator
    plan: Plan  # as the search left it
    cancel: Cancel = field(default_factory=Cancel)
    # A long step calls this often, with a few words on how far it has got.
    report: Callable[[str], None] = lambda _: None


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The fields of a `Plan` that the closing work fills in."""

    strategies: tuple[Strategy, ...]
    stages: tuple[Stage, ...]
    achievable: tuple[Achievable, ...] = ()
    warnings: tuple[str, ...] = ()

    def with_strategy(self, number: int, **changes: Any) -> Self:
        strategies = list(self.strategies)
        strategies[number] = replace(strategies[number], **changes)
        return replace(self, strategies=tuple(strategies))

    def with_phases(self, number: int, **values: Iterable[Any]) -> Self:
        """Set fields of a strategy's phases, each from one value for each phase."""
        phases = self.strategies[number].phases
        for name, column in values.items():
            phases = tuple(replace(p, **{name: v}) for p, v in zip(phases, column, strict=False))
        return self.with_strategy(number, phases=phases)

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *warnings])))
