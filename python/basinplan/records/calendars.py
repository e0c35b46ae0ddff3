"""The calendars of climate models, whose months differ in length from the real ones.

A model's month is stretched or shrunk onto the real month of the same name, and keeps its total.
"""

from typing import Literal

import numpy as np

from basinplan.arrays import Floats
from basinplan.records.periods import DAY, MONTH, Days, lengths
from basinplan.records.steps import Counts
from basinplan.records.units import Unit

Calendar = Literal["standard", "360_day", "noleap", "all_leap"]
# The names of the CF conventions, and the usual slips.
CALENDAR_NAMES: dict[str, Calendar] = {
    **dict.fromkeys(("standard", "gregorian", "proleptic_gregorian"), "standard"),
    **dict.fromkeys(("360_day", "360-day", "360day", "360"), "360_day"),
    **dict.fromkeys(("noleap", "no_leap", "no-leap", "365_day", "365-day", "365"), "noleap"),
    **dict.fromkeys(("all_leap", "366_day"), "all_leap"),
}
_MONTH_LENGTHS = {
    "360_day": np.full(12, 30),
    "noleap": np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]),
    "all_leap": np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]),
}


def is_model(calendar: Calendar | None) -> bool:
    return calendar in _MONTH_LENGTHS


def fields_of(days: Days) -> Counts:
    """(days, 3): the year, month and day of real dates."""
    months = days.astype("M8[M]")
    count = months.astype(np.int64)
    day = (days.astype("M8[D]") - months.astype("M8[D]")).astype(np.int64)
    return np.column_stack([count // 12 + 1970, count % 12 + 1, day + 1])


def months_of(fields: Counts) -> Days:
    return np.asarray((fields[:, 0] - 1970) * 12 + fields[:, 1] - 1).astype("M8[M]")


def month_lengths(fields: Counts, calendar: Calendar | None) -> Counts:
    if calendar in _MONTH_LENGTHS:
        return np.asarray(_MONTH_LENGTHS[calendar][fields[:, 1] - 1])
    months = months_of(fields)
    return np.asarray(((months + MONTH).astype("M8[D]") - months.astype("M8[D]")) // DAY)


def day_numbers(fields: Counts, calendar: Calendar | None) -> Counts:
    """A running number for each of the calendar's days."""
    if calendar not in _MONTH_LENGTHS:
        return months_of(fields).astype("M8[D]").astype(np.int64) + fields[:, 2] - 1
    starts = np.cumsum([0, *_MONTH_LENGTHS[calendar]])
    return np.asarray(fields[:, 0] * starts[-1] + starts[fields[:, 1] - 1] + fields[:, 2] - 1)


def numbered_days(numbers: Counts, calendar: Calendar | None) -> Counts:
    """The reverse of `day_numbers`."""
    if calendar not in _MONTH_LENGTHS:
        return fields_of(numbers.astype("M8[D]"))
    starts = np.cumsum([0, *_MONTH_LENGTHS[calendar]])
    years, rest = np.divmod(numbers, starts[-1])
    months = np.searchsorted(starts, rest, side="right")
    return np.column_stack([years, months, rest - starts[months - 1] + 1])


def real_starts(fields: Counts, calendar: Calendar | None) -> Days:
    """When each day starts, to the second, once its month is stretched onto the real one."""
    seconds = 86400 * (fields[:, 2] - 1) * month_lengths(fields, None)
    seconds //= month_lengths(fields, calendar)
    return np.asarray(months_of(fields).astype("M8[s]") + seconds.astype("m8[s]"))


def rate_factors(edges: Days, is_daily: bool, unit: Unit, calendar: Calendar | None) -> Floats:
    """Factors by which a model's rates give over the real spans what they gave over their own."""
    if calendar not in _MONTH_LENGTHS or unit.span in (None, "month"):
        return np.ones(len(edges) - 1)
    days = 1 if is_daily else np.diff(day_numbers(fields_of(edges), calendar))
    year = unit.days / _MONTH_LENGTHS[calendar].sum() if unit.span == "year" else 1.0
    return np.asarray(days / lengths(edges) * year)
