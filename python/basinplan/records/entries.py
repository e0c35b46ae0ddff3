"""One series' cells, picked out of a table, each with its date and its place in the file."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from basinplan.faults import Refusal, named, offer, shown
from basinplan.records.cadence import Counts
from basinplan.records.dates import Dates
from basinplan.records.headers import matching, only
from basinplan.records.numbers import is_number
from basinplan.records.periods import Days
from basinplan.records.table import Table
from basinplan.records.vocabulary import meaning


@dataclass(frozen=True)
class Entries:
    """In the file's order, with the rows that have no date."""

    table: Table
    rows: Counts  # of the grid
    columns: Counts
    days: Days
    cells: list[str]

    def place(self, entry: int) -> str:
        grid, column = self.table.grid, int(self.columns[entry])
        return f"{grid.name}, row {self.row_number(entry)}, {self.table.label(column)}"

    def row_number(self, entry: int) -> int:
        return self.table.grid.numbers[int(self.rows[entry])]

    def date_text(self, entry: int) -> str:
        grid, row = self.table.grid, int(self.rows[entry])
        return " ".join(grid.cell(row, column) for column in sorted(self.table.dates.values()))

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
                if ends_in_number and len(cells) > max(table.dates.values()) + 1:
                    return (
                        entry,
                        "write NA in each empty cell, since spaces cannot show which it is",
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


def _has_cut_number(cells: list[str]) -> bool:
    return any(re.fullmatch(r"-?\d+ \d+(\.\d+)?", f"{a} {b}") for a, b in pairwise(cells))


def pick(
    table: Table, dates: Dates, column: int | None, name: str | None, where: Mapping[str, str]
) -> Entries:
    """`column` is None for a series across the columns; `name` is the header that found it."""
    grid = table.grid
    rows = np.arange(table.start, len(grid.rows))
    if column is None:
        rows, columns = np.repeat(rows, len(table.across)), np.tile(table.across, len(rows))
    else:
        columns = np.full(len(rows), column)
        if name is not None:
            _follow_headers(table, dates, name, columns)
    kept = columns >= 0
    for header, value in where.items():
        kept &= _rows_with(table, header, value, rows)
    rows, columns = rows[kept], columns[kept]
    if len(rows) and np.all(columns == columns[0]):
        cells = grid.column(int(columns[0]), rows.tolist())
    else:
        cells = [grid.cell(row, c) for row, c in zip(rows.tolist(), columns.tolist(), strict=True)]
    entries = Entries(table, rows, columns, dates.days[kept], cells)
    if np.all(np.isnat(entries.days)):
        raise Refusal(f"{grid.name}: no dated row is left; check `where` and `column`")
    return entries


def later_headers(table: Table, dates: Dates) -> Iterator[tuple[int, list[str]]]:
    """The headers of further tables below the first, as in files of several stations."""
    column = min(table.dates.values())
    title = "".join(table.header[column : column + 1])
    for entry in np.flatnonzero(np.isnat(dates.days)).tolist() if title else ():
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


def _rows_with(table: Table, header: str, value: str, rows: Counts) -> NDArray[np.bool_]:
    with named(table.grid.name):
        column = table.find(header, "where")
    cells = table.grid.column(column, rows.tolist())
    values = list(dict.fromkeys(cells))
    wanted = {values[index] for index in matching(value, values)}
    if not wanted:
        raise Refusal(
            f"{table.grid.name}, {table.label(column)}: no row has {shown(value)}, which `where` "
            f"asks for; {offer(value, filter(None, values[:2000]))}"
        )
    return np.array([cell in wanted for cell in cells])


def telling_column(entries: Entries, first: int, second: int) -> tuple[int, str] | None:
    """A column of labels that tells two rows of one date apart, and the first row's label."""
    table, grid = entries.table, entries.table.grid
    one, other = (grid.cells(entries.rows[entry]) for entry in (first, second))
    differing = [
        column
        for column, (a, b) in enumerate(zip(one, other, strict=False))
        if a and b and a != b and column != entries.columns[first]
        if column not in table.dates.values()
        if not is_number(a) or len(set(grid.column(column, table.sample))) < len(table.sample) / 4
    ]
    stations = [c for c in differing if any(meaning(t) == "station" for t in table.titles(c))]
    return next(((column, one[column]) for column in stations + differing), None)
