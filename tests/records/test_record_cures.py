"""The cure that a message offers either reads the file right, or leads to another message."""

import os
import random
from calendar import monthrange
from datetime import date, timedelta
from functools import partial

import pytest

from basinplan.reading.loading import parse_study
from tests.records.cures import follow
from tests.records.samples import DAYS, MONTHS, TWO_YEARS, assert_says, lake, table

SEEDS = range(int(os.environ.get("BASINPLAN_TEST_RECORDS", 150)))
TROUBLES = ["gaps", "codes", "flags", "stations", "hours", "stamps", "far header", "second table"]


def troubled(source):
    """A file with up to four troubles, its keys and dates, and its true monthly totals.

    The flow rises in a straight line, so that interpolation restores a gap exactly.
    """
    year = source.choice([1996, 2004, 2012])
    layout = source.choice(["dates", "dates", "parts", "undated", "across", "360_day", "noleap"])
    troubles = set(source.sample(TROUBLES, source.randint(1, 4)))
    lengths = {m: 30 if layout == "360_day" else monthrange(year, m)[1] for m in range(1, 6)}
    lengths[2] -= layout == "noleap"
    days = [(year, m, d) for m, length in lengths.items() for d in range(1, length + 1)]
    flows = {day: 20.5 + n / 4 for n, day in enumerate(days)}
    totals = [sum(q for day, q in flows.items() if day[1] == month) for month in lengths]
    cells = {day: str(q) for day, q in flows.items()}
    for trouble, marks in (("gaps", ["NA", "---"]), ("codes", ["-999", "-9999.0", "99999"])):
        for day in source.sample(days[1:-1], 3) if trouble in troubles else ():
            cells[day] = source.choice(marks)
    keys = {"column": "flow"}
    if layout == "across":
        troubles &= {"stations", "second table"}
        header = ["year", "month", *(f"flow{d:02}" for d in range(1, 32))]
        rows = [[year, m, *(cells.get((year, m, d), "NA") for d in range(1, 32))] for m in lengths]
        keys["column"] = source.choice(["flow", "flow01", "flow17", None])
    elif layout == "undated":
        troubles &= {"flags"}
        header, rows = ["flow"], [[cell] for cell in cells.values()]
    elif layout == "parts":
        troubles -= {"hours"}
        header, rows = ["year", "month", "day", "flow"], [[*day, c] for day, c in cells.items()]
    else:
        spelling = source.choice(["{0}-{1:02}-{2:02}", "{2:02}.{1:02}.{0}", "{1}/{2}/{0}"])
        header, rows = ["obs", "flow"], [[spelling.format(*day), c] for day, c in cells.items()]
    values = [c for c, title in enumerate(header) if title.startswith("flow")]

    def other(row):
        return ["7.5" if c in values and cell != "NA" else cell for c, cell in enumerate(row)]

    if "hours" in troubles:
        rows = [[f"{row[0]}T{hour}:00", *row[1:]] for row in rows for hour in ("06", "18")]
    if "stations" in troubles:
        troubles.discard("second table")
        header = [*header, "site"]
        rows = [new for row in rows for new in ([*row, "Mill"], [*other(row), "Weir"])]
        rows = rows if source.random() < 0.5 else sorted(rows, key=lambda row: row[-1])
    second = [other(row) for row in rows] if "second table" in troubles else []
    if "flags" in troubles:
        header, keys["column"] = [*header, "quality"], "quality"
        rows, second = ([[*row, source.choice("AB")] for row in part] for part in (rows, second))
    if "stamps" in troubles and not second:
        header = [
            source.choice(["last_modified", "stamp"]) if "obs" in header else "edited",
            *header,
        ]
        rows = [[date(year + 1, 1, 1) + timedelta(n), *row] for n, row in enumerate(rows)]
    notes = [["-"] * len(header)] * 7 if "far header" in troubles else []
    lines = [header, *notes, *rows, *([header, *second] if second else [])]
    separator = source.choice([",", ";", "\t", "   "])
    content = "\n".join(separator.join(map(str, line)) for line in lines)
    return (
        content,
        keys,
        {"start": f"{year}-01-01", "end": f"{year}-05-31", "step": "month"},
        totals,
    )


def read_heeding_warnings(records, time, keys):
    """One absent leap day may be a gap, so once gaps are filled it brings only a warning."""
    values = records.read(None, time=time, **keys)
    if "`calendar: noleap`" in records.warnings:
        return records.read(None, time=time, calendar="noleap", **keys)
    return values


def test_offered_cures_lead_to_the_right_numbers(records):
    cured = 0
    for seed in SEEDS:
        content, keys, time, totals = troubled(random.Random(seed))
        (records.folder / "q.csv").write_text(content)
        try:
            values, messages = follow(partial(read_heeding_warnings, records, time), keys)
            assert values == pytest.approx(totals), messages
        except AssertionError as error:
            raise AssertionError(f"seed {seed}: {error}") from None
        cured += bool(messages)
    assert cured > len(SEEDS) / 2


@pytest.mark.parametrize("cell", ["", "A", "NA", "-999", "09:00", "01X3"])
@pytest.mark.parametrize("keys", [{}, {"missing": "zero"}, {"negative": "zero"}])
def test_a_column_with_no_numbers_is_never_zeroed(records, cell, keys):
    message = records.refusal(table("date,flow,a,b,c", f"{{d}},{cell},1,P,2"), **keys)
    assert_says(message, "'flow'", "'a', 'c'")
    assert "zero" not in message


def test_a_column_that_is_empty_within_the_study_is_not_offered_zeros(records):
    content = table("date,flow,b", "{d},,2") + "2017-01-01,5,2\n"
    message = records.refusal(content)
    assert_says(message, "2017-01-01", "`time`", "'b'")
    assert "zero" not in message


def test_a_column_of_negatives_is_not_offered_zeros(records):
    assert "zero" not in records.refusal(table("date,flow", "{d},-{q}"))


def losses(tmp_path, cells, **keys):
    (tmp_path / "q.csv").write_text(table("date,q", lambda d: f"{d},{cells.get(d, 4)}", MONTHS))
    series = {"file": "q.csv", "unit": "Mm3/day", **keys.pop("series", {})}
    return parse_study(lake(TWO_YEARS, inflow=series, **keys), folder=tmp_path)


def test_zeroed_negatives_are_measured(tmp_path):
    study = losses(tmp_path, {MONTHS[1]: -2, MONTHS[2]: -1}, series={"negative": "zero"})
    assert_says("\n".join(study.warnings), f"adds {2 * 28 + 31} Mm3", "losing")


def test_a_losing_reach_keeps_its_losses_but_not_its_codes(tmp_path):
    study = losses(tmp_path, {MONTHS[1]: -2}, losing=True)
    assert study.reservoirs[0].inflow[:2].tolist() == [4 * 31, -2 * 28]
    assert not [warning for warning in study.warnings if "q.csv" in warning]
    cells = {MONTHS[1]: -2, MONTHS[3]: -999, MONTHS[5]: -9999}
    values, messages = follow(lambda keys: losses(tmp_path, cells, losing=True, series=keys), {})
    assert "-9999" in messages[0]
    assert values.reservoirs[0].inflow[3] == 4 * 30


def test_two_stations_are_not_offered_a_mean(records):
    content = table("date,flag,flow,site", lambda d: f"{d},{'AB'[d.day % 2]},1,x\n{d},B,2,y", DAYS)
    message = records.refusal(content)
    assert "`where: {'site': 'x'}`" in message
    assert "mean" not in message
