"""A study's record files, each read once however many series draw on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from basinplan.arrays import Floats
from basinplan.faults import Refusal, listed, named, offer, shown
from basinplan.records import netcdf
from basinplan.records.calendars import rate_factors
from basinplan.records.dates import DateOptions
from basinplan.records.entries import pick, rows_kept
from basinplan.records.files import Source, unpack
from basinplan.records.formats import grids_of
from basinplan.records.grid import Grid
from basinplan.records.headers import matching
from basinplan.records.keys import FileSeries, Frame
from basinplan.records.locate import KEPT, Locator
from basinplan.records.members import Members, members_of
from basinplan.records.model_days import on_calendar
from basinplan.records.origin import Origin
from basinplan.records.periods import Days
from basinplan.records.remarks import remarks
from basinplan.records.separators import detect_separator
from basinplan.records.spans import find_spans
from basinplan.records.table import Table
from basinplan.records.undated import counted_dates
from basinplan.records.units import Unit
from basinplan.records.values import Cleaner

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class Record:
    """The part of a file's record that the study uses."""

    spans: Days  # (rows + 1,)
    values: Floats  # in the file's unit
    added: Floats  # to each value, by `negative: zero`
    zeroing: str  # where that was; the caller warns of it, with the volume added
    origin: Origin
    warnings: list[str]


class Library:
    def __init__(self, source: Source, edges: Days) -> None:
        """`edges` are those of the study's periods."""
        self._source = source
        self._edges = edges
        self._locator = Locator(edges)
        self._parts = lru_cache(KEPT)(self._read_parts)
        self._grids = lru_cache(KEPT)(self._read_grids)
        self._netcdf = lru_cache(KEPT)(self._read_netcdf)

    def read(self, series: FileSeries, unit: Unit, *, signed: bool, negative_cure: str) -> Record:
        with named(series.file):
            if file := self._netcdf(series.file, series.sheet):
                grid = file.grid(series.column, series.where)
                series = _for_netcdf(series, grid)
                grids = {"": grid}
            else:
                grids = self._sheets(series)
        options = DateOptions.of(series)
        table, column = _in_one_sheet(
            series, grids, lambda g: self._locator.locate(g, series, options)
        )
        kept = rows_kept(table, series.where)
        with named(table.grid.name):
            dates = (
                self._locator.dates(table, options)
                if table.dates
                else counted_dates(table, series, kept)
            )
        name = series.column if isinstance(series.column, str) else None
        entries, dropped = on_calendar(pick(table, dates, column, name, kept), series, self._edges)
        spans = find_spans(entries, dates, series, self._edges)
        cleaned = Cleaner(entries, spans, series, unit).clean(signed, negative_cure)
        origin = Origin(
            file=table.grid.name,
            column=_columns_read(table, column),
            rows=spans.step,
            first=spans.first_day,
            last=spans.last_day,
            filled=cleaned.filled,
            zeroed=cleaned.zeroed,
        )
        warnings = [*_hidden_sheet_notes(series, grids, table), *table.warnings, *dates.warnings]
        warnings += [*dropped, *spans.warnings, *cleaned.warnings]
        warnings += remarks(entries, spans, series, unit)
        edges = spans.edges[spans.used.start : spans.used.stop + 1]
        factors = rate_factors(edges, spans.step == "day", unit, series.calendar)
        return Record(
            edges,
            cleaned.values * factors,
            cleaned.added * factors,
            cleaned.zeroing,
            origin,
            warnings,
        )

    def members(self, series: FileSeries, by: int | str | None) -> Members:
        """The series of an ensemble by name: its columns, or else the values under `by`."""
        with named(series.file):
            if file := self._netcdf(series.file, series.sheet):
                key, labels = file.members(series.column, series.where, by)
                changes = {label: {"where": {**series.where, key: label}} for label in labels}
                return {k: series.model_copy(update=change) for k, change in changes.items()}, []
            grids = self._sheets(series)
        if by == "sheet" and "" not in grids:
            titles = [title for title, grid in grids.items() if grid.rows and not grid.is_hidden]
            return {title: series.model_copy(update={"sheet": title}) for title in titles}, []
        options = DateOptions.of(series)
        return _in_one_sheet(
            series,
            grids,
            lambda grid: members_of(self._locator.table(grid, series, options), series, by),
        )

    def _read_parts(self, file: str) -> dict[str, bytes]:
        return unpack(file, self._source.read(file), self._source.allowance())

    def _read_netcdf(self, file: str, sheet: int | str | None) -> netcdf.NetCDF | None:
        parts = self._parts(file)
        found = [title for title, data in parts.items() if data.startswith(netcdf.MARKS)]
        if not found:
            return None
        if sheet is None and len(found) > 1:
            raise Refusal(f"it holds {listed(found)}; name one as `sheet`")
        title = found[0] if sheet is None or "" in parts else _title(list(parts), sheet)
        if title not in found:
            return None
        name = f"{file}, file {title!r}" if title else file
        return netcdf.NetCDF(name, parts[title], self._source.allowance())

    def _read_grids(self, file: str, frame: Frame, words: Sequence[str]) -> dict[str, Grid]:
        allowance = self._source.allowance()
        return grids_of(file, self._parts(file), frame, words, detect_separator, allowance)

    def _sheets(self, series: FileSeries) -> dict[str, Grid]:
        words = (series.column, series.date_column, *series.where, *series.where.values())
        # Only a file in a code page needs the words, so any other is read once for all of them.
        foreign = tuple(word for word in words if isinstance(word, str) and not word.isascii())
        grids = self._grids(series.file, series.frame, ())
        if foreign and any(grid.is_guessed for grid in grids.values()):
            grids = self._grids(series.file, series.frame, foreign)
        return grids


def _for_netcdf(series: FileSeries, grid: Grid) -> FileSeries:
    """The keys that read the table of one variable, which is chosen already."""
    if series.calendar and grid.calendar not in (None, series.calendar):
        raise Refusal(f"the file's calendar is {grid.calendar}; leave `calendar` out")
    kept = {"file", "unit", "scale", "catchment_km2", "missing", "missing_values", "negative"}
    keys = series.model_dump(include=kept | {"repeated", "step"})
    return FileSeries(**keys, column=2, date_column=1, calendar=series.calendar or grid.calendar)


def _in_one_sheet(
    series: FileSeries, grids: dict[str, Grid], find: Callable[[Grid], _Found]
) -> _Found:
    """What `find` gives for the sheet that is named, or else for the only one that it fits."""
    visible = [title for title, grid in grids.items() if not grid.is_hidden]
    tiers = [visible, [title for title in grids if title not in visible]]
    if series.sheet is not None and "" not in grids:
        with named(series.file):
            tiers = [[_title(visible, series.sheet, tiers[1])]]
    refusals = []
    for titles in tiers:
        found = {}
        for title in sorted(titles, key=lambda title: -len(grids[title].rows)):
            try:
                with named(grids[title].name):
                    found[title] = find(grids[title])
            except Refusal as refusal:
                refusals.append(refusal)
        if len(found) > 1:
            raise Refusal(f"{series.file}: the sheets {listed(found)} all fit; name one as `sheet`")
        if found:
            return found.popitem()[1]
    raise refusals[0]


def _title(visible: list[str], sheet: int | str, hidden: Sequence[str] = ()) -> str:
    """A position counts only the sheets that the workbook shows."""
    titles = [*visible, *hidden]
    if isinstance(sheet, int) and sheet <= len(visible):
        return visible[sheet - 1]
    # A file of an archive may be named without its folder.
    for names in (titles, [title.rpartition("/")[2] for title in titles]):
        if len(found := matching(str(sheet), names)) == 1:
            return titles[found[0]]
    raise Refusal(f"there is no `sheet` {shown(sheet)}; {offer(str(sheet), titles)}")


def _hidden_sheet_notes(series: FileSeries, grids: dict[str, Grid], table: Table) -> list[str]:
    grid = table.grid
    if grid.is_hidden and series.sheet is None:
        return [f"{grid.name}: this sheet is hidden, but no other fits; `sheet` confirms it"]
    if not isinstance(series.sheet, int):
        return []
    hidden = [title for title in list(grids)[: series.sheet] if grids[title].is_hidden]
    note = (
        f"{grid.name}: `sheet: {series.sheet}` does not count the hidden {listed(hidden)}; give "
        "the sheet's name to be sure"
    )
    return [note] if hidden else []


def _columns_read(table: Table, column: int | None) -> str:
    if column is not None:
        return table.label(column)
    part = "dekad" if table.months and table.days else "day" if table.days else "month"
    return f"a column for each {part}"
