import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import basinplan
from tests.cli.running import two_dams

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def study():
    return basinplan.parse_study(two_dams())


def test_every_export_resolves_is_typed_and_is_documented():
    source = ast.parse(Path(basinplan.__file__).read_text())
    typed = {node.asname for node in ast.walk(source) if isinstance(node, ast.alias)} - {None}
    assert typed == set(basinplan.__all__)
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in basinplan.__all__:
        assert getattr(basinplan, name).__name__ == name
        assert f"`{name}" in manual
    assert not hasattr(basinplan, "Evaluator")


def test_the_version_is_the_projects():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert basinplan.__version__ == project["version"]


def test_importing_the_package_imports_no_library():
    code = "import sys, basinplan; assert not {'numpy', 'pydantic', 'grpc'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_only_the_last_update_carries_the_plan_and_plan_gives_the_same(study):
    *earlier, last = basinplan.iter_plan(study, seed=3)
    assert [update.generation for update in earlier] == list(range(1, last.generation))
    assert all(update.plan is None for update in earlier)
    assert last.front == last.plan.front == basinplan.plan(study, seed=3).front


def test_a_bad_setting_is_refused_at_the_call_not_at_the_first_update(study):
    with pytest.raises(basinplan.StudyError, match="method"):
        basinplan.iter_plan(study, method="quick")


def test_evaluate_gives_designs_in_order_with_schedules_on_request(study):
    sizes = [{"Alder": 10, "Birch": 5}, {"Birch": 0, "Alder": 0}]
    plain = basinplan.evaluate(study, sizes)
    assert [(d.sizes, d.cost, d.schedule) for d in plain] == [
        (sizes[0], 20, None),
        (sizes[1], 0, None),
    ]
    (full,) = basinplan.evaluate(study, sizes[:1], schedule=True)
    shortage = 1 - full.schedule.supply["Town"] / 9
    assert 100 * (shortage**2).mean() == pytest.approx(plain[0].shortage_index)
    assert basinplan.evaluate(study, []) == []


@pytest.mark.parametrize(
    "options", [{"operation": "best"}, {"scenario": "wet"}, {"threads": -1}, {"threads": 0}]
)
def test_evaluate_names_a_bad_argument(study, options):
    with pytest.raises(basinplan.StudyError, match=next(iter(options))):
        basinplan.evaluate(study, [{"Alder": 1, "Birch": 1}], **options)
