"""Small studies and records for the tests to vary."""

from datetime import date, timedelta

import pytest

from basinplan.faults import StudyError
from basinplan.reading.loading import parse_study

TWO_YEARS = {"start": "2015-01-01", "end": "2016-12-31", "step": "month"}
DAYS = [date(2015, 1, 1) + timedelta(n) for n in range(731)]
MONTHS = [date(2015 + n // 12, n % 12 + 1, 1) for n in range(24)]


def flow(day):
    """A value that tells each day from its neighbours and from its day-month mirror."""
    return 900 + 40 * day.month + day.day * 1.25 + 7 * (day.year - 2015)


DAILY_SUMS = [sum(flow(d) for d in DAYS if d.replace(day=1) == month) for month in MONTHS]
MONTHLY = [flow(month) for month in MONTHS]


def study(**changes):
    return {
        "units": {"volume": "Mm3"},
        "time": {"periods": 3},
        "reservoirs": [{"name": "Lake", "capacity": 10, "inflow": [6, 0, 3]}],
        "demands": [{"name": "Town", "target": 4}],
        "links": [{"name": "main", "from": "Lake", "to": "Town"}],
    } | changes


def lake(time=None, **keys):
    """A study whose reservoir has these keys."""
    reservoir = {"name": "Lake", "capacity": 10, "inflow": 3} | keys
    return study(time=time or {"periods": 3}, reservoirs=[reservoir])


def refusal(document, **arguments):
    with pytest.raises(StudyError) as raised:
        parse_study(document, **arguments)
    return str(raised.value)


def table(header, row, days=DAYS):
    """`row` is a function of the day, or a format with {d} for the day and {q} for its flow."""
    lines = [row(d) if callable(row) else row.format(d=d, q=flow(d)) for d in days]
    return "\n".join([header, *lines] if header else lines) + "\n"


class Records:
    """Writes a record and reads it as the inflow of a study."""

    def __init__(self, folder):
        self.folder = folder
        self.warnings = ""

    def read(self, content, *, time=TWO_YEARS, file="q.csv", column="flow", **keys):
        if content is not None:
            data = content.encode() if isinstance(content, str) else content
            (self.folder / file).write_bytes(data)
        document = lake(time, inflow={"file": file, "column": column, **keys})
        loaded = parse_study(document, folder=self.folder)
        self.warnings = "\n".join(warning for warning in loaded.warnings if file in warning)
        return loaded.reservoirs[0].inflow.tolist()

    def refusal(self, content, **keys):
        with pytest.raises(StudyError) as raised:
            self.read(content, **keys)
        return str(raised.value)


def assert_says(message, *words):
    assert not [word for word in words if word not in message], message
