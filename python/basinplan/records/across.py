"""Tables in which one series runs across the columns, by day, dekad or month."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from basinplan.faults import Refusal, shown
from basinplan.records.calendars import fields_of, month_lengths
from basinplan.records.dates import Dates
from basinplan.records.keys import FileSeries
from basinplan.records.numbers import is_number, is_reading
from basinplan.records.spelling import part_of
from basinplan.records.steps import step_of
from basinplan.records.table import MOST_COLUMNS, Table
from basinplan.records.text import folded
from basinplan.records.vocabulary import month_named, without_notes

COUNTS = {"days": 31, "dekads": 36, "months": 12}
_FLAGS = re.compile(r"(?i)flag|status|symbol|qual|code")


@dataclass(frozen=True)
class Family:
    """Columns whose headers differ only by a number that counts from 1, such as `Q01` to `Q31`."""

    stem: str
    numbers: dict[int, int]  # by column
    names_months: bool = False

    @property
    def kind(self) -> str | None:
        """What its columns may stand for."""
        return {12: "months", 30: "days", 31: "days", 36: "dekads"}.get(len(self.numbers))

    def is_named(self, name: int | str | None) -> bool:
        return bool(self.stem) and _bare(str(name)) == _bare(self.stem)


def _bare(text: str) -> str:
    return re.sub(r"[\W_]", "", folded(text))


def families(header: Sequence[str]) -> list[Family]:
    """Those of twelve or more, but for flags."""
    found: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for column, title in enumerate(header[:MOST_COLUMNS] if len(header) >= 12 else ()):
        plain = re.sub(r"(?<=\d)(st|nd|rd|th)$", "", without_notes(title).strip())
        if dekad := _dekad_of_year(plain):
            found["", "dekad"][column] = dekad
        elif is_number(plain):
            found["", ""][column] = part_of(plain, "day")
        elif _FLAGS.search(plain):
            continue
        elif match := re.fullmatch(r"(\D*)(\d\d?)(\D*)", plain):
            found[match[1], match[3]][column] = int(match[2])
        elif (match := re.fullmatch(r"(.+[-_ .])(\w+)", plain)) and (m := month_named(match[2])):
            found[match[1], "month"][column] = m
    return [
        Family(stem, numbers, names_months=ending == "month")
        for (stem, ending), numbers in found.items()
        if len(numbers) >= 12 and sorted(numbers.values()) == list(range(1, len(numbers) + 1))
    ]


def _dekad_of_year(title: str) -> int | None:
    """1 to 36, for a header such as `Jan-II`, `Jan 2` or `1月中旬`."""
    if match := re.fullmatch(r"(.+?)(?:(?<=月)|[-_ ]+)(\w{1,5})", title):
        month, dekad = part_of(match[1], "month"), part_of(match[2], "dekad")
        if 1 <= month <= 12 and 1 <= dekad <= 3:
            return 3 * (month - 1) + dekad
    return None


def families_of(table: Table) -> list[Family]:
    """Whatever their headers, 12 columns after a year are a family too, as are 31 with none."""
    if found := families(table.header):
        return found
    first = max(table.dates.values(), default=-1) + 1
    width = max(len(table.grid.rows[row]) for row in table.sample)
    if width - first == COUNTS["days"] and len(table.header) < width:
        return [Family("", {first + n: n + 1 for n in range(COUNTS["days"])})]
    if list(table.dates) == ["year"] and width - first in (12, 13):
        start = _first_month(table.header[first : first + 12])
        numbers = {first + n: (n + (start or 1) - 1) % 12 + 1 for n in range(12)}
        # A thirteenth column is the year's total or mean only if the others are known for months.
        if all(map(table.is_numeric, numbers)) and (start or width - first == 12):
            return [Family("", numbers, names_months=start is not None)]
    return []


def _first_month(titles: Sequence[str]) -> int | None:
    """The month of the first of twelve columns, if the headers that can be read agree on it."""
    romans = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"]
    months = (
        romans.index(folded(title)) + 1 if folded(title) in romans else month_named(title)
        for title in titles
    )
    starts = [(month - 1 - n) % 12 + 1 for n, month in enumerate(months) if month]
    return starts[0] if len(starts) > 1 and len(set(starts)) == 1 else None


def laid_across(table: Table, kind: str, numbers: dict[int, int]) -> Table:
    """`numbers` gives each column its day of the month, or its dekad or month of the year."""
    dates = {part: column for part, column in table.dates.items() if column not in numbers}
    if kind == "days":
        return replace(table, dates=dates, days=numbers)
    if kind == "months":
        return replace(table, dates=dates, months=numbers)
    months = {column: (n - 1) // 3 + 1 for column, n in numbers.items()}
    days = {column: (n - 1) % 3 * 10 + 1 for column, n in numbers.items()}
    return replace(table, dates=dates, months=months, days=days)


def stated_across(table: Table, series: FileSeries) -> Table:
    """The table as the series' `across`, `column` and `every` describe it."""
    kind, name = series.across, series.column
    assert kind is not None
    count = 30 if kind == "days" and series.calendar == "360_day" else COUNTS[kind]
    fitting = [family for family in families_of(table) if family.kind == kind]
    if kind == "months" and not families(table.header) and not any(f.names_months for f in fitting):
        # Nothing but the order tells these columns' months.
        name, fitting = name or next((min(family.numbers) + 1 for family in fitting), None), []
    chosen = [family for family in fitting if name is None or family.is_named(name)]
    if len(chosen) == 1 and not series.every:
        return laid_across(table, kind, chosen[0].numbers)
    if name is None:
        raise Refusal(f"give the first of the {count} columns of {kind} as `column`")
    first = table.find(name, "column")
    if first == table.date_column and table.dates:
        raise Refusal(
            f"{table.label(first)} holds the dates; `column` counts from 1, dates included"
        )
    for family in fitting if not series.every else ():
        if first in family.numbers:
            return laid_across(table, kind, family.numbers)
    width = max(len(table.grid.rows[row]) for row in table.sample)
    columns = range(first, width, series.every or 1)[:count]
    if len(columns) < count:
        raise Refusal(
            f"from {table.label(first)} on there are {len(columns)} columns for {count} {kind}; "
            "`column` must be the first of them"
        )
    if not series.every and width - first >= 2 * count - 1:
        raise Refusal(
            f"from {table.label(first)} on there are {width - first} columns for {count} {kind}; "
            f"set `every: {(width - first + 1) // count}` if flags stand between the values, or "
            "`every: 1` if the values stand together"
        )
    month = series.year_start or (series.first_date.month if series.first_date else 1)
    if kind != "days" and table.header and not (series.year_start or series.first_date):
        note = (
            f"{table.grid.name}: {table.label(first)} was taken as the start of January; "
            "`year_start` confirms or changes that"
        )
        table = replace(table, warnings=[*table.warnings, note])
    skipped = 0 if kind == "days" else (month - 1) * count // 12
    return laid_across(table, kind, {c: (n + skipped) % count + 1 for n, c in enumerate(columns)})


def suits_rows(family: Family, dates: Dates) -> bool:
    """Whether a row is the span that the family would divide: a month for days, or else a year."""
    step = step_of(dates.known, dates.precision)
    return family.kind is not None and step == ("month" if family.kind == "days" else "year")


def is_days(table: Table, family: Family, dates: Dates) -> bool:
    """Whether the short months lack a 31st. If not, these may be 31 stations or members."""
    dated = np.flatnonzero(~np.isnat(dates.days))
    if len(family.numbers) != COUNTS["days"] or not suits_rows(family, dates):
        return False
    is_short = month_lengths(fields_of(dates.days[dated]), None) < 31
    rows = (table.start + dated).tolist()

    def has_flow(day: int) -> NDArray[np.bool_]:
        column = next(c for c, number in family.numbers.items() if number == day)
        return np.array([is_reading(cell) for cell in table.grid.column(column, rows)])

    last, first = has_flow(31), has_flow(1)
    return bool(
        is_short.any()
        and last[is_short].mean() <= 0.1
        and (last[~is_short].any() or first[is_short].any())
    )


def offer_across(table: Table, family: Family) -> str:
    first, last = min(family.numbers), max(family.numbers)
    whole = "month" if family.kind == "days" else "year"
    calendar = " and `calendar: 360_day`" if len(family.numbers) == 30 else ""
    return (
        f"if columns {shown(table.name(first))} to {shown(table.name(last))} are the {family.kind} "
        f"of each row's {whole}, set `across: {family.kind}`{calendar}"
    )
