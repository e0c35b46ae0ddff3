"""A checked study, with every series as one value a period in the study's volume unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.faults import Route
from basinplan.records.origin import Origin
from basinplan.study.sizes import Size


@dataclass(frozen=True, kw_only=True, eq=False)
class Calendar:
    """The periods. `step` and `edges` are None when they are undated."""

    periods: int
    step: Literal["day", "week", "dekad", "month", "year"] | None = None
    # (periods + 1,): each period's first day, then the day after the last one.
    edges: NDArray[np.datetime64] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Junction:
    name: str
    inflow: Floats
    downstream: str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Reservoir:
    name: str
    inflow: Floats
    downstream: str | None
    capacity: Size
    # Starting storage is min(initial_volume, initial_fraction * usable capacity): a study gives
    # one of the two, and the other is then infinity or 1.
    initial_fraction: float
    initial_volume: float
    dead_storage: float
    ceiling: Floats  # share of capacity
    evaporated_share: Floats  # of the storage that a period starts with


@dataclass(frozen=True, kw_only=True, eq=False)
class Demand:
    name: str
    target: Floats
    weight: float
    returns_to: str | None
    return_fraction: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Link:
    name: str
    source: str
    destination: str
    loss: float
    size: Size | None
    # The volume that may enter in each period (infinity for no limit); with a `size`, the volume
    # for each unit of that size.
    limit: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Scenario:
    name: str
    weight: float = 1.0
    inflow_scale: float = 1.0
    demand_scale: float = 1.0
    inflow: Mapping[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    method: Literal["guided", "classic"] = "guided"
    solver: Literal["smoothed", "plain"] = "smoothed"
    seed: int = 0
    population: int = 100
    max_generations: int | None = None
    max_seconds: float | None = None
    tolerance: float = 0.005
    max_cost: float | None = None
    max_shortage_index: float | None = None
    aggregate: Literal["mean", "worst", "cvar"] = "mean"
    cvar_share: float = 1.0
    bits: int = 6
    elite: int = 30
    tournament: int = 5
    crossover: float = 0.7
    mutation: float = 0.03


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A series as it was given, and what it comes to."""

    route: Route
    element: str  # such as "reservoir 'Upper'"
    form: Literal["number", "list", "value", "monthly", "file"]
    unit: str  # as given
    total: float  # over the whole study, in its volume unit, or in millimetres for a depth
    origin: Origin | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study:
    """A study that has passed every check. Get one from `load_study` or `parse_study`.

    Only `name`, `warnings` and `size_names` are public; the rest may change between releases.
    """

    name: str
    volume_unit: str
    currency: str
    calendar: Calendar
    reservoirs: tuple[Reservoir, ...]
    junctions: tuple[Junction, ...]
    demands: tuple[Demand, ...]
    links: tuple[Link, ...]
    scenarios: tuple[Scenario, ...]  # a study that lists none has one, named "base"
    search: SearchSettings
    warnings: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()
    # The study as plain JSON values with every file's series inline: `parse_study(document)` gives
    # the same numbers to the last bit. It is what travels to a server and what is stored.
    document: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    @property
    def nodes(self) -> tuple[Reservoir | Junction, ...]:
        """The places with a water balance: reservoirs, then junctions."""
        return self.reservoirs + self.junctions

    @cached_property
    def sizes(self) -> tuple[Size, ...]:
        links = (link.size for link in self.links if link.size is not None)
        return (*(reservoir.capacity for reservoir in self.reservoirs), *links)

    @cached_property
    def variables(self) -> tuple[Size, ...]:
        """The sizes that a design sets, in the order of every (designs, variables) array."""
        return tuple(size for size in self.sizes if size.is_variable)

    @property
    def size_names(self) -> tuple[str, ...]:
        """The names that a design must give a size for."""
        return tuple(size.name for size in self.variables)

    @property
    def work_names(self) -> tuple[str, ...]:
        """The names of everything that has a capacity, fixed or not."""
        return (*(r.name for r in self.reservoirs), *(link.name for link in self.links))

    @cached_property
    def base_cost(self) -> float:
        """The cost of the fixed sizes, which every design pays."""
        return sum((float(s.cost(s.lower)) for s in self.sizes if not s.is_variable), 0.0)

    def cost(self, sizes: Floats) -> Floats:
        """(designs, variables) -> (designs,)."""
        total = np.full(len(sizes), self.base_cost)
        for variable, column in zip(self.variables, sizes.T, strict=True):
            total += variable.cost(column)
        return total

    def inflows(self, scenario: Scenario) -> Floats:
        """(periods, nodes), built on demand so that many scenarios take little memory."""
        columns = [scenario.inflow.get(node.name, node.inflow) for node in self.nodes]
        return np.column_stack(columns) * scenario.inflow_scale
