"""The keys of `search`."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field, Tag

from basinplan import limits
from basinplan.fields import (
    WHOLE,
    Amount,
    Count,
    Flag,
    NonNegative,
    Number,
    Positive,
    Seed,
    Share,
    Spec,
    forms,
)


class Cvar(Spec):
    model_config = ConfigDict(frozen=True)

    cvar: Annotated[Number, Field(gt=0, le=1)]
    """The worst share of the scenarios' weight, whose mean index is the objective."""


_Members = Annotated[int, Field(strict=True, le=limits.MAX_POPULATION)]


class SearchSettings(Spec):
    model_config = ConfigDict(frozen=True)

    method: Literal["guided", "classic"] = "guided"
    solver: Literal["smoothed", "plain"] = "smoothed"
    """How a design is operated; plain is Murray and Yakowitz's iteration, which can stall."""
    seed: Seed = 0
    population: Annotated[_Members, Field(ge=2), WHOLE] = 100
    max_generations: Count | None = None
    max_seconds: Positive | None = None
    tolerance: Amount = 0.005
    """The front gap at which the guided search stops."""
    max_cost: Number | None = None
    """A budget that no design on the front passes."""
    max_shortage_index: NonNegative | None = None
    """A shortage index that no design on the front passes."""
    over_scenarios: Annotated[
        Annotated[Literal["mean", "worst"], Tag("<word>")] | Annotated[Cvar, Tag("<Cvar>")],
        forms("mean, worst or {cvar: share}", plain="word", cvar="Cvar"),
    ] = Field(default="mean", alias="aggregate")
    """How the scenarios' indices become one."""
    bits: Annotated[int, Field(strict=True, ge=1, le=32), WHOLE] = 6
    elite: Annotated[_Members, Field(ge=0), WHOLE] = 30
    tournament: Annotated[_Members, Field(ge=1), WHOLE] = 5
    crossover: Share = 0.7
    mutation: Share = 0.03
    over_phases: Literal["worst", "mean"] = "worst"
    """How the phases' indices become one. The mean is weighted by each phase's years."""
    fit_rules: Literal["none", "strategies", "front"] = "strategies"
    """The designs for which operating rules are fitted."""
    front_only: Flag = False
    """Pick the strategies from the front, and stop there."""

    @property
    def aggregate(self) -> Literal["mean", "worst", "cvar"]:
        return "cvar" if isinstance(self.over_scenarios, Cvar) else self.over_scenarios

    @property
    def cvar_share(self) -> float:
        return self.over_scenarios.cvar if isinstance(self.over_scenarios, Cvar) else 1.0
