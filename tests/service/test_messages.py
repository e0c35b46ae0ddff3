import json
import subprocess
import sys
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from basinplan import Design, Plan, Schedule, Stage, StudyError, Update, load_study, parse_study
from basinplan.advice.results import StopReason
from basinplan.operation.results import Operation, Status
from basinplan.runs.record import RunState
from basinplan.service import parts
from basinplan.service.enums import to_word
from basinplan.service.result_messages import update_from_message, update_to_message
from basinplan.service.study_messages import study_from_message, study_to_message
from basinplan.v1 import planner_pb2, results_pb2, study_pb2

REPOSITORY = Path(__file__).parents[2]
CLIENT_LIMIT = 4 << 20
MONTHS = [float(month) for month in range(1, 13)]

EVERY_FORM = {
    "name": "每個 form",
    "units": {"volume": "ML", "currency": "EUR"},
    "time": {"start": "2001-01-01", "end": "2002-12-31", "step": "month"},
    "reservoirs": [
        {
            "name": "A",
            "capacity": {"min": 0, "max": 9},
            "cost": {"existing": 1, "fixed": 2, "per_unit": 0.1, "exponent": 0.8},
            "inflow": MONTHS * 2,
            "downstream": "B",
            "initial": {"fraction": 0},
            "dead_storage": 1,
            "ceiling": {"monthly": [0.5] * 12},
            "evaporation": {"depth": {"value": 2, "unit": "mm/day"}, "mean_depth": 20},
        },
        {
            "name": "B",
            "capacity": {"options": [0, 4]},
            "cost": {"table": [[0, 0], [4, 7]]},
            "initial": {"volume": 0},
            "ceiling": 0,
        },
        {"name": "C", "capacity": 0, "cost": {}, "ceiling": [0.9] * 24},
    ],
    "junctions": [{"name": "J", "inflow": {"monthly": MONTHS, "unit": "cfs", "scale": 0}}],
    "demands": [
        {"name": "D", "target": {"value": 0.1}, "weight": 0, "returns": {"to": "J", "fraction": 0}},
        {"name": "E", "target": 0},
    ],
    "links": [
        {"name": "a", "from": "A", "to": "D", "capacity": 0, "loss": 0.1},
        {"name": "b", "from": "B", "to": "D", "capacity": {"min": 0, "max": 1, "unit": "m3/s"}},
        {"name": "c", "from": "C", "to": "E", "capacity": {"options": [0], "unit": "ML/day"}},
        {"name": "d", "from": "J", "to": "E", "capacity": {"value": 1, "unit": "m3/s"}},
        {"name": "e", "from": "J", "to": "A", "capacity": MONTHS * 2},
        {"name": "f", "from": "J", "to": "B", "capacity": 3, "cost": {"per_unit": 1}},
    ],
    "scenarios": [
        {"name": "dry", "weight": 2, "inflow_scale": 0, "demand_scale": 0, "inflow": {"J": 0}},
        {"name": "drawn", "bootstrap": {"count": 3, "seed": 1, "block_years": 2}},
    ],
    "search": {
        "method": "classic",
        "solver": "plain",
        "seed": 2**63 - 1,
        "tolerance": 0,
        "max_cost": 0,
        "max_shortage_index": 0,
        "aggregate": {"cvar": 0.5},
        "elite": 0,
        "crossover": 0,
        "mutation": 0,
    },
}


def assert_travels(study):
    wire = study_to_message(study).SerializeToString()
    assert study_from_message(study_pb2.Study.FromString(wire)).document == study.document


@pytest.mark.parametrize("aggregate", ["mean", "worst", {"cvar": 0.5}])
def test_every_form_and_every_zero_survives_the_wire(aggregate):
    search = EVERY_FORM["search"] | {"aggregate": aggregate}
    assert_travels(parse_study(EVERY_FORM | {"search": search}))


def test_the_reference_studies_survive_the_wire(shared):
    for path in (shared / "cases").glob("*.yaml"):
        assert_travels(load_study(path))
    for case in json.loads((shared / "cases" / "edge-cases.json").read_text()):
        assert_travels(parse_study(case["study"]))


@pytest.mark.parametrize(
    ("enum", "words"),
    [
        (results_pb2.Operation, Operation),
        (results_pb2.SolveStatus, Status),
        (results_pb2.StopReason, StopReason),
        (planner_pb2.RunState, RunState),
    ],
)
def test_enums_hold_the_words_of_the_python_api(enum, words):
    assert {to_word(enum, number) for number in enum.values()} == {None, *get_args(words)}


def test_a_flood_of_empty_elements_is_refused_before_it_is_converted():
    flood = study_pb2.Study.FromString(b"\x22\x00" * 300_000)
    with pytest.raises(StudyError, match="reservoirs: the study lists more than"):
        study_from_message(flood)


def test_a_huge_update_goes_in_parts_and_comes_back_equal():
    scenarios = [f"future-{number}" for number in range(2000)]
    front = tuple(
        Design(
            sizes={"dam": float(row)},
            cost=float(row),
            shortage_index=1 / (1 + row),
            lower_bound=0.0,
            status="stalled",
            marginal_values={"dam": 0.0},
            scenario_indices=dict.fromkeys(scenarios, row / 7),
        )
        for row in range(300)
    )
    figures = {"solves": 300, "front_gap": 0.0, "seconds": 1.5}
    stages = tuple(Stage(name="knee", design=design) for design in front)
    plan = Plan(front=front, generations=2, stop_reason="tolerance", stages=stages, **figures)
    update = Update(
        generation=2,
        front_size=300,
        hypervolume=0.5,
        variation_rate=0.0,
        front=front,
        plan=plan,
        **figures,
    )
    message = update_to_message(update, scenarios)
    assert message.outcome.ByteSize() > CLIENT_LIMIT < message.ByteSize() / 2

    pieces = parts.split_update(message)
    assert max(piece.ByteSize() for piece in pieces) < CLIENT_LIMIT
    # The second copy is broken off, and must not pass for an update.
    (whole,) = parts.join_updates([*pieces, *pieces[:-1]])
    assert update_from_message(whole) == update


def test_a_series_longer_than_a_message_goes_in_chunks():
    volumes = np.arange(600_000.0)
    schedule = Schedule(
        scenario="dry", inflow={"a": volumes}, storage={}, river={"a": -volumes}, flow={}, supply={}
    )
    chunks = list(parts.split_schedule(schedule))
    assert max(chunk.ByteSize() for chunk in chunks) < CLIENT_LIMIT
    assert all(abs(p.values[0]) == p.first_period for chunk in chunks for p in chunk.pieces)
    np.testing.assert_equal(vars(parts.join_schedule(chunks)), vars(schedule))


def test_the_generated_code_is_current(tmp_path):
    pytest.importorskip("grpc_tools")
    subprocess.run([sys.executable, REPOSITORY / "proto" / "generate.py", tmp_path], check=True)
    fresh, kept = (
        {path.name: path.read_text() for path in (root / "basinplan" / "v1").glob("*_pb2*")}
        for root in (tmp_path, REPOSITORY / "python")
    )
    assert fresh
    assert fresh == kept, "run: python proto/generate.py"
