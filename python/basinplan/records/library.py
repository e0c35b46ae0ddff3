"""A study's record files, each read once however many series draw on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from basinplan.arrays import Floats
from basinplan.faults import Refusal, listed, named, offer, shown
from basinplan.records.dates import DateOptions, read_dates
from basinplan.records.days_across import days_across
from basinplan.records.entries import later_headers, pick
from basinplan.records.files import Source
from basinplan.records.grid import Grid, detect_separator, grids_of
from basinplan.records.headers import matching
from basinplan.records.keys import FileSeries
from basinplan.records.layout import long_table
from basinplan.records.numbers import is_number
from basinplan.records.origin import Origin
from basinplan.records.periods import DAY, Days
from basinplan.records.remarks import remarks
from basinplan.records.spans import find_spans
from basinplan.records.spelling import DateStyle, is_written_date
from basinplan.records.table import Table
from basinplan.records.units import Unit
from basinplan.records.values import Cleaner
from basinplan.records.vocabulary import meaning
from basinplan.records.year_by_month import without_header, year_by_month


@dataclass(frozen=True)
class Record:
    """The part of a file's record that the study uses."""

    spans: Days  # (rows + 1,)
    values: Floats  # in the file's unit
    zeroed: Floats  # what `negative: zero` added to each
    origin: Origin
    warnings: list[str]


class Library:
    def __init__(self, source: Source, edges: Days) -> None:
        """`edges` are those of the study's periods."""
        self._source = source
        self._edges = edges
        self._grids = cache(self._read_grids)
        self._long_table = cache(long_table)
        self._year_by_month = cache(year_by_month)
        self._dates = cache(lambda table, options: read_dates(table, options, edges))

    def read(
        self, series: FileSeries, unit: Unit, *, depth: bool, signed: bool, cure: str
    ) -> Record:
        options = DateOptions(
            DateStyle.of(series.date_format), series.year_start, series.year_label
        )
        table, column = self._locate(series, options)
        dates = self._dates(table, options)
        name = series.column if isinstance(series.column, str) else None
        entries = pick(table, dates, column, name, series.where)
        spans = find_spans(entries, dates, series.year_start, self._edges)
        cleaned = Cleaner(entries, spans, series, unit).clean(signed=signed, cure=cure)
        origin = Origin(
            file=table.grid.name,
            column=f"a column for each {_part_across(table)}"
            if column is None
            else table.label(column),
            rows=spans.step,
            first=str(spans.edges[0]),
            last=str(spans.edges[-1] - DAY),
            filled=cleaned.filled,
            zeroed=cleaned.zeroed,
        )
        warnings = [*dates.warnings, *spans.warnings, *cleaned.warnings]
        warnings += remarks(entries, spans, series, unit, depth=depth)
        edges = spans.edges[spans.used.start : spans.used.stop + 1]
        return Record(edges, cleaned.values, cleaned.added, origin, warnings)

    def _read_grids(self, file: str, encoding: str | None, words: Sequence[str]) -> dict[str, Grid]:
        data, allowance = self._source.read(file), self._source.allowance()
        return grids_of(data, file, encoding, words, detect_separator, allowance)

    def members(self, series: FileSeries, by: int | str | None) -> dict[str, FileSeries]:
        """The series of an ensemble by name: its columns, or else the values in the column `by`."""
        options = DateOptions(DateStyle.of(series.date_format), None, None)
        with named(series.file):
            grid = next(iter(self._grids(series.file, series.encoding, ()).values()))
            table = self._long_table(grid, series.date_column, options.style)
            if by is None:
                columns = filter(table.is_numeric, range(table.usual_width))
                return {
                    "".join(table.header[c : c + 1]) or str(c + 1): series.model_copy(
                        update={"column": c + 1}
                    )
                    for c in columns
                }
            labels = dict.fromkeys(grid.column(table.find(by, "members"), table.body))
        return {
            label: series.model_copy(update={"where": series.where | {str(by): label}})
            for label in labels
        }

    def _locate(self, series: FileSeries, options: DateOptions) -> tuple[Table, int | None]:
        words = (series.column, series.date_column, *series.where, *series.where.values())
        # Only a file in a code page needs the words, so any other is read once for all of them.
        foreign = tuple(word for word in words if isinstance(word, str) and not word.isascii())
        with named(series.file):
            grids = self._grids(series.file, series.encoding, ())
            if foreign and "" in grids and grids[""].is_guessed:
                grids = self._grids(series.file, series.encoding, foreign)
            if series.sheet is not None and "" not in grids:
                grids = dict([_sheet(grids, series.sheet)])
        found, refusals = {}, []
        for title, grid in sorted(grids.items(), key=lambda item: -len(item[1].rows)):
            try:
                with named(grid.name):
                    found[title] = self._column(grid, series, options)
            except Refusal as refusal:
                refusals.append(refusal)
        if len(found) > 1:
            raise Refusal(f"{series.file}: the sheets {listed(found)} all fit; name one as `sheet`")
        if not found:
            raise refusals[0] if refusals else Refusal(f"{series.file}: the workbook has no sheet")
        return next(iter(found.values()))

    def _column(
        self, grid: Grid, series: FileSeries, options: DateOptions
    ) -> tuple[Table, int | None]:
        wide = self._year_by_month(grid)
        if wide and series.column is None:
            return wide, None
        table = self._long_table(grid, series.date_column, options.style)
        if series.column is None:
            across = without_header(table) or days_across(table)
            return (across, None) if across else (table, table.only_values())
        if (
            wide
            and wide.grid is grid
            and "year" in table.dates
            and wide.find(series.column, "column") in wide.months
        ):
            raise Refusal("this is a year-by-month table, so leave `column` out")
        try:
            column = table.find(series.column, "column")
        except Refusal:
            for entry, header in later_headers(table, self._dates(table, options)):
                if matching(str(series.column), header):
                    table = replace(table, start=table.body[entry] + 1, headers=[header])
                    break
            if not table.body:
                raise
            column = table.find(series.column, "column")
        if column in table.dates.values():
            raise Refusal(
                f"{table.label(column)} holds the dates; `column` counts from 1, dates included"
            )
        if series.date_column is None and (own := _own_dates(table, column)) is not None:
            table = self._long_table(grid, own + 1, options.style)
        return table, column


def _part_across(table: Table) -> str:
    return "dekad" if table.months and table.days else "day" if table.days else "month"


def _own_dates(table: Table, column: int) -> int | None:
    """Where tables stand side by side, the column of dates that belongs to this one."""
    first = table.dates.get("date", column)
    for other in range(column - 1, first + 1, -1):
        titles = table.titles(other)
        is_titled = not titles or any(
            meaning(t) == "date" or t in table.titles(first) for t in titles
        )
        cells = table.grid.column(other, table.sample)
        dates = {cell for cell in cells if is_written_date(cell) and not is_number(cell)}
        if is_titled and len(dates) > 1 and any(map(table.is_numeric, range(first + 1, other))):
            return other
    return None


def _sheet(grids: dict[str, Grid], sheet: int | str) -> tuple[str, Grid]:
    titles = list(grids)
    if isinstance(sheet, int) and sheet <= len(titles):
        title = titles[sheet - 1]
    elif found := matching(str(sheet), titles):
        title = titles[found[0]]
    else:
        raise Refusal(f"there is no `sheet` {shown(sheet)}; {offer(str(sheet), titles)}")
    return title, grids[title]
