"""Fitted rules: what they look like, what is said of them, and how good they are."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
import yaml

import basinplan
from basinplan.examples import example_path
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import load_study, parse_study, with_rules
from basinplan.rules.charts import ChartSpace
from basinplan.rules.fitting import Effort, fit_design
from basinplan.rules.groups import groupings
from basinplan.rules.scoring import work
from basinplan.rules.written import as_yaml
from basinplan.study.derived import part_of
from tests.operation.networks import random_prices, random_sizes
from tests.operation.studies import one_dam
from tests.rules.referee import ruled_document

SMALL = Effort(simulations=300, fewest=100, work=1e9)
NO_SIZES = np.empty(0)
KNEE = np.array([450, 42, 235.0])


@pytest.fixture(scope="module")
def example():
    return load_study(example_path())


def seasonal(years=12, **changes):
    """One dam with a wet and a dry season, and years that differ. The inflow is synthetic."""
    rng = np.random.default_rng(1)
    season = np.tile(1 + 0.9 * np.sin(np.arange(12) * np.pi / 6), years)
    inflow = 11 * season * rng.lognormal(0, 0.45, years).repeat(12)
    time = {"start": "2001-01-01", "end": f"{2000 + years}-12-31", "step": "month"}
    return one_dam(inflow.tolist(), 10, 50, **{"time": time} | changes)


def fit(study, sizes=NO_SIZES, **options):
    return fit_design(Evaluator(study, threads=1), sizes, **{"effort": SMALL} | options)


def under(study, rules, sizes=NO_SIZES):
    return Evaluator(with_rules(study, rules)).simulate(sizes[None], "rules")


def check_wall_chart(rules):
    groups = defaultdict(list)
    for rule in rules:
        level = rule.get("below", rule.get("above"))
        curve = np.array(level["monthly"] if isinstance(level, dict) else [level] * 12)
        groups[tuple(rule["reservoirs"])].append(curve)
        assert np.array_equal(curve, curve.round(2))
        assert abs(curve - np.roll(curve, 1)).max() <= 0.25 + 1e-9
        for share in (*rule.get("demands", {}).values(), *rule.get("links", {}).values()):
            assert share in [step / 20 for step in range(20)]
    for curves in groups.values():
        assert len(curves) <= 3
        for lower, higher in pairwise(sorted(curves, key=np.sum)):
            assert (lower <= higher).all()


def test_rules_on_random_networks_fit_a_wall_and_give_the_index_reported():
    improved = 0
    for seed in range(60):
        study = parse_study(ruled_document(seed))
        sizes, price = random_sizes(study, 3, seed)[2], random_prices(4, seed)[seed % 4]
        fitted = fit(study, sizes, price=price, seed=seed)
        own = study.document.get("rules", [])
        pasted = under(study, yaml.safe_load(as_yaml(fitted.rules))["rules"], sizes)
        assert pasted.index[0] == pytest.approx(fitted.shortage_index, rel=1e-12), seed
        assert pasted.running_cost[0] == pytest.approx(fitted.running_cost, rel=1e-12), seed

        weight = 1 / (fitted.shortage_price or np.inf)
        reached = fitted.shortage_index + weight * fitted.running_cost
        for rival in (under(study, rules, sizes) for rules in ([], own)):
            assert reached <= rival.index[0] + weight * rival.running_cost[0], seed
        if fitted.rules and list(fitted.rules) != own:
            check_wall_chart(fitted.rules)
            improved += 1
    assert improved >= 10


def test_every_point_is_a_wall_chart_that_survives_being_written(example):
    for groups in groupings(example, KNEE):
        space = ChartSpace(example, groups)
        points = np.random.default_rng(0).normal(0.3, 0.5, (20, len(space.group_of_coordinate())))
        charts = space.charts(points)
        sizes = np.tile(KNEE, (len(points), 1))
        indices = Evaluator(example).simulate(sizes, "rules", rules=space.rule_sets(charts)).index
        for k, index in enumerate(indices):
            rules = space.written(charts[k])
            check_wall_chart(rules)
            assert under(example, rules, KNEE).index[0] == pytest.approx(index, rel=1e-12)


def test_groups_follow_which_storage_can_reach_which_demand(example):
    def named(group):
        return (
            [example.reservoirs[r].name for r in group.reservoirs],
            [example.demands[d].name for d in group.demands],
            [example.links[k].name for k in group.transfers],
        )

    pooled, local = ([named(group) for group in groups] for groups in groupings(example, KNEE))
    assert pooled == [(["Tsengwen", "Wushantou", "Nanhwa"], ["Tainan", "Kaohsiung"], [])]
    assert local == [
        (["Tsengwen", "Wushantou"], ["Tainan"], []),
        (["Nanhwa"], ["Kaohsiung"], ["Nanhwa to Tainan"]),
    ]


def test_the_best_hedge_is_found_where_it_is_known():
    # 6 must last three periods, so 2 in each is best: half of the target.
    fitted = fit(one_dam([6, 0, 0] * 4, 4))
    assert fitted.shortage_index == pytest.approx(25)
    assert fitted.standard_index == pytest.approx(100 * (0.25 + 1) / 3)


def test_a_seed_gives_the_same_rules_on_any_threads(example):
    one, three = (fit_design(Evaluator(example, threads=n), KNEE, effort=SMALL) for n in (1, 3))
    assert one == three
    assert fit(example, KNEE, seed=1).rules != one.rules


def test_the_study_keeps_its_own_rules_if_none_found_are_better():
    # Only a rule that knows the period can hold back for this drought, and not for the others.
    own = [{"reservoirs": ["Dam"], "below": [1, 0, 0, 0, 0, 0], "demands": {"Town": 0.5}}]
    fitted = fit(one_dam([4, 0, 4, 4, 4, 4], 4, rules=own))
    assert list(fitted.rules) == own
    assert fitted.shortage_index == pytest.approx(100 / 6 * 0.5)


def test_unseen_years_are_those_of_the_other_half():
    study = seasonal(years=9)
    fitted = fit(study, unseen=True)
    halves = part_of(study, 0, 48), part_of(study, 48, 108)
    standard = [under(half, []).index[0] for half in halves]
    assert fitted.unseen_standard_index == pytest.approx(np.mean(standard))

    first, second = (fit(half, effort=SMALL.for_half()).rules for half in halves)
    crossed = under(halves[1], first).index[0], under(halves[0], second).index[0]
    assert fitted.unseen_index == pytest.approx(np.mean(crossed))


def test_a_short_record_has_flat_curves_and_a_warning_in_place_of_unseen_years():
    fitted = fit(seasonal(years=1, demands=[{"name": "Town", "target": 16}]), unseen=True)
    assert fitted.rules
    assert all(isinstance(rule["below"], float) for rule in fitted.rules)
    assert (fitted.unseen_index, fitted.unseen_standard_index) == (None, None)
    assert "under two whole years" in fitted.warnings[0]


def test_rules_that_fail_on_unseen_years_are_said_to():
    fitted = fit(one_dam([6, 0, 0, 6, 0, 0, 4, 4, 4, 4, 4, 4], 4), unseen=True)
    assert fitted.unseen_index > fitted.unseen_standard_index
    assert "worse than standard" in fitted.warnings[0]


def test_nothing_is_rationed_where_nothing_is_short_or_stored():
    assert fit(one_dam([5] * 6, 4)).rules == ()
    assert fit(one_dam([9, 0] * 3, 4, capacity=0)).rules == ()


def test_a_higher_priority_is_never_cut_deeper_than_a_lower_one():
    # By the index alone the large, light City would be cut first.
    demands = [
        {"name": "City", "target": 8, "priority": 1},
        {"name": "Farms", "target": 3, "weight": 5},
    ]
    links = [{"name": name.lower(), "from": "Dam", "to": name} for name in ("City", "Farms")]
    rules = fit(seasonal(demands=demands, links=links)).rules
    assert rules
    assert all(r["demands"].get("City", 1) >= r["demands"].get("Farms", 1) for r in rules)


def test_a_costly_source_gets_a_trigger_and_runs_more_as_shortage_gets_dearer():
    study = seasonal(
        junctions=[{"name": "Sea", "inflow": 100}],
        links=[
            {"name": "main", "from": "Dam", "to": "Town"},
            {"name": "plant", "from": "Sea", "to": "Town", "capacity": 5, "running_cost": 1},
        ],
        economics={"discount_rate": 0, "years": 1},
    )
    cheap, middling, unpriced = (fit(study, price=price) for price in (1e-3, 3, None))
    assert cheap.running_cost == 0 < middling.running_cost < unpriced.running_cost
    assert cheap.shortage_index > middling.shortage_index > unpriced.shortage_index
    assert any("above" in rule and "plant" in rule["links"] for rule in middling.rules)
    assert unpriced.shortage_index <= unpriced.standard_index
    assert unpriced.running_cost < unpriced.standard_running_cost


def test_each_phase_gets_its_own_rules():
    study = seasonal(
        phases=[{"year": 2030, "demand_scale": 0.3}, {"year": 2040, "demand_scale": 1.2}],
        economics={"discount_rate": 0.03, "years": 30},
    )
    early, late = basinplan.fit_rules(study, phase=2030), basinplan.fit_rules(study)
    assert (early.phase, early.rules, early.shortage_index, late.phase) == (2030, (), 0, 2040)
    (design,) = basinplan.evaluate(with_rules(study, late.rules), [{}], operation="rules")
    assert design.phase_indices[2040] == pytest.approx(late.shortage_index)
    assert 0 < late.lower_bound < late.shortage_index < late.standard_index


def test_a_neighbours_rules_are_a_good_start(example):
    neighbour = fit(example, KNEE, effort=Effort(1500, 100, 1e9)).rules
    sizes = KNEE * 1.05
    warm = fit(example, sizes, start=neighbour)
    assert warm.shortage_index <= under(example, neighbour, sizes).index[0]
    assert warm.shortage_index < fit(example, sizes).shortage_index


@pytest.mark.parametrize("aggregate", ["mean", "worst", {"cvar": 0.25}])
def test_the_work_is_bounded_but_the_index_is_of_the_whole_study(aggregate, monkeypatch):
    scenarios = [{"name": f"s{k}", "inflow_scale": 0.7 + k / 100} for k in range(40)]
    study = seasonal(years=40, scenarios=scenarios, search={"aggregate": aggregate})
    done, real = [], Evaluator.simulate

    def counted(self, sizes, *arguments, **options):
        done.append(len(sizes) * work(self.study))
        return real(self, sizes, *arguments, **options)

    monkeypatch.setattr(Evaluator, "simulate", counted)
    # The second can afford only a part of one scenario's record.
    for whole_studies in (40, 3):
        done.clear()
        fitted = fit(study, effort=Effort(5000, 300, whole_studies * work(study)))
        assert sum(done) <= (1.3 * whole_studies + 3) * work(study)
        assert fitted.shortage_index == under(study, fitted.rules).index[0]
        assert fitted.shortage_index < 0.85 * fitted.standard_index


def test_progress_rises_to_its_end_and_a_cancel_stops_the_next_batch():
    told = []
    fit(seasonal(), unseen=True, progress=lambda *step: told.append(step))
    assert told == sorted(told)
    assert len(set(told)) > 5
    assert told[-1][0] == told[-1][1]

    cancel, told = Cancel(), []
    with pytest.raises(Cancelled):
        fit(seasonal(), cancel=cancel, progress=lambda *step: told.append(cancel.set()))
    assert len(told) == 1


@pytest.mark.parametrize(
    ("name", "sizes", "most"),
    [
        ("southern-taiwan", [450, 42, 235], 4.7),
        ("delaware", [52000, 10000, 34900], 16.8),
        ("folsom-daily", [975], 1.10),
    ],
)
def test_observed_basins_reach_their_targets(shared, name, sizes, most):
    study = load_study(shared / f"cases/{name}.yaml")
    fitted = basinplan.fit_rules(study, dict(zip(study.size_names, sizes, strict=True)), threads=1)
    check_wall_chart(fitted.rules)
    assert fitted.lower_bound < fitted.shortage_index <= most
    assert fitted.unseen_index <= 0.75 * fitted.unseen_standard_index
