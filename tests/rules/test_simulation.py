"""`standard` and `rules` against the contract, against Pywr, and by hand."""

import json
import os
import threading
from dataclasses import replace

import numpy as np
import pytest

import basinplan
from basinplan import _cddp
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.rule_sets import RuleSets
from basinplan.reading.loading import load_study, parse_study
from benchmarks.generated import river_basin
from tests.operation.networks import random_sizes
from tests.operation.studies import one_dam, operated
from tests.rules.referee import Referee, ruled_document

NETWORKS = int(os.environ.get("BASINPLAN_TEST_NETWORKS", "80"))
FULL = {"initial": {"fraction": 1}}


def simulated(study, sizes, threads=1):
    evaluator = Evaluator(study, threads=threads)
    options = {"schedule": True, "performance": False, "bound": False}
    return list(evaluator.designs(sizes, operation="rules", **options))


def crowded(seed):
    return ruled_document(seed, crowd=3 if seed % 7 == 0 else 1)


def test_random_networks_balance_keep_their_limits_and_meet_each_goal_in_turn():
    for seed in range(NETWORKS):
        study = parse_study(crowded(seed))
        designs = simulated(study, random_sizes(study, 3, seed))
        assert [design.failed_periods for design in designs] == [0, 0, 0], seed
        referee = Referee(study, designs[seed % 3])
        try:
            for t in referee.periods():
                referee.check_feasible(t)
            for t in np.random.default_rng(seed).permutation(referee.periods())[:2]:
                referee.check_goals(t)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise


def test_the_referee_sees_a_priority_that_is_cut_for_a_lower_one():
    demands = [{"name": name, "target": 4} for name in ("City", "Farms")]
    links = [{"name": name.lower(), "from": "Dam", "to": name} for name in ("City", "Farms")]
    shared_equally = operated(one_dam([6], 0, demands=demands, links=links), operation="rules")
    demands[0]["priority"] = 1
    with pytest.raises(AssertionError, match="priority 1"):
        Referee(one_dam([6], 0, demands=demands, links=links), shared_equally).check_goals(0)


def test_later_inflow_changes_no_earlier_release():
    changed = 0
    for seed in range(0, NETWORKS, 2):
        document = crowded(seed)
        study, half = parse_study(document), document["time"]["periods"] // 2
        for node in document["reservoirs"] + document["junctions"]:
            if "inflow" in node:
                node["inflow"][half:] = [volume * 50 for volume in node["inflow"][half:]]
        sizes = random_sizes(study, 3, seed)[2:]
        before, after = (
            Referee(one, *simulated(one, sizes)).volumes for one in (study, parse_study(document))
        )
        assert np.allclose(before[:half], after[:half], rtol=0, atol=1e-12 * before.max()), seed
        changed += not np.array_equal(before, after)
    assert changed > NETWORKS / 4


def test_a_design_gets_the_same_bits_alone_and_in_any_company():
    for seed in range(0, NETWORKS, 5):
        study = parse_study(crowded(seed))
        sizes = random_sizes(study, 11, seed)
        together = simulated(study, sizes), simulated(study, sizes[::-1], threads=3)[::-1]
        (alone,) = simulated(study, sizes[4:5])
        for designs in together:
            volumes = Referee(study, designs[4]).volumes
            assert np.array_equal(volumes, Referee(study, alone).volumes), seed


def test_folsom_matches_pywr(shared):
    study = load_study(shared / "planning/folsom-rules.yaml")
    for case in json.loads((shared / "planning/folsom-rules.expected.json").read_text()):
        for operation in ("standard", "rules"):
            (design,) = basinplan.evaluate(study, [case["sizes"]], operation=operation, bound=False)
            expected = case[operation]
            assert design.shortage_index == pytest.approx(expected["shortage_index"], rel=1e-5)
            found = {name: d.time_reliability for name, d in design.performance.demands.items()}
            assert found == pytest.approx(expected["time_reliability"], abs=1e-5)


def test_fill_is_read_before_evaporation_and_the_lowest_share_counts():
    evaporation = {"evaporation": {"depth": 100, "mean_depth": 1}}
    rules = [
        {"reservoirs": ["Dam"], "below": 1, "demands": {"Town": 0.75}},
        {"reservoirs": ["Dam"], "below": 0.5, "demands": {"Town": 0.25}},
    ]
    study = one_dam([0, 0, 0], 4, reservoir=FULL | evaporation, rules=rules)
    schedule = operated(study, operation="rules").schedule
    # Full, so no rule holds; then exactly half full, which is not under 0.5.
    assert schedule.supply["Town"] == pytest.approx([4, 3, 1])
    assert schedule.storage["Dam"] == pytest.approx([5, 1.5, 0.35])


def test_a_reservoir_with_no_usable_capacity_has_a_fill_of_zero():
    def supply(**level):
        rules = [{"reservoirs": ["Dam"], "demands": {"Town": 0.5}} | level]
        study = one_dam([9], 4, reservoir={"dead_storage": 10}, rules=rules)
        return operated(study, operation="rules").schedule.supply["Town"][0]

    assert [supply(below=0.1), supply(below=0), supply(above=0), supply(above=0.1)] == [2, 4, 2, 4]


def test_a_costly_source_runs_while_there_is_room_unless_a_rule_closes_it():
    study = one_dam(
        [0, 0, 20],
        4,
        reservoir=FULL,
        junctions=[{"name": "Sea", "inflow": 1e15}],
        links=[
            {"name": "main", "from": "Dam", "to": "Town"},
            {"name": "plant", "from": "Sea", "to": "Town", "capacity": 3, "running_cost": 2},
        ],
        rules=[{"reservoirs": ["Dam"], "above": 0.7, "links": {"plant": 0}}],
        economics={"discount_rate": 0, "years": 3},
    )
    standard, ruled = (operated(study, operation=name) for name in ("standard", "rules"))
    assert standard.schedule.flow["plant"] == pytest.approx([3, 3, 0])
    assert ruled.schedule.flow["plant"] == pytest.approx([0, 3, 0])
    assert (standard.running_cost, ruled.running_cost) == pytest.approx((12, 6))


def test_an_emptied_reservoir_is_refilled_while_its_demand_wants_nothing():
    """The way to storage is then through a basic delivery whose shortage has no slope at all."""
    study = one_dam(
        [1, 0],
        [4, 0],
        junctions=[{"name": "Weir", "inflow": [0, 5]}],
        links=[
            {"name": "main", "from": "Dam", "to": "Town"},
            {"name": "intake", "from": "Weir", "to": "Dam", "capacity": [0, 9]},
        ],
    )
    assert operated(study, operation="standard").schedule.storage["Dam"].tolist() == [0, 5]


def test_a_cyclic_reservoir_starts_with_what_a_first_run_from_empty_left():
    study = one_dam([0, 0, 9], 4, reservoir={"initial": {"cyclic": True}})
    assert operated(study, operation="standard").schedule.supply["Town"] == pytest.approx([4, 1, 4])


def test_a_demand_of_no_weight_is_served_only_if_it_has_a_priority():
    def supply(**keys):
        study = one_dam([9], 4, demands=[{"name": "Town", "target": 4, "weight": 0} | keys])
        return operated(study, operation="standard").schedule.supply["Town"][0]

    assert (supply(), supply(priority=1)) == (0, 4)


def test_a_period_that_cannot_be_solved_is_counted(monkeypatch):
    """No valid study has one, so a loss that nothing can meet is slipped in behind the checks."""
    real = _cddp.simulate

    def with_loss(cases, *rest):
        return real([replace(case, inflow=case.inflow - [[0], [50], [0]]) for case in cases], *rest)

    monkeypatch.setattr(_cddp, "simulate", with_loss)
    found = Evaluator(one_dam([9, 0, 4], 4)).simulate(np.empty((1, 0)))
    assert found.failed_periods.tolist() == [1]
    assert found.index == pytest.approx([100 / 3])


def test_rules_that_do_not_fit_the_network_are_refused():
    study = one_dam([9, 0], 4, rules=[{"reservoirs": ["Dam"], "below": 1, "demands": {"Town": 0}}])
    rules = RuleSets.of(study, study.rules)
    for wrong, words in (
        ({"season": np.array([0, 1])}, "a level for each season"),
        ({"season": np.array([0, -1])}, "a level for each season"),
        ({"demand_shares": np.full((1, 1, 1), -1.0)}, "outside 0 to 1"),
    ):
        with pytest.raises(ValueError, match=words):
            Evaluator(study).simulate(np.empty((1, 0)), "rules", rules=replace(rules, **wrong))


def test_a_cancel_stops_a_long_simulation():
    study, cancel = river_basin(150, years=200), Cancel()
    evaluator = Evaluator(study, threads=1)
    threading.Timer(0.2, cancel.set).start()
    with pytest.raises(Cancelled):
        evaluator.simulate(random_sizes(study, 1, 0), cancel=cancel)
