"""Seeded files that mix the ways of being untidy, and files damaged at random."""

import calendar
import random
from contextlib import suppress
from datetime import date, timedelta

import pytest

from basinplan.faults import StudyError

SPELLINGS = [
    *["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d-%b-%y", "%Y%m%d"],
    *["%Y/%m/%d 00:00", "%d %b %Y", "%Y|%m|%d", "%d|%b|%Y"],
]
PART_NAMES = {"Y": "Year", "m": "Month", "b": "Month", "d": "Day"}


def mixture(source):
    """The file's bytes, its `time`, and its values."""
    pick, chance = source.choice, lambda: source.random() < 0.4
    year, step = source.randint(1950, 2020), pick(["day", "month"])
    if step == "day":
        days = [date(year, 11, 20) + timedelta(n) for n in range(source.randint(25, 90))]
        end = days[-1]
    else:
        days = [date(year + n // 12, n % 12 + 1, 1) for n in range(source.randint(14, 60))]
        end = days[-1].replace(day=calendar.monthrange(days[-1].year, days[-1].month)[1])
    time = {"start": days[0], "end": end, "step": step}
    if step == "month" and chance():
        days = [day.replace(day=calendar.monthrange(day.year, day.month)[1]) for day in days]
    largest, decimals = pick([3, 40, 2100, 60000, 3e6]), pick([0, 1, 2, 4])
    values = [round(source.uniform(0, largest), decimals) for _ in days]
    separator, spelling = pick([",", ";", "\t", "|", "   "]), pick(SPELLINGS)
    marks = str.maketrans(pick([{"_": ""}, {"_": "", ".": ","}, {"_": " "}]))
    if decimals and chance():
        marks = str.maketrans(pick([{"_": ","}, {"_": ".", ".": ","}]))

    parts = [PART_NAMES[part[1]] for part in spelling.split("|")] if "|" in spelling else ["Date"]
    rows = [
        [*day.strftime(spelling).split("|"), str(source.randint(1, 12)), f"{q:_.{decimals}f}"]
        for day, q in zip(days, values, strict=True)
    ]
    rows = [[*row[:-1], row[-1].translate(marks)] for row in (rows[::-1] if chance() else rows)]
    rows.insert(0, [*parts, "Stage", pick(["Débit", "DÉBIT", "débit (Mm3)"])])
    if chance():
        rows.append(["Total", *["-"] * len(parts), "99"])
    if chance():
        rows = [[pick(["site", "no"]) if row is rows[0] else "03062500", *row] for row in rows]
    quoted, gap = chance(), separator + pick(["", " "])
    lines = [gap.join(f'"{c}"' if quoted or separator in c else c for c in row) for row in rows]
    if chance():
        lines.insert(source.randrange(len(lines)), pick(["", "# checked 2020-01-01"]))
    if chance():
        lines[:0] = ["Station 1234, flow from 1950 to 2020", f"Printed{separator}01/02/2021", ""]
    if chance():
        lines += ["", "* Values after 1 May 2019 are provisional; see note 3."]
    text = pick(["\n", "\r\n"]).join(lines)
    return text.encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), time, values


def test_mixtures_give_the_clean_numbers(records):
    for seed in range(150):
        content, time, values = mixture(random.Random(seed))
        assert records.read(content, time=time, column="Débit") == pytest.approx(values), seed


def damaged(source):
    content, time, _ = mixture(source)
    content = bytearray(content[: source.choice([60, 200, 10_000])])
    for _ in range(source.randint(1, 6)):
        at = source.randrange(len(content) + 1)
        piece = source.choice([b"", b'"', b"\n", b",", b"9999", b"#", b"-", b"e9", b"\xff", b"0"])
        content[at : at + source.choice([0, 1, 30])] = piece
    keys = {
        "column": source.choice(["Débit", 3, None]),
        "missing": "interpolate",
        "repeated": "mean",
    }
    return bytes(content), keys | {"time": time}


def test_damaged_files_give_numbers_or_faults(records):
    read = 0
    for seed in range(200):
        content, keys = damaged(random.Random(seed))
        with suppress(StudyError):
            assert min(records.read(content, **keys)) >= 0
            read += 1
    assert 0 < read < 200
