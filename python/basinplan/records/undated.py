"""Tables that leave out their dates, or just their years."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from basinplan.faults import Refusal, shown
from basinplan.records.across import COUNTS, families
from basinplan.records.calendars import day_numbers, fields_of, numbered_days
from basinplan.records.dates import Dates, compose, spread_across
from basinplan.records.grid import UNSAVED, Grid, spaced_sample
from basinplan.records.keys import FileSeries
from basinplan.records.layout import TOP, headers_above
from basinplan.records.numbers import is_number
from basinplan.records.periods import DAY, Days, Step, period_edges
from basinplan.records.spelling import is_written_date, part_of, year_of
from basinplan.records.steps import span_numbers, span_starts
from basinplan.records.table import Table
from basinplan.records.vocabulary import YEAR_MEANINGS, meaning

_NO_READING = re.compile(rf"(?i)-*|n/?a|nan|null|none|#.*|{UNSAVED}")
_STEPS: tuple[Step, ...] = ("day", "week", "dekad", "month", "year")


def undated_table(grid: Grid) -> Table:
    """Its body starts at the first row that has numbers where most rows have them."""
    rows = range(grid.has_header, len(grid.rows))
    shapes = Counter(
        (len(cells), numeric)
        for cells in (grid.cells(rows[row]) for row in spaced_sample(len(rows)))
        if (numeric := tuple(c for c, cell in enumerate(cells) if is_number(cell)))
    )
    if not shapes:
        raise Refusal("there are no rows of numbers")
    width, numeric = shapes.most_common(1)[0][0]

    def is_data(row: int) -> bool:
        cells = [grid.cell(row, column) for column in numeric]
        fits = all(is_number(cell) or _NO_READING.fullmatch(cell) for cell in cells)
        is_rule = all(cell.startswith("----") for cell in cells)
        return fits and not is_rule and any(cells) and len(grid.rows[row]) <= width + 3

    start = next(filter(is_data, rows))
    return Table(grid, start, headers_above(grid, start), {})


def offer_first_date(grid: Grid, study: Days) -> str:
    """The keys that would date the rows. They have values only if the rows just fill the study."""
    try:
        table = undated_table(grid)
    except Refusal:
        table = None
    if table and any(re.match(r"\d{9}", cell) for cell in grid.cells(table.start)):
        return "if dates and values run together, give the columns' `widths`"
    # Counting rows would silently misdate a table whose own dates only went unread.
    for cell in grid.cells(table.start) if table else ():
        if not is_number(cell) and len(re.findall(r"\d+", cell)) > 2:
            return f"if {shown(cell)} is a date, give its spelling as `date_format`"
    width = len(table.numeric_columns) if table and not table.header else 0
    if kind := next((kind for kind, count in COUNTS.items() if count == width), None):
        return (
            f"if each row's {width} values are {kind}, give the first one's date as `first_date`, "
            f"with `across: {kind}` and `column: 1`"
        )
    first, last = study[0].item(), (study[-1] - DAY).item()
    for step in _STEPS if table and len(table.body) > 1 else ():
        if table and len(period_edges(first, last, step)) - 1 == len(table.body):
            return (
                f"if its {len(table.body):,} rows are the {step}s from {first} in turn, set "
                f"`first_date: {first}` and `step: {step}`"
            )
    return "if the rows have no dates, give the first one's as `first_date`, with their `step`"


def counted_dates(table: Table, series: FileSeries, kept: NDArray[np.bool_]) -> Dates:
    """The rows that `where` keeps follow one another from `first_date`."""
    step = "month" if series.across == "days" else "year" if series.across else series.step
    if step is None:
        raise Refusal(
            "`first_date` needs the span of a row as `step`: day, week, dekad, month or year"
        )
    _check_unbroken(table, series)
    first, counts = np.array([series.first_date], dtype="M8[D]"), np.cumsum(kept) - 1
    if step in ("day", "week"):
        numbers = day_numbers(fields_of(first), series.calendar) + counts * (
            7 if step == "week" else 1
        )
        fields = numbered_days(numbers, series.calendar)
    else:
        origin = int(fields_of(first)[0, 1]) - 1 if step == "year" else 0
        fields = fields_of(span_starts(span_numbers(first, step, origin) + counts, step, origin))
    return compose(*spread_across(table, fields, whole_dates=True).T)


def _check_unbroken(table: Table, series: FileSeries) -> None:
    """One row too many or too few would move every later value to another date."""
    grid = table.grid
    numbers = sorted([*grid.numbers[table.start :], *grid.comments])
    numbers = [n for n in numbers if grid.numbers[table.start] <= n <= grid.numbers[-1]]
    blanks = [a + 1 for a, b in pairwise(numbers) if b > a + 1]
    if 0 < len(blanks) < len(numbers) - 1 and not series.where:
        raise Refusal(
            f"{grid.name}, row {blanks[0]}: a blank row among undated ones may be a missing value "
            "or nothing; write NA in it, or delete it, or end the table with `last_row`"
        )
    for row in table.body[:-1]:
        cells = grid.cells(row)
        if cells == table.header or (not is_number(cells[0]) and meaning(cells[0]) == "summary"):
            raise Refusal(
                f"{grid.name}, row {grid.numbers[row]}: a header or total among undated rows would "
                "be given a date; delete it, or end the table above it with `last_row`"
            )
    lines = [",".join(grid.cells(row)) for row in table.sample]
    is_open = grid.separator == "," and not series.separator and len(table.header) < 2
    if is_open and table.usual_width == 2 and all(re.fullmatch(r"-?\d+(,\d+)?", t) for t in lines):
        raise Refusal(
            f"{grid.name}, row {grid.numbers[table.start]}: the comma may be part of a number, or "
            'stand between two; set `separator: ";"` for one column or `separator: ","` for two'
        )


def year_line(cells: list[str]) -> str | None:
    """The year of a row that holds nothing else, such as `2020年` or `Year: 2020`."""
    words = " ".join(cells).replace(":", " ").split()
    if len(words) == 2 and meaning(words[0]) in YEAR_MEANINGS:
        words = words[1:]
    is_year = len(words) == 1 and re.search(r"^(1[5-9]|2[0-3])\d\d\b|年", words[0])
    return words[0] if is_year and year_of(words[0]) else None


def with_years(table: Table, part: str, first_year: int | None) -> Table:
    """Gives a year to each row of a table whose rows are labelled only by month, day or dekad."""
    grid, years = table.grid, []
    if first_year is None:
        year = ""
        for row in range(len(grid.rows)):
            year = year_line(grid.cells(row)) or year
            years.append(year)
        years = years[table.start :]
    else:
        last = 0
        for cell in grid.column(table.dates[part], table.body):
            if (label := part_of(cell, part)) > 0:
                first_year, last = first_year + (label < last), label
            years.append(str(first_year))
    if not years[0]:
        raise Refusal(
            f"{grid.name}, row {grid.numbers[table.start]}: no column gives the year; give the "
            "table's first day as `first_date`, or add a column headed Year"
        )
    table.years = years
    return table


def months_down(grid: Grid, first_year: int | None) -> Table | None:
    """A table with the days across, whose rows name their month but not their year."""
    wide = [
        row for row, cells in enumerate(grid.rows[:TOP]) if len(cells) > 28 and not year_line(cells)
    ]
    for top, start in pairwise(wide[:10]):
        for family in families(grid.cells(top)):
            labels = grid.cells(start)[: min(family.numbers)]
            months = [c for c, cell in enumerate(labels) if 1 <= part_of(cell, "month") <= 12]
            others = [cell for c, cell in enumerate(labels) if c not in months[:1]]
            is_dated = any(year_of(cell) or is_written_date(cell) for cell in others)
            titles = [meaning(title) for title in grid.cells(top)]
            if (
                family.kind == "days"
                and months
                and not is_dated
                and titles[months[0]] in (None, "month")
            ):
                table = Table(grid, start, [grid.cells(top)], {"month": months[0]})
                if not {"date", *YEAR_MEANINGS} & set(titles):
                    return with_years(table, "month", first_year)
    return None
