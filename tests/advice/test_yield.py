import json
import os

import numpy as np
import pytest

import basinplan
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.study.designs import Designs
from basinplan.yields.api import find_yield
from basinplan.yields.finding import find_yields
from basinplan.yields.question import Question
from tests.advice.referee import firm_yield
from tests.cli.running import run, saved
from tests.operation.networks import planning_document, random_document, random_sizes

NETWORKS = int(os.environ.get("BASINPLAN_TEST_NETWORKS", "8"))
INFLOW = np.random.default_rng(4).gamma(1.2, 8, 120).round(2)


def one_dam(inflow=INFLOW, initial=None, **changes):
    dam = {"name": "Dam", "capacity": {"min": 0, "max": 100}, "inflow": list(map(float, inflow))}
    return {
        "time": {"periods": len(inflow)},
        "reservoirs": [dam | {"cost": {"per_unit": 1}, "initial": initial or {"fraction": 1}}],
        "demands": [{"name": "Town", "target": 5}],
        "links": [{"name": "main", "from": "Dam", "to": "Town"}],
    } | changes


def one_yield(document, size, **question):
    (found,) = find_yield(basinplan.parse_study(document), [{"Dam": size}], threads=1, **question)
    return found


def sequent_peak(draft, inflow):
    """The storage that a draft needs, with the first and last period of the critical drought."""
    deficit, start, worst = 0.0, 0, (0.0, 0, 0)
    for period, volume in enumerate(inflow):
        start = start if deficit else period
        deficit = max(0.0, deficit + draft - volume)
        worst = max(worst, (deficit, start, period))
    return worst


def shortages(draft, capacity):
    """Each period's shortage as a share, under standard operation."""
    storage, short = capacity, []
    for volume in INFLOW:
        supply = min(draft, storage + volume)
        storage = min(capacity, storage + volume - supply)
        short.append(1 - supply / draft)
    return np.array(short)


@pytest.mark.parametrize("operation", ["optimal", "standard", "rules"])
@pytest.mark.parametrize("draft", [1.0, 4.0, 6.5, 8.0])
def test_the_firm_yield_and_its_drought_are_the_sequent_peaks(draft, operation):
    storage, start, end = sequent_peak(draft, INFLOW)
    found = one_yield(one_dam(), storage, operation=operation)
    assert found.multiple == pytest.approx(draft / 5, rel=1e-5)
    assert found.yield_ == {"Town": pytest.approx(draft, rel=1e-5)}
    assert (found.drought.start, found.drought.end, found.drought.demands) == (
        start,
        end,
        ("Town",),
    )


def test_a_cyclic_drought_runs_past_the_end_of_the_record():
    found = one_yield(one_dam([1, 1, 30, 30, 30, 1], {"cyclic": True}), 12)
    assert found.multiple == 1
    assert (found.drought.start, found.drought.end) == (5, 1)


def test_one_dry_day_in_a_long_record_is_not_lost_in_the_flat_index():
    inflow = np.full(20_000, 9.0)
    inflow[12_345] = 1
    found = one_yield(one_dam(inflow), 2.5)
    assert found.multiple == pytest.approx(0.7, rel=1e-5)
    assert (found.drought.start, found.drought.end) == (12_345, 12_345)


@pytest.mark.parametrize("seed", range(NETWORKS))
@pytest.mark.parametrize("make", [random_document, planning_document])
def test_random_networks_match_a_linear_programme(make, seed):
    document = make(seed)
    # Most of these networks cannot meet a demand at all; a spring for each makes the test bite.
    for number, demand in enumerate(document["demands"]):
        spring = {"name": f"spring {number}", "inflow": 0.1 * float(np.max(demand["target"]))}
        document.setdefault("junctions", []).append(spring)
        document["links"].append(
            {"name": f"pipe {number}", "from": spring["name"], "to": demand["name"]}
        )
    study = basinplan.parse_study(document)
    sizes = random_sizes(study, 3, seed)[-1]
    names = [study.demands[0].name] if seed % 2 else None
    design = dict(zip(study.size_names, sizes, strict=True))
    (found,) = find_yield(study, [design], demands=names, threads=1)
    multiple = np.inf if found.multiple is None else found.multiple
    assert multiple == pytest.approx(firm_yield(study, sizes, names), rel=1e-4)


@pytest.mark.parametrize("row", range(5))
def test_the_reference_yields(shared, row):
    case = json.loads((shared / "planning" / "yields.json").read_text())[row]
    (path,) = shared.glob(f"*/{case['study']}.yaml")
    (found,) = find_yield(basinplan.load_study(path), [case["sizes"]], demands=case["demands"])
    assert found.multiple == pytest.approx(case["multiple"], rel=1e-5)


def test_the_yield_at_a_reliability_is_the_last_draft_that_has_it():
    multiple = one_yield(one_dam(), 15, reliability=0.95, operation="standard").multiple
    met = [np.mean(shortages(5 * multiple * f, 15) < 1e-12) for f in (1 - 1e-5, 1 + 1e-5)]
    assert met[0] >= 0.95 > met[1]


@pytest.mark.parametrize("index", [1e-4, 0.5, 20])
def test_the_yield_at_an_index_is_the_last_draft_within_it(index):
    multiple = one_yield(one_dam(), 15, index=index, operation="standard").multiple
    indices = [100 * np.mean(shortages(5 * multiple * f, 15) ** 2) for f in (1 - 1e-5, 1 + 1e-5)]
    assert indices[0] <= index < indices[1]


@pytest.mark.parametrize("index", [1e-8, 1e-3, 2])
def test_the_optimal_yield_at_an_index_has_a_closed_form(index):
    # Three dry periods share 12 of storage: the index is 100 * 3/4 * (1 - 4 / draft)^2.
    found = one_yield(one_dam([50, 0, 0, 0]), 12, index=index)
    assert 5 * found.multiple == pytest.approx(4 / (1 - (index / 75) ** 0.5), rel=1e-5)


@pytest.mark.parametrize("question", [{}, {"operation": "standard", "reliability": 0.9}])
def test_the_worst_scenario_sets_the_yield(question):
    scenarios = [
        {"name": "wet"},
        {"name": "thirsty", "demand_scale": 2, "weight": 0.01},
        {"name": "same"},
    ]
    found = one_yield(one_dam(scenarios=scenarios), 15, **question)
    assert found.multiple == pytest.approx(
        one_yield(one_dam(), 15, **question).multiple / 2, rel=1e-5
    )
    assert found.drought.scenario == "thirsty"


def test_phases_give_the_least_yield_unless_one_is_named():
    phases = [{"year": 2030}, {"year": 2040, "demand_scale": 2}]
    document = one_dam([50, 1, 1], economics={"discount_rate": 0.03, "years": 30}, phases=phases)
    study = basinplan.parse_study(document)
    designs = [{"Dam": 8}, {"Dam": 8, "built": {"Dam": 2040}}]
    assert [(y.multiple, y.phase) for y in find_yield(study, designs)] == [(0.5, 2040), (0.2, 2030)]
    assert [y.yield_ for y in find_yield(study, designs, phase=2040)] == [{"Town": 5}] * 2


def test_a_demand_that_lives_on_a_return_flow_needs_the_other_to_grow():
    document = one_dam([50, 0, 0], junctions=[{"name": "Works"}])
    document["demands"][0]["returns"] = {"to": "Works", "fraction": 0.5}
    document["demands"].append({"name": "Farm", "target": 4})
    document["links"].append({"name": "reuse", "from": "Works", "to": "Farm"})
    assert one_yield(document, 20, demands="Town").multiple == 2
    assert one_yield(document, 12, demands="Town").multiple == 0


@pytest.mark.parametrize("operation", ["optimal", "standard"])
def test_no_water_gives_0_and_no_limit_gives_none(operation):
    assert one_yield(one_dam([5, 0, 5]), 0, operation=operation).multiple == 0
    for question in ({"index": 100}, {"reliability": 0}):
        found = one_yield(one_dam([5, 0, 5]), 3, operation=operation, **question)
        assert (found.multiple, found.yield_, found.drought) == (None, {}, None)


def test_a_cancel_stops_it():
    study, cancel = basinplan.parse_study(one_dam()), Cancel()
    cancel.set()
    with Evaluator(study) as evaluator, pytest.raises(Cancelled):
        list(find_yields(study, evaluator, Designs.of(study, [[5]]), Question(), cancel))


class TestCommand:
    def test_a_designs_file_gives_the_storage_yield_curve(self, tmp_path):
        (tmp_path / "sizes.csv").write_text("Dam\n6\n12\n")
        arguments = (
            "yield",
            saved(one_dam([50, 0, 0, 0]), tmp_path),
            "--designs",
            tmp_path / "sizes.csv",
        )
        drought = {"scenario": "base", "start": 1, "end": 3, "demands": ["Town"]}
        assert run(*arguments, "--json").document["designs"] == [
            {"sizes": {"Dam": 6}, "multiple": 0.4, "yield": {"Town": 2}, "drought": drought},
            {"sizes": {"Dam": 12}, "multiple": 0.8, "yield": {"Town": 4}, "drought": drought},
        ]
        assert run(*arguments).out.count("period 2 to period 4") == 2

    def test_it_says_why_a_yield_could_mislead(self, tmp_path):
        def warnings(document, *arguments):
            return run("yield", saved(document, tmp_path), "--size", "Dam=9", *arguments).err

        assert not warnings(one_dam([50, 0, 0]))
        assert "cyclic" in warnings(one_dam([0, 0, 50]))
        assert "--operation standard" in warnings(one_dam([50, 0, 0]), "--reliability", 0.5)
        document = one_dam([50, 0, 0])
        document["demands"].append({"name": "Farm", "target": 1})
        document["links"].append({"name": "canal", "from": "Dam", "to": "Farm"})
        assert "because Town would be short" in warnings(document, "--demand", "Farm")

    @pytest.mark.parametrize(
        ("arguments", "words"),
        [
            (("--demand", "Twon"), "Town"),
            (("--index", -1), "0 or more"),
            (("--index", "nan"), "0 or more"),
            (("--reliability", 95), "0.95"),
            (("--index", 1, "--reliability", 0.9), "one of them"),
            (("--phase", 2030), "has none"),
        ],
    )
    def test_a_bad_question_is_refused_by_its_flag(self, tmp_path, arguments, words):
        outcome = run("yield", saved(one_dam(), tmp_path), "--size", "Dam=9", *arguments)
        assert (outcome.status, outcome.out) == (2, "")
        assert outcome.err.startswith(f"error: {arguments[0]}")
        assert words in outcome.err
