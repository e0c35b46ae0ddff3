"""Finds a series within a grid: its table, and its column or columns."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from basinplan.faults import Refusal, shown
from basinplan.records import across
from basinplan.records.date_columns import own_dates
from basinplan.records.dates import DateOptions, Dates, read_dates
from basinplan.records.entries import later_headers
from basinplan.records.grid import Grid, check_saved
from basinplan.records.headers import matching
from basinplan.records.keys import FileSeries
from basinplan.records.layout import NoDates, headers_above, long_table
from basinplan.records.periods import Days
from basinplan.records.spelling import is_written_date
from basinplan.records.steps import span_numbers, step_of
from basinplan.records.table import Table
from basinplan.records.undated import months_down, offer_first_date, undated_table
from basinplan.records.vocabulary import YEAR_MEANINGS, meaning
from basinplan.records.year_by_month import without_header, year_by_month

KEPT = 16  # files and tables that are remembered, for the other series that draw on them
_MOST_METADATA_ROWS = 50  # dated rows above a record, such as the history of a gauge's datum
_MEMBER_STEM = re.compile(r"(?i)mem|ens|run|real|trace|sim|model|scen|^[mr]\W*$")


class Locator:
    def __init__(self, edges: Days) -> None:
        """`edges` are those of the study's periods."""
        self._edges = edges
        self._long_table = lru_cache(KEPT)(long_table)
        self._year_by_month = lru_cache(KEPT)(year_by_month)
        self.dates: Callable[[Table, DateOptions], Dates] = lru_cache(KEPT)(
            lambda table, options: read_dates(table, options, edges)
        )

    def table(self, grid: Grid, series: FileSeries, options: DateOptions) -> Table:
        """The table, before any column is chosen."""
        year = series.first_date.year if series.first_date else None
        if series.column is None and series.across != "days":
            wide = self._year_by_month(grid, year)
            if wide and (wide.years or not year):
                return wide
        if not series.date_column and (table := months_down(grid, year)):
            return table
        if year:
            return undated_table(grid)
        try:
            return self._long_table(grid, series.date_column, options.style)
        except Refusal as refusal:
            check_saved(grid)
            if not isinstance(refusal, NoDates):
                raise
            raise Refusal(f"{refusal}; {offer_first_date(grid, self._edges)}") from None

    def locate(
        self, grid: Grid, series: FileSeries, options: DateOptions
    ) -> tuple[Table, int | None]:
        """The table and the series' column, which is None if the series runs across several."""
        table = self.table(grid, series, options)
        check_saved(grid, table.dates.values())
        if table.across:
            return table, None
        if series.across:
            return across.stated_across(table, series), None
        if table.dates:
            if series.column is None and (bare := without_header(table)):
                return bare, None
            if found := self._across(table, series, options):
                return found, None
        if series.column is None:
            check_saved(grid)
            column = table.only_values([table.find(key, "where") for key in series.where])
            return self._below_metadata(table, series, options), column
        if "year" in table.dates:
            wide = self._year_by_month(grid, None)
            if wide and wide.grid is grid and wide.find(series.column, "column") in wide.months:
                raise Refusal("this is a year-by-month table, so leave `column` out")
        if not table.dates:
            return table, table.find(series.column, "column")
        table, column = self._column(self._below_metadata(table, series, options), series, options)
        if column in table.dates.values():
            raise Refusal(
                f"{table.label(column)} holds the dates; `column` counts from 1, dates included; "
                f"{offer_first_date(grid, self._edges)}"
            )
        if series.date_column is None and (own := own_dates(table, column)) is not None:
            table = self._long_table(grid, own + 1, options.style)
        return self._noting_family(table, column, series, options), column

    def _across(self, table: Table, series: FileSeries, options: DateOptions) -> Table | None:
        """The series, if it is a whole family of columns: the only one, or that which is named."""
        name, found = series.column, across.families_of(table)
        if name is None:
            found = [family for family in found if family.kind and family.kind != "months"] or found
        elif any(matching(str(name), row) for row in table.headers):
            return None
        else:
            found = [family for family in found if family.is_named(name)]
        if not found:
            return None
        family, dates = found[0], self.dates(table, options)
        if name is None and len(found) > 1:
            stems = " or ".join(f"`column: {shown(family.stem.strip('_ '))}`" for family in found)
            raise Refusal(f"several series run across the columns; set {stems}")
        suits = across.suits_rows(family, dates)
        is_model = options.calendar == "360_day" and family.kind == "days"
        if suits and (family.kind == "dekads" or is_model or across.is_days(table, family, dates)):
            return across.laid_across(table, str(family.kind), family.numbers)
        cure = f"{across.offer_across(table, family)}; " if suits else ""
        raise Refusal(
            f"{cure}if the {len(family.numbers)} columns are separate series, give "
            "`column` the full header of one"
        )

    def _noting_family(
        self, table: Table, column: int, series: FileSeries, options: DateOptions
    ) -> Table:
        """One day of each month must not pass for the whole month."""
        for family in across.families_of(table):
            if column not in family.numbers or not across.suits_rows(
                family, self.dates(table, options)
            ):
                continue
            if across.is_days(table, family, self.dates(table, options)):
                raise Refusal(
                    f"{table.label(column)} is only day {family.numbers[column]} of each month; "
                    "set `across: days` to read all the days"
                )
            if family.names_months and series.step is None:
                raise Refusal(
                    f"{table.label(column)} is only one month of each year; set `across: months` "
                    "to read all twelve, or `step: year` to take it for the whole year"
                )
            if not _MEMBER_STEM.search(family.stem) and series.step is None:
                whole = "month" if family.kind == "days" else "year"
                note = (
                    f"{table.grid.name}: one column was read as a whole {whole}, which `step: "
                    f"{whole}` confirms; {across.offer_across(table, family)}"
                )
                return replace(table, warnings=[*table.warnings, note])
        return table

    def _column(self, table: Table, series: FileSeries, options: DateOptions) -> tuple[Table, int]:
        assert series.column is not None
        name = series.column
        if isinstance(name, str) and (column := _named_in_metadata(table, name)) is not None:
            return replace(table, headers=[[""] * column + [name]]), column
        try:
            return table, table.find(name, "column")
        except Refusal:
            for entry, header in later_headers(table, self.dates(table, options)):
                if matching(str(name), header) and entry + 1 < len(table.body):
                    table = replace(table, start=table.body[entry] + 1, headers=[header])
                    return table, table.find(name, "column")
            raise

    def _below_metadata(self, table: Table, series: FileSeries, options: DateOptions) -> Table:
        """Leaves out dated rows above the record that words set apart, and that are out of step."""
        if "date" not in table.dates or table.grid.has_header or series.first_row:
            return table
        dates = self.dates(table, options)
        if not np.isnat(dates.days[: 2 * _MOST_METADATA_ROWS]).any():
            return table
        dated = np.flatnonzero(~np.isnat(dates.days))
        headers = [entry for entry, _ in later_headers(table, dates)]
        numbers = span_numbers(dates.known, step_of(dates.known, dates.precision))
        cut = None
        for n, (row, following) in enumerate(
            pairwise(dated[: min(_MOST_METADATA_ROWS, len(dated) // 2)])
        ):
            if abs(numbers[n + 1] - numbers[n]) <= 1 or (headers and headers[0] < following):
                break
            between = table.grid.column(table.date_column, table.body[row + 1 : following])
            if any(cell.endswith(":") or meaning(cell) == "date" for cell in between):
                cut = table.body[row], table.body[following]
        if cut is None:
            return table
        above = headers_above(table.grid, cut[1])[: cut[1] - cut[0] - 1]
        return replace(table, start=cut[1], headers=above)


def _named_in_metadata(table: Table, name: str) -> int | None:
    """The only column of values, if it has no header and the rows above it mention `name`."""
    nearest = table.headers[0] if table.headers else []
    has_header = table.grid.has_header or any(
        len(row) > 1
        and (meaning(title) in ("date", *YEAR_MEANINGS) or (not title and row is nearest))
        and not any(map(is_written_date, row))
        for row in table.headers
        for title in row[table.date_column : table.date_column + 1]
    )
    worded = [row for row in table.headers if any(map(str.isalpha, "".join(row)))][:2]
    if any(len(row) == table.usual_width and matching(name, row[1:]) for row in worded):
        return None
    if has_header or len(columns := table.numeric_columns) != 1:
        return None
    above = [*table.grid.comments.values(), *map(table.grid.cells, range(table.start))]
    # A value may follow its label in the same cell, as in `Parameter: Flow`.
    cells = [part.strip() for row in above for cell in row for part in (cell, *cell.split(":"))]
    is_title = matching(name, table.titles(columns[0])[:1])
    return columns[0] if not name.isdigit() and not is_title and matching(name, cells) else None
