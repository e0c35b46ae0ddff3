import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

import basinplan
from basinplan.advice import ranges
from basinplan.advice.strategies import nested_stages
from tests.advice.referee import least_index
from tests.advice.studies import convex, study_of, with_money, with_options, with_phases

STUDIES = int(os.environ.get("BASINPLAN_TEST_NETWORKS", "1"))
NOISE = 3e-6  # of two solvers' indices
FUTURES = [{"name": "usual", "weight": 2}, {"name": "dry", "inflow_scale": 0.75}]
CONVEX = {
    "plain": lambda seed: study_of(convex(seed)),
    "classic": lambda seed: study_of(convex(seed), method="classic", max_generations=4),
    "scenarios": lambda seed: study_of(convex(seed, dams=2, scenarios=FUTURES)),
    "money": lambda seed: study_of(with_money(convex(seed, dams=2))),
    "capped": lambda seed: study_of(convex(seed), max_cost=90, max_shortage_index=40),
}


def plan_of(study):
    return basinplan.plan(study, threads=1)


def check_against_the_joint_programme(study, plan):
    for strategy in plan.strategies:
        cost, index = strategy.design.cost, strategy.design.shortage_index
        budget = cost + 1e-9 * abs(cost)
        if study.search.method == "guided":
            assert index <= 1.001 * least_index(study, budget) + NOISE
        for work in study.variables:
            lowest, highest = strategy.ranges[work.name]
            reach, limit = 0.02 * (work.upper - work.lower), 1.02 * index
            assert lowest <= strategy.design.sizes[work.name] <= highest
            for end, beyond in ((lowest, lowest - reach), (highest, highest + reach)):
                assert least_index(study, budget, **{work.name: (end, end)}) <= limit + NOISE
                if work.lower <= beyond <= work.upper:
                    assert least_index(study, budget, **{work.name: (beyond, beyond)}) > limit


@pytest.mark.parametrize("seed", range(STUDIES))
@pytest.mark.parametrize("kind", CONVEX)
def test_strategies_are_the_best_for_their_cost_and_ranges_reach_the_true_ends(kind, seed):
    study = CONVEX[kind](seed)
    plan = plan_of(study)
    check_against_the_joint_programme(study, plan)
    assert not any("could be tried" in warning for warning in plan.warnings)


@pytest.mark.skipif("BASINPLAN_TEST_NETWORKS" not in os.environ, reason="takes a minute")
def test_a_real_basin_against_the_joint_programme(shared):
    study = basinplan.load_study(shared / "cases" / "southern-taiwan.yaml")
    check_against_the_joint_programme(study, plan_of(study))


@pytest.mark.parametrize("number", range(-(-STUDIES // 4)))
@pytest.mark.parametrize("money", [False, True])
def test_ten_seeds_agree_on_each_strategys_cost(number, money):
    document = convex(number, dams=1 if money else 2, periods=24)
    document = with_money(document) if money else document
    plans = [plan_of(study_of(document, seed=seed, tolerance=0.02)) for seed in range(10)]
    costs = [[strategy.design.cost for strategy in plan.strategies] for plan in plans]
    span = plans[0].front[-1].cost - plans[0].front[0].cost
    assert np.ptp(costs, axis=0).max() <= 0.005 * span


def test_the_classic_front_is_left_as_its_search_gave_it():
    *_, searched, last = basinplan.iter_plan(CONVEX["classic"](0), threads=1)
    assert last.plan.front == searched.front
    assert last.plan.skipped == ()


def every_design(study):
    """Each choice of options and dates, solved."""
    choices = [
        [(work.options[0], None), *itertools.product(work.options[1:], study.phase_years or [None])]
        for work in study.variables
    ]
    designs = [
        {name: size for name, (size, _) in zip(study.size_names, choice, strict=True)}
        | {"built": {n: y for n, (_, y) in zip(study.size_names, choice, strict=True) if y}}
        for choice in itertools.product(*choices)
    ]
    return basinplan.evaluate(study, designs, threads=1)


OPTIONS = {
    "options": lambda seed: with_options(convex(seed), 5),
    "worst": lambda seed: with_phases(with_options(convex(seed), 3)),
    "mean": lambda seed: with_phases(with_options(convex(seed), 3), over_phases="mean"),
}


@pytest.mark.parametrize("seed", range(-(-STUDIES // 4)))
@pytest.mark.parametrize("kind", OPTIONS)
def test_options_and_programmes_match_a_list_of_every_design(kind, seed, monkeypatch):
    study = study_of(OPTIONS[kind](seed), tolerance=0.05)
    designs, listed = every_design(study), plan_of(study)
    monkeypatch.setattr("basinplan.advice.sizing.can_list", lambda _: False)
    for strategy in (*listed.strategies, *plan_of(study).strategies):
        cost, index = strategy.design.cost, strategy.design.shortage_index
        affordable = [design for design in designs if design.cost <= cost * (1 + 1e-12)]
        assert index <= 1.001 * min(design.shortage_index for design in affordable) + NOISE
        near = [design for design in affordable if design.shortage_index <= 1.02 * index + 1e-6]
        for name in study.size_names:
            sizes = [design.sizes[name] for design in near]
            assert strategy.ranges[name] == (min(sizes), max(sizes))


def test_fixed_charges_and_dead_storage_match_a_fine_grid():
    document = convex(3, dams=2)
    document["links"].pop()
    for dam in document["reservoirs"]:
        dam |= {"dead_storage": 6, "capacity": {"min": 0, "max": 40}}
        dam["cost"] |= {"fixed": 5, "exponent": 0.8}
    study = study_of(document)
    grid = list(itertools.product(np.linspace(0, 40, 41), repeat=2))
    designs = basinplan.evaluate(study, [dict(zip(study.size_names, x, strict=True)) for x in grid])
    for strategy in plan_of(study).strategies:
        index = strategy.design.shortage_index
        affordable = [design for design in designs if design.cost <= strategy.design.cost]
        assert index <= 1.001 * min(design.shortage_index for design in affordable)
        for design in (d for d in affordable if d.shortage_index <= 1.02 * index):
            for name, (lowest, highest) in strategy.ranges.items():
                assert lowest - 0.8 <= design.sizes[name] <= highest + 0.8


def test_ranges_that_may_be_too_narrow_are_warned_of(monkeypatch):
    monkeypatch.setattr(ranges, "MOST_ROUNDS", 1)
    plan = plan_of(study_of(convex(0), tolerance=0.05))
    assert any("may be wider" in warning for warning in plan.warnings)


@pytest.mark.parametrize("seed", range(2))
def test_of_works_that_can_stand_in_for_each_other_none_shrinks(seed):
    document = convex(1, dams=1)
    (dam,) = document["reservoirs"]
    # Basins beside the dam, at the same price, store its water just as well.
    dam["initial"] = {"fraction": 0}
    for k in (1, 2):
        document["reservoirs"].append(dam | {"name": f"twin {k}", "inflow": 0})
        document["links"] += [
            {"name": f"to {k}", "from": "dam 0", "to": f"twin {k}"},
            {"name": f"from {k}", "from": f"twin {k}", "to": "dam 0"},
        ]
    plan = plan_of(study_of(document, seed=seed))
    assert len(nested_stages(plan.strategies)) == 3
    assert [stage.design for stage in plan.stages] == [s.design for s in plan.strategies]


def test_a_study_with_nothing_to_size_has_its_prices_refined():
    document = with_money(convex(0, dams=2))
    for work in (*document["reservoirs"], document["links"][-1]):
        work["capacity"] = work["capacity"]["max"]
    study = study_of(document)
    plan = plan_of(study)
    tight, knee, ample = (strategy.design for strategy in plan.strategies)
    assert tight.cost < knee.cost < ample.cost < 0
    assert tight.shortage_price < knee.shortage_price < ample.shortage_price
    check_against_the_joint_programme(study, plan)


def test_a_plan_leaves_highs_free_to_take_any_number_of_threads():
    code = """if True:
        import highspy, basinplan
        from tests.advice.studies import convex, study_of
        basinplan.plan(study_of(convex(0), tolerance=0.1))
        model = highspy.Highs()
        model.setOptionValue("output_flag", False)
        model.setOptionValue("threads", 3)
        model.addVar(0, 1)
        assert model.run() == highspy.HighsStatus.kOk
    """
    subprocess.run([sys.executable, "-c", code], check=True)
