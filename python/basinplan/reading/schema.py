"""The keys of a study, each with its type and default. Editors get it as a JSON Schema."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, Tag, model_validator

from basinplan import limits
from basinplan.faults import Refusal, shown
from basinplan.fields import (
    WHOLE,
    Amount,
    Count,
    Date,
    Name,
    NonNegative,
    Number,
    Positive,
    Seed,
    Share,
    Spec,
    Text,
    forms,
)
from basinplan.reading.forms import Capacity, Ceiling, LinkCapacity, Series
from basinplan.records.periods import Step
from basinplan.study.model import SearchSettings


class Units(Spec):
    volume: Text | None = None
    """The unit of every plain volume and of the results: m3, ML, Mm3, km3, af, TAF, MAF or MG."""
    currency: Annotated[str, Field(strict=True, max_length=limits.MAX_NAME_LENGTH)] = ""
    """A label for costs, such as "million USD"."""


class Time(Spec):
    start: Date | None = None
    """The first day."""
    end: Date | None = None
    """The last day included."""
    step: Step | None = None
    periods: Annotated[int, Field(strict=True, ge=1, le=limits.MAX_PERIODS), WHOLE] | None = None
    """A number of undated periods, in place of start, end and step."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        absent = [key for key in ("start", "end", "step") if getattr(self, key) is None]
        if self.periods is not None and len(absent) < 3:
            raise Refusal("give either `periods` alone, or `start`, `end` and `step`")
        if self.periods is None and absent:
            raise Refusal(f"add {' and '.join(f'`{k}`' for k in absent)}, or give `periods` alone")
        if self.start and self.end and self.end < self.start:
            raise Refusal(f"end ({self.end}) is before start ({self.start})")
        return self


_CostRow = Annotated[list[Amount], Field(min_length=2, max_length=2)]


class Cost(Spec):
    existing: Amount = 0.0
    """The size that is there already, and costs nothing."""
    fixed: Amount = 0.0
    """Paid once for any size above `existing`."""
    per_unit: Amount = 0.0
    """Multiplies (size - existing) ^ exponent."""
    exponent: Annotated[Number, Field(gt=0, le=100)] = 1.0
    """Below 1 for economies of scale."""
    table: Annotated[list[_CostRow], Field(min_length=1, max_length=limits.MAX_OPTIONS)] | None = (
        None
    )
    """[size, cost] pairs, interpolated, in place of the formula."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.table is None:
            return self
        if (self.existing, self.fixed, self.per_unit, self.exponent) != (0, 0, 0, 1):
            raise Refusal("give either `table` or the formula's keys, not both")
        self.table.sort()
        for (size, _), (following, _) in zip(self.table, self.table[1:], strict=False):
            if size == following:
                raise Refusal(f"the table has the size {shown(size)} twice")
        return self


class Initial(Spec):
    fraction: Share | None = None
    """The share of the usable capacity that is full at the start."""
    volume: Amount | None = None
    """The usable storage at the start, cut to the usable capacity."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.fraction is None) == (self.volume is None):
            raise Refusal("give either `fraction` or `volume`")
        return self


class Evaporation(Spec):
    depth: Series
    """Millimetres lost from the surface."""
    mean_depth: Positive
    """The reservoir's volume over its area, in metres."""


class JunctionSpec(Spec):
    name: Name
    inflow: Series = 0.0
    """The water that arrives from outside the network."""
    downstream: Name | None = None
    """The reservoir or junction that its river runs to. The default is out of the basin."""


class ReservoirSpec(JunctionSpec):
    capacity: Capacity
    cost: Cost | None = None
    initial: Initial | None = None
    """The storage at the start. The default is half full."""
    dead_storage: Amount = 0.0
    """The volume that cannot be drawn."""
    ceiling: Ceiling = 1.0
    """The share of the capacity that flood control leaves for storage."""
    evaporation: Evaporation | None = None


class Returns(Spec):
    to: Name
    """A reservoir or junction."""
    fraction: Share
    """The share of the supply that comes back in the same period."""


class DemandSpec(Spec):
    name: Name
    target: Series
    """The water wanted."""
    weight: Amount = 1.0
    """Its priority in the shortage index."""
    returns: Returns | None = None


class LinkSpec(Spec):
    name: Name
    source: Name = Field(alias="from")
    """A reservoir or junction."""
    to: Name
    """Any other node."""
    capacity: LinkCapacity | None = None
    """A series, or a size for the search to choose. The default is no limit."""
    cost: Cost | None = None
    loss: Share = 0.0
    """The share lost on the way."""


_Futures = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_SCENARIOS), WHOLE]


class Bootstrap(Spec):
    count: _Futures
    """How many synthetic futures to draw from the record's whole years."""
    seed: Seed = 0
    block_years: Count = 1
    """How many years in a row are drawn together, which keeps long droughts."""


_BootstrapForms = Annotated[
    Annotated[_Futures, Tag("<number>")] | Annotated[Bootstrap, Tag("<Bootstrap>")],
    forms(
        "a count, or {count, seed, block_years}",
        **dict.fromkeys(Bootstrap.known_keys(), "Bootstrap"),
    ),
]


class ScenarioSpec(Spec):
    name: Name
    weight: Positive = 1.0
    inflow_scale: Amount = 1.0
    demand_scale: Amount = 1.0
    inflow: dict[Name, Series] = Field(default_factory=dict)
    """Replaces the inflow of the named reservoirs and junctions."""
    bootstrap: _BootstrapForms | None = None
    """Stands for this many synthetic futures, which share the weight."""


class OnlyBootstrap(Spec):
    bootstrap: _BootstrapForms
    """Synthetic futures, drawn from the record's whole years."""


class Cvar(Spec):
    cvar: Annotated[Number, Field(gt=0, le=1)]
    """The worst share of the scenarios' weight, whose mean index is the objective."""


_Members = Annotated[int, Field(strict=True, le=limits.MAX_POPULATION)]


class Search(Spec):
    method: Literal["guided", "classic"] = SearchSettings.method
    solver: Literal["smoothed", "plain"] = SearchSettings.solver
    """How a design is operated; plain is Murray and Yakowitz's iteration, which can stall."""
    seed: Seed = SearchSettings.seed
    population: Annotated[_Members, Field(ge=2), WHOLE] = SearchSettings.population
    max_generations: Count | None = None
    max_seconds: Positive | None = None
    tolerance: Amount = SearchSettings.tolerance
    """The front gap at which the guided search stops."""
    max_cost: NonNegative | None = None
    """A budget that no design on the front passes."""
    max_shortage_index: NonNegative | None = None
    """A shortage index that no design on the front passes."""
    aggregate: Annotated[
        Annotated[Literal["mean", "worst"], Tag("<word>")] | Annotated[Cvar, Tag("<Cvar>")],
        forms("mean, worst or {cvar: share}", plain="word", cvar="Cvar"),
    ] = "mean"
    """How the scenarios' indices become one."""
    bits: Annotated[int, Field(strict=True, ge=1, le=32), WHOLE] = SearchSettings.bits
    elite: Annotated[_Members, Field(ge=0), WHOLE] = SearchSettings.elite
    tournament: Annotated[_Members, Field(ge=1), WHOLE] = SearchSettings.tournament
    crossover: Share = SearchSettings.crossover
    mutation: Share = SearchSettings.mutation

    def settings(self) -> SearchSettings:
        values = dict(self)
        if isinstance(self.aggregate, Cvar):
            values.update(aggregate="cvar", cvar_share=self.aggregate.cvar)
        return SearchSettings(**values)


class StudySpec(Spec):
    """A water supply network, its records, and the works whose sizes are to be chosen."""

    model_config = ConfigDict(title="basinplan study")

    editor_schema: Text | None = Field(None, alias="$schema", exclude=True)
    """Where an editor finds this schema."""
    name: Name | None = None
    units: Units | None = None
    time: Time
    reservoirs: list[ReservoirSpec] = Field(default_factory=list)
    junctions: list[JunctionSpec] = Field(default_factory=list)
    """Weirs, confluences, plants and well fields: nodes that store nothing."""
    demands: list[DemandSpec]
    links: list[LinkSpec] = Field(default_factory=list)
    scenarios: Annotated[
        Annotated[list[ScenarioSpec], Tag("<list>")]
        | Annotated[OnlyBootstrap, Tag("<OnlyBootstrap>")],
        forms("a list of scenarios, or {bootstrap: count}", bootstrap="OnlyBootstrap"),
    ] = Field(default_factory=list)
    search: Search | None = None


def json_schema() -> dict[str, Any]:
    schema = StudySpec.model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
