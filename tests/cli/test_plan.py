import json

import pytest

from basinplan.runs.runner import Runner
from basinplan.service.server import in_background
from basinplan.service.settings import Address, Settings
from tests.cli.running import run, saved, two_dams


@pytest.fixture
def study(tmp_path):
    return saved(two_dams(), tmp_path)


def test_json_has_the_contracts_shape_and_progress_goes_to_standard_error(study):
    outcome = run("plan", study, "--json", "--budget", 15, "--target-index", 0)
    plan = outcome.document
    costs = [design["cost"] for design in plan["front"]]
    assert costs == sorted(costs)
    assert plan["front_gap"] <= 0.005
    assert plan["solves"] >= len(costs)
    assert plan["seconds"] > 0
    assert outcome.err.count("generation") == plan["generations"]
    assert [strategy["name"] for strategy in plan["strategies"]] == ["tight", "knee", "ample"]
    for strategy in plan["strategies"]:
        assert strategy["design"] in plan["front"]
        assert strategy["rules_index"] <= strategy["standard_index"]
        assert strategy["ranges"].keys() == {"Alder", "Birch"}
        assert strategy["firm_yield"] > 0
        assert strategy["standard_index"] >= strategy["design"]["lower_bound"]
        assert strategy["rolling_index"] >= strategy["design"]["lower_bound"]
    assert plan["best_for_budget"]["cost"] == max(cost for cost in costs if cost <= 15)
    assert plan["cheapest_for_index"] is None


def test_front_only_picks_the_strategies_from_the_front_and_stops_there(study):
    outcome = run("plan", study, "--json", "--front-only")
    plan = outcome.document
    assert "closing" not in outcome.err
    for strategy in plan["strategies"]:
        assert strategy["design"] in plan["front"]
        assert not any(strategy[key] for key in ("standard_index", "rules", "ranges", "firm_yield"))


def test_options_replace_the_studys_settings(study):
    arguments = ("plan", study, "--json", "--method", "classic", "--population", 10, "--front-only")
    plan = run(*arguments, "--max-generations", 2).document
    assert (plan["generations"], plan["stop_reason"]) == (2, "max_generations")
    assert plan["front_gap"] is None
    assert plan["solves"] <= 20
    assert run(*arguments, "--max-generations", 2, "--seed", 5).document["front"] != plan["front"]


def test_tables_give_strategies_stages_answers_and_the_caveat(study):
    out = run("plan", study, "--budget", 15, "--target-index", 0).out
    for expected in (
        "Tight budget",
        "Shortage index, rolling",
        "Stage 2",
        "Best design for a budget of 15 million EUR",
        "none on the front",
        "best case",
    ):
        assert expected in out


def test_caps_that_nothing_meets_give_the_nearest_design(study):
    caps = ("--max-cost", 5, "--max-shortage-index", 1)
    plan = run("plan", study, "--json", *caps).document
    assert (plan["front"], plan["strategies"], plan["stop_reason"]) == ([], [], "limits_unmet")
    assert plan["nearest"]["sizes"].keys() == {"Alder", "Birch"}
    out = run("plan", study, *caps).out
    assert "a cost of at most 5 million EUR and a shortage index of at most 1" in out
    assert "Nearest design" in out


@pytest.mark.parametrize("out", ["study.json", "study.json/below", "taken"])
def test_an_unusable_folder_is_refused_before_the_search(study, tmp_path, out):
    (tmp_path / "taken" / "report.html").mkdir(parents=True)
    outcome = run("plan", study, "--out", tmp_path / out)
    assert outcome.status == 2
    assert outcome.err.startswith("error: --out")


@pytest.mark.parametrize(
    "arguments",
    [("--seed", -1), ("--tolerance", -1), ("--budget", "nan"), ("--method", "quick"), ("--fast",)],
)
def test_a_bad_option_is_exit_2_and_is_named(study, arguments):
    outcome = run("plan", study, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert arguments[0].lstrip("-") in outcome.err


def test_a_server_gives_the_same_answers_and_the_report_is_written_here(study, tmp_path):
    evaluate = ("evaluate", study, "--json", "--schedule", "--size", "Alder=3", "--size", "Birch=4")
    with in_background(Settings(listen=Address("127.0.0.1", 0))) as ports:
        server = ("--server", ports.grpc)
        plan = run("plan", study, "--json", "--seed", 2, "--out", tmp_path, *server).document
        designs = run(*evaluate, *server).document["designs"]
    local = run("plan", study, "--json", "--seed", 2).document
    assert all(plan[key] == local[key] for key in ("front", "strategies", "stages", "bound"))
    assert designs == run(*evaluate).document["designs"]
    assert (tmp_path / "report.html").exists()


def test_ctrl_c_before_the_first_generation_still_gives_one_document(study, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(Runner, "step", interrupted)
    outcome = run("plan", study, "--json")
    assert outcome.status == 130
    assert json.loads(outcome.out)["front"] == []


def test_a_bug_is_exit_1_without_a_traceback(study, monkeypatch):
    monkeypatch.delenv("BASINPLAN_TRACEBACK", raising=False)
    monkeypatch.setattr(Runner, "step", lambda *_, **__: 1 / 0)
    outcome = run("plan", study)
    assert outcome.status == 1
    assert outcome.err.startswith("error: unexpected ZeroDivisionError")
