"""Chooses among a table's columns of dates, of which some may say when a row was edited."""

import re
from collections.abc import Sequence
from itertools import product

import numpy as np

from basinplan.faults import Refusal, shown
from basinplan.records.grid import Grid, spaced_sample
from basinplan.records.numbers import is_number
from basinplan.records.spelling import DateStyle, is_written_date, part_of, split_dates
from basinplan.records.steps import Counts
from basinplan.records.table import Table
from basinplan.records.vocabulary import DateHeader, date_header, meaning

_END = re.compile(r"(?i)end|stop|until|(\b|_|date)(to|bis|fin|fim|hasta)\b")


def title_of(grid: Grid, column: int) -> str:
    """The header of a column of dates, before the table's own bounds are known."""
    cells = grid.column(column, range(min(len(grid.rows), 300)))
    runs = (r for r in range(len(cells)) if all(map(is_written_date, cells[r : r + 3])))
    start = next(runs, 0)
    for row in range(start - 1, max(start - 12, -1), -1):
        # A title has one cell, and a row of metadata ends in a date.
        filled = list(filter(None, grid.cells(row)))
        is_header = len(filled) > 1 and not is_written_date(filled[-1])
        if is_header and any(map(str.isalpha, cells[row])):
            return cells[row]
    return ""


def choose_dates(grid: Grid, columns: Sequence[int], style: DateStyle) -> tuple[int, list[str]]:
    """The column that dates the readings, with a warning if that rests on a guess."""
    titles = {column: title_of(grid, column) for column in columns}
    ranks = {column: date_header(title) for column, title in titles.items()}
    sample = spaced_sample(len(grid.rows))

    def has_numbers(first: int, after: int) -> bool:
        return any(is_number(cell) for row in sample for cell in grid.rows[row][first:after])

    first = columns[0]
    # Dates with numbers on both sides start a table of their own, beside the first.
    rivals = [
        c
        for c in columns
        if ranks[c] > ranks[first] or not (has_numbers(first + 1, c) and has_numbers(c + 1, c + 9))
    ]
    best, warnings = max(rivals, key=ranks.__getitem__), []
    for other in rivals:
        leads = _leads(grid, sample, best, other, style)
        if any(not lead.any() for lead in leads):
            continue
        one, two = (titles[c] or c + 1 for c in (best, other))
        # A reading comes before the end of its span, and before any note of when it was entered.
        if ranks[other] == ranks[best] and not any(np.all(lead >= 0) for lead in leads):
            raise Refusal(_two_dates(one, two))
        is_aside = ranks[other] == DateHeader.EDITED or _END.search(titles[other])
        if best != first or ranks[best] != DateHeader.PLAIN or not is_aside:
            warnings.append(
                f"{grid.name}: the dates were taken from column {shown(one)}, though those of "
                f"column {shown(two)} differ; `date_column` confirms or changes that"
            )
    return best, warnings


def _leads(grid: Grid, rows: Sequence[int], one: int, other: int, style: DateStyle) -> list[Counts]:
    """For each way to read the two columns, numbers that are positive where `other` is later."""
    readings = [split_dates(grid.column(column, rows), style).values() for column in (one, other)]
    leads = []
    for a, b in product(*readings):
        known = (a >= 0) & (b >= 0)
        if np.all(a[:, 1] <= 12) and np.all(b[:, 1] <= 12):
            leads.append(np.where(known, b - a, 0) @ np.array([10_000, 100, 1]))
    return leads


def own_dates(table: Table, column: int) -> int | None:
    """Where tables stand side by side, the column of dates that belongs to this one."""
    first = table.dates.get("date", column)
    for other in range(column - 1, first + 1, -1):
        titles = table.titles(other)
        is_titled = not titles or any(
            date_header(title) != DateHeader.EDITED
            and (title in table.titles(first) or "date" in map(meaning, [title, *title.split()]))
            for title in titles
        )
        cells = table.grid.column(other, table.sample)
        dates = {cell for cell in cells if is_written_date(cell) and not is_number(cell)}
        if is_titled and len(dates) > 1 and any(map(table.is_numeric, range(first + 1, other))):
            return other
    return None


def check_against_parts(table: Table, style: DateStyle) -> None:
    """A doubtful column of dates must agree with any columns of year, month and day."""
    said = {meaning(title): column for column, title in enumerate(table.header)}
    column = table.dates.get("date")
    if column is None or not {"year", "month", "day"} <= said.keys():
        return
    days = [part_of(cell, "day") for cell in table.grid.column(said["day"], table.sample)]
    readings = split_dates(table.grid.column(column, table.sample), style).values()
    is_plain = date_header(str(table.name(column))) == DateHeader.PLAIN
    if not is_plain and readings and all(np.mean(f[:, 2] == days) < 0.5 for f in readings):
        raise Refusal(_two_dates(table.key(column), table.key(said["year"])))


def _two_dates(first: str | int, second: str | int) -> str:
    return (
        f"columns {shown(first)} and {shown(second)} give different dates; set `date_column: "
        f"{shown(second)}` or `date_column: {shown(first)}`, whichever says when the values were "
        "measured"
    )
