"""The warning about a first or last period that `time` cuts short."""

from collections.abc import Iterator

import numpy as np

from basinplan.faults import listed
from basinplan.records.periods import DAY, Days, dekad_edges, month_edges, year_edges
from basinplan.records.units import find_unit
from basinplan.study.model import Reading, Study


def short_periods(study: Study) -> Iterator[str]:
    """A volume that is given for each period is not reduced for a short one."""
    edges, step = study.calendar.edges, study.calendar.step
    plain = [reading for reading in study.readings if reading.total and _is_per_period(reading)]
    if edges is None or step is None or not plain:
        return
    whole = _whole_edges(edges, step)
    keys = dict.fromkeys(_key(reading) for reading in plain)
    names = dict.fromkeys(reading.element for reading in plain)
    whose = next(iter(names)) + (f" and {len(names) - 1} more" if len(names) > 1 else "")
    ends = {
        "first": (edges[0], edges[:2], f"start: {edges[1]}"),
        "last": (edges[-1], edges[-2:], f"end: {edges[-2] - DAY}"),
    }
    for which, (edge, (first, after), setting) in ends.items():
        if edge not in whole:
            days = int((after - first) / DAY)
            move = f"set `{setting}`, or " if study.calendar.periods > 1 else ""
            yield (
                f"time: the {which} period has only {days} day{'s' * (days > 1)} ({first} to "
                f"{after - DAY}), but gets a whole {step}'s {listed(keys)} ({whose}); {move}give "
                f"rates such as {{value: ..., unit: {study.volume_unit}/day}}"
            )


def _key(reading: Reading) -> str:
    return "inflow" if reading.route[0] == "scenarios" else str(reading.route[2])


def _is_per_period(reading: Reading) -> bool:
    unit = find_unit(reading.unit) or find_unit(reading.unit, depth=True)
    return reading.form in ("number", "value") and unit is not None and unit.span is None


def _whole_edges(edges: Days, step: str) -> Days:
    """The days on which a whole period can start, from the study's start to past its end."""
    if step in ("day", "week"):
        return np.arange(edges[0], edges[-1] + DAY, DAY * (7 if step == "week" else 1))
    return {"dekad": dekad_edges, "month": month_edges, "year": year_edges}[step](*edges[[0, -1]])
