"""Makes full years of short ones: two digits in some century, or Taiwan's Minguo years."""

import re
from collections.abc import Iterator

import numpy as np

from basinplan.records.periods import Days
from basinplan.records.spelling import DateStyle
from basinplan.records.steps import Counts, distinct
from basinplan.records.table import Table

_MINGUO_EPOCH = 1911


def eras(
    table: Table, years: Counts, order: str, style: DateStyle, edges: Days
) -> Iterator[tuple[str | None, Counts]]:
    """Each way to read the years, with the `date_format` that would choose it if there is one."""
    study = edges[[0, -1]].astype("M8[Y]").astype(np.int64) + 1970
    short = (years >= 0) & (years < 200)
    if not short.any() or study[0] < 200:
        yield None, years
        return
    minguo = np.where(short, years + _MINGUO_EPOCH, years)
    mostly_short = np.count_nonzero(short) > np.count_nonzero(years >= 200)
    text = "".join(table.preamble) + "".join(table.grid.rows[table.start])
    if style.minguo or "民國" in text or (mostly_short and np.any(short & (years >= 100))):
        yield "minguo", minguo
        return
    full = years.copy()
    if np.any(years >= 1000):
        middle = int(np.median(years[years >= 1000]))
        full[short] = middle + (years[short] - middle + 50) % 100 - 50
    else:
        full[short] = _with_centuries(years[short], study)
    yield None, full
    if order == "ymd" and not style.two_digit_years and re.search("[\u4e00-\u9fff]", text):
        yield "minguo", minguo


def _with_centuries(years: Counts, study: Counts) -> Counts:
    """Two-digit years as one unbroken run, in the century that best meets the study."""
    present = distinct(years)
    if len(present) == 100:
        run = years[0] + np.append(0, np.cumsum((np.diff(years) + 50) % 100 - 50))
    else:
        gaps = np.diff(present, prepend=present[-1] - 100)
        run = np.where(years < present[np.argmax(gaps)], years + 100, years)
    shifts = 100 * np.arange(100)
    overlaps = np.minimum(run.max() + shifts, study[1]) - np.maximum(run.min() + shifts, study[0])
    return np.asarray(run + shifts[np.argmax(overlaps)])
