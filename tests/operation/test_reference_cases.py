"""Indices that PIQP and Clarabel, or a published paper, give for the reference cases."""

import json

import numpy as np
import pytest

import basinplan
from basinplan import _cddp
from basinplan.operation.core import STATUSES, ArcData, Case, Options
from basinplan.reading.loading import load_study, parse_study
from tests.operation.audit import audit_schedule

# The expected indices are rounded, and confirmed by a second solver to this.
REFERENCE_ERROR = 2e-7


def check(study, design, expected):
    scale = max(1, expected)
    assert design.status == "optimal"
    assert design.shortage_index == pytest.approx(expected, abs=1e-6 * scale)
    assert design.lower_bound <= expected + REFERENCE_ERROR * scale
    assert design.shortage_index - design.lower_bound <= 1e-6 * max(1, design.shortage_index)
    audit_schedule(study, design)


@pytest.mark.parametrize(
    "name",
    [
        "southern-taiwan",
        "taiwan-options",
        "taiwan-scenarios",
        "delaware",
        "colorado",
        "folsom-daily",
    ],
)
def test_every_expected_design(shared, name):
    study = load_study(shared / "cases" / f"{name}.yaml")
    expected = json.loads((shared / "cases" / f"{name}.expected.json").read_text())
    assert study.calendar.periods == expected["periods"]
    designs = basinplan.evaluate(
        study, [row["sizes"] for row in expected["designs"]], schedule=True
    )
    for design, row in zip(designs, expected["designs"], strict=True):
        assert design.cost == pytest.approx(row["cost"], rel=1e-9, abs=1e-6)
        check(study, design, row["shortage_index"])


def test_every_edge_case(shared):
    cases = json.loads((shared / "cases" / "edge-cases.json").read_text())
    assert cases
    for case in cases:
        study = parse_study(case["study"])
        (design,) = basinplan.evaluate(study, [case["sizes"]], schedule=True)
        check(study, design, case["shortage_index"])


def four_reservoir_case(reservoirs):
    """Storage is counted above its minimum. Penalties stand for the hard constraints: on spill, on
    a last storage below its goal, and on a release below its minimum."""
    penalty, periods = 100.0, 12
    zero, one = np.zeros(periods), np.ones(periods)
    last = np.arange(periods) == periods - 1
    storage, rivers, releases, rewarded = [], [], [], 0.0

    def arc(kind, source, destination, limit, toll):
        terms = {"limit": limit, "gain": one, "curvature": zero, "target": zero, "toll": toll}
        return ArcData(kind=kind, source=source, destination=destination, reserve=0.0, **terms)

    for node, reservoir in enumerate(reservoirs):
        below = reservoir["downstream"] and reservoir["downstream"] - 1
        goal = reservoir["final_storage"] - reservoir["storage_min"]
        room = np.array(reservoir["storage_max_end_of_period"]) - reservoir["storage_min"]
        least, benefit = reservoir["release_min"], np.array(reservoir["benefit"], dtype=float)
        storage.append(
            arc("storage", node, None, np.where(last, goal, room) * one, -penalty * last)
        )
        rivers.append(arc("river", node, None, one * np.inf, one * penalty))
        releases.append(arc("link", node, below, one * least, -benefit - penalty))
        releases.append(
            arc("link", node, below, one * (reservoir["release_max"] - least), -benefit)
        )
        rewarded += penalty * (goal + periods * least)

    arcs = storage + rivers + releases
    inflow = np.array([reservoir["inflow"] for reservoir in reservoirs], dtype=float).T.copy()
    initial = [[float(r["initial_storage"] - r["storage_min"]) for r in reservoirs]]
    case = Case(
        network=_cddp.Network(len(reservoirs), periods, arcs),
        inflow=inflow,
        sizes=np.ones((1, len(arcs))),
        initial=np.array(initial),
        shortage_price=np.ones(1),
    )
    return case, rewarded


@pytest.mark.parametrize(("name", "published"), [("discrete", 401.3), ("continuous", 308.2915)])
def test_the_four_reservoir_problems_reach_their_published_optima(shared, name, published):
    problem = json.loads((shared / "data" / "four_reservoir.json").read_text())[name]
    case, rewarded = four_reservoir_case(problem["reservoirs"])
    outcome = _cddp.solve([case], Options(schedules=True, tolerance=1e-9), _cddp.Cancel())

    assert STATUSES[outcome["status"][0]] == "optimal"
    assert -outcome["money"][0] - rewarded == pytest.approx(published, abs=1e-5)
    flows = outcome["flows"][0].reshape(12, -1)
    assert flows[:, 4:8].max() <= 1e-7, "water was spilled"
    for node, reservoir in enumerate(problem["reservoirs"]):
        assert flows[-1, node] + reservoir["storage_min"] == pytest.approx(
            reservoir["final_storage"]
        )
        assert flows[:, 8 + 2 * node] == pytest.approx(reservoir["release_min"])
