"""Holds a record's days against its calendar, so that none with a reading is dropped unsaid."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from basinplan.faults import Refusal, shown
from basinplan.records.calendars import fields_of, is_model, month_lengths, months_of
from basinplan.records.entries import Entries
from basinplan.records.keys import FileSeries
from basinplan.records.numbers import is_number, is_reading
from basinplan.records.periods import DAY, Days
from basinplan.records.steps import Counts


def on_calendar(entries: Entries, series: FileSeries, study: Days) -> tuple[Entries, list[str]]:
    """The entries with a real day for each of the calendar's, and any warning."""
    written = np.flatnonzero(entries.fields[:, 2] > 0)
    fields, calendar = entries.fields[written], series.calendar
    exists = fields[:, 2] <= month_lengths(fields, calendar)
    if is_model(calendar):
        days = entries.days.copy()
        nearest = np.minimum(fields[:, 2], month_lengths(fields, None))
        days[written] = months_of(fields).astype("M8[D]") + (nearest - 1) * DAY
        days[written[~exists]] = np.datetime64("NaT", "D")
        entries = replace(entries, days=days)
    if np.all(np.isnat(entries.days)):
        raise Refusal(
            f"{entries.table.grid.name}: no dated row is left; check `where` and `column`"
        )
    if exists.all():
        return entries, []
    # Tables that give every month 31 days fill the rest with a blank, a zero or a code.
    extra = written[~exists]
    fillers = [str(mark) for mark in series.missing_values or ()]
    readings = [entry for entry in extra.tolist() if is_reading(entries.cells[entry], fillers)]
    model = None if calendar == "standard" else _model_of(entries, written, bool(readings))
    if model and model != calendar:
        raise Refusal(
            f"{_lacked(entries, readings[0] if readings else extra[0], calendar)}, but the record "
            f"fits the {model} calendar of climate models; set `calendar: {model}`, which keeps "
            "each month's total"
        )
    first, last = study[0].astype("M8[M]"), (study[-1] - DAY).astype("M8[M]")
    months = months_of(entries.fields[readings])
    lost = [e for e, month in zip(readings, months, strict=True) if first <= month <= last]
    if not lost:
        return entries, []
    told = _lacked(entries, lost[0], calendar)
    if is_model(calendar):
        raise Refusal(f"{told}; correct `calendar`, or leave it out")
    if calendar is None and not entries.table.across:
        raise Refusal(f"{told}; correct the date, or set `calendar: standard` to drop such rows")
    return entries, [f"{told}, so its value was left out ({len(lost):,} in all)"]


def _lacked(entries: Entries, entry: int, calendar: str | None) -> str:
    table, (year, month, day) = entries.table, entries.fields[entry]
    place = entries.place(entry) if table.across else entries.date_place(entry)
    name = f"{calendar} " if calendar not in (None, "standard") else ""
    return f"{place}: the {name}calendar has no day {shown(f'{year:04}-{month:02}-{day:02}')}"


def _model_of(entries: Entries, written: Counts, has_readings: bool) -> str | None:
    """The model's calendar that the days with numbers follow, if they follow one."""
    late = [
        e for e in written[entries.fields[written, 2] > 28].tolist() if is_number(entries.cells[e])
    ]
    fields = entries.fields[late]
    thirty_firsts = (entries.cells[e] for e in late if entries.fields[e, 2] == 31)
    if entries.table.across:
        has_31 = any(map(is_reading, thirty_firsts))
    else:
        has_31 = bool(np.any(entries.fields[written, 2] == 31))
    februaries = fields[fields[:, 1] == 2]
    if np.any(februaries[:, 2] == 30) and not has_31 and (has_readings or not entries.table.across):
        return "360_day"
    years = set(entries.fields[written[entries.fields[written, 1] == 2], 0].tolist())
    is_all_leap = np.all(fields[:, 2] <= month_lengths(fields, "all_leap"))
    if has_readings and is_all_leap and len(years) > 2 and years == set(februaries[:, 0].tolist()):
        return "all_leap"
    return None


def lacking_calendar(entries: Entries, absent: Days) -> tuple[str, int] | None:
    """The model's calendar that lacks one of the `absent` days, if the record nowhere has its like.

    With it comes the number of such days in the record's span: one may be chance, but not several.
    """

    def lacks(days: Days, calendar: str) -> NDArray[np.bool_]:
        if "day of year" in entries.table.dates:
            length = 360 if calendar == "360_day" else 365
            return np.asarray((days - days.astype("M8[Y]")) // DAY >= length)
        _, month, day = fields_of(days).T
        return np.asarray(day == 31 if calendar == "360_day" else (month == 2) & (day == 29))

    dated = np.flatnonzero(~np.isnat(entries.days))
    days = entries.days[dated]
    for calendar in ("360_day", "noleap"):
        like = dated[lacks(days, calendar)]
        # A table with the days across has a cell for such a day, though an empty one.
        has_none = not any(is_number(entries.cells[e]) or not entries.table.across for e in like)
        if lacks(absent, calendar).any() and has_none:
            count = int(lacks(np.arange(days.min(), days.max(), DAY), calendar).sum())
            # One empty cell is an ordinary gap, while one absent row may be a model's.
            return (calendar, count) if count > 1 or not len(like) else None
    return None
