"""Turns a study's elements, as written, into the model: series become arrays, and sizes `Size`s."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import FaultLog, Refusal, Route, shown
from basinplan.reading.patterns import read_pattern
from basinplan.reading.series import SeriesReader
from basinplan.records.keys import FileSeries
from basinplan.study.elements import INFLOW, Link, LinkKeys, Node, Reservoir, ReservoirKeys
from basinplan.study.forms import Constant, Keys, Monthly, Options, PerPeriod, Range, Series
from basinplan.study.model import Calendar
from basinplan.study.sizes import CostCurve, Size

K = TypeVar("K", bound=Keys)
N = TypeVar("N", bound=Node)

_M3_PER_MM_KM2 = 1e3


class Builder:
    def __init__(
        self,
        calendar: Calendar | None,
        series: SeriesReader,
        log: FaultLog,
        phase_years: Sequence[int] = (),
    ) -> None:
        """`calendar` is None when `time` is at fault, which leaves little to check."""
        self._calendar = calendar
        self._series = series
        self._log = log
        self._phase_years = phase_years
        self._losing: set[str] = set()
        # The inflows that differ from year to year, from which a bootstrap draws.
        self.records: dict[str, Floats] = {}

    def read(self, written: K, route: Route) -> K:
        """A copy in which each `PerPeriod` key, at any depth, holds its array."""
        changes: dict[str, object] = {}
        for name, field in type(written).model_fields.items():
            value, at = getattr(written, name), (*route, field.alias or name)
            mark = next((mark for mark in field.metadata if isinstance(mark, PerPeriod)), None)
            if isinstance(value, Keys):
                changes[name] = self.read(value, at)
            elif mark is None or value is None:
                continue
            elif value == field.default:
                changes[name] = self._constant(value)
            elif mark.kind in ("volume", "depth"):
                signed = bool(mark.signed_by and getattr(written, mark.signed_by))
                changes[name] = self._amounts(value, at, mark, signed=signed)
            else:
                changes[name] = self._pattern(value, at, mark)
        return written.model_copy(update=changes)

    def node(self, written: N, route: Route) -> N:
        node = self.read(written, route)
        if is_listed(written.inflow):
            self.records[node.name] = node.inflow
        if node.losing:
            self._losing.add(node.name)
        return node

    def reservoir(self, written: ReservoirKeys, route: Route) -> Reservoir:
        keys = self.node(written, route)
        volume, evaporation = self._series.volume, keys.evaporation
        keys.capacity = self._size(written, written.capacity, volume.name, route)
        share = loss = self._constant(0.0)
        if evaporation and evaporation.mean_depth:
            whole_depth = 1000 * evaporation.mean_depth
            share = np.minimum(evaporation.depth, whole_depth) / whole_depth
        elif evaporation:
            base, slope = evaporation.area_line(keys.capacity, keys.dead_storage)
            per_km2 = evaporation.depth * (_M3_PER_MM_KM2 / volume.amount)
            share, loss = np.clip(per_km2 * min(slope, 1e200), 0, 1), per_km2 * base
        return Reservoir.model_construct(**dict(keys), evaporated_share=share, surface_loss=loss)

    def link(self, written: LinkKeys, route: Route) -> Link:
        capacity, at, size = written.capacity, (*route, "capacity"), None
        volumes = PerPeriod(Series, "volume")
        if capacity is None or isinstance(capacity, list | Monthly | FileSeries):
            if written.cost is not None:
                message = "a cost needs a size: make `capacity` a number, {min, max} or {options}"
                self._log.fault((*route, "cost"), message)
            limit = (
                self._constant(math.inf)
                if capacity is None
                else self._amounts(capacity, at, volumes)
            )
        elif isinstance(capacity, float | Constant) and (
            written.cost is None or _first_negative(capacity)
        ):
            limit = self._amounts(capacity, at, volumes)
        else:
            unit = None if isinstance(capacity, float) else capacity.unit
            limit, unit_name = self._series.one_unit(unit, at)
            sized = capacity.value * capacity.scale if isinstance(capacity, Constant) else capacity
            size = self._size(written, sized, unit_name, route)
        keys = self.read(written, route)
        energy = keys.hydropower.mwh_per_m3 * self._series.volume.amount if keys.hydropower else 0.0
        return Link.model_construct(**dict(keys), size=size, limit=limit, energy=energy)

    def inflow(self, node: str, series: Series, route: Route) -> Floats:
        """An inflow that a scenario gives a node, which must have been built."""
        return self._amounts(series, route, INFLOW, signed=node in self._losing)

    def _constant(self, value: float) -> Floats:
        """A view of one number, which takes no memory however long the record is."""
        return np.broadcast_to(value, self._calendar.periods if self._calendar else 1)

    def _amounts(
        self, series: Series, route: Route, mark: PerPeriod, *, signed: bool = False
    ) -> Floats:
        if not signed and (negative := _first_negative(series)):
            inner, value = negative
            cure = mark.negative_cure and f"; {mark.negative_cure}"
            self._log.fault((*route, *inner), f"expected 0 or more, not {shown(value)}{cure}")
            return self._constant(0.0)
        return self._series.read(
            series,
            route,
            depth=mark.kind == "depth",
            signed=signed,
            negative_cure="" if signed else mark.negative_cure,
        )

    def _pattern(self, pattern: Any, route: Route, mark: PerPeriod) -> Floats:
        if self._calendar is not None:
            try:
                return read_pattern(pattern, self._calendar, last_day=mark.kind == "last_day")
            except Refusal as refusal:
                self._log.fault(route, str(refusal))
        return self._constant(0.0)

    def _size(
        self, work: ReservoirKeys | LinkKeys, capacity: object, unit: str, route: Route
    ) -> Size:
        options: tuple[float, ...] = ()
        if isinstance(capacity, Options):
            options = tuple(sorted(set(capacity.options)))
            lower, upper = options[0], options[-1]
        elif isinstance(capacity, Range):
            lower, upper = capacity.min, capacity.max
        else:
            assert isinstance(capacity, float)
            lower = upper = capacity
        size = Size(
            name=work.name,
            lower=lower,
            upper=upper,
            options=options,
            is_variable=not isinstance(capacity, float),
            cost=work.cost or CostCurve(),
            unit=unit,
            first_phase=sum(year < (work.earliest or 0) for year in self._phase_years),
        )
        if reason := size.why_unpriced(lower) or size.why_unpriced(upper):
            self._log.fault((*route, "cost"), reason)
        return size


def is_listed(series: object) -> bool:
    """Whether the canonical document holds one value of it for each period."""
    return isinstance(series, list | FileSeries)


def count_listed(written: Keys) -> int:
    return sum(count_listed(v) if isinstance(v, Keys) else is_listed(v) for _, v in written)


def _first_negative(series: Series) -> tuple[Route, float] | None:
    """The first negative value written in the study itself, and its place within the series."""
    if isinstance(series, float):
        return ((), series) if series < 0 else None
    if isinstance(series, Constant):
        return (("value",), series.value) if series.value < 0 else None
    if isinstance(series, FileSeries):
        return None
    key, values = ((), series) if isinstance(series, list) else (("monthly",), series.monthly)
    return next((((*key, i), value) for i, value in enumerate(values) if value < 0), None)
