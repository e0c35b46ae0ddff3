"""The arcs that a study's elements become in the solver.

Each kind of arc says what the solver gets (`data`), which size moves its limit (`size`), and how
its flows are read back into a schedule (`read`). `lowering.py` decides which nodes they join.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.core import ArcData, Kind
from basinplan.study.model import Demand, Junction, Link, Reservoir
from basinplan.study.sizes import Size

# Above a dead pool, each distinct flood ceiling puts a kink in the usable storage, and a plane
# touches its own design only if it has them all. This many covers a different ceiling for every day
# of the year. Beyond it, a chord across a few close kinks is a slightly lower bound.
MAX_CEILING_KINKS = 400


@dataclass(frozen=True, eq=False)
class Volumes:
    """Several designs' schedules, by element name. Each array is (designs, periods)."""

    inflow: dict[str, Floats] = field(default_factory=dict)
    storage: dict[str, Floats] = field(default_factory=dict)
    river: dict[str, Floats] = field(default_factory=dict)
    flow: dict[str, Floats] = field(default_factory=dict)
    supply: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Arc(ABC):
    source: int
    destination: int | None  # None leaves the basin, or the period

    @abstractmethod
    def data(self, periods: int, demand_scale: float) -> ArcData:
        """The arc's limit, gain and cost in each period."""

    @abstractmethod
    def read(self, flows: Floats, into: Volumes) -> None:
        """Record the arc's (designs, periods) flows under the names of its elements."""

    @property
    def size(self) -> Size | None:
        """The capacity that multiplies the arc's limit, if there is one."""
        return None

    @property
    def priority(self) -> int | None:
        """The arc's turn in a simulated period, 1 first."""
        return None

    def kinks(self) -> Floats:
        """The sizes at which the arc's limits, or its starting water, change their slope."""
        return np.empty(0)

    def _data(
        self,
        kind: Kind,
        periods: int,
        *,
        limit: Floats | float,
        reserve: float = 0.0,
        gain: Floats | float = 1.0,
        curvature: Floats | float = 0.0,
        target: Floats | float = 0.0,
        toll: Floats | float = 0.0,
        cyclic: bool = False,
    ) -> ArcData:
        """A flow x is at most `max(0, limit * size - reserve)`, and `gain * x` arrives."""
        return ArcData(
            kind=kind,
            source=self.source,
            destination=self.destination,
            reserve=reserve,
            limit=np.broadcast_to(limit, periods),
            gain=np.broadcast_to(gain, periods),
            curvature=np.broadcast_to(curvature, periods),
            target=np.broadcast_to(target, periods),
            toll=np.broadcast_to(toll, periods),
            cyclic=cyclic,
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageArc(Arc):
    """Carries a reservoir's usable storage from the end of one period into the next."""

    reservoir: Reservoir

    def data(self, periods: int, demand_scale: float) -> ArcData:
        reservoir = self.reservoir
        return self._data(
            "storage",
            periods,
            limit=reservoir.ceiling,
            reserve=reservoir.dead_storage,
            # What is stored at the end of one period evaporates during the next, which after the
            # last period of a cycle is the first.
            gain=np.append(1 - reservoir.evaporated_share[1:], self.first_gain * reservoir.cyclic),
            cyclic=reservoir.cyclic,
        )

    def read(self, flows: Floats, into: Volumes) -> None:
        into.storage[self.reservoir.name] = flows

    @property
    def size(self) -> Size:
        return self.reservoir.capacity

    def kinks(self) -> Floats:
        reservoir, dead = self.reservoir, self.reservoir.dead_storage
        # Under a ceiling c, usable storage begins at the capacity dead / c.
        kinks = np.unique(dead / reservoir.ceiling[reservoir.ceiling > 0])
        kinks = kinks[(self.size.lower < kinks) & (kinks < self.size.upper)]
        if len(kinks) > MAX_CEILING_KINKS:
            # No chord spans many kinks, or much of the range.
            half = MAX_CEILING_KINKS // 2
            by_count = np.linspace(0, len(kinks) - 1, half).astype(np.intp)
            by_size = np.searchsorted(kinks, np.linspace(kinks[0], kinks[-1], half))
            kinks = kinks[np.union1d(by_count, by_size)]
        return np.append(kinks, [dead, dead + reservoir.initial_volume])

    def starting_water(self, capacity: Floats) -> Floats:
        """The starting storage that the first period's evaporation leaves."""
        return starting_storage(self.reservoir, capacity) * self.first_gain

    def starting_water_slope(self, capacity: Floats) -> Floats:
        """d starting_water / d capacity; at a kink, the slope towards a larger reservoir."""
        fraction, usable = self.reservoir.initial_fraction, capacity - self.reservoir.dead_storage
        growing = (usable >= 0) & (fraction * usable < self.reservoir.initial_volume)
        return growing * fraction * self.first_gain

    @property
    def first_gain(self) -> float:
        """The share of the starting storage that does not evaporate in the first period."""
        return float(1 - self.reservoir.evaporated_share[0])


def starting_storage(reservoir: Reservoir, capacity: Floats) -> Floats:
    usable = np.maximum(capacity - reservoir.dead_storage, 0.0)
    return np.minimum(reservoir.initial_fraction * usable, reservoir.initial_volume)


@dataclass(frozen=True, kw_only=True, eq=False)
class RiverArc(Arc):
    """Carries any amount of water from a node to the one downstream.

    Its flow is what the river carries above its minimum, which `Lowering.inflow` moves beforehand.
    """

    node: Reservoir | Junction

    def data(self, periods: int, demand_scale: float) -> ArcData:
        return self._data("river", periods, limit=np.inf)

    def read(self, flows: Floats, into: Volumes) -> None:
        into.river[self.node.name] = flows


@dataclass(frozen=True, kw_only=True, eq=False)
class LinkArc(Arc):
    link: Link
    running_factor: float  # the present value of 1 spent over the record

    def data(self, periods: int, demand_scale: float) -> ArcData:
        link = self.link
        toll = link.net_cost * self.running_factor
        return self._data("link", periods, limit=link.limit, gain=1 - link.loss, toll=toll)

    def read(self, flows: Floats, into: Volumes) -> None:
        into.flow[self.link.name] = flows

    @property
    def size(self) -> Size | None:
        return self.link.size


@dataclass(frozen=True, kw_only=True, eq=False)
class DeliveryArc(Arc):
    """Carries a demand's supply, charges for its shortage, and passes on its return flow."""

    demand: Demand
    # The demand's only link, where the arc stands for that too and carries what enters it.
    link: Link | None
    # Whether supply beyond the target would gain nothing, so that the solver need not forbid it.
    ample: bool

    def data(self, periods: int, demand_scale: float) -> ArcData:
        target = self.demand.target / self._arriving * demand_scale
        # A period's part of the index is 100 / periods * weight * (1 - flow / target)^2. The floor
        # only keeps the square from underflowing.
        weight = 200 / periods * self.demand.weight
        return self._data(
            "ample_delivery" if self.ample else "delivery",
            periods,
            limit=target,
            gain=self._arriving * self.demand.return_fraction,
            curvature=(target > 0) * weight / np.maximum(target, 1e-100) ** 2,
            target=target,
        )

    def read(self, flows: Floats, into: Volumes) -> None:
        into.supply[self.demand.name] = flows * self._arriving
        if self.link is not None:
            into.flow[self.link.name] = flows

    @property
    def priority(self) -> int | None:
        return self.demand.priority

    @property
    def _arriving(self) -> float:
        return 1.0 if self.link is None else 1 - self.link.loss
