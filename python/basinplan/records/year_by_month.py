"""Finds a table with the months across and a row for each year or day, or the months down."""

import re
from dataclasses import replace
from itertools import pairwise

from basinplan.faults import Refusal
from basinplan.records.grid import Grid
from basinplan.records.layout import headers_above
from basinplan.records.numbers import is_number
from basinplan.records.spelling import part_of, year_of
from basinplan.records.table import Table
from basinplan.records.undated import with_years, year_line
from basinplan.records.vocabulary import YEAR_MEANINGS, meaning, month_named, without_notes

_MOST_TITLE_ROWS = 60
_INITIALS = "JFMAMJJASOND"


def year_by_month(grid: Grid, first_year: int | None) -> Table | None:
    """`first_year` is for a table of days that names no year."""
    return _with_months_across(grid, first_year) or _with_months_down(grid)


def without_header(table: Table) -> Table | None:
    """The table as months from January, if it is nothing but years with 12 values each."""
    year = table.dates.get("year")
    if year is None or len(table.dates) > 1 or table.usual_width != year + 13:
        return None
    if len(table.header) == table.usual_width:
        return None
    return replace(table, headers=[], months={year + month: month for month in range(1, 13)})


def _with_months_across(grid: Grid, first_year: int | None = None) -> Table | None:
    wide_rows = (row for row, cells in enumerate(grid.rows[:300]) if len(cells) > 12)
    for start in list(wide_rows)[:_MOST_TITLE_ROWS]:
        headers = [row for row in headers_above(grid, start) if not year_line(row)]
        if not headers or not (months := _month_columns(headers[0])):
            continue
        if grid.is_spaced and min(months) == 0 and len(grid.rows[start]) == len(headers[0]) + 1:
            headers[0] = ["", *headers[0]]  # the years have no header
            months = _month_columns(headers[0])
        titles = {c: meaning(title) for c, title in enumerate(headers[0]) if c not in months}
        rows = range(start, min(start + 20, len(grid.rows)))
        dated = [c for c in titles if any(map(year_of, grid.column(c, rows)))]
        named = [c for c in dated if titles[c] in YEAR_MEANINGS]
        parts = {str(title): c for c, title in titles.items() if title in ("day", "dekad")}
        before = [c for c in dated if c < min(months) and c not in parts.values()]
        if years := named or before[-1:]:
            table = Table(grid, start, headers, {"year": years[0], **parts}, months)
            _check_one_order(table)
            if not parts:
                _check_one_row_a_year(table)
            return table
        if parts and grid.cell(start, min(parts.values())).lstrip("0") == "1":
            part = min(parts, key=parts.__getitem__)
            table = Table(grid, start, headers, {part: parts[part]}, months)
            _check_one_order(with_years(table, part, first_year))
            return table
    return None


def _check_one_order(table: Table) -> None:
    grid = table.grid
    for row, year in zip(table.body, table.year_cells, strict=True):
        if (table.years or not year_of(year)) and _month_columns(grid.cells(row)) not in (
            {},
            table.months,
        ):
            raise Refusal(
                f"{grid.name}, row {grid.numbers[row]}: a second table has its months in other "
                "columns; keep one table to a file or sheet"
            )


def _check_one_row_a_year(table: Table) -> None:
    """Rows of bare numbers under each year are its days or dekads, and must not pass for notes."""
    grid, dated, bare = table.grid, 0, []
    for row, year in zip(table.body, table.year_cells, strict=True):
        cells = list(filter(None, grid.cells(row)))
        dated += year_of(year) is not None
        if not year and len(cells) >= 12 and all(map(is_number, cells)):
            bare.append(row)
    if bare and len(bare) >= 2 * dated:
        raise Refusal(
            f"{grid.name}, row {grid.numbers[bare[0]]}: each year has several rows; number them in "
            "a column headed Day or Dekad"
        )


def _with_months_down(grid: Grid) -> Table | None:
    rows = [row for row in range(min(len(grid.rows), 100)) if month_named(grid.cell(row, 0))]
    # Turning the table would hide a row that has a cell too many or too few.
    if len(rows) != 12 or len({len(grid.rows[row]) for row in [rows[0] - 1, *rows]}) > 1:
        return None
    kept = range(max(rows[0] - 1, 0), rows[-1] + 1)
    turned = [grid.column(column, kept) for column in range(len(grid.rows[rows[0]]))]
    name = f"{grid.name} (with rows and columns swapped)"
    return _with_months_across(Grid(name, grid.separator, turned, [*range(1, len(turned) + 1)]))


def _month_columns(header: list[str]) -> dict[int, int]:
    """Column -> month in the order of time, if the header has the 12 months in turn."""
    titles = [re.sub(r"^[Mm](?=\d)", "", without_notes(title).strip()) for title in header[:60]]
    months = [
        (c, month) for c, title in enumerate(titles) if (month := part_of(title, "month")) > 0
    ]
    letters = {c: title.upper() for c, title in enumerate(titles) if len(title) == 1}
    if len(letters) == 12 and (first := (2 * _INITIALS).find("".join(letters.values()))) >= 0:
        months = [(column, (first + n) % 12 + 1) for n, column in enumerate(letters)]
    if sorted(month for _, month in months) == list(range(1, 13)):
        for order in (months, months[::-1]):
            if all((b - a) % 12 == 1 for (_, a), (_, b) in pairwise(order)):
                return dict(order)
    return {}
