"""Turns each form of a series into one value a period."""

from typing import TYPE_CHECKING, Literal

import numpy as np

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import FaultLog, Refusal, Route, shown
from basinplan.records.files import Files, Source
from basinplan.records.keys import FileSeries, Measured
from basinplan.records.origin import Origin
from basinplan.records.periods import Days, month_edges, month_numbers, spread
from basinplan.records.units import Unit, find_unit, parse_unit
from basinplan.study.forms import Constant, Monthly, Series
from basinplan.study.model import Calendar, Reading

if TYPE_CHECKING:
    from basinplan.records.library import Library

MILLIMETRES = parse_unit("mm", depth=True)
_FORMS: dict[type, Literal["number", "list", "value", "monthly", "file"]] = {
    float: "number",
    list: "list",
    Constant: "value",
    Monthly: "monthly",
    FileSeries: "file",
}


class SeriesReader:
    """Reads a study's series. A series at fault is reported, and zeros stand in for it."""

    def __init__(
        self,
        calendar: Calendar | None,
        volume: Unit,
        files: Files | None,
        log: FaultLog,
        *,
        most_bytes: int | None = None,
    ) -> None:
        """`calendar` is None when `time` is at fault, which leaves only units to check."""
        self._calendar = calendar
        self._periods = calendar.periods if calendar else 1
        self._source = None if files is None else Source(files, most_bytes)
        self._log = log
        self._library: Library | None = None
        self._warned: set[str] = set()
        self.volume = volume
        self.has_units = False
        self.readings: dict[Route, Reading] = {}
        # What the canonical document has in place of the text given.
        self.rewrites: dict[Route, object] = {}

    def read(
        self,
        series: Series,
        route: Route,
        *,
        depth: bool = False,
        signed: bool = False,
        negative_cure: str = "",
    ) -> Floats:
        """Volumes in the study's unit, or with `depth` millimetres.

        A file's negative values are kept if `signed`. Otherwise `negative_cure` tells the user what
        would allow them.
        """
        own = MILLIMETRES if depth else self.volume
        unit: Unit | None = own
        if not isinstance(series, float | list):
            unit = self._unit(series, route, depth=depth)
        if self._calendar is None or unit is None:
            return self.constant(0.0)
        with np.errstate(over="ignore", invalid="ignore"):
            try:
                values, origin = self._values(series, unit, own, route, signed, negative_cure)
                _check_magnitude(values, route)
            except Refusal as refusal:
                self._log.fault(route, str(refusal))
                return self.constant(0.0)
            total = float(values.sum())
        element, form = self._log.element(route), _FORMS[type(series)]
        self.readings[route] = Reading(
            route=route, element=element, form=form, unit=unit.name, total=total, origin=origin
        )
        return values

    def members(
        self, series: FileSeries, by: int | str | None, route: Route
    ) -> dict[str, FileSeries]:
        """The series that reads each member of an ensemble file, by the member's name."""
        if self._calendar is not None:
            try:
                members, warnings = self._records(series).members(series, by)
                for warning in warnings:
                    self._log.warn(route, warning)
                return members
            except Refusal as refusal:
                self._log.fault(route, str(refusal))
        return {}

    def one_unit(self, unit: str | None, route: Route) -> tuple[Floats, str]:
        """The volume that one unit of a link's size lets through, and that unit's name."""
        values = self.read(Constant(value=1.0, unit=unit), route)
        reading = self.readings.pop(route, None)
        return values, reading.unit if reading else ""

    def _unit(self, series: Measured, route: Route, *, depth: bool) -> Unit | None:
        """The unit of the series' own numbers, which for runoff is a depth."""
        text, area = series.unit, series.catchment_km2
        if text is None and area is None:
            return MILLIMETRES if depth else self.volume
        try:
            if area and depth:
                raise Refusal("this series is a depth already, so leave `catchment_km2` out")
            if text is None or (area and find_unit(text)):
                raise Refusal(
                    "`catchment_km2` turns a depth into a volume, so give `unit` as a depth such "
                    "as mm/day, or leave the area out"
                )
            # A link's size has no key for an area.
            if not (depth or area or route[0] == "links") and find_unit(text, depth=True):
                raise Refusal(
                    f"{shown(text)} is a depth; for runoff, add the catchment's area in square "
                    "kilometres as `catchment_km2`"
                )
            unit = parse_unit(text, depth=depth or bool(area))
        except Refusal as refusal:
            self._log.fault((*route, "unit"), str(refusal))
            return None
        self.has_units |= not depth
        self.rewrites[(*route, "unit")] = unit.name
        return unit

    def constant(self, value: float) -> Floats:
        return np.full(self._periods, value)

    def _plain(self, series: float | list[float]) -> Floats:
        if not isinstance(series, list):
            return self.constant(series)
        if len(series) != self._periods:
            cure = "; for a yearly pattern write {monthly: [...]}" if len(series) == 12 else ""
            raise Refusal(
                f"the list has {len(series)} values, but `time` has {self._periods} periods{cure}"
            )
        return np.array(series, dtype=np.float64)

    def _edges(self, what: str) -> Days:
        if self._calendar is None or self._calendar.edges is None:
            raise Refusal(
                f"{what} needs dates; give `time` a start, end and step, or use a plain number "
                "or list"
            )
        return self._calendar.edges

    def _values(
        self, series: Series, unit: Unit, own: Unit, route: Route, signed: bool, cure: str
    ) -> tuple[Floats, Origin | None]:
        if isinstance(series, float | list):
            return self._plain(series), None
        factor = series.scale * (unit.amount / own.amount)
        if series.catchment_km2:
            factor *= 1000 * series.catchment_km2  # a millimetre on a square kilometre, in m3
        if isinstance(series, Constant):
            if unit.span is None:
                return self.constant(series.value * factor), None
            edges = self._edges(f"a rate in {unit.name}")
            return spread(np.array([series.value]), edges[[0, -1]], unit, edges) * factor, None
        if isinstance(series, Monthly):
            edges = self._edges("a monthly series")
            months = month_edges(edges[0], edges[-1])
            values = np.array(series.monthly)[month_numbers(months[:-1])]
            return spread(values, months, unit, edges) * factor, None
        record = self._records(series).read(series, unit, signed=signed, negative_cure=cure)
        edges = self._edges("a file's record")
        values = spread(record.values, record.spans, unit, edges) * factor
        warnings = record.warnings
        if record.zeroing:
            added = float(spread(record.added, record.spans, unit, edges).sum() * factor)
            warnings = [record.zeroing + _water_added(added, values, own, cure), *warnings]
        for warning in warnings:
            # The members of an ensemble would each repeat what is said of their file.
            if route[0] != "scenarios" or warning not in self._warned:
                self._log.warn(route, warning)
            self._warned.add(warning)
        self.rewrites.pop((*route, "unit"), None)
        self.rewrites[route] = values
        return values, record.origin

    def _records(self, series: FileSeries) -> "Library":
        if self._source is None:
            raise Refusal(
                f"the file {shown(series.file)} is not opened, since this study has no folder and "
                "must carry its data; give the series as a list with one volume a period"
            )
        if self._library is None:
            # A study whose series are inline never pays for the readers' imports.
            from basinplan.records.library import Library

            self._library = Library(self._source, self._edges("a file's record"))
        return self._library


def _water_added(added: float, values: Floats, unit: Unit, cure: str) -> str:
    """The end of the warning about `negative: zero`."""
    if not added:
        return ""
    amount = f"{added:,.0f}" if added >= 1000 else f"{added:.4g}"
    share = f", {100 * added / total:.2g}% of the total" if (total := values.sum()) > added else ""
    return f"; this adds {amount} {unit.name} over the study's dates{share}" + (
        f"; {cure}" if cure else ""
    )


def _check_magnitude(values: Floats, route: Route) -> None:
    # People write a huge capacity for "no limit".
    largest = np.finfo(np.float64).max if route[0] == "links" else limits.MAX_MAGNITUDE
    if not np.all(np.abs(values) <= largest):
        raise Refusal(
            f"it comes to {shown(float(np.abs(values).max()))} in a period, over the limit of "
            f"{limits.MAX_MAGNITUDE:g}; check its `unit` and `scale`"
        )
