"""Finds the table in a grid: where its rows start, its headers, and its columns of dates."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from basinplan.faults import Refusal, offer, shown
from basinplan.records.date_columns import check_against_parts, choose_dates, title_of
from basinplan.records.grid import Grid, spaced_sample
from basinplan.records.headers import matching, only
from basinplan.records.numbers import is_number
from basinplan.records.spelling import (
    DateStyle,
    is_written_date,
    part_of,
    without_exponent,
    year_of,
)
from basinplan.records.table import MOST_COLUMNS, Table
from basinplan.records.vocabulary import YEAR_MEANINGS, DateHeader, date_header, meaning

TOP = 300  # rows searched for a header
_MOST_HEADER_ROWS = 6
_COMPACT_DATE = re.compile(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])[0-3]\d")


class NoDates(Refusal):
    """The table may have no dates at all."""


def long_table(grid: Grid, date_column: int | str | None, style: DateStyle) -> Table:
    """The table, with a row for each date."""
    if not any(re.search(r"\d", cell) for row in grid.rows for cell in row):
        raise Refusal("there are no rows of dates and numbers")
    warnings: list[str]
    if date_column is not None:
        column, warnings = _named(grid, date_column), []
    elif written := _written_dates(grid, style):
        column, warnings = choose_dates(grid, written, style) if written[1:] else (written[0], [])
    else:
        column, warnings = _other_dates(grid, style), []

    def is_dated(row: int) -> bool:
        cell = style.rewrite(grid.cell(row, column))
        return is_written_date(cell) or bool(year_of(cell)) or is_serial(cell)

    start = _body_start(grid, column, is_dated)
    table = Table(grid, start, headers_above(grid, start), {"date": column}, warnings=warnings)
    table.dates = _date_parts(table, column, style)
    if date_column is None:
        check_against_parts(table, style)
    return table


def is_serial(cell: str) -> bool:
    """Whether the cell could be a spreadsheet's count of days."""
    return bool(re.fullmatch(r"\d{3,5}([.,]\d+)?", cell))


def _named(grid: Grid, name: int | str) -> int:
    if isinstance(name, int):
        return name - 1
    top = [*map(grid.cells, range(min(len(grid.rows), TOP))), *list(grid.comments.values())[:TOP]]
    for row in top:
        if sum(map(bool, row)) > 1 and (found := matching(name, row)):
            return only(found, f"the header {shown(name)}", "give `date_column` as a position")
    words = dict.fromkeys(cell for row in top[:20] for cell in row if re.search(r"[^\W\d]", cell))
    raise Refusal(f"there is no column {shown(name)} for `date_column`; {offer(name, words)}")


def _sampled_columns(grid: Grid) -> list[list[str]]:
    sample = spaced_sample(len(grid.rows))
    width = min(max(len(grid.rows[row]) for row in sample), MOST_COLUMNS)
    return [grid.column(column, sample) for column in range(width)]


def _count_dates(cells: Sequence[str], style: DateStyle) -> int:
    """Only distinct ones count, which passes over a column that says when the file was made."""
    return len({c for c in map(style.rewrite, cells) if is_written_date(c) and not is_number(c)})


def _written_dates(grid: Grid, style: DateStyle) -> list[int]:
    """The columns that hold a date written out in most rows, but for those of edits."""
    columns = _sampled_columns(grid)
    counts = {
        column: count
        for column, cells in enumerate(columns)
        if (count := _count_dates(cells, style))
        and date_header(title_of(grid, column)) != DateHeader.EDITED
    }
    numeric_rows = sum(any(map(is_number, grid.rows[r])) for r in spaced_sample(len(grid.rows)))
    most = max(counts.values(), default=0)
    if most <= 0.4 * numeric_rows:
        return []
    # Where several stations share them, the dates of the readings are fewer than those of edits.
    first = next(column for column, count in counts.items() if count >= 0.8 * most)
    found = [column for column, count in counts.items() if column >= first and count >= 0.2 * most]
    # Dates such as 20150131 may be mere numbers, so they count only against a doubtful header.
    if date_header(title_of(grid, first)) != DateHeader.PLAIN:
        found += [
            column
            for column, cells in enumerate(columns)
            if sum(bool(_COMPACT_DATE.fullmatch(cell)) for cell in set(cells)) >= 0.8 * most
            and column not in found
        ]
    return found


def _other_dates(grid: Grid, style: DateStyle) -> int:
    """The column of years, of dates that are bare numbers, or of the few dates that there are."""
    columns = _sampled_columns(grid)
    width = len(columns)
    said: dict[str | None, int] = {}
    for row in [*grid.comments.values(), *grid.rows[:TOP]]:
        for column, cell in enumerate(row[:width] if sum(map(bool, row)) > 1 else ()):
            if not is_number(cell) and _has_numbers(grid, column):
                said.setdefault(meaning(cell), column)
    counting = [c for c, cells in enumerate(columns) if _counts_time(cells)]
    for word in ("date", "day", "month"):
        if said.get(word) in counting:
            return said[word]
    for word in YEAR_MEANINGS:
        if word in said:
            return said[word]
    yearly = [c for c, cells in enumerate(columns) if any(map(_is_year_word, cells))]
    written = [c for c, cells in enumerate(columns) if _count_dates(cells, style)]
    written.sort(key=lambda column: date_header(title_of(grid, column)) == DateHeader.EDITED)
    if candidates := counting or yearly or written:
        return candidates[0]
    if "date" in said:
        return said["date"]
    if width == 1 and any(map(is_number, columns[0][-3:])):
        raise NoDates("there is no column of dates")
    if width == 1:
        raise Refusal("its lines were not cut into columns; give their `separator` or `widths`")
    raise NoDates(
        "no column of dates was found; if there is one, name it with `date_column`, and give "
        "`date_format` if its spelling is unusual"
    )


def _has_numbers(grid: Grid, column: int) -> bool:
    """Looks at both ends, since a year in a merged cell is written only once."""
    rows = range(len(grid.rows))
    return any(map(is_number, grid.column(column, [*rows[:TOP], *rows[-TOP:]])))


def _is_year_word(cell: str) -> bool:
    return not is_number(cell) and year_of(cell) is not None


def _counts_time(cells: Sequence[str]) -> bool:
    """Whether bare numbers look like years, spreadsheet days or dates run together."""
    numbers = [without_exponent(cell) for cell in cells if cell[:1].isdigit()]
    plausible = [
        cell
        for cell in numbers
        if re.fullmatch(r"(1[5-9]|2[0-3])\d\d(\.\d\d?)?|[1-7]\d{4}([.,]\d+)?|\d{6,14}", cell)
    ]
    if len(plausible) <= len(numbers) / 2:
        return False
    values = [float(cell.replace(",", ".")) for cell in plausible]
    rises = sum(a < b for a, b in pairwise(values))
    falls = sum(a > b for a, b in pairwise(values))
    # A number that never changes may be the year, but is otherwise a station's.
    return min(rises, falls) <= 0.15 * len(values) and (values[0] < 2400 or rises + falls > 0)


def _body_start(grid: Grid, column: int, is_dated: Callable[[int], bool]) -> int:
    """The first dated row, passing over dates in a title or its metadata."""
    dated: list[int] = []
    titled = grid.has_header
    for row in range(grid.has_header, len(grid.rows)):
        if is_dated(row):
            dated.append(row)
            if len(dated) > 4:
                break
        elif not titled and meaning(grid.cell(row, column)) in (
            "date",
            "month",
            "day",
            *YEAR_MEANINGS,
        ):
            titled = not any(is_number(c) or is_written_date(c) for c in grid.cells(row))
            if titled and row + 1 < len(grid.rows):
                dated.clear()
    if not dated:
        raise NoDates(
            f"column {column + 1} holds no dates; set `date_column`, or give `date_format` (such "
            "as %d/%m/%Y) if their spelling is unusual"
        )
    filled = [row for row in dated if any(map(is_number, grid.cells(row)[column + 1 :]))]
    paired = [row for row, following in pairwise(dated) if following == row + 1]
    return dated[0] if titled else min(paired[:1] + filled[:1], default=dated[0])


def headers_above(grid: Grid, start: int) -> list[list[str]]:
    rows = [grid.cells(row) for row in range(start - 1, -1, -1)[:_MOST_HEADER_ROWS]]
    if grid.has_header:
        return [*rows[: start - 1], grid.cells(0)]
    # Some programs write the header as the last comment.
    above = grid.numbers[start - 1] if start else 0
    for number in range(grid.numbers[start] - 1, above, -1):
        if len(comment := grid.comments.get(number, [])) == len(grid.rows[start]):
            cells = [cell.strip() for cell in comment]
            if not rows or any(map(meaning, cells)):
                return [cells, *rows]
    return rows


def _date_parts(table: Table, column: int, style: DateStyle) -> dict[str, int]:
    """The columns that make up the date, given the one that holds all of it or its year."""
    grid = table.grid
    cells = [cell for cell in grid.column(column, table.sample) if re.search(r"\d", cell)]
    years = [year for cell in cells if (year := year_of(style.rewrite(cell)))]
    said = {meaning(title): c for c, title in reversed(list(enumerate(table.header)))}
    named_year = column in (said.get(word) for word in YEAR_MEANINGS)
    # Spreadsheet days pass 2,500 in 1906, so a record of them soon leaves the range of years.
    is_year = len(years) > 0.7 * len(cells) and (named_year or max(years)[0] < 2500)
    if not is_year:
        return {"date": column} | {part: said[part] for part in ("day", "dekad") if part in said}

    dates = {"year": column}
    for part, most in (("month", 12), ("day", 31), ("dekad", 36), ("day of year", 366)):
        if part in said and _holds(table, said[part], part, most):
            dates[part] = said[part]
    if "month" not in dates and "day" in said and _holds(table, said["day"], "day", 366):
        dates.pop("day", None)
        dates["day of year"] = said["day"]
    if "month" in dates:
        dates.pop("day of year", None)
        if "day" not in dates and "date" in said and _holds(table, said["date"], "day", 31):
            dates["day"] = said["date"]
    # Where headers do not say, a part is the next column, as long as the date so far repeats.
    for part, most in (("month", 12), ("day", 31)):
        following = max(dates.values()) + 1
        if set(dates) - {"year", "month"} or part in dates:
            continue
        first = table.body[:40]
        keys = list(zip(*(grid.column(c, first) for c in dates.values()), strict=True))
        is_last = following + 1 >= table.usual_width
        if len(set(keys)) > len(keys) / 2 or is_last or not _holds(table, following, part, most):
            break
        dates[part] = following
    if len(dates) == 1 and column >= 2 and not table.header:
        for month, day in ((column - 1, column - 2), (column - 2, column - 1)):
            if _holds(table, month, "month", 12) and not _holds(table, day, "day", 12):
                return (
                    dates | {"month": month, "day": day} if _holds(table, day, "day", 31) else dates
                )
    return dates


def _holds(table: Table, column: int, part: str, most: int) -> bool:
    cells = [cell for cell in table.grid.column(column, table.sample) if cell]
    return sum(1 <= part_of(cell, part) <= most for cell in cells) > 0.7 * len(cells) > 0
