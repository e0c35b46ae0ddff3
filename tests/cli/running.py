"""Running the command line in this process, and small studies to run it on."""

import contextlib
import io
import json
from dataclasses import dataclass

import pytest

from basinplan.cli import main

INFLOW = [12, 9, 0, 0, 1, 0, 14, 0, 0, 0, 11, 2, 0, 0, 20, 0]
AWKWARD_NAMES = ("<b>bold</b>", "</script><i>", "[red]x[/red]", "../x", "=1+1", "%{x} &amp; $a$")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def document(self):
        """Standard output, which must be one strict JSON document."""
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ending,
    ):
        main([str(argument) for argument in arguments])
    return Outcome(ending.value.code, out.getvalue(), err.getvalue())


def two_dams(upper="Alder", lower="Birch", town="Town", **changes):
    """A study document with undated periods and a curved front."""
    return {
        "name": "two dams",
        "units": {"volume": "Mm3", "currency": "million EUR"},
        "time": {"periods": len(INFLOW)},
        "reservoirs": [
            {
                "name": upper,
                "capacity": {"min": 0, "max": 20},
                "cost": {"per_unit": 1},
                "inflow": INFLOW,
            },
            {
                "name": lower,
                "capacity": {"min": 0, "max": 12},
                "cost": {"per_unit": 2},
                "inflow": INFLOW[::-1],
            },
        ],
        "demands": [{"name": town, "target": 9}],
        "links": [
            {"name": "north", "from": upper, "to": town},
            {"name": "south", "from": lower, "to": town},
        ],
    } | changes


def awkward_study():
    """Every name that is shown is one that some reader would take for markup."""
    upper, lower, town, dry, wet, name = AWKWARD_NAMES
    return two_dams(
        wet,
        lower,
        town,
        name=upper,
        units={"volume": "Mm3", "currency": "<b>EUR</b>"},
        scenarios=[{"name": name}, {"name": dry, "inflow_scale": 0.8}, {"name": upper}],
    )


def saved(document, folder):
    path = folder / "study.json"
    path.write_text(json.dumps(document))
    return path
