"""A table of dated rows within a grid, and the finding of its columns by name."""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

from basinplan.faults import Refusal, listed, offer, shown
from basinplan.records.grid import Grid, spaced_sample
from basinplan.records.headers import matching, only
from basinplan.records.numbers import is_number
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
        column = min(self.dates.values())
        named = (row for row in self.headers if meaning("".join(row[column : column + 1])))
        fullest = max(self.headers, key=lambda row: sum(map(bool, row)), default=[])
        return next(named, fullest)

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

    def label(self, column: int) -> str:
        title = "".join(self.header[column : column + 1])
        return f"column {shown(title) if title else column + 1}"

    def is_numeric(self, column: int) -> bool:
        cells = self.grid.column(column, self.sample)
        return column not in self.dates.values() and any(map(is_number, cells))

    def find(self, name: int | str, key: str) -> int:
        """The column that the value of the series' `key` names."""
        width = max(self.usual_width, len(self.header))
        if isinstance(name, int) and name <= width:
            return name - 1
        name, cure = str(name), f"give the position of the one you mean as `{key}`"
        if self.grid.is_spaced and self.header:
            widths = {len(self.grid.rows[row]) for row in self.sample}
            is_short = len(self.header) < width and self.is_numeric(width - 1)
            if is_short or len(self.header) not in widths:
                raise Refusal(f"the header's words do not line up with the columns; {cure}")
        for level, row in enumerate(self.headers):
            if found := matching(name, row, self.dates.values()):
                columns = self._under(level, found[0]) if len(found) == 1 else found
                return only(columns, f"the header {shown(name)}", cure)
        if found := matching(name, self._joined_header(), self.dates.values()):
            return only(found, f"the header {shown(name)}", cure)
        if re.fullmatch("[1-9][0-9]{0,3}", name) and int(name) <= width:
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
                title = "".join(self.header[column : column + 1]) or column + 1
                return (
                    f"{shown(name)} is not a header but a value in {self.label(column)}; choose "
                    f"its rows with `where: {{{shown(title)}: {shown(name)}}}`, and name the "
                    "column of values"
                )
        if not self.header:
            return f"there is no header row; give `{key}` as a position from 1 to {width}"
        return f"there is no column {shown(name)}; {offer(name, filter(None, self.header))}"

    def only_values(self) -> int:
        """The column of values, in a table that has just one."""
        width = min(self.usual_width, MOST_COLUMNS)
        columns = [column for column in range(width) if self.is_numeric(column)]
        if len(columns) != 1:
            names = ["".join(self.header[c : c + 1]) or c + 1 for c in columns]
            choices = f", one of {listed(names)}" if names else ""
            raise Refusal(
                f"give `column`{choices}; only a table with a column for each of the 12 months, "
                "36 dekads or 31 days needs none"
            )
        return columns[0]
