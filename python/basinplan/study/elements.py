"""The keys of reservoirs, junctions, demands, links and rules.

Each key is declared here once. The same class checks a file, gives the JSON Schema and the
canonical document, and is the model: reading replaces each `Written` value with an array or a
`Size`. `Reservoir` and `Link` add what is worked out from their keys and the study's units.
"""

import math
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from basinplan.arrays import Floats
from basinplan.faults import Refusal, shown
from basinplan.fields import Amount, Count, Flag, Name, Positive, Share, Spec, Year
from basinplan.study.forms import (
    Capacity,
    Ceiling,
    Curve,
    Keys,
    LinkCapacity,
    PerPeriod,
    Prices,
    Series,
    Volumes,
    Written,
    default,
)
from basinplan.study.sizes import CostCurve, Size, SizeTable

INFLOW = PerPeriod(
    Series, "volume", "losing", "if the reach loses water, give its node `losing: true`"
)
_DEPTH = PerPeriod(
    Series, "depth", "area", "for net rain, replace `mean_depth` with `area: [[storage, km2], ...]`"
)


class Node(Keys):
    name: Name
    inflow: Annotated[Floats, INFLOW] = default(0.0)
    """The water that arrives from outside the network."""
    downstream: Name | None = None
    """The reservoir or junction that its river runs to. The default is out of the basin."""
    losing: Flag = False
    """Lets the inflow be negative. The loss is cut to the natural flow that arrives."""
    min_flow: Volumes = default(0.0)
    """Its river carries at least this, or the natural flow if that is less."""


class Junction(Node):
    pass


class Initial(Spec):
    fraction: Share | None = None
    """The share of the usable capacity that is full at the start."""
    volume: Amount | None = None
    """The usable storage at the start, cut to the usable capacity."""
    cyclic: Flag | None = None
    """It starts with what it ends with."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = (self.fraction is not None) + (self.volume is not None) + bool(self.cyclic)
        if given > 1 or (not given and self.cyclic is None):
            raise Refusal("give either `fraction` or `volume`, or `cyclic: true` alone")
        if given and not self.cyclic:
            self.cyclic = None
        return self


class Evaporation(Keys):
    depth: Annotated[Floats, _DEPTH]
    """Millimetres lost from the surface. With `area`, net rain is negative."""
    mean_depth: Positive | None = None
    """The reservoir's volume over its area, in metres."""
    area: SizeTable = ()
    """[storage, km2] pairs, in place of `mean_depth`. Storage includes the dead pool."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.mean_depth is None) == (not self.area):
            raise Refusal("give either `mean_depth` or `area`")
        for (_, area), (storage, following) in pairwise(self.area):
            if following < area:
                raise Refusal(
                    f"the `area` falls from {shown(area)} to {shown(following)} as the storage "
                    f"rises to {shown(storage)}; each row is [storage, km2]"
                )
        return self

    def area_at(self, storage: float) -> float:
        """In km2. Beyond the ends of the curve, the area of the nearer end."""
        return float(np.interp(storage, *np.array(self.area).T))

    def area_line(self, capacity: Size, dead_storage: float) -> tuple[float, float]:
        """The line `base + slope * usable storage` that stands for the area curve, in km2."""
        base = self.area_at(min(dead_storage, capacity.lower))
        usable = capacity.upper - dead_storage
        return base, (self.area_at(capacity.upper) - base) / usable if usable > 0 else 0.0


class ReservoirKeys(Node):
    capacity: Annotated[Size, Written(Capacity)]
    cost: CostCurve | None = None
    initial: Initial | None = None
    """The storage at the start. The default is half full."""
    dead_storage: Amount = 0.0
    """The volume that cannot be drawn."""
    ceiling: Annotated[Floats, PerPeriod(Ceiling, "last_day")] = default(1.0)
    """The share of the capacity that flood control leaves for storage."""
    evaporation: Evaporation | None = None
    earliest: Year | None = None
    """In a study with phases, the first year in which it can be enlarged."""


class Reservoir(ReservoirKeys):
    """Its starting storage is `min(initial_volume, initial_fraction * usable capacity)`."""

    evaporated_share: Floats  # of the usable storage that a period starts with
    surface_loss: Floats  # the volume that evaporates whatever the storage; negative for rain

    @property
    def cyclic(self) -> bool:
        return bool(self.initial and self.initial.cyclic)

    @property
    def initial_fraction(self) -> float:
        if self.initial and self.initial.fraction is not None:
            return self.initial.fraction
        return 0.0 if self.cyclic else 0.5 if math.isinf(self.initial_volume) else 1.0

    @property
    def initial_volume(self) -> float:
        return self.initial.volume if self.initial and self.initial.volume is not None else math.inf


class Returns(Spec):
    to: Name
    """A reservoir or junction."""
    fraction: Share
    """The share of the supply that comes back in the same period."""


class Demand(Keys):
    name: Name
    target: Volumes
    """The water wanted."""
    weight: Amount = 1.0
    """Multiplies its part of the shortage index. The share cut goes with target over weight."""
    returns: Returns | None = None
    priority: Count | None = None
    """The order of supply under `standard` and `rules`, 1 first. The default is last."""

    @property
    def returns_to(self) -> str | None:
        return self.returns.to if self.returns else None

    @property
    def return_fraction(self) -> float:
        return self.returns.fraction if self.returns else 0.0


class Hydropower(Keys):
    head: Amount
    """The fall, in metres."""
    efficiency: Share = 0.9
    price: Prices = default(0.0)
    """What a MWh earns, in the study's currency."""

    @property
    def mwh_per_m3(self) -> float:
        return 9.81 * self.efficiency * self.head / 3.6e6


class LinkKeys(Keys):
    name: Name
    source: Name = Field(alias="from")
    """A reservoir or junction."""
    destination: Name = Field(alias="to")
    """Any other node."""
    capacity: LinkCapacity | None = None
    """A series, or a size for the search to choose. The default is no limit."""
    cost: CostCurve | None = None
    loss: Share = 0.0
    """The share lost on the way."""
    running_cost: Prices = default(0.0)
    """For each unit of volume that enters. Income is negative."""
    hydropower: Hydropower | None = None
    earliest: Year | None = None
    """In a study with phases, the first year in which it can be built or enlarged."""


class Link(LinkKeys):
    """Money and energy are for each unit of the study's volume that enters."""

    size: Size | None
    # The volume that may enter in each period (infinity for no limit); with a `size`, the volume
    # for each unit of that size.
    limit: Floats
    energy: float  # MWh

    @property
    def expense(self) -> Floats:
        return np.maximum(self.running_cost, 0.0) + np.maximum(-self._sales, 0.0)

    @property
    def income(self) -> Floats:
        return np.maximum(-self.running_cost, 0.0) + np.maximum(self._sales, 0.0)

    @property
    def net_cost(self) -> Floats:
        return self.running_cost - self._sales

    @property
    def _sales(self) -> Floats | float:
        return self.energy * self.hydropower.price if self.hydropower else 0.0


_Level = Annotated[Floats | None, PerPeriod(Curve, "first_day")]


class Rule(Keys):
    """Limits that hold while the fill, usable storage over usable capacity, is past a curve."""

    name: Name | None = None
    reservoirs: Annotated[list[Name], Field(min_length=1)]
    """The reservoirs whose combined fill is read, at the start of each period."""
    below: _Level = None
    """The rule holds while the fill is under this."""
    above: _Level = None
    """The rule holds while the fill is at or over this."""
    demands: dict[Name, Share] = Field(default_factory=dict)
    """The most that each demand gets, as a share of its target."""
    links: dict[Name, Share] = Field(default_factory=dict)
    """The most that each link carries, as a share of its capacity."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise Refusal("give either `below` or `above`; a rule has one curve")
        if not self.demands and not self.links:
            raise Refusal(
                "it limits nothing; give `demands: {NAME: share}` or `links: {NAME: share}`"
            )
        return self

    @property
    def holds_below(self) -> bool:
        return self.below is not None

    @property
    def curve(self) -> Floats:
        curve = self.below if self.holds_below else self.above
        assert curve is not None
        return curve
