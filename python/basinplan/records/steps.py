"""Whether a record's rows are days, dekads, months or years, and which one each row is."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from basinplan.records.periods import DAY, Days, Step

Precision = Literal["day", "month", "year"]
Counts = NDArray[np.int64]


def span_numbers(days: Days, step: Step, origin: int = 0) -> Counts:
    """A running number for the span that holds each day.

    `origin` is the month (0 for January) that starts a year, or a day number that starts a week.
    """
    if step in ("day", "week"):
        return (days.astype(np.int64) - origin) // (7 if step == "week" else 1)
    months = days.astype("M8[M]")
    if step == "dekad":
        third = np.minimum((days - months.astype("M8[D]")) // (10 * DAY), 2)
        return np.asarray(3 * months.astype(np.int64) + third)
    return (months.astype(np.int64) - origin) // (12 if step == "year" else 1)


def span_starts(numbers: Counts, step: Step, origin: int = 0) -> Days:
    if step in ("day", "week"):
        return (numbers * (7 if step == "week" else 1) + origin).astype("M8[D]")
    if step == "dekad":
        return np.asarray((numbers // 3).astype("M8[M]").astype("M8[D]") + numbers % 3 * 10 * DAY)
    return (numbers * (12 if step == "year" else 1) + origin).astype("M8[M]").astype("M8[D]")


def distinct(values: Counts) -> Counts:
    ordered = np.sort(values, kind="stable")
    return np.asarray(ordered[np.append(True, ordered[1:] != ordered[:-1])])


def typical_gap(numbers: Counts) -> int:
    """The lower median of the steps between distinct values, or 0 if there is only one."""
    gaps = np.sort(np.diff(distinct(numbers)))
    return int(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 0


def step_of(days: Days, precision: Precision) -> Step:
    """The longest span of which each holds about one of the days."""
    numbers = distinct(days.astype(np.int64))
    gap = typical_gap(numbers)
    if precision == "year" or gap >= 300:
        return "year"
    if precision == "month":
        return "month"
    if gap == 7:
        return "week"
    candidates: tuple[tuple[Step, int], ...] = (("month", 20), ("dekad", 8))
    for step, shortest in candidates:
        spans = distinct(span_numbers(numbers.astype("M8[D]"), step)) if gap >= shortest else ()
        if len(spans) >= 0.9 * len(numbers):
            return step
    return "day"


def regularity(days: Days, precision: Precision) -> float:
    """From 0 to 2: the share of spans that have a row, plus that of rows that follow on."""
    numbers = span_numbers(days, step_of(days, precision))
    moves = np.abs(np.diff(numbers))
    moves = moves[moves > 0]
    following = float(np.mean(moves == 1)) if len(moves) else 1.0
    return len(distinct(numbers)) / int(np.ptp(numbers) + 1) + following
