"""Splits a table that holds an ensemble into a series for each member."""

import re
from collections import Counter

from basinplan.faults import Refusal, listed, shown
from basinplan.records.entries import rows_kept
from basinplan.records.grid import check_saved
from basinplan.records.keys import FileSeries
from basinplan.records.table import Table
from basinplan.records.vocabulary import meaning, without_notes

_NOT_MEMBERS = (
    "summary",
    "date",
    "year",
    "water year",
    "month",
    "day",
    "dekad",
    "day of year",
    "hour",
)


def members_of(table: Table, series: FileSeries, by: int | str | None) -> dict[str, FileSeries]:
    """By name, in the file's order: a member for each value under `by`, or for each column."""
    if by is not None:
        cells = table.grid.column(table.find(by, "members"), table.body)
        key = _key(table, by)
        rows = [
            row
            for row, kept in zip(table.body, rows_kept(table, series.where), strict=True)
            if kept
        ]
        # Notes, totals and repeated headers have no date, or too few cells.
        dated = [
            row
            for row in rows
            if re.search(r"\d", table.grid.cell(row, table.date_column)) or not table.dates
        ]
        labels = dict.fromkeys(filter(None, (cells[row - table.start] for row in dated)))
        return {
            str(label): series.model_copy(update={"where": {**series.where, key: str(label)}})
            for label in labels
        }
    pattern = series.column or "*"
    if table.across or series.across or "*" not in str(pattern):
        raise Refusal(
            "this is one series; name the column that tells the members apart as `members`, or for "
            "a column to each member, leave `column` out or give it a pattern such as `run*`"
        )
    check_saved(table.grid)
    filters = [table.find(key, "where") for key in series.where]
    fits = re.compile("(.*)".join(map(re.escape, str(pattern).split("*", 1))), re.IGNORECASE)
    is_titled = len(table.header) >= table.usual_width
    names = {}
    for column in range(table.usual_width):
        title = str(table.name(column)) if is_titled else str(column + 1)
        is_other = meaning(title) in _NOT_MEMBERS or (is_titled and not table.titles(column))
        found = fits.fullmatch(without_notes(title).strip()) or fits.fullmatch(title)
        if found and not is_other and column not in filters and table.is_numeric(column):
            names[column] = found[1] or title
    if not names:
        others = listed(map(table.name, table.numeric_columns))
        raise Refusal(f"no column of numbers fits {shown(pattern)}; there are {others or 'none'}")
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise Refusal(f"several columns are headed {shown(repeated[0])}; give each its own header")
    return {
        name: series.model_copy(update={"column": str(table.name(c)) if is_titled else c + 1})
        for c, name in names.items()
    }


def _key(table: Table, by: int | str) -> str:
    return str(table.key(by - 1)) if isinstance(by, int) and by <= table.usual_width else str(by)
