"""Periods of true length, and the moving of amounts from one set of spans to another."""

from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.records.units import Unit

Step = Literal["day", "week", "dekad", "month", "year"]
Days = NDArray[np.datetime64]

DAY = np.timedelta64(1, "D")
MONTH = np.timedelta64(1, "M")


def lengths(edges: Days) -> Floats:
    """The days in each span."""
    return np.asarray(np.diff(edges) / DAY, dtype=np.float64)


def month_numbers(days: Days) -> NDArray[np.int64]:
    """0 for January to 11 for December."""
    return days.astype("M8[M]").astype(np.int64) % 12


def month_edges(first: np.datetime64, last: np.datetime64) -> Days:
    """The edges of the calendar months that hold the days from `first` to `last`."""
    return np.arange(first.astype("M8[M]"), last.astype("M8[M]") + 2 * MONTH).astype("M8[D]")


def add_months(days: Days, months: NDArray[np.int64]) -> Days:
    """The same day of a later month, or that month's last day if it is shorter."""
    month = days.astype("M8[M]")
    moved = month + months.astype("m8[M]")
    same_day = moved.astype("M8[D]") + (days - month.astype("M8[D]"))
    return np.asarray(np.minimum(same_day, (moved + MONTH).astype("M8[D]") - DAY))


def dekad_edges(first: np.datetime64, last: np.datetime64) -> Days:
    """The edges of the dekads of the months that hold the days from `first` to `last`."""
    months = month_edges(first, last)
    starts = months[:-1, None] + np.array([0, 10, 20], dtype="m8[D]")
    return np.append(starts.ravel(), months[-1])


def year_edges(first: np.datetime64, last: np.datetime64) -> Days:
    """`first` and its anniversaries, up to one that is after `last`."""
    years = int((last - first) / DAY) // 365 + 2
    return add_months(np.array([first]), 12 * np.arange(years))


def period_edges(start: date, end: date, step: Step) -> Days:
    """Each period's first day, then the day after `end`."""
    first, last = np.datetime64(start, "D"), np.datetime64(end, "D")
    if step in ("day", "week"):
        starts = np.arange(first, last + DAY, DAY * (7 if step == "week" else 1))
    else:
        starts = {"dekad": dekad_edges, "month": month_edges, "year": year_edges}[step](first, last)
    return np.concatenate([[first], starts[(starts > first) & (starts <= last)], [last + DAY]])


def spread(values: Floats, spans: Days, unit: Unit, edges: Days) -> Floats:
    """Each period's sum of `values`, which are amounts or rates over `spans` that cover `edges`.

    The result is in the unit's own amount. A span that lies within one period is added whole, so
    monthly rows reach monthly periods without rounding.
    """
    cuts = [edges, spans]
    if unit.span == "month":
        months = month_edges(edges[0], edges[-1])
        cuts.append(months)
    pieces = np.sort(np.concatenate(cuts), kind="stable")
    pieces = pieces[(pieces >= edges[0]) & (pieces <= edges[-1])]
    pieces = pieces[np.append(True, pieces[1:] > pieces[:-1])]

    def holder(of: Days) -> NDArray[np.intp]:
        return np.asarray(np.searchsorted(of, pieces[:-1], side="right") - 1)

    rows = holder(spans)
    if unit.span is None:
        shares = lengths(pieces) / lengths(spans)[rows]
    elif unit.span == "month":
        shares = lengths(pieces) / lengths(months)[holder(months)]
    else:
        shares = lengths(pieces) / unit.days
    return np.add.reduceat(values[rows] * shares, np.searchsorted(pieces, edges[:-1]))
