"""A study's search as a job: checkpoints, cancels and the limit on its time."""

import json
import time
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from basinplan import _cddp
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluation import Evaluation
from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import parse_study, with_search
from basinplan.runs import checkpoint, searching
from basinplan.runs.searching import StudySearch
from basinplan.search.base import Interrupted
from tests.search.landscapes import random_landscape
from tests.search.test_studies import random_study

# Written by release 0.1.0 after two generations of `many_ceilings`. Never write it again.
STORED = Path(__file__).with_name("format_1_ceilings.npz")


def many_ceilings():
    periods = np.arange(40)
    dam = {
        "name": "Dam",
        "capacity": {"min": 80, "max": 200},
        "cost": {"per_unit": 1},
        "dead_storage": 80,
        "ceiling": (0.4 + 0.015 * (periods * 7 % 40)).tolist(),
        "inflow": (periods * 11 % 23 * (periods % 8 < 4)).tolist(),
    }
    return {
        "time": {"periods": 40},
        "reservoirs": [dam],
        "demands": [{"name": "Town", "target": 8}],
        "links": [{"name": "main", "from": "Dam", "to": "Town"}],
    }


def outcome(search):
    plan = search.plan(search.stop_reason)
    history = tuple(replace(progress, seconds=0) for progress in plan.history)
    return replace(plan, seconds=0, history=history)


@pytest.mark.parametrize("method", ["guided", "classic"])
@pytest.mark.parametrize("seed", [0, 1])
def test_prices_and_phases_resume_exactly_and_on_any_threads(seed, method):
    study = random_study(seed, phases=True, money=True)
    study = with_search(study, method=method, population=16, elite=4, max_generations=4)
    with Evaluator(study, threads=1) as one, Evaluator(study, threads=2) as two:
        unbroken, resumed = StudySearch(study, one), StudySearch(study, two)
        while unbroken.stop_reason is None:
            unbroken.advance()
            resumed = StudySearch(study, two, resumed.checkpoint())
            resumed.advance()
        resumed = StudySearch(study, two, resumed.checkpoint({"step": [1, None]}))
    assert outcome(resumed) == outcome(unbroken)
    assert resumed.closing == {"step": [1, None]}


def test_a_checkpoint_holds_every_result_of_a_solve():
    assert set(checkpoint._KEPT.values()) == {field.name for field in fields(Evaluation)}


def test_planes_of_format_1_are_moved_to_todays_knots():
    with np.load(STORED) as stored:
        assert json.loads(stored["header"].tobytes())["format"] == 1
        sizes, old_knots = stored["search.sizes"], stored["kept.plane"].shape[1]
        at_largest = stored["search.heights"] + stored["search.slopes"].sum(axis=1)
    study = parse_study(many_ceilings())
    with Evaluator(study) as evaluator:
        search = StudySearch(study, evaluator, STORED.read_bytes())
        (planes,), (knots,) = search.planes, evaluator.knots
        assert len(knots) > old_knots
        assert planes.bounds(knots[-1:, None])[0] == pytest.approx(at_largest)
        everywhere = np.append(sizes, knots)[:, None]
        shortfall = evaluator.evaluate(everywhere).index - planes.floor(everywhere)
        assert -1e-9 < shortfall.min() < 1e-4
        while search.stop_reason is None:
            search.advance()
    assert search.stop_reason == "tolerance"


def test_a_generation_that_runs_past_max_seconds_is_cut_short(monkeypatch):
    def until_cancelled(sizes, cancel, prices):
        while not cancel.is_set():
            time.sleep(0.01)
        raise Cancelled

    study = random_study(0)
    with Evaluator(study) as evaluator:
        first = StudySearch(study, evaluator)
        first.advance()
        limited = with_search(study, max_seconds=first.history[0].seconds + 0.05)
        search = StudySearch(limited, evaluator, first.checkpoint())
        monkeypatch.setattr(searching, "GRACE_SECONDS", 0.0)
        monkeypatch.setattr(evaluator, "evaluate", until_cancelled)
        search.advance()
    assert (search.stop_reason, search.front) == ("max_seconds", first.front)
    assert [progress.generation for progress in search.history] == [1, 2]


def test_a_cancel_stops_the_proof_itself(monkeypatch):
    landscape, cancel, results = random_landscape(0, 3), Cancel(), []
    search, tighten = landscape.search(), _cddp.tighten_tree

    def cancelled_on_entry(*arguments):
        cancel.set()
        results.append(tighten(*arguments))
        return results[-1]

    monkeypatch.setattr(_cddp, "tighten_tree", cancelled_on_entry)
    with pytest.raises(Interrupted):
        search.tell(landscape.scores(search.ask().sizes), cancel)
    assert results == [None]
