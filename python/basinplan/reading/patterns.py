"""Shares and prices, which are read on one day of each period and not summed over it."""

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import Refusal
from basinplan.records.periods import DAY, month_numbers
from basinplan.study.forms import DekadShares, MonthlyPrices, MonthlyShares
from basinplan.study.model import Calendar


def read_pattern(
    pattern: float | list[float] | MonthlyShares | MonthlyPrices | DekadShares,
    calendar: Calendar,
    *,
    last_day: bool,
) -> Floats:
    """(periods,), read on each period's first day or its last."""
    if isinstance(pattern, float):
        return np.broadcast_to(pattern, calendar.periods)
    if isinstance(pattern, list):
        if len(pattern) != calendar.periods:
            key = {12: "monthly", 36: "" if last_day else "dekads"}.get(len(pattern))
            cure = f"; for a yearly pattern write {{{key}: [...]}}" if key else ""
            raise Refusal(
                f"the list has {len(pattern)} values, but `time` has {calendar.periods} "
                f"periods{cure}"
            )
        return np.array(pattern, dtype=np.float64)
    if calendar.edges is None:
        raise Refusal(
            f"`{pattern.known_keys()[0]}` needs dates; give `time` a start, end and step, or use "
            "a plain number or list"
        )
    days = calendar.edges[1:] - DAY if last_day else calendar.edges[:-1]
    if isinstance(pattern, DekadShares):
        within_month = (days - days.astype("M8[M]").astype("M8[D]")) // DAY
        dekads = 3 * month_numbers(days) + np.minimum(within_month // 10, 2)
        return np.asarray(np.array(pattern.dekads)[dekads])
    return np.array(pattern.monthly)[month_numbers(days)]
