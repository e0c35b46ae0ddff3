"""The keys of `scenarios`."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, Tag

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.fields import WHOLE, Amount, Count, Name, Positive, Seed, Spec, forms
from basinplan.records.keys import FileSeries, Position
from basinplan.study.forms import Keys, Series, Written

_Futures = Annotated[int, Field(strict=True, ge=1, le=limits.MAX_SCENARIOS), WHOLE]


class Bootstrap(Spec):
    count: _Futures
    """How many synthetic futures to draw from the record's whole years."""
    seed: Seed = 0
    block_years: Count = 1
    """How many years in a row are drawn together, which keeps long droughts."""


BootstrapForms = Annotated[
    Annotated[_Futures, Tag("<number>")] | Annotated[Bootstrap, Tag("<Bootstrap>")],
    forms(
        "a count, or {count, seed, block_years}",
        **dict.fromkeys(Bootstrap.known_keys(), "Bootstrap"),
    ),
]


class EnsembleSeries(FileSeries):
    """A file with a record for each member: by default, each of its columns of numbers."""

    members: Position | None = None
    """The column or dimension that names the members, where one column holds all the values."""

    def record(self) -> FileSeries:
        return FileSeries.model_construct(**{key: v for key, v in self if key != "members"})


class Scenario(Keys):
    name: Name
    weight: Positive = 1.0
    inflow_scale: Amount = 1.0
    demand_scale: Amount = 1.0
    inflow: Annotated[Mapping[str, Floats], Written(dict[Name, Series])] = Field(
        default_factory=dict
    )
    """Replaces the inflow of the named reservoirs and junctions."""
    bootstrap: BootstrapForms | None = None
    """Stands for this many synthetic futures, which share the weight."""
    ensemble: dict[Name, EnsembleSeries] = Field(default_factory=dict)
    """Stands for each member of these nodes' files. The members share the weight."""
