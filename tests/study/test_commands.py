"""`init`, `validate` and `schema`, and the bundled examples."""

import json
import shlex
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pytest

from basinplan.cli.studies import _as_argument
from basinplan.examples import Example, example_path
from basinplan.examples.synthetic import INFLOWS
from basinplan.reading.loading import load_study
from tests.cli.running import run
from tests.records.samples import MONTHS, TWO_YEARS, assert_says, lake, study, table


def test_init_writes_a_valid_study_and_never_overwrites(tmp_path):
    folder = tmp_path / "new" / "basin"
    assert run("init", str(folder)).status == 0
    shown = run("validate", str(folder / "study.yaml"))
    assert (shown.status, shown.err) == (0, "")
    assert_says(shown.out, "576 dekads", "synthetic", "988.1", "The study is valid.")

    (folder / "inflow.csv").unlink()
    (folder / "study.yaml").write_text("mine")
    again = run("init", str(folder))
    assert (again.status, "already exists" in again.err) == (2, True)
    assert [path.read_text() for path in folder.iterdir()] == ["mine"]
    assert run("init", str(folder / "study.yaml" / "below")).status == 2


def test_validate_shows_what_was_understood(tmp_path):
    rows = table("date,flow", lambda d: f"{d},{'' if d.month == 5 else 1}", MONTHS)
    (tmp_path / "q.csv").write_text(rows)
    inflow = {"file": "q.csv", "unit": "cms", "missing": "interpolate"}
    (path := tmp_path / "s.json").write_text(json.dumps(lake(TWO_YEARS, inflow=inflow)))
    document = run("validate", str(path), "--json").document
    series = document["series"][0]
    assert (series["unit"], series["mean"]) == ("m3/s", pytest.approx(31.5576))
    assert [series["record"][key] for key in ("rows", "last", "filled")] == [
        *("month", "2016-12-31", 2)
    ]
    assert document["balance"]["demands"] == [
        {
            "name": "Town",
            "target": pytest.approx(48, 1e-3),
            "inflow_within_reach": pytest.approx(31.5576),
        }
    ]
    shown = run("validate", str(path))
    assert_says(shown.out, "months, 2015-01-01 to 2016-12-31", "2 filled", "31.56", "1 warning")
    assert document["warnings"][0] in shown.err


def test_validate_gives_faults_as_json_too(tmp_path):
    (path := tmp_path / "s.json").write_text(json.dumps(lake(capacity=-1)))
    result = run("validate", str(path), "--json")
    document = json.loads(result.out)
    assert (result.status, document["valid"]) == (2, False)
    assert [fault["place"] for fault in document["faults"]] == ["reservoirs[0].capacity"]


def test_schema():
    assert "reservoirs" in json.loads(run("schema").out)["properties"]


def test_validate_shows_cuts_the_area_line_money_and_phases(tmp_path):
    document = study(
        time={"periods": 2},
        reservoirs=[
            {
                "name": "Lake",
                "capacity": 10,
                "inflow": [6, 2],
                "min_flow": 3,
                "evaporation": {"depth": 0, "area": [[0, 0], [5, 2.2], [10, 4]]},
            }
        ],
        links=[
            {"name": "main", "from": "Lake", "to": "Town", "loss": 0.2, "running_cost": [1, 3]},
            {
                "name": "mill",
                "from": "Lake",
                "to": "Town",
                "capacity": 2,
                "hydropower": {"head": 100, "price": 0.01},
            },
        ],
        scenarios=[{"name": "usual", "weight": 3}, {"name": "dry", "inflow_scale": 0}],
        economics={"discount_rate": 0.05, "years": 30},
        phases=[{"year": 2030}, {"year": 2040, "demand_scale": 1.5, "inflow_scale": 0.5}],
    )
    (path := tmp_path / "s.json").write_text(json.dumps(document))
    summary = run("validate", str(path), "--json").document
    cut = 0.75 * 0.5 + 0.25 * 3
    assert summary["cuts"] == [{"name": "Lake", "kind": "min_flow", "asked": 3, "cut": cut}]
    gap = {"name": "Lake", "storage": 5, "curve": 2.2, "line": 2, "share": -0.05}
    assert summary["area_lines"] == [pytest.approx(gap)]
    money = [
        [link[key] for key in ("full_flow", "energy", "cost", "income")]
        for link in summary["money"]
    ]
    assert money == [pytest.approx([5, 0, 10, 0]), pytest.approx([2, 490.5, 0, 4.905])]
    assert [[p[key] for key in ("years", "inflow", "demand")] for p in summary["phases"]] == [
        [10, 4, 4], [20, 2, 6]
    ]  # fmt: skip
    assert_says(run("validate", str(path)).out, "37.5%", "5.0%", "4.905", "main *", "2040")


@pytest.mark.parametrize(
    ("path", "typed"),
    [
        (PureWindowsPath(r"C:\Users\Ana\basin\study.yaml"), "C:/Users/Ana/basin/study.yaml"),
        (PureWindowsPath(r"My Plans\R&D $\study.yaml"), '"My Plans/R&D $/study.yaml"'),
        (PurePosixPath("Ana's río/study.yaml"), '"Ana\'s río/study.yaml"'),
        (PurePosixPath("$HOME/study.yaml"), "'$HOME/study.yaml'"),
        (PurePosixPath("-x/study.yaml"), "./-x/study.yaml"),
    ],
)
def test_init_quotes_a_path_as_its_system_needs(path, typed):
    assert _as_argument(path) == typed


def test_the_programme_example_is_valid_and_has_what_it_is_meant_to_show(tmp_path):
    written = run("init", str(tmp_path / "my town"), "--example", "programme")
    _, command, path = shlex.split(written.out.splitlines()[1])
    assert (run(command, path).status, "synthetic" in written.out) == (0, True)
    town = load_study(path)
    assert (town.warnings, town.size_names, len(town.phases)) == ((), ("Dam", "Plant"), 3)
    assert (town.has_running_costs, town.has_min_flows) == (True, True)
    assert run("init", str(tmp_path / "other"), "--example", "programm").status == 2


@pytest.mark.parametrize("example", Example)
def test_an_example_is_what_its_generator_gives(example):
    assert example_path(example).with_name("inflow.csv").read_text() == INFLOWS[example]()


def test_the_example_has_the_papers_statistics():
    by_month = load_study(example_path()).reservoirs[0].inflow.reshape(16, 12, 3).sum(axis=2)
    assert by_month.sum() / 16 / 581.23 == pytest.approx(1.7, rel=1e-4)
    assert np.sum(by_month[:, 5:11]) > 0.8 * by_month.sum()
