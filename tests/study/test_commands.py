"""`init`, `validate` and `schema`, the warnings that they show, and the bundled example."""

import json

import numpy as np
import pytest

from basinplan.examples import example_path
from basinplan.examples.synthetic import inflow_table
from basinplan.reading.loading import load_study, parse_study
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


def main(**keys):
    return [{"name": "main", "from": "Lake", "to": "Town"} | keys]


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (study(links=[]), ["'Town'", "no water can reach"]),
        (study(links=main(capacity=0)), ["no water can reach"]),
        (lake(inflow=0), ["no water but the starting storage"]),
        (lake(inflow=[6e3, 0, 3e3]), ["'Lake'", "9000 Mm3", "unit"]),
        (lake(inflow=[6e-3, 0, 3e-3]), ["'Lake'", "0.009 Mm3", "unit"]),
        (study(scenarios=[{"name": "wet", "inflow": {"Lake": 3e3}}]), ["'wet'", "'Lake'", "unit"]),
        (study(junctions=[{"name": "Brook", "inflow": [6e-3, 0, 3e-3]}]), ["'Brook'", "unit"]),
        (lake(capacity={"min": 0, "max": 1}), ["no `cost`"]),
        (lake(inflow={"value": 3000, "unit": "ML"}) | {"units": None}, ["units.volume", "Mm3"]),
    ],
)
def test_warnings(document, words):
    (warning,) = parse_study(document).warnings
    assert_says(warning, *words)


def test_a_demand_fed_by_a_return_flow_is_reachable():
    document = study(junctions=[{"name": "Drain"}])
    document["demands"][0]["returns"] = {"to": "Drain", "fraction": 0.5}
    document["demands"].append({"name": "Farm", "target": 1})
    document["links"].append({"name": "ditch", "from": "Drain", "to": "Farm"})
    assert parse_study(document).warnings == ()


def test_the_example_is_what_its_generator_gives():
    assert (example_path().parent / "inflow.csv").read_text() == inflow_table()


def test_the_example_has_the_papers_statistics():
    by_month = load_study(example_path()).reservoirs[0].inflow.reshape(16, 12, 3).sum(axis=2)
    assert by_month.sum() / 16 / 581.23 == pytest.approx(1.7, rel=1e-4)
    assert np.sum(by_month[:, 5:11]) > 0.8 * by_month.sum()
