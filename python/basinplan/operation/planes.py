"""What a solve's prices say about other sizes: marginal values, and a plane under the index.

The lower bound is linear in the limits and the starting storage. Those are piecewise linear in a
size, so a plane is given by its values at each variable's knots.
"""

from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.arcs import Arcs
from basinplan.study.model import Reservoir, Study

# A ceiling that changes every period puts as many kinks in the usable storage. They are concave in
# the index, so a chord across some of them is still a bound.
MAX_CEILING_KINKS = 16


def starting_storage(reservoir: Reservoir, capacity: Floats) -> Floats:
    usable = np.maximum(capacity - reservoir.dead_storage, 0.0)
    return np.minimum(reservoir.initial_fraction * usable, reservoir.initial_volume)


def carried_in(reservoir: Reservoir, capacity: Floats) -> Floats:
    """The starting storage that the first period's evaporation leaves."""
    return starting_storage(reservoir, capacity) * float(1 - reservoir.evaporated_share[0])


@dataclass(frozen=True, eq=False)
class Prices:
    """The fields of a solve that belong to its bound, each (solves, ...)."""

    initial_prices: Floats
    size_prices: Floats
    limit_values: Floats
    probe_values: Floats


class Planes:
    def __init__(self, study: Study, arcs: Arcs) -> None:
        arc_of = {arc.size.name: a for a, arc in enumerate(arcs.arcs) if arc.size is not None}
        self.arcs = [arc_of[variable.name] for variable in study.variables]
        # A reservoir's storage arc has the reservoir's own number.
        self._reservoirs = [
            study.reservoirs[arc] if arc < len(study.reservoirs) else None for arc in self.arcs
        ]
        self.knots = tuple(
            _knots(variable.lower, variable.upper, reservoir)
            for variable, reservoir in zip(study.variables, self._reservoirs, strict=True)
        )
        self.probes = tuple(
            (arc, size)
            for arc, knots in zip(self.arcs, self.knots, strict=True)
            for size in knots.tolist()
        )

    def of(self, sizes: Floats, bound: Floats, prices: Prices) -> tuple[Floats, Floats, Floats]:
        """Each solve's marginal values, plane offset and plane, from its (variables,) sizes."""
        marginal = -prices.size_prices[:, self.arcs]
        offset, plane = bound.copy(), -prices.probe_values
        first = 0
        for v, (arc, reservoir) in enumerate(zip(self.arcs, self._reservoirs, strict=True)):
            knots, size = self.knots[v], sizes[:, v]
            offset += prices.limit_values[:, arc]
            if reservoir is not None:
                price = prices.initial_prices[:, arc]
                offset += price * carried_in(reservoir, size)
                at_knots = np.outer(price, carried_in(reservoir, knots))
                plane[:, first : first + len(knots)] -= at_knots
                marginal[:, v] -= price * _carried_in_slope(reservoir, size)
            first += len(knots)
        return marginal, offset, plane


def _carried_in_slope(reservoir: Reservoir, capacity: Floats) -> Floats:
    """At a kink, the slope towards a larger reservoir."""
    usable = capacity - reservoir.dead_storage
    growing = (usable >= 0) & (reservoir.initial_fraction * usable < reservoir.initial_volume)
    return growing * reservoir.initial_fraction * float(1 - reservoir.evaporated_share[0])


def _knots(lower: float, upper: float, reservoir: Reservoir | None) -> Floats:
    kinks = np.empty(0)
    if reservoir is not None:
        dead = reservoir.dead_storage
        kinks = np.unique(dead / reservoir.ceiling[reservoir.ceiling > 0])
        kinks = kinks[(lower < kinks) & (kinks < upper)]
        if len(kinks) > MAX_CEILING_KINKS:
            kinks = kinks[np.linspace(0, len(kinks) - 1, MAX_CEILING_KINKS).astype(int)]
        kinks = np.append(kinks, [dead, dead + reservoir.initial_volume])
    return np.unique(np.clip(np.append(kinks, [lower, upper]), lower, upper))
