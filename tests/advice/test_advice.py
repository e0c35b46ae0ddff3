"""What a finished plan says of its strategies."""

from itertools import pairwise

import numpy as np
import pytest

import basinplan
from basinplan import Design, Strategy
from basinplan.advice.firmness import works_of
from basinplan.yields.api import find_yield
from tests.advice.studies import ECONOMICS, convex, study_of, with_money, with_options, with_phases


def as_asked(design):
    """A design as `evaluate` takes it."""
    price = design.phase_prices or design.shortage_price
    return design.sizes | {"built": design.built, "shortage_price": price}


def under_rules(document, design, rules):
    study = basinplan.parse_study(document | {"rules": list(rules)})
    return basinplan.evaluate(study, [as_asked(design)], operation="rules")[0]


@pytest.mark.parametrize("money", [False, True])
def test_the_achievable_front_is_what_its_rules_give(money):
    document = convex(2, dams=2, periods=24)
    document = with_money(document) if money else document
    plan = basinplan.plan(study_of(document, fit_rules="front", tolerance=0.02), threads=1)
    assert len(plan.achievable) >= 12
    assert all(a.design.cost <= b.design.cost for a, b in pairwise(plan.achievable))
    for one in plan.achievable:
        again = under_rules(document, one.design, one.rules)
        assert (one.design.cost, one.design.shortage_index) == (again.cost, again.shortage_index)
    for strategy in plan.strategies:
        again = under_rules(document, strategy.design, strategy.rules)
        assert (strategy.rules_cost, strategy.rules_index) == (again.cost, again.shortage_index)
        assert min(strategy.unseen_index, strategy.unseen_standard_index) > 0
    target = plan.strategies[1].rules_index
    assert plan.cheapest_achievable(target).design.shortage_index <= target


def test_a_plan_names_each_strategy_whose_rules_fail_on_unseen_years():
    verdicts = []
    for seed in range(4):
        study = study_of(convex(seed, dams=1, periods=12), fit_rules="strategies")
        plan = basinplan.plan(study, threads=1)
        for strategy in plan.strategies:
            is_worse = strategy.unseen_index > 1.01 * strategy.unseen_standard_index
            said = f"the {strategy.name} strategy's rules did worse"
            verdicts.append(any(said in warning for warning in plan.warnings))
            assert verdicts[-1] == (is_worse and bool(strategy.rules))
    assert set(verdicts) == {False, True}


def test_a_plan_says_once_that_a_short_record_has_no_unseen_years():
    time = {"start": "2015-01-01", "end": "2015-12-31", "step": "month"}
    study = study_of(convex(0, dams=1, periods=12, time=time), fit_rules="strategies")
    warnings = basinplan.plan(study, threads=1).warnings
    assert sum("could not be tried on years" in warning for warning in warnings) == 1


@pytest.mark.parametrize("over_phases", ["worst", "mean"])
def test_a_programme_has_rules_and_yield_for_each_phase_and_no_stages(over_phases):
    document = with_phases(with_options(convex(0, dams=1, periods=12), 3), over_phases=over_phases)
    study = study_of(document, fit_rules="strategies")
    plan = basinplan.plan(study, threads=1)
    (nothing,) = basinplan.evaluate(study, [{work.name: work.lower for work in study.variables}])
    assert plan.stages == ()
    for strategy in plan.strategies:
        design = strategy.design
        assert [phase.year for phase in strategy.phases] == [2030, 2045]
        assert strategy.firm_yield == min(phase.firm_yield for phase in strategy.phases)
        for phase in strategy.phases:
            (found,) = find_yield(study, [as_asked(design)], phase=phase.year)
            ruled = under_rules(document, design, phase.rules)
            assert phase.firm_yield == found.multiple
            assert phase.rules_index == pytest.approx(ruled.phase_indices[phase.year])
            assert phase.unbuilt_index == pytest.approx(nothing.phase_indices[phase.year])
        weights = [15 / 40, 25 / 40]
        indices = [phase.rules_index for phase in strategy.phases]
        whole = max(indices) if over_phases == "worst" else np.dot(weights, indices)
        assert strategy.rules_index == pytest.approx(whole)


def test_a_cluster_gives_the_same_advice():
    distributed = pytest.importorskip("distributed")
    study = study_of(convex(0, dams=1, periods=12), tolerance=0.1)
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = basinplan.plan(study, dask=cluster.scheduler_address)
    assert there.strategies == basinplan.plan(study, threads=1).strategies


class TestFreeWater:
    @staticmethod
    def warnings(inflow, initial, front_only=False, **changes):
        dam = {"name": "Dam", "capacity": {"min": 0, "max": 60}, "cost": {"per_unit": 1}}
        document = {
            "time": {"periods": len(inflow)},
            "reservoirs": [dam | {"inflow": inflow, "initial": initial}],
            "demands": [{"name": "Town", "target": 10}],
            "links": [{"name": "main", "from": "Dam", "to": "Town", **changes}],
        }
        study = study_of(document | {"economics": ECONOMICS}, tolerance=0.05, front_only=front_only)
        return [w for w in basinplan.plan(study).warnings if "starting storage" in w]

    @pytest.mark.parametrize("changes", [{}, {"running_cost": 0.01}])
    def test_a_dam_that_only_spends_its_first_filling_is_warned_of(self, changes):
        (warning,) = self.warnings([8] * 12, {"fraction": 0.5}, **changes)
        assert "100% for knee" in warning
        assert "initial: {cyclic: true}" in warning

    @pytest.mark.parametrize("initial", [{"fraction": 0.5}, {"fraction": 0}, {"cyclic": True}])
    def test_a_dam_that_stores_floods_is_not(self, initial):
        assert not self.warnings([40, 0, 0, 0] * 8, initial)

    def test_front_only_tells_them_apart_by_volumes(self):
        assert self.warnings([8] * 12, {"fraction": 0.5}, front_only=True)
        assert not self.warnings([40, 0, 0, 0] * 8, {"fraction": 0.5}, front_only=True)

    def test_the_shared_example(self, shared):
        study = basinplan.load_study(shared / "misleading" / "free-water.yaml")
        assert any("100% for knee" in w for w in basinplan.plan(study, fit_rules="none").warnings)


class TestFirmness:
    @staticmethod
    def advice(**works):
        """Each work, from 0 to 1,000 at 1 a unit, is given as (size, lowest, highest)."""
        sized = {"capacity": {"min": 0, "max": 1000}, "cost": {"per_unit": 1}, "inflow": 1}
        document = convex(0) | {
            "reservoirs": [{"name": name, **sized} for name in works],
            "demands": [{"name": "Town", "target": 1}],
            "links": [{"name": f"from {name}", "from": name, "to": "Town"} for name in works],
        }
        sizes = {name: size for name, (size, *_) in works.items()}
        design = Design(
            sizes=sizes,
            cost=0,
            shortage_index=1,
            lower_bound=1,
            status="optimal",
            marginal_values={},
        )
        ranges = {name: (lowest, highest) for name, (_, lowest, highest) in works.items()}
        strategy = Strategy(name="knee", design=design, ranges=ranges)
        return works_of(basinplan.parse_study(document), strategy)

    def test_works_are_told_apart_by_their_ranges(self):
        works = self.advice(A=(602.3, 590, 611), B=(197.9, 0, 700), C=(0, 0, 0))
        assert [(work.rounded, work.choice, work.presence) for work in works] == [
            (600, "firm", "always"),
            (200, "free", "sometimes"),
            (0, "firm", "never"),
        ]

    def test_rounding_stays_within_the_ranges_and_keeps_the_cost(self):
        for low, size, high in np.sort(np.random.default_rng(0).uniform(0, 1000, (40, 3))):
            works = self.advice(A=(size, low, high), B=(size / 3, low / 3, high / 3))
            assert all(work.lowest <= work.rounded <= work.highest for work in works)
            assert sum(work.rounded for work in works) == pytest.approx(size * 4 / 3, rel=0.005)
