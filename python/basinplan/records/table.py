"""A table of dated rows within a grid, and the finding of its columns by name."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

import numpy as np

from basinplan.faults import Refusal, listed, offer, shown
from basinplan.records.grid import Grid, spaced_sample
from basinplan.records.headers import matching, only
from basinplan.records.keys import flow_mapping
from basinplan.records.numbers import is_number
from basinplan.records.steps import Counts
from basinplan.records.vocabulary import meaning

MOST_COLUMNS = 500  # that are searched by their contents


@dataclass(eq=False)
class Table:
    grid: Grid
    start: int  # the first row of the body
    headers: list[list[str]]  # the rows just above it, nearest first
    # "date", "year", "month", "day", "dekad" or "day of year" -> its column
    dates: dict[str, int]
    # Where one series runs across the columns: column -> its month, and column -> its day
    months: dict[int, int] = field(default_factory=dict)
    days: dict[int, int] = field(default_factory=dict)
    years: list[str] | None = None  # for each row of the body, where no column gives them
    warnings: list[str] = field(default_factory=list)

    @property
    def date_column(self) -> int:
        """The first of the columns that make up the date."""
        return min(self.dates.values(), default=0)

    @property
    def year_cells(self) -> list[str]:
        return self.years or self.grid.column(self.dates["year"], self.body)

    @property
    def across(self) -> list[int]:
        """The columns that share one series, if any do."""
        return list(self.months or self.days)

    @property
    def body(self) -> range:
        return range(self.start, len(self.grid.rows))

    @cached_property
    def sample(self) -> list[int]:
        return [self.body[i] for i in spaced_sample(len(self.body))]

    @cached_property
    def header(self) -> list[str]:
        """The row that names the columns, as against rows of units or of formats."""
        if self.grid.has_header:
            return self.grid.cells(0)
        column = self.date_column
        named = [row for row in self.headers if meaning("".join(row[column : column + 1]))]
        if self.grid.is_spaced:
            named.sort(key=lambda row: len(row) != self.usual_width)
        fullest = max(self.headers, key=lambda row: sum(map(bool, row)), default=[])
        return named[0] if named else fullest

    @cached_property
    def preamble(self) -> list[str]:
        """The lines of text above the body."""
        first = self.grid.numbers[self.start]
        comments = (cells for number, cells in self.grid.comments.items() if number < first)
        return [" ".join(cells) for cells in (*comments, *self.grid.rows[: self.start])]

    @cached_property
    def usual_width(self) -> int:
        return Counter(len(self.grid.rows[row]) for row in self.sample).most_common(1)[0][0]

    def titles(self, column: int) -> list[str]:
        """Every header cell above a column."""
        return [row[column] for row in self.headers if column < len(row) and row[column]]

    def name(self, column: int) -> str | int:
        """Its header, or its position from 1 if it has none that can be trusted."""
        title = "".join(self.header[column : column + 1])
        return title if title and self._lines_up else column + 1

    def key(self, column: int) -> str | int:
        """What a key such as `column` should say, to find this column and no other."""
        name = self.name(column)
        return name if self.header.count(str(name)) == 1 else column + 1

    def label(self, column: int) -> str:
        return f"column {shown(self.name(column))}"

    @cached_property
    def _lines_up(self) -> bool:
        """Where spaces separate the cells, they may also split a header, or be missing from two."""
        if not self.grid.is_spaced or not self.header:
            return True
        is_short = len(self.header) < self.usual_width and self.is_numeric(self.usual_width - 1)
        return not is_short and any(len(self.grid.rows[r]) == len(self.header) for r in self.sample)

    @cached_property
    def numeric_columns(self) -> list[int]:
        return list(filter(self.is_numeric, range(min(self.usual_width, MOST_COLUMNS))))

    @cached_property
    def _labels(self) -> dict[int, tuple[list[str], Counts]]:
        return {}

    def labels(self, column: int) -> tuple[list[str], Counts]:
        """A column's distinct cells, and for each row of the body, the index of its own."""
        if column not in self._labels:
            known: dict[str, int] = {}
            cells = self.grid.column(column, self.body)
            indices = np.array([known.setdefault(cell, len(known)) for cell in cells])
            self._labels[column] = list(known), indices
        return self._labels[column]

    def is_numeric(self, column: int) -> bool:
        cells = self.grid.column(column, self.sample)
        return column not in self.dates.values() and any(map(is_number, cells))

    def find(self, name: int | str, key: str) -> int:
        """The column that the value of the series' `key` names."""
        width = max(self.usual_width, len(self.header))
        if isinstance(name, int) and name <= width:
            return name - 1
        name, cure = str(name), f"give the position of the one you mean as `{key}`"
        is_position = re.fullmatch("[1-9][0-9]{0,3}", name) and int(name) <= width
        if not self._lines_up:
            if is_position:
                return int(name) - 1
            raise Refusal(
                f"the header's words do not line up with the columns; {cure}, or give the "
                "columns' `widths`"
            )
        for level, row in enumerate(self.headers):
            if found := matching(name, row, self.dates.values()):
                columns = self._under(level, found[0]) if len(found) == 1 else found
                return only(columns, f"the header {shown(name)}", cure)
        if found := matching(name, self._joined_header(), self.dates.values()):
            return only(found, f"the header {shown(name)}", cure)
        if is_position:
            return int(name) - 1
        raise Refusal(self._no_such_column(name, key, width))

    def _under(self, level: int, column: int) -> list[int]:
        """The columns of numbers that a header cell stands over: several, if it is merged."""
        row, columns = self.headers[level], [column]
        for following in range(column + 1, len(self.header) if level else 0):
            if "".join(row[following : following + 1]):
                break
            if self.is_numeric(following) and any(
                "".join(lower[following : following + 1]) for lower in self.headers[:level]
            ):
                columns.append(following)
        return columns

    def _joined_header(self) -> list[str]:
        """The two nearest rows as one, such as `Upper inflow` or `Flow m3/s`."""
        if len(self.headers) < 2:
            return []
        joined, group = [], ""
        for upper, lower in zip_longest(self.headers[1], self.headers[0], fillvalue=""):
            group = upper or group
            joined.append(f"{group} {lower}")
        return joined

    def _no_such_column(self, name: str, key: str, width: int) -> str:
        if name.isdigit() and len(name) < 4:
            return f"there is no column {name}; the table has {width}"
        if matching(name, self.header):
            return f"the column {shown(name)} holds the dates; set `{key}` to a column of values"
        for column in range(min(width, MOST_COLUMNS)):
            if name in self.grid.column(column, self.sample):
                return (
                    f"{shown(name)} is not a header but a value in {self.label(column)}; choose "
                    f"its rows with `where: {flow_mapping({self.key(column): name})}`, and name "
                    "the column of values"
                )
        above = {
            **self.grid.comments,
            **dict(zip(self.grid.numbers[: self.start], self.grid.rows, strict=False)),
        }
        for number, cells in sorted(above.items(), reverse=True):
            is_wide = len(cells) == self.usual_width and number < self.grid.numbers[self.start]
            if is_wide and matching(name, [cell.strip() for cell in cells], self.dates.values()):
                cure = f"if that is the header, set `header_row: {number}`"
                return f"{shown(name)} stands in row {number}; {cure}"
        if not self.header:
            return f"there is no header row; give `{key}` as a position from 1 to {width}"
        # A column of flags is often headed much like its values.
        columns = self.numeric_columns if key == "column" else []
        titles = ["".join(self.header[column : column + 1]) for column in columns] or self.header
        if not any(titles):
            return (
                f"no column is headed {shown(name)}; give `{key}` as a position from 1 to {width}"
            )
        return f"there is no column {shown(name)}; {offer(name, filter(None, titles))}"

    def only_values(self, passed_over: Collection[int]) -> int:
        """The column of values, in a table that has just one."""
        columns = [column for column in self.numeric_columns if column not in passed_over]
        if len(columns) != 1:
            choices = f", one of {listed(map(self.key, columns))}" if columns else ""
            wide = ", with `across` if it is the first of a row's days, dekads or months"
            raise Refusal(f"give `column`{choices}{wide if len(columns) >= 12 else ''}")
        return columns[0]
