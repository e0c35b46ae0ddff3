"""Finds a table with a column for each day of the month, or for each dekad of the year."""

import re
from collections import defaultdict
from dataclasses import replace

from basinplan.records.numbers import is_number
from basinplan.records.spelling import part_of
from basinplan.records.table import MOST_COLUMNS, Table
from basinplan.records.vocabulary import without_notes

_DEKAD_STARTS = (1, 11, 21)
_FLAGS = re.compile(r"(?i)flag|status|symbol|qual|code")
# Five months in twelve have no 31st, and fewer may in a short record.
_SHORT_MONTHS = 0.25


def days_across(table: Table) -> Table | None:
    """`table` has been read as a row for each date."""
    numbered = _numbered_columns(table)
    numbers = list(numbered.values())
    if numbers == list(range(1, 37)) and set(table.dates) == {"year"}:
        months = {column: (n - 1) // 3 + 1 for column, n in numbered.items()}
        days = {column: _DEKAD_STARTS[(n - 1) % 3] for column, n in numbered.items()}
        return replace(table, months=months, days=days)
    if numbers == list(range(1, 32)) and set(table.dates) in ({"year", "month"}, {"date"}):
        # Otherwise these may be 31 stations, or the members of an ensemble.
        last_days = table.grid.column(max(numbered), table.sample)
        absent = sum(not is_number(cell) or cell.startswith("-") for cell in last_days)
        if absent >= _SHORT_MONTHS * len(last_days):
            return replace(table, days=numbered)
    return None


def _numbered_columns(table: Table) -> dict[int, int]:
    """Column -> number, for the one long family of headers such as `Q1`, `Q2`, flags apart."""
    families: dict[tuple[str, ...], dict[int, int]] = defaultdict(dict)
    for column, title in enumerate(table.header[:MOST_COLUMNS]):
        plain = without_notes(title).strip()
        if dekad := _dekad_of_year(plain):
            families["dekad",][column] = dekad
        elif is_number(plain):
            families["", ""][column] = part_of(plain, "day")
        elif (match := re.fullmatch(r"(\D*)(\d\d?)(\D*)", plain)) and not _FLAGS.search(plain):
            families[match[1], match[3]][column] = int(match[2])
    long = [family for family in families.values() if len(family) > 30]
    return long[0] if len(long) == 1 else {}


def _dekad_of_year(title: str) -> int | None:
    """1 to 36, for a header such as `Jan-II`, `Jan 2` or `1月中旬`."""
    if match := re.fullmatch(r"(.+?)(?:(?<=月)|[-_ ]+)(\w{1,5})", title):
        month, dekad = part_of(match[1], "month"), part_of(match[2], "dekad")
        if 1 <= month <= 12 and 1 <= dekad <= 3:
            return 3 * (month - 1) + dekad
    return None
