"""The top level of a study file. Editors get all of its keys as a JSON Schema."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, Tag, model_validator

from basinplan import limits
from basinplan.faults import Refusal
from basinplan.fields import WHOLE, Date, Name, Spec, Text, forms
from basinplan.records.periods import Step
from basinplan.study.economics import Economics, Phase
from basinplan.study.elements import Demand, Junction, LinkKeys, ReservoirKeys, Rule
from basinplan.study.scenarios import BootstrapForms, EnsembleSeries, Scenario
from basinplan.study.settings import SearchSettings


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


class ScenarioFamily(Spec):
    """The short form of `scenarios`, for a list with one entry."""

    bootstrap: BootstrapForms | None = None
    """Synthetic futures, drawn from the record's whole years."""
    ensemble: dict[Name, EnsembleSeries] = Field(default_factory=dict)
    """A scenario for each member of these nodes' files."""

    @model_validator(mode="after")
    def _is_given(self) -> Self:
        if self.bootstrap is None and not self.ensemble:
            raise Refusal("give `bootstrap: count` or `ensemble: {NODE: {file: ...}}`")
        return self


class OnlyRules(Spec):
    rules: Annotated[list[Rule], Field(max_length=limits.MAX_RULES)]


class StudySpec(Spec):
    """A water supply network, its records, and the works whose sizes are to be chosen."""

    model_config = ConfigDict(title="basinplan study")

    editor_schema: Text | None = Field(None, alias="$schema", exclude=True)
    """Where an editor finds this schema."""
    name: Name | None = None
    units: Units | None = None
    time: Time
    reservoirs: list[ReservoirKeys] = Field(default_factory=list)
    junctions: list[Junction] = Field(default_factory=list)
    """Weirs, confluences, plants and well fields: nodes that store nothing."""
    demands: list[Demand]
    links: list[LinkKeys] = Field(default_factory=list)
    scenarios: Annotated[
        Annotated[list[Scenario], Tag("<list>")]
        | Annotated[ScenarioFamily, Tag("<ScenarioFamily>")],
        forms(
            "a list of scenarios, {bootstrap: count} or {ensemble: {NODE: {file: ...}}}",
            bootstrap="ScenarioFamily",
            ensemble="ScenarioFamily",
        ),
    ] = Field(default_factory=list)
    search: SearchSettings | None = None
    rules: list[Rule] = Field(default_factory=list)
    """What an operator holds back as the reservoirs empty, for `--operation rules`."""
    economics: Economics | None = None
    phases: list[Phase] = Field(default_factory=list)
    """The stages of a programme, by rising year. Each lasts until the next."""


def json_schema() -> dict[str, Any]:
    schema = StudySpec.model_json_schema()
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
