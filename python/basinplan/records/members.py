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


# Headers of the statistics, flags and identifiers that stand beside an ensemble's members.
_BESIDE = re.compile(
    r"(?i)(.*[\W_])?(mean|avg|median|std|stdev|sd|var|min|max|spread|flag|qual(ity)?|status|id)"
    r"|(lat|latitude|lon|long|longitude|elev|elevation|index|row|(time.?)?step)"
)
_PERCENTILE = re.compile(r"(?i)[pq](0?5|10|25|50|75|90|95)|\d\d?%")

# The members by name, and warnings.
Members = tuple[dict[str, FileSeries], list[str]]


def members_of(table: Table, series: FileSeries, by: int | str | None) -> Members:
    """In the file's order: a member for each value under `by`, or else for each column."""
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
        }, []
    pattern = series.column or "*"
    if table.across or series.across or "*" not in str(pattern):
        raise Refusal(
            "this is one series; name the column that tells the members apart as `members`, or for "
            "a column to each member, leave `column` out or give it a pattern such as `run*`"
        )
    check_saved(table.grid)
    if "date" in table.dates and not series.repeated:
        kept = zip(
            table.grid.column(table.date_column, table.body),
            rows_kept(table, series.where),
            strict=True,
        )
        dates = [cell for cell, is_kept in kept if is_kept]
        if len(set(dates)) <= len(dates) / 2 and not {"hour"} & set(map(meaning, table.header)):
            raise Refusal(
                "each date has several rows; if they are the members, name the column that tells "
                "them apart as `members`, and that of the values as `column`. If they are readings "
                "of one member, set `repeated`"
            )
    filters = [table.find(key, "where") for key in series.where]
    fits = re.compile("(.*)".join(map(re.escape, str(pattern).split("*", 1))), re.IGNORECASE)
    is_titled = len(table.header) >= table.usual_width
    titles = [str(table.name(c)) if is_titled else str(c + 1) for c in range(table.usual_width)]
    # `p10` among `p1` to `p9` is a member.
    is_counted = any(re.fullmatch(r"(?i)[pq]0?[1-4]", title) for title in titles)
    names, left_out = {}, []
    for column, title in enumerate(titles):
        is_other = meaning(title) in _NOT_MEMBERS or (is_titled and not table.titles(column))
        found = fits.fullmatch(without_notes(title).strip()) or fits.fullmatch(title)
        if not found or is_other or column in (*filters, *table.dates.values()):
            continue
        bare = without_notes(title).strip()
        is_beside = _BESIDE.fullmatch(bare) or (_PERCENTILE.fullmatch(bare) and not is_counted)
        if table.is_numeric(column) and not (is_beside and not series.column):
            names[column] = found[1] or title
        elif is_beside or not any(table.grid.column(column, table.sample)):
            left_out.append(title)
    if len(set(names.values())) < len(names):
        names = {column: titles[column] for column in names}
    if not names:
        others = listed(map(table.name, table.numeric_columns))
        raise Refusal(f"no column of numbers fits {shown(pattern)}; there are {others or 'none'}")
    if repeated := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise Refusal(f"several columns are headed {shown(repeated[0])}; give each its own header")
    members = {
        name: series.model_copy(update={"column": titles[c] if is_titled else c + 1})
        for c, name in names.items()
    }
    note = (
        f"{table.grid.name}: {listed(left_out)} did not become scenarios, being empty or headed "
        'like statistics, flags or identifiers; `column: "*"` takes every column of numbers'
    )
    return members, [note] if left_out else []


def _key(table: Table, by: int | str) -> str:
    return str(table.key(by - 1)) if isinstance(by, int) and by <= table.usual_width else str(by)
