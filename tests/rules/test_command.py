"""`basinplan rules`."""

import json

import pytest
import yaml

from basinplan.reading.loading import load_study
from basinplan.rules.written import as_yaml
from tests.cli.running import AWKWARD_NAMES, run, two_dams

SIZES = ("--size", "Alder=15", "--size", "Birch=8")


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "study.yaml"
    path.write_text(yaml.safe_dump(two_dams()))
    return path


def test_the_output_can_be_appended_to_the_study_and_gives_the_index_of_the_json(path):
    fitted, printed = run("rules", path, *SIZES, "--json").document, run("rules", path, *SIZES)
    assert fitted["lower_bound"] < fitted["shortage_index"] < fitted["standard_index"]
    assert fitted["unseen_index"] > 0 < fitted["unseen_standard_index"]
    assert "on unseen years" in printed.out
    assert yaml.safe_load(printed.out) == {"rules": fitted["rules"]}

    path.write_text(path.read_text() + printed.out)
    (design,) = run("evaluate", path, *SIZES, "--operation", "rules", "--json").document["designs"]
    assert design["shortage_index"] == fitted["shortage_index"]
    assert design["lower_bound"] == fitted["lower_bound"]


@pytest.mark.parametrize("name", [*AWKWARD_NAMES, "no", "1e3", "a: b, c #d", "曾文", 'a"\\b'])
def test_any_name_survives_being_pasted(tmp_path, name):
    rules = ({"reservoirs": [name], "below": 1e-05, "demands": {f"{name} town": 0.5}},)
    path = tmp_path / "study.yaml"
    document = two_dams(upper=name, town=f"{name} town")
    sections = (f"{key}: {json.dumps(value)}\n" for key, value in document.items())
    path.write_text("".join(sections) + as_yaml(rules), "utf-8")
    assert load_study(path).document["rules"] == list(rules)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--size", "Alder=15"), "Birch"),
        ((*SIZES, "--phase", "2040"), "has no `phases`"),
        ((*SIZES, "--seed", "-1"), "seed"),
        ((*SIZES, "--shortage-price", "0"), "price"),
    ],
)
def test_bad_arguments_are_named(path, arguments, words):
    outcome = run("rules", path, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err
