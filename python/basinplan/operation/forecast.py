"""What an operation that plans ahead expects of the future."""

import numpy as np

from basinplan.arrays import Floats
from basinplan.study.model import Calendar

# About a year, so that a plan always sees the next dry season; several where a period is a year.
_LOOK_AHEAD = {"day": 365, "week": 52, "dekad": 36, "month": 12, "year": 5, None: 12}


def default_look_ahead(calendar: Calendar) -> int:
    return _LOOK_AHEAD[calendar.step]


def seasonal_mean(calendar: Calendar, inflow: Floats) -> Floats:
    """Each period's mean inflow for its time of year, (periods, nodes). Undated periods have no
    seasons, and get the mean of all."""
    if calendar.edges is None:
        return np.tile(inflow.mean(axis=0), (calendar.periods, 1))
    days = np.arange(calendar.edges[0], calendar.edges[-1], dtype="datetime64[D]")
    months = days.astype("datetime64[M]")
    day_of_year = months.astype(np.int64) % 12 * 31 + (days - months).astype(np.int64)
    # A leap day is too rare to have a mean of its own.
    day_of_year[day_of_year == 31 + 28] -= 1
    counts = np.bincount(day_of_year)[day_of_year]
    lengths = np.diff(calendar.edges).astype("timedelta64[D]").astype(np.int64)
    starts = np.cumsum(lengths) - lengths
    mean = np.empty(inflow.shape)
    for node, volumes in enumerate(inflow.T):
        daily = np.bincount(day_of_year, np.repeat(volumes / lengths, lengths))[day_of_year]
        mean[:, node] = np.add.reduceat(daily / counts, starts)
    return mean
