"""One line that turns the members of a file into scenarios."""

import numpy as np
import pytest

from basinplan.reading.loading import parse_study
from tests.records.samples import MONTHS, TWO_YEARS, assert_says, lake, refusal, table


@pytest.fixture
def folder(tmp_path):
    wide = table("date,up_a,up_b,low_b,low_a,low_c", "{d},1,2,30,40,50", MONTHS)
    (tmp_path / "wide.csv").write_text(wide)
    rows = table("date,model,flow", "{d},wet,9", MONTHS) + table("", "{d},dry,0.5", MONTHS)
    (tmp_path / "long.csv").write_text(rows)
    return tmp_path


def with_scenarios(scenarios):
    return lake(TWO_YEARS) | {"junctions": [{"name": "Weir"}], "scenarios": scenarios}


def first_inflows(study):
    return {s.name: study.inflows(s)[0].tolist() for s in study.scenarios}


def test_each_column_becomes_a_scenario(folder):
    document = with_scenarios({"ensemble": {"Lake": {"file": "wide.csv", "scale": 2}}})
    study = parse_study(document, folder=folder)
    assert first_inflows(study) == {
        "up_a": [2, 0], "up_b": [4, 0], "low_b": [60, 0], "low_a": [80, 0], "low_c": [100, 0]
    }  # fmt: skip
    assert study.scenario_weights.tolist() == [0.2] * 5


def test_the_members_of_several_nodes_are_paired_by_name(folder):
    (folder / "low.csv").write_text(table("date,b,a", "{d},30,40", MONTHS))
    ensemble = {"Lake": {"file": "wide.csv", "column": "up_*"}, "Weir": {"file": "low.csv"}}
    study = parse_study(with_scenarios({"ensemble": ensemble}), folder=folder)
    assert first_inflows(study) == {"a": [1, 40], "b": [2, 30]}


def test_an_entry_shares_its_weight_and_travels_as_plain_scenarios(folder):
    ensemble = {"Lake": {"file": "long.csv", "column": "flow", "members": "model"}}
    entries = [
        {"name": "gcm", "weight": 2, "ensemble": ensemble, "inflow": {"Weir": 7}, "bootstrap": 2},
        {"name": "observed", "inflow": {"Weir": {"file": "wide.csv", "column": "up_b"}}},
    ]
    study = parse_study(with_scenarios(entries), folder=folder)
    sent = parse_study(study.document)
    assert sent.document == study.document
    assert [(s.name, s.weight) for s in study.scenarios] == [
        *((f"gcm-{name}", 0.5) for name in ("wet-1", "wet-2", "dry-1", "dry-2")),
        ("observed", 1),
    ]
    for one, other in zip(study.scenarios, sent.scenarios, strict=True):
        assert (one.name, one.weight) == (other.name, other.weight)
        assert np.array_equal(study.inflows(one), sent.inflows(other))


@pytest.mark.parametrize(
    ("scenarios", "words"),
    [
        ({"ensemble": {"Laek": {"file": "wide.csv"}}}, ["scenarios.ensemble.Laek", "'Lake'"]),
        ({"ensemble": {"Lake": {"file": "none.csv"}}}, ["scenarios.ensemble.Lake", "none.csv"]),
        ({"ensemble": {"Lake": {"file": "long.csv", "member": 2}}}, ["did you mean 'members'"]),
        ({"ensemble": {}}, ["`bootstrap: count` or `ensemble"]),
        (
            {
                "ensemble": {
                    "Lake": {"file": "wide.csv", "column": "up_*"},
                    "Weir": {"file": "wide.csv", "column": "low_*"},
                }
            },
            ["paired by name", "'c'"],
        ),
        (
            [{"name": "a", "inflow": {"Lake": 1}, "ensemble": {"Lake": {"file": "wide.csv"}}}],
            ["keep one"],
        ),
        ({"ensemble": {"Lake": {"file": "wide.csv"}}, "bootstrap": 3000}, ["15,000 scenarios"]),
    ],
)
def test_bad_ensembles(folder, scenarios, words):
    assert_says(refusal(with_scenarios(scenarios), folder=folder), *words)
