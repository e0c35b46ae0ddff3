import io
import json
from dataclasses import asdict
from itertools import count

import numpy as np
import pytest

from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import parse_study, with_search
from basinplan.runs import checkpoint, searching
from basinplan.runs.checkpoint import CheckpointError
from basinplan.runs.runner import Runner

RANGES = ({"min": 0, "max": 40}, {"min": 0, "max": 30})
OPTIONS = ({"options": [0, 5, 9, 14, 20, 28, 40]}, {"options": [0, 4, 7, 12, 16, 22, 30]})
KINDS = {
    "boxes": {"capacities": RANGES, "tolerance": 0.02},
    "census": {"capacities": OPTIONS, "tolerance": 0},
    "classic": {"capacities": RANGES, "method": "classic", "population": 40, "max_generations": 5},
}


def two_dams(capacities=RANGES, **search):
    upper, lower = capacities
    return parse_study(
        {
            "time": {"periods": 8},
            "reservoirs": [
                {
                    "name": "Upper",
                    "capacity": upper,
                    "cost": {"fixed": 9, "per_unit": 1},
                    "dead_storage": 3,
                    "inflow": [30, 0, 0, 2, 25, 0, 0, 0],
                    "downstream": "Lower",
                },
                {
                    "name": "Lower",
                    "capacity": lower,
                    "cost": {"per_unit": 3, "exponent": 0.8},
                    "inflow": [12, 3, 0, 0, 14, 1, 0, 0],
                },
            ],
            "demands": [{"name": "Town", "target": 16}],
            "links": [{"name": "main", "from": "Lower", "to": "Town"}],
            "scenarios": [{"name": "usual"}, {"name": "dry", "inflow_scale": 0.7}],
            "search": {"fit_rules": "none"} | search,
        }
    )


def finish(runner):
    updates = [runner.step()]
    while updates[-1].plan is None:
        updates.append(runner.step())
    return updates


def run(study, threads=1, saved=None):
    with Evaluator(study, threads=threads) as evaluator:
        return finish(Runner(study, evaluator, saved))


def timeless(updates):
    """The updates as text, to the last bit, without their seconds."""

    def fields(pairs):
        return {name: value for name, value in pairs if name != "seconds"}

    return [json.dumps(asdict(update, dict_factory=fields)) for update in updates]


@pytest.fixture(scope="module", params=KINDS)
def unbroken(request):
    study = two_dams(**KINDS[request.param])
    return study, run(study)


def test_updates_add_up_to_the_plan(unbroken):
    _, updates = unbroken
    *updates, last = updates
    plan = last.plan
    assert [update.generation for update in updates] == list(range(1, plan.generations + 1))
    assert last.generation == plan.generations + 1
    refined = [strategy.design for strategy in plan.strategies]
    assert all(design in updates[-1].front or design in refined for design in plan.front)
    assert (plan.front, plan.solves, plan.front_gap) == (last.front, last.solves, last.front_gap)
    assert [(p.solves, p.seconds) for p in plan.history] == [(u.solves, u.seconds) for u in updates]
    assert len(plan.first_generation) == updates[0].solves
    assert (np.diff([design.cost for design in plan.front]) > 0).all()
    assert (np.diff([design.shortage_index for design in plan.front]) < 0).all()
    assert len(plan.strategies) == 3


def test_the_front_holds_what_a_fresh_solve_gives(unbroken):
    study, updates = unbroken
    front = updates[-1].front
    with Evaluator(study) as evaluator:
        fresh = evaluator.evaluate(np.array([list(design.sizes.values()) for design in front]))
        assert tuple(evaluator.describe(fresh)) == front


def test_the_hypervolume_keeps_its_reference_and_so_never_falls(unbroken):
    study, updates = unbroken
    assert (np.diff([update.hypervolume for update in updates]) > -1e-6).all()
    box = 1.1 * np.array(
        [study.cost(np.array([[40, 30]]))[0], np.max(updates[-1].plan.first_generation, axis=0)[1]]
    )
    cost, index = (np.array([(d.cost, d.shortage_index) for d in updates[-2].front]) / box).T
    assert updates[-1].hypervolume == pytest.approx(np.diff([*cost, 1]) @ np.maximum(1 - index, 0))


def test_the_threads_change_nothing_and_nothing_is_printed(unbroken, capfd):
    study, updates = unbroken
    assert timeless(run(study, threads=3)) == timeless(updates)
    assert capfd.readouterr() == ("", "")


def test_another_seed_gives_another_run(unbroken):
    study, updates = unbroken
    other = run(with_search(study, seed=1, max_generations=1))
    assert other[-1].plan.first_generation != updates[-1].plan.first_generation


def test_resuming_before_every_generation_gives_the_unbroken_run(unbroken):
    study, updates = unbroken
    with Evaluator(study) as evaluator:
        saved, resumed = Runner(study, evaluator).checkpoint(), []
        for _ in range(len(updates) + 1):
            runner = Runner(study, evaluator, saved)
            resumed.append(runner.step())
            saved = runner.checkpoint()
    assert timeless(resumed) == timeless([*updates, updates[-1]])
    assert (np.diff([update.seconds for update in resumed[:-2]]) > 0).all()


def test_a_cancelled_step_leaves_the_runner_as_it_was(unbroken, monkeypatch):
    study, updates = unbroken
    resumed, delay, looks = [], 0, count()
    raise_if_set = searching._raise_if_set

    def cancel_after_delay(cancel):
        raise_if_set(cancel)
        if next(looks) == delay:
            cancel.set()

    monkeypatch.setattr(searching, "_raise_if_set", cancel_after_delay)
    with Evaluator(study) as evaluator:
        runner, cancelled = Runner(study, evaluator), 0
        while len(resumed) < len(updates):
            looks = count()
            try:
                resumed.append(runner.step(Cancel()))
                delay = 0
            except Cancelled:
                delay, cancelled = 3 * delay + 1, cancelled + 1
    assert cancelled >= len(updates) - 1
    assert timeless(resumed) == timeless(updates)


def test_stop_gives_the_front_so_far(unbroken):
    study, updates = unbroken
    with Evaluator(study) as evaluator:
        runner = Runner(study, evaluator)
        unstarted = runner.cancelled().plan
        runner.step()
        plan = runner.cancelled().plan
    assert (unstarted.front, unstarted.generations, unstarted.front_gap) == ((), 0, None)
    assert (plan.stop_reason, plan.front) == ("cancelled", updates[0].front)


@pytest.mark.parametrize("method", ["guided", "classic"])
@pytest.mark.parametrize(("limit", "value"), [("max_generations", 1), ("max_seconds", 1e-9)])
def test_limits_stop_the_run_with_a_front(method, limit, value):
    _, update = run(two_dams(method=method, **{limit: value}))
    assert update.plan.stop_reason == limit
    assert len(update.plan.front) > 1


@pytest.mark.parametrize("method", ["guided", "classic"])
def test_unmet_caps_give_the_nearest_design(method):
    plan = run(two_dams(method=method, max_cost=20, max_shortage_index=1))[-1].plan
    assert (plan.stop_reason, plan.front, plan.strategies) == ("limits_unmet", (), ())
    assert 15 < plan.nearest.cost <= 20
    assert plan.nearest.shortage_index > 1


@pytest.mark.parametrize("method", ["guided", "classic"])
def test_a_study_with_every_size_fixed_takes_one_solve(method):
    _, update = run(two_dams((10, 20), method=method))
    assert (update.plan.stop_reason, update.solves, update.front_size) == ("exhausted", 1, 1)


def test_a_checkpoint_that_cannot_be_resumed_is_refused(monkeypatch):
    study = two_dams()
    with Evaluator(study) as evaluator:
        saved = Runner(study, evaluator).checkpoint()
    pickled = io.BytesIO()
    np.savez(pickled, header=np.array([{}], dtype=object))
    for damaged in (b"", b"words", saved[:200], pickled.getvalue()):
        with pytest.raises(CheckpointError, match="damaged"):
            run(study, saved=damaged)
    with pytest.raises(CheckpointError, match="another study"):
        run(two_dams(seed=1), saved=saved)
    monkeypatch.setattr(checkpoint, "FORMAT", 0)
    with pytest.raises(CheckpointError, match="has format"):
        run(study, saved=saved)
