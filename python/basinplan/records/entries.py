"""One series' cells, picked out of a table, each with its date and its place in the file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from basinplan.faults import Refusal, named, offer, shown
from basinplan.records.dates import Dates
from basinplan.records.headers import matching, only
from basinplan.records.numbers import Printed, is_number
from basinplan.records.periods import Days
from basinplan.records.steps import Counts
from basinplan.records.table import MOST_COLUMNS, Table
from basinplan.records.vocabulary import meaning


@dataclass(frozen=True)
class Entries:
    """In the file's order, with the rows that have no date."""

    table: Table
    rows: Counts  # of the grid
    columns: Counts
    days: Days
    fields: Counts  # (entries, 3): the year, month and day as written
    cells: list[str]

    def place(self, entry: int) -> str:
        grid, column = self.table.grid, int(self.columns[entry])
        return f"{grid.name}, row {self.row_number(entry)}, {self.table.label(column)}"

    def date_place(self, entry: int) -> str:
        table = self.table
        return f"{table.grid.name}, row {self.row_number(entry)}, {table.label(table.date_column)}"

    def row_number(self, entry: int) -> int:
        return self.table.grid.numbers[int(self.rows[entry])]

    def date_text(self, entry: int) -> str:
        grid, row = self.table.grid, int(self.rows[entry])
        return " ".join(grid.cell(row, column) for column in sorted(self.table.dates.values()))

    @property
    def printed(self) -> Printed:
        """Whether a program wrote the file: ISO dates with padding show it, and comments hint."""
        table, grid = self.table, self.table.grid
        cells = [cell for row in table.sample for cell in grid.rows[row]]
        is_iso = re.match(r"\d{4}-\d\d", grid.cell(table.start, table.date_column))
        if is_iso and any(cell.startswith(" ") for cell in cells):
            return "yes"
        return "perhaps" if is_iso and grid.comments else "no"

    def neighbours(self) -> Iterator[str]:
        """A sample of the table's other cells, but its dates."""
        for row in self.table.sample:
            for column, cell in enumerate(self.table.grid.cells(row)):
                if column not in self.table.dates.values() and is_number(cell):
                    yield cell

    def misaligned(self, among: Counts) -> tuple[int, str] | None:
        """An entry whose row has a cell too many or too few, so that its value may be another's."""
        table, grid = self.table, self.table.grid
        if not grid.separator:
            return None
        usual = table.usual_width
        titled = len(table.header) if sum(map(bool, table.header)) > 1 else usual
        width = usual if grid.is_spaced else titled
        widths = np.array([len(grid.rows[row]) for row in self.rows[among].tolist()])
        narrowest = int(widths.min(initial=usual))
        ends_in_number = table.is_numeric(usual - 1)
        suspects = (widths > min(width, usual)) | (grid.is_spaced & (widths < usual))
        for entry in among[suspects].tolist():
            cells = grid.cells(self.rows[entry])
            if len(cells) < usual and grid.is_spaced:
                is_short_month = table.days and len(cells) == self._last_dated_column(entry) + 1
                has_values = len(cells) > max(table.dates.values(), default=-1) + 1
                if ends_in_number and has_values and not is_short_month:
                    return entry, (
                        "spaces cannot show which cell is empty, so give the columns' `widths` if "
                        "they are fixed, or write NA in each empty cell"
                    )
            elif any(map(is_number, cells[width:])) or (
                len(cells) > max(width, narrowest)
                and grid.separator == ","
                and _has_cut_number(cells)
            ):
                return (
                    entry,
                    "give every column a header, and quote numbers that hold the separator",
                )
        return None

    def _last_dated_column(self, entry: int) -> int:
        return int(self.columns[(self.rows == self.rows[entry]) & ~np.isnat(self.days)].max())


def _has_cut_number(cells: list[str]) -> bool:
    return any(re.fullmatch(r"-?\d+ \d+(\.\d+)?", f"{a} {b}") for a, b in pairwise(cells))


def pick(
    table: Table, dates: Dates, column: int | None, name: str | None, kept: NDArray[np.bool_]
) -> Entries:
    """`column` is None for a series across the columns; `name` is the header that found it.

    `kept` has an item for each row of the body.
    """
    grid = table.grid
    rows = np.arange(table.start, len(grid.rows))
    if column is None:
        rows, columns = np.repeat(rows, len(table.across)), np.tile(table.across, len(rows))
        kept = np.repeat(kept, len(table.across))
    else:
        columns = np.full(len(rows), column)
        if name is not None:
            _follow_headers(table, dates, name, columns)
    kept = kept & (columns >= 0)
    rows, columns = rows[kept], columns[kept]
    if len(rows) and np.all(columns == columns[0]):
        cells = grid.column(int(columns[0]), rows.tolist())
    else:
        cells = [grid.cell(row, c) for row, c in zip(rows.tolist(), columns.tolist(), strict=True)]
    return Entries(table, rows, columns, dates.days[kept], dates.fields[kept], cells)


def later_headers(table: Table, dates: Dates) -> Iterator[tuple[int, list[str]]]:
    """The headers of further tables below the first, as in files of several stations."""
    column = table.date_column
    title = "".join(table.header[column : column + 1])
    for entry in np.flatnonzero(np.isnat(dates.days)).tolist() if title and table.dates else ():
        if matching(title, [table.grid.cell(table.body[entry], column)]):
            yield entry, table.grid.cells(table.body[entry])


def _follow_headers(table: Table, dates: Dates, name: str, columns: Counts) -> None:
    """Moves each table's rows to the column that has the name there, or to -1 if none has."""
    for entry, header in later_headers(table, dates):
        if header != table.header:
            found = matching(name, header, table.dates.values())
            place = f"{table.grid.name}, row {table.grid.numbers[table.body[entry]]}"
            columns[entry:] = only(found, f"{place}: {shown(name)}", "rename one") if found else -1
        elif entry:
            columns[entry:] = columns[0]


def rows_kept(table: Table, where: Mapping[str, str]) -> NDArray[np.bool_]:
    """For each row of the body, whether it has the values that `where` asks for."""
    kept = np.ones(len(table.body), dtype=np.bool_)
    for header, value in where.items():
        with named(table.grid.name):
            column = table.find(header, "where")
        values, indices = table.labels(column)
        if not (wanted := matching(value, values)):
            raise Refusal(
                f"{table.grid.name}, {table.label(column)}: no row has {shown(value)}, which "
                f"`where` asks for; {offer(value, filter(None, values[:2000]))}"
            )
        kept &= np.isin(indices, wanted)
    return kept


def label_column(entries: Entries, repeats: Counts) -> int | None:
    """A column that names several series, such as stations, given the entries of one date."""
    table, rows = entries.table, entries.rows[repeats].tolist()
    dated = ~np.isnat(entries.days)
    found: list[int] = []
    for column in range(min(table.usual_width, MOST_COLUMNS)):
        cells = table.grid.column(column, rows)
        is_used = column in (*table.dates.values(), *table.across, entries.columns[repeats[0]])
        if is_used or len(set(cells)) == 1 or not all(cells) or is_time_column(table, column):
            continue
        labels, indices = table.labels(column)
        if is_number(cells[0]) and len(labels) > max(len(table.body) / 4, len(rows)):
            continue
        # A flag differs too, but a station has the same number of rows on each of its dates.
        own = indices[entries.rows - table.start] == labels.index(cells[0])
        counts = np.unique(entries.days[own & dated], return_counts=True)[1]
        if any(meaning(title) == "station" for title in table.titles(column)):
            found.insert(0, column)
        elif np.mean(counts == counts[0]) > 0.9 and len(labels) <= max(
            len(table.body) / 2, len(rows)
        ):
            found.append(column)
    return found[0] if found else None


def is_time_column(table: Table, column: int) -> bool:
    cell = table.grid.cell(table.start, column)
    return bool(re.search(r"\d:\d\d", cell)) or "hour" in map(meaning, table.titles(column))
