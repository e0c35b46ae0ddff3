"""The keys of `scenarios`."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, Tag

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.fields import WHOLE, Amount, Count, Name, Positive, Seed, Spec, forms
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
