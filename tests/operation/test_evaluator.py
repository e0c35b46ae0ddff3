import signal
import threading
import tracemalloc

import numpy as np
import pytest

import basinplan
from basinplan.examples import example_path
from basinplan.faults import StudyError
from basinplan.operation import tasks
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import load_study, parse_study
from tests.operation.audit import audit_optimum, audit_schedule, plane_heights, referee_index
from tests.operation.networks import random_sizes
from tests.operation.studies import one_dam


@pytest.fixture(scope="module")
def example():
    return load_study(example_path())


def same(a, b):
    return all(
        np.array_equal(x, y, equal_nan=True)
        for x, y in zip(vars(a).values(), vars(b).values(), strict=True)
    )


def test_a_drought_is_spread_evenly():
    (design,) = basinplan.evaluate(one_dam([9, 0, 0], 6), [{}], schedule=True)
    assert design.shortage_index == pytest.approx(25, rel=1e-6)
    assert design.schedule.supply["Town"] == pytest.approx([3, 3, 3], rel=1e-5)
    assert design.schedule.storage["Dam"] == pytest.approx([6, 3, 0], rel=1e-5, abs=1e-6)


def test_a_reservoir_fills_before_it_spills():
    (design,) = basinplan.evaluate(one_dam([7, 7, 7, 7], 1), [{}], schedule=True)
    assert design.schedule.storage["Dam"] == pytest.approx([6, 10, 10, 10])
    assert design.schedule.river["Dam"] == pytest.approx([0, 2, 6, 6])


def test_a_target_that_the_river_just_meets_is_met_in_full():
    inflow = [10, 8, 5, 10, 9, 10]
    (design,) = basinplan.evaluate(one_dam(inflow, 10, capacity=0), [{}], schedule=True)
    assert design.schedule.supply["Town"] == pytest.approx(inflow, rel=1e-7)


def test_no_water_gives_no_supply_at_all():
    for operation in ("optimal", "standard", "rolling"):
        (design,) = basinplan.evaluate(one_dam([0, 0], 4), [{}], operation=operation, schedule=True)
        assert not design.schedule.supply["Town"].any()


def test_the_example_agrees_with_the_referees(example):
    sizes = random_sizes(example, 3, 0)
    for design, row in zip(Evaluator(example).designs(sizes, schedule=True), sizes, strict=True):
        audit_optimum(design, referee_index(example, row))
        audit_schedule(example, design)


def test_results_do_not_depend_on_threads_or_on_the_batch(example):
    sizes = random_sizes(example, 21, 1)
    together = Evaluator(example, threads=1).evaluate(sizes)
    for threads in (2, 7, 21):
        assert same(Evaluator(example, threads=threads).evaluate(sizes), together)
    assert same(Evaluator(example).evaluate(sizes[[20, 3]]), together.take([20, 3]))
    designs = Evaluator(example).designs(sizes, schedule=True)
    assert [design.shortage_index for design in designs] == together.index.tolist()


KINKED = {"dead_storage": 2, "ceiling": [1, 0.8] * 4, "evaporation": {"depth": 90, "mean_depth": 2}}


@pytest.mark.parametrize("start", [{"fraction": 0.6}, {"volume": 1}, {"volume": 50}])
@pytest.mark.parametrize("aggregate", ["mean", "worst", {"cvar": 0.7}])
def test_marginal_values_match_the_referees_finite_differences(start, aggregate):
    study = one_dam(
        [0, 14, 1, 0, 0, 16, 0, 2],
        5,
        {"min": 0, "max": 20},
        reservoir=KINKED | {"initial": start},
        link={"capacity": {"min": 0, "max": 9}, "loss": 0.1},
        scenarios=[{"name": "a"}, {"name": "b", "inflow_scale": 0.7, "demand_scale": 1.1}],
        search={"aggregate": aggregate},
    )
    worst_share = {"mean": 0.5, "worst": 1}.get(str(aggregate), 0.5 / 0.7)

    def index(sizes):
        low, high = sorted(referee_index(study, sizes, scenario) for scenario in study.scenarios)
        return worst_share * high + (1 - worst_share) * low

    sizes = np.array([8.3, 3.1])
    (design,) = Evaluator(study).designs(sizes[None])
    slopes = [(index(sizes + step) - index(sizes - step)) / 2e-3 for step in np.eye(2) * 1e-3]
    assert design.shortage_index == pytest.approx(index(sizes), rel=1e-6)
    assert list(design.marginal_values.values()) == pytest.approx(slopes, rel=1e-4)
    assert max(slopes) < -0.1


def test_marginal_values_match_finite_differences_on_the_example(example):
    for sizes in random_sizes(example, 5, 2)[2:]:
        steps = np.diag(sizes * 2e-3)
        found = Evaluator(example).evaluate(np.vstack([sizes, sizes + steps, sizes - steps]))
        above, below = found.index[1:].reshape(2, -1)
        slopes = (above - below) / (2 * steps.diagonal())
        assert found.marginal_values[0] == pytest.approx(slopes, rel=0.02)


@pytest.mark.parametrize(("periods", "slack"), [(366, 1e-9), (3000, 1e-4)])
def test_planes_touch_their_designs_under_many_ceilings(periods, slack):
    rng = np.random.default_rng(periods)
    lake = {"dead_storage": 80, "ceiling": rng.uniform(0.25, 1, periods).tolist()}
    inflow = rng.exponential(10, periods).tolist()
    study = one_dam(inflow, 8, {"min": 80, "max": 200}, reservoir=lake)
    evaluator = Evaluator(study)
    found = evaluator.evaluate(random_sizes(study, 8, 0))
    heights = plane_heights(evaluator, found)
    assert (heights <= found.index + 1e-9).all()
    assert heights.diagonal() == pytest.approx(found.lower_bound, rel=slack)


def test_a_closed_link_into_a_dry_plant_is_worth_what_its_first_unit_saves():
    study = parse_study(
        {
            "time": {"periods": 2},
            "junctions": [{"name": "Sea", "inflow": 1e9}, {"name": "Plant"}],
            "demands": [{"name": "Town", "target": 4}],
            "links": [
                {"name": "intake", "from": "Sea", "to": "Plant", "capacity": {"min": 0, "max": 9}},
                {"name": "main", "from": "Plant", "to": "Town"},
            ],
        }
    )
    closed, open_ = basinplan.evaluate(study, [{"intake": 0}, {"intake": 1}])
    # The index is 100 (1 - size / 4)^2.
    assert closed.marginal_values["intake"] == pytest.approx(-50, rel=1e-4)
    assert open_.marginal_values["intake"] == pytest.approx(-37.5, rel=1e-4)


@pytest.mark.parametrize(
    ("aggregate", "expected"),
    [("mean", (2 * 0 + 25 + 56.25) / 4), ("worst", 56.25), ({"cvar": 0.375}, (2 * 56.25 + 25) / 3)],
)
def test_aggregates_by_hand(aggregate, expected):
    scenarios = [
        {"name": "wet", "weight": 2},
        {"name": "dry", "inflow_scale": 0.5},
        {"name": "both", "inflow": {"Dam": [2]}, "demand_scale": 2},
    ]
    study = one_dam([4], 4, scenarios=scenarios, search={"aggregate": aggregate})
    (design,) = basinplan.evaluate(study, [{}], schedule=True, scenario="both")
    assert design.scenario_indices == pytest.approx({"wet": 0, "dry": 25, "both": 56.25}, abs=1e-6)
    assert design.shortage_index == pytest.approx(expected, rel=1e-6)
    assert design.status == "optimal"
    audit_schedule(study, design, study.scenarios[2])


def test_working_memory_does_not_grow_with_designs_times_scenarios(monkeypatch):
    monkeypatch.setattr(tasks, "_BATCH_BYTES", 2**18)
    scenarios = [{"name": f"s{k}", "inflow_scale": 1 + k / 50} for k in range(30)]
    study = one_dam([9, 0, 0] * 4, 6, {"min": 0, "max": 9}, scenarios=scenarios)

    def peak(count):
        tracemalloc.start()
        for _ in Evaluator(study).designs(random_sizes(study, count, 0), schedule=True):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(400) < 1.5 * peak(40)


def test_a_cancel_stops_a_solve_part_way(example):
    cancel, batches = Cancel(), []
    evaluator = Evaluator(example, threads=1, observer=lambda *batch: batches.append(batch))
    threading.Timer(0.1, cancel.set).start()
    with pytest.raises(Cancelled):
        evaluator.evaluate(random_sizes(example, 20_000, 0), cancel)
    assert not batches


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_stops_a_solve_part_way(example):
    batches = []
    evaluator = Evaluator(example, threads=1, observer=lambda *batch: batches.append(batch))
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        evaluator.evaluate(random_sizes(example, 20_000, 0))
    assert not batches


def test_bad_arguments_are_all_named_at_once():
    study = one_dam([4], 4, scenarios=[{"name": "dry"}])
    with pytest.raises(StudyError) as raised:
        Evaluator(study).designs(np.empty((1, 0)), operation="best", look_ahead=0, scenario="dri")
    places = [fault.place for fault in raised.value.faults]
    assert places == ["operation", "look_ahead", "scenario"]
    assert "did you mean 'dry'" in str(raised.value)
    with pytest.raises(StudyError, match="threads"):
        Evaluator(study, threads=0)
