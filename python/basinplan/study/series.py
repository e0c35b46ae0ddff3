"""Turns each form of a series into one value a period."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from basinplan.study import limits
from basinplan.study.faults import Findings, Refusal, Route, shown
from basinplan.study.fields import Ceiling, Constant, FileSeries, Monthly, MonthlyShares, Series
from basinplan.study.model import Calendar, Reading
from basinplan.study.periods import DAY, Days, month_edges, month_numbers, spread
from basinplan.study.sizes import Floats
from basinplan.study.units import Unit, parse_unit

if TYPE_CHECKING:
    from basinplan.study.records.library import Library

MILLIMETRES = parse_unit("mm", depth=True)


class SeriesReader:
    """Reads a study's series. A series at fault is reported, and zeros stand in for it."""

    def __init__(
        self, calendar: Calendar | None, volume: Unit, folder: Path | None, findings: Findings
    ) -> None:
        """`calendar` is None when `time` is at fault, which leaves only units to check."""
        self._calendar = calendar
        self._periods = calendar.periods if calendar else 1
        self._folder = folder
        self._findings = findings
        self._library: Library | None = None
        self.volume = volume
        self.has_units = False
        self.readings: list[Reading] = []
        # What the canonical document has in place of the text given.
        self.rewrites: dict[Route, object] = {}

    def read(self, series: Series, route: Route, *, depth: bool = False) -> Floats:
        """Volumes in the study's unit, or with `depth` millimetres."""
        own = MILLIMETRES if depth else self.volume
        unit: Unit | None = own
        if not isinstance(series, float | list):
            unit = self.unit(series.unit, route, depth=depth)
        if self._calendar is not None and unit is not None:
            try:
                with np.errstate(over="ignore", invalid="ignore"):
                    return self._bounded(self._values(series, unit, own, route), route)
            except Refusal as refusal:
                self._findings.fault(route, str(refusal))
        return np.zeros(self._periods)

    def unit(self, text: str | None, route: Route, *, depth: bool = False) -> Unit | None:
        if text is None:
            return MILLIMETRES if depth else self.volume
        try:
            unit = parse_unit(text, depth=depth)
        except Refusal as refusal:
            self._findings.fault((*route, "unit"), str(refusal))
            return None
        self.has_units |= not depth
        self.rewrites[(*route, "unit")] = unit.name
        return unit

    def ceiling(self, ceiling: Ceiling, route: Route) -> Floats:
        if self._calendar is not None:
            try:
                if not isinstance(ceiling, MonthlyShares):
                    return self._plain(ceiling)
                last_days = self._edges("a monthly ceiling")[1:] - DAY
                return np.array(ceiling.monthly)[month_numbers(last_days)]
            except Refusal as refusal:
                self._findings.fault(route, str(refusal))
        return np.ones(self._periods)

    def constant(self, value: float) -> Floats:
        return np.full(self._periods, value)

    def _plain(self, series: float | list[float]) -> Floats:
        if not isinstance(series, list):
            return self.constant(series)
        if len(series) != self._periods:
            cure = "; for a yearly pattern write {monthly: [...]}" if len(series) == 12 else ""
            raise Refusal(
                f"the list has {len(series)} values, but the study has {self._periods} periods{cure}"
            )
        return np.array(series, dtype=np.float64)

    def _edges(self, what: str) -> Days:
        if self._calendar is None or self._calendar.edges is None:
            raise Refusal(
                f"{what} needs dates; give `time` a start, end and step, or use a plain number "
                "or list"
            )
        return self._calendar.edges

    def _values(self, series: Series, unit: Unit, own: Unit, route: Route) -> Floats:
        if isinstance(series, float | list):
            return self._plain(series)
        factor = series.scale * (unit.amount / own.amount)
        if isinstance(series, Constant):
            if unit.span is None:
                return self.constant(series.value * factor)
            edges = self._edges(f"a rate in {unit.name}")
            return spread(np.array([series.value]), edges[[0, -1]], unit, edges) * factor
        if isinstance(series, Monthly):
            edges = self._edges("a monthly series")
            months = month_edges(edges[0], edges[-1])
            values = np.array(series.monthly)[month_numbers(months[:-1])]
            return spread(values, months, unit, edges) * factor
        values = self._from_file(series, unit, route, depth=own is MILLIMETRES) * factor
        self.rewrites.pop((*route, "unit"), None)
        self.rewrites[route] = values
        return values

    def _from_file(self, series: FileSeries, unit: Unit, route: Route, *, depth: bool) -> Floats:
        if self._folder is None:
            raise Refusal(
                f"the file {shown(series.file)} is not opened, since this study has no folder and "
                "must carry its data; give the series as a list with one volume a period"
            )
        edges = self._edges("a file's record")
        if self._library is None:
            # Servers and workers get their series inline, and never pay for the readers' imports.
            from basinplan.study.records.library import Library

            self._library = Library(self._folder)
        record = self._library.read(series, unit, edges, depth=depth)
        for warning in record.warnings:
            self._findings.warn(route, warning)
        self.readings.append(Reading(route=route, unit=unit.name, origin=record.origin))
        return spread(record.values, record.spans, unit, edges)

    @staticmethod
    def _bounded(values: Floats, route: Route) -> Floats:
        # People write a huge capacity for "no limit".
        largest = np.finfo(np.float64).max if route[0] == "links" else limits.MAX_MAGNITUDE
        if not np.all(values <= largest):
            raise Refusal(
                f"it comes to {shown(float(values.max()))} in a period, over the limit of "
                f"{limits.MAX_MAGNITUDE:g}; check its `unit` and `scale`"
            )
        return values
