"""Rivers, money, phases and rules in the model, against hand calculations."""

import itertools
import json
import pickle

import numpy as np
import pytest

from basinplan.faults import StudyError
from basinplan.reading.designs import checked_designs
from basinplan.reading.loading import load_study, parse_study, with_rules
from basinplan.study.derived import halves, in_phase, part_of, with_demands_scaled, with_scenarios
from basinplan.study.network import earning_loop
from tests.records.samples import MONTHS, TWO_YEARS, assert_says, lake, refusal, study, table
from tests.study.samples import ECONOMICS, EVERY_KEY, link

PHASES = ECONOMICS | {"phases": [{"year": 2030}, {"year": 2040}]}
RANGE = {"min": 0, "max": 9}


def rule(**keys):
    return {"reservoirs": ["Lake"], "below": 0.5, "demands": {"Town": 0.5}} | keys


def ruled(**keys):
    return study(rules=[rule(**keys)])


def test_losses_and_minimum_flows_are_cut_to_each_scenarios_natural_flow():
    parsed = parse_study(
        study(
            reservoirs=[{"name": "Lake", "capacity": 1, "min_flow": 3}],
            junctions=[
                {"name": "Reach", "inflow": [-4, -5, 1], "losing": True, "downstream": "Lake"},
                {"name": "Top", "inflow": [10, 2, 1], "downstream": "Reach"},
            ],
            scenarios=[
                {"name": "usual"},
                {"name": "dry", "inflow_scale": 0.5, "inflow": {"Reach": -8}},
            ],
        )
    )
    usual, dry = map(parsed.rivers, parsed.scenarios)
    assert usual.inflow.T.tolist() == [[0, 0, 0], [-4, -2, 1], [10, 2, 1]]
    assert usual.natural[:, 0].tolist() == [6, 0, 2]
    assert usual.min_flow.T.tolist() == [[3, 0, 2], [0, 0, 0], [0, 0, 0]]
    assert dry.inflow[:, 1].tolist() == [-4, -1, -0.5]
    assert dry.min_flow[:, 0].tolist() == [1, 0, 0]
    assert np.array_equal(parsed.inflows(parsed.scenarios[1]), dry.inflow)


def test_a_lakes_area_gives_a_share_and_a_loss_that_no_scenario_scales():
    evaporation = {"depth": [200, -100, 1e6], "area": [[100e3, 10], [0, 0], [60e3, 8]]}
    document = lake(capacity=100e3, dead_storage=60e3, inflow=4e3, evaporation=evaporation)
    parsed = parse_study(
        document | {"units": {"volume": "ML"}, "scenarios": [{"name": "a", "inflow_scale": 0.5}]}
    )
    assert parsed.reservoirs[0].evaporated_share == pytest.approx([0.01, 0, 1])
    assert parsed.inflows(parsed.scenarios[0])[:, 0] == pytest.approx([400, 2800, 0])


def test_the_line_starts_at_the_lowest_capacity_when_that_is_within_the_dead_pool():
    evaporation = {"depth": 100, "area": [[0, 0], [60, 8], [100, 10]]}
    keys = {"capacity": {"min": 30, "max": 100}, "dead_storage": 60, "evaporation": evaporation}
    (reservoir,) = parse_study(lake(**keys)).reservoirs
    assert reservoir.surface_loss[0] == pytest.approx(0.4)
    assert reservoir.evaporated_share[0] == pytest.approx(0.1 * 6 / 40)


def test_a_record_may_be_negative_only_where_the_study_says_so(tmp_path):
    (tmp_path / "q.csv").write_text(table("date,q", lambda d: f"{d},{d.month - 2}", MONTHS))
    record = {"file": "q.csv"}
    assert "`losing: true`" in refusal(lake(TWO_YEARS, inflow=record), folder=tmp_path)
    rain = {"depth": record, "mean_depth": 5}
    assert "`area" in refusal(lake(TWO_YEARS, evaporation=rain), folder=tmp_path)
    rain = {"depth": record, "area": [[0, 1], [10, 1]]}
    document = lake(TWO_YEARS, inflow=record, losing=True, evaporation=rain)
    sent = parse_study(parse_study(document, folder=tmp_path).document)
    assert (sent.reservoirs[0].inflow[0], sent.reservoirs[0].surface_loss[0]) == (-1, -0.001)


@pytest.mark.parametrize(
    ("initial", "start"),
    [
        ({"cyclic": True}, (True, 0)),
        ({"cyclic": False}, (False, 0.5)),
        ({"cyclic": False, "fraction": 1}, (False, 1)),
    ],
)
def test_cyclic(initial, start):
    (reservoir,) = parse_study(parse_study(lake(initial=initial)).document).reservoirs
    assert (reservoir.cyclic, reservoir.initial_fraction) == start


def test_a_price_is_read_on_the_last_day_and_a_curve_on_the_first():
    months, dekads = list(range(12)), [n / 100 for n in range(36)]
    document = link(running_cost={"monthly": months}, hydropower={"head": 100, "price": 0.004})
    document |= ECONOMICS | {"time": {"start": "2015-01-17", "end": "2015-02-13", "step": "week"}}
    document["reservoirs"][0]["inflow"] = 3
    document["rules"] = [rule(below={"dekads": dekads}), rule(below={"monthly": dekads[:12]})]
    parsed = parse_study(document)
    (main,) = parsed.links
    assert main.energy == pytest.approx(245.25)
    assert main.expense.tolist() == [0, 0, 1, 1]
    assert main.net_cost == pytest.approx([-0.981, -0.981, 0.019, 0.019])
    assert main.expense - main.income == pytest.approx(main.net_cost)
    assert [r.curve.tolist() for r in parsed.rules] == [[0.01, 0.02, 0.02, 0.03], [0, 0, 0, 0.01]]


def test_present_values_agree_with_a_table_of_payments():
    cost = {"per_unit": 10, "upkeep": 0.02}
    document = link(capacity={"min": 1, "max": 9}, cost=cost, running_cost=1) | PHASES
    document["reservoirs"][0]["cost"] = {"fixed": 7, "upkeep": 0.1}
    parsed = parse_study(document)
    value = 1.05 ** -np.arange(21)
    works, upkeep = parsed.cost_parts(np.array([[4.0], [4.0], [0.5]]), np.array([[0], [1], [1]]))
    assert works == pytest.approx([47, 17 + 30 * value[10], 12])
    always, later = value[1:].sum(), value[11:].sum()
    assert upkeep == pytest.approx([1.5 * always, 0.9 * always + 0.6 * later, 0.8 * always])
    assert parsed.base_cost == pytest.approx(7 + 0.7 * always)
    assert parsed.cost_factor(parsed.variables[0], 1) == pytest.approx(value[10] + 0.02 * later)
    factors = [one.running_factor for one in (parsed, in_phase(parsed, 0), in_phase(parsed, 1))]
    assert factors == pytest.approx([always / 3, (always - later) / 3, later / 3])


def test_the_costs_of_the_reference_programmes(shared):
    parsed = load_study(shared / "planning" / "taiwan-programme.yaml")
    text = (shared / "planning" / "taiwan-programme.expected.json").read_text()
    expected = json.loads(text)["designs"]
    designs = checked_designs(parsed, [d["sizes"] | {"built": d["built"]} for d in expected])
    costs = parsed.cost(designs.sizes, designs.built)
    assert costs == pytest.approx([d["cost"] for d in expected], abs=1e-5)


def test_a_phase_has_its_scales_on_top_of_the_scenarios():
    parsed = parse_study(EVERY_KEY)
    last = in_phase(parsed, 1)
    assert (last.phases, last.year_share, parsed.phase_shares.tolist()) == ((), 0.6, [0.4, 0.6])
    assert last.demands[0].target == pytest.approx(9 * 1.2)
    assert [s.inflow_scale for s in last.scenarios] == [0.45, 0.9, 0.9]
    assert not in_phase(parsed, 0).demands[0].target.any()
    sizes, built = np.array([[9.0, 2.0]]), np.array([[0, 1]])
    assert [parsed.standing_sizes(sizes, built, k).tolist() for k in (0, 1)] == [[[9, 0]], [[9, 2]]]
    assert [size.first_phase for size in parsed.variables] == [0, 1]


def test_a_part_of_the_record_has_every_series_cut():
    parsed = parse_study(EVERY_KEY)
    part = pickle.loads(pickle.dumps(part_of(parsed, 5, 17)))
    assert (part.calendar.periods, str(part.calendar.edges[-1])) == (12, "2016-06-01")
    for whole, cut in zip(parsed.scenarios, part.scenarios, strict=True):
        assert np.array_equal(part.rivers(cut).natural, parsed.rivers(whole).natural[5:17])
    for whole, cut in zip(parsed.links, part.links, strict=True):
        assert np.array_equal(cut.net_cost, whole.net_cost[5:17])
    assert {len(one.curve) for one in part.rules} == {12}
    assert not part.document


@pytest.mark.parametrize(
    ("time", "periods"),
    [
        ({"start": "2001-10-01", "end": "2007-03-31", "step": "month"}, [24, 36]),
        ({"start": "2001-01-01", "end": "2002-12-31", "step": "week"}, [53, 52]),
        ({"periods": 5}, [2, 3]),
        ({"start": "2001-01-01", "end": "2002-12-30", "step": "day"}, None),
        ({"periods": 1}, None),
    ],
)
def test_halves_are_whole_years(time, periods):
    parts = halves(parse_study(lake(time)))
    assert (parts and [part.calendar.periods for part in parts]) == periods


def test_scaled_demands_and_chosen_scenarios():
    parsed = parse_study(
        study(
            demands=[{"name": "Town", "target": 4}, {"name": "Farm", "target": 1}],
            scenarios=[{"name": "a"}, {"name": "b", "weight": 3}, {"name": "c"}],
        )
    )
    assert [d.target[0] for d in with_demands_scaled(parsed, 2, ["Farm"]).demands] == [4, 2]
    assert [d.target[0] for d in with_demands_scaled(parsed, 2).demands] == [8, 2]
    assert with_scenarios(parsed, [1, 2]).scenario_weights.tolist() == [0.75, 0.25]


def test_other_rules_are_checked_and_recorded():
    changed = with_rules(parse_study(ruled()), [rule(below=None, above=[0, 0.5, 1])])
    for one in (changed, parse_study(changed.document)):
        assert (one.rules[0].holds_below, one.rules[0].curve.tolist()) == (False, [0, 0.5, 1])
    with pytest.raises(StudyError, match="did you mean 'Town'"):
        with_rules(changed, [rule(demands={"Twon": 0})])


def test_names_in_rules_stay_text(tmp_path):
    (path := tmp_path / "s.yaml").write_text(
        "time: {periods: 1}\nreservoirs: [{name: 0938, capacity: 1}]\n"
        "demands: [{name: to, target: 1}]\nlinks: [{name: 1.10, from: 0938, to: to}]\n"
        "rules: [{name: NO, reservoirs: [0938], below: 1, demands: {to: 0.5}, links: {1.10: 0}}]"
    )
    (one,) = load_study(path).rules
    assert (one.name, one.reservoirs) == ("NO", ["0938"])
    assert (one.demands, one.links) == ({"to": 0.5}, {"1.10": 0})


def looped(pump):
    turbine = {"name": "turbine", "from": "Lake", "to": "Weir", "running_cost": [0, -0.3, 0]}
    links = [*study()["links"], turbine, {"name": "pump", "from": "Pool", "to": "Lake"} | pump]
    junctions = [{"name": "Weir", "downstream": "Pool"}, {"name": "Pool"}]
    return study(junctions=junctions, links=links) | ECONOMICS


@pytest.mark.parametrize(
    "pump", [{"capacity": 5}, {"loss": 0.1}, {"running_cost": [0, 0.1 + 0.2, 0]}, {"to": "Town"}]
)
def test_a_loop_whose_income_has_a_limit_is_allowed(pump):
    assert parse_study(looped(pump)).has_running_costs


def test_an_earning_loop_is_found_exactly_when_a_listing_of_cycles_finds_one():
    random, names, found = np.random.default_rng(1), "abcde", 0
    for _ in range(60):
        pairs = [pair for pair in itertools.permutations(names, 2) if random.random() < 0.35]
        costs = {pair: random.integers(-2, 6, 2) for pair in pairs}
        links = [
            {"name": a + b, "from": a, "to": b, "capacity": 1, "running_cost": costs[a, b]}
            for a, b in pairs
        ]
        junctions = [{"name": name} for name in names]
        parsed = parse_study(
            study(time={"periods": 2}, reservoirs=[], junctions=junctions, links=links) | ECONOMICS
        )
        cycles = (
            list(itertools.pairwise((*nodes, nodes[0])))
            for length in range(2, 6)
            for nodes in itertools.permutations(names, length)
        )
        earns = any(min(sum(map(costs.get, c))) < 0 for c in cycles if set(c) <= set(pairs))
        loop = earning_loop(parsed, parsed.links)
        assert bool(loop) == earns
        if loop:
            found += 1
            assert min(sum(one.net_cost for one in loop)) < 0
            assert [one.destination for one in loop] == [one.source for one in loop[1:] + loop[:1]]
    assert 10 < found < 50


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (lake(inflow=[1, -2, 1]), ["inflow[1]", "-2", "`losing: true`"]),
        (study(scenarios=[{"name": "a", "inflow": {"Lake": -1}}]), ["`losing: true`"]),
        (lake(min_flow={"value": -1}), ["min_flow.value", "0 or more"]),
        (link(capacity=-1, cost={"fixed": 1}), ["capacity", "0 or more"]),
        (lake(losing="yes"), ["true or false"]),
        (lake(initial={"cyclic": True, "volume": 1}), ["`cyclic: true` alone"]),
        (lake(evaporation={"depth": -1, "mean_depth": 5}), ["net rain", "`area"]),
        (lake(evaporation={"depth": 1}), ["either `mean_depth` or `area`"]),
        (lake(evaporation={"depth": 1, "mean_depth": 5, "area": [[0, 1]]}), ["either"]),
        (lake(evaporation={"depth": 1, "area": [[0, 2], [10, 1]]}), ["falls", "[storage, km2]"]),
        (lake(evaporation={"depth": 1, "area": [[0, 2, 3]]}), ["area[0]", "2 values, not 3"]),
        (lake(evaporation={"depth": 1, "area": 5}), ["area", "a list"]),
        (link(running_cost=[0, 0, 1]), ["links[0].running_cost", "needs `economics`"]),
        (link(hydropower={"head": 1, "price": 2}), ["hydropower.price", "needs `economics`"]),
        (lake(cost={"fixed": 1, "upkeep": 0.1}), ["cost.upkeep", "needs `economics`"]),
        (link(hydropower={"head": 1, "efficiency": 90}), ["efficiency", "share"]),
        (link(hydropower={"hed": 1}), ["did you mean 'head'"]),
        (link(running_cost={"monthly": [1] * 12}) | ECONOMICS, ["needs dates"]),
        (link(running_cost={"value": 1}) | ECONOMICS, ["{monthly: [...]}"]),
        (study(economics={"discount_rate": 3, "years": 50}), ["discount_rate", "5% is 0.05"]),
        (study(economics={"discount_rate": 0.03}), ["`years` is required"]),
        (
            looped({"running_cost": [9, 0.2, 9]}),
            ["links[1]", "'turbine'", "'pump'", "without limit"],
        ),
        (study(phases=PHASES["phases"]), ["`phases` needs `economics`"]),
        (study(phases=PHASES["phases"][::-1]) | ECONOMICS, ["phases[1].year", "in order"]),
        (study(phases=[{"year": 2030}] * 2) | ECONOMICS, ["2030 is not after 2030"]),
        (study(phases=[{"year": 2030}, {"year": 2050}]) | ECONOMICS, ["past the 20 `years`"]),
        (study(phases=[{"year": 1, "demand_scale": {"Twon": 1}}]) | ECONOMICS, ["mean 'Town'"]),
        (study(phases=[{"year": 1, "demand_scale": {"Town": -1}}]) | ECONOMICS, ["scale.Town"]),
        (lake(capacity=RANGE, earliest=2041) | PHASES, ["earliest", "after the last phase (2040)"]),
        (lake(capacity=RANGE, earliest=2040), ["`earliest` needs `phases`"]),
        (lake(earliest=2040) | PHASES, ["`earliest` is for a size that the search chooses"]),
        (study(search={"over_phases": "best"}), ["'worst' or 'mean'"]),
        (study(demands=[{"name": "Town", "target": 1, "priority": 0}]), ["priority", "1 or more"]),
        (ruled(reservoirs=["Laek"]), ["rules[0].reservoirs[0]", "did you mean 'Lake'"]),
        (ruled(reservoirs=["Town"]), ["no reservoir is named 'Town'"]),
        (ruled(reservoirs=["Lake", "Lake"]), ["twice"]),
        (ruled(reservoirs=[]), ["at least 1"]),
        (ruled(reservoirs="Lake"), ["a list"]),
        (ruled(above=0.2), ["either `below` or `above`"]),
        (ruled(below=None), ["either `below` or `above`"]),
        (ruled(below=40), ["below", "5% is 0.05"]),
        (ruled(below=[0.5] * 36), ["36 values", "{dekads: [...]}"]),
        (ruled(below={"dekads": [0.5] * 12}), ["36 values, not 12"]),
        (ruled(below={"monthly": [0.5] * 12}), ["rules[0].below", "needs dates"]),
        (ruled(demands={}), ["limits nothing"]),
        (ruled(name="dry", demands={"Twon": 1}), ["rule 'dry'", "did you mean 'Town'"]),
        (ruled(demands={"Town": 75}), ["demands.Town", "share"]),
        (ruled(links={"mian": 0}), ["did you mean 'main'"]),
        (ruled(links={"main": 0.5}), ["has no `capacity`"]),
    ],
)
def test_refusals(document, words):
    assert_says(refusal(document), *words)


def test_a_fault_in_one_rule_hides_none_in_another():
    message = refusal(study(rules=[rule(below=40), rule(demands={"Twon": 1})]))
    assert [line.split(":")[0] for line in message.splitlines()] == [
        *("rules[0].below", "rules[1].demands.Twon")
    ]


def test_a_capacity_at_fault_brings_no_false_fault_in_its_train():
    document = link(capacity={"min": 0, "max": "x"}, earliest=2040) | PHASES
    assert len(refusal(document | {"rules": [rule(links={"main": 0.5})]}).splitlines()) == 1
