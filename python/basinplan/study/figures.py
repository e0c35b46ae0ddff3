"""Figures that show whether a study says what its author meant, for `validate` and the warnings."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basinplan.arrays import Floats
from basinplan.limits import MAX_MAGNITUDE
from basinplan.study.model import Link, Reservoir, Scenario, Study
from basinplan.study.network import next_places, reached


class Catchments:
    """What lies upstream of each node and demand, by river, link or return flow."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._sources: dict[str, list[str]] = {}
        for source, destinations in next_places(study).items():
            for destination in destinations:
                self._sources.setdefault(destination, []).append(source)
        self._above: dict[str, set[str]] = {}

    def above(self, name: str) -> set[str]:
        """The places whose water can reach this one, itself included."""
        if name not in self._above:
            self._above[name] = reached(self._sources, [name])
        return self._above[name]

    def inflow(self, name: str) -> float:
        """The inflow that can reach this place over the whole record, net of losses."""
        return max(0.0, math.fsum(self._totals.get(place, 0.0) for place in self.above(name)))

    @cached_property
    def _totals(self) -> dict[str, float]:
        return {node.name: float(node.inflow.sum()) for node in self._study.nodes}


@dataclass(frozen=True)
class Cuts:
    """What a study asks of each node's river, and how much of that the natural flow cannot give.

    Each array is (2, nodes): losses, then minimum flows, summed over the record.
    """

    KINDS = ("loss", "min_flow")

    asked: Floats
    cut: Floats

    @staticmethod
    def of(study: Study, scenario: Scenario) -> "Cuts":
        uncut, rivers = study.uncut_inflows(scenario), study.rivers(scenario)
        minimum = np.column_stack([node.min_flow for node in study.nodes])
        asked = [np.maximum(-uncut, 0).sum(axis=0), minimum.sum(axis=0)]
        cut = [(rivers.inflow - uncut).sum(axis=0), (minimum - rivers.min_flow).sum(axis=0)]
        return Cuts(np.array(asked), np.array(cut))


@dataclass(frozen=True)
class AreaGap:
    """Where the model's straight line lies farthest from a lake's area curve. Areas are in km2."""

    storage: float
    curve: float
    line: float
    share: float  # (line - curve) / the area at the largest capacity


def area_gap(reservoir: Reservoir) -> AreaGap | None:
    """None for a reservoir with no area curve."""
    evaporation, size, dead = reservoir.evaporation, reservoir.capacity, reservoir.dead_storage
    if evaporation is None or not evaporation.area:
        return None
    base, slope = evaporation.area_line(size, dead)
    storages, areas = np.array(evaporation.area).T
    # Both are straight between these points, so the widest gap is at one of them.
    points = np.clip([*storages, dead, 0, size.upper], min(dead, size.lower), size.upper)
    curve = np.interp(points, storages, areas)
    line = base + slope * np.maximum(points - dead, 0)
    k, full = int(np.abs(line - curve).argmax()), evaporation.area_at(size.upper)
    share = float(line[k] - curve[k]) / full if full else 0.0
    return AreaGap(float(points[k]), float(curve[k]), float(line[k]), share)


def full_flow(study: Study, link: Link, catchments: Catchments) -> Floats:
    """(periods,): what a link takes in at its largest size.

    One with no limit takes what its demand wants, or else all the inflow that can reach it.
    """
    periods = study.calendar.periods
    with np.errstate(over="ignore"):
        limit = link.limit * link.size.upper if link.size else link.limit
    if (limit <= MAX_MAGNITUDE).all():
        return limit
    for demand in study.demands:
        if demand.name == link.destination and link.loss < 1:
            return np.minimum(limit, demand.target / (1 - link.loss))
    return np.asarray(np.minimum(limit, catchments.inflow(link.source) / periods))
