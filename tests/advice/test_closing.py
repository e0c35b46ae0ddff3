"""The closing work as a stage of a run: its steps, cancels, restarts and time limit."""

import time
from collections import Counter
from dataclasses import replace

import pytest

from basinplan.advice import closing, measures
from basinplan.documents import to_document
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.runs import runner as runner_module
from basinplan.runs.outcome import cancelled_update
from basinplan.runs.runner import Runner
from tests.advice.studies import convex, study_of, with_money, with_options, with_phases

QUICK = {"tolerance": 0.05}
STUDIES = {
    "ranges": lambda: study_of(convex(0, dams=1, periods=24), **QUICK),
    "programme": lambda: study_of(
        with_phases(with_money(with_options(convex(0, dams=1, periods=12), 3))),
        **QUICK,
    ),
}


def searched(study, evaluator):
    runner = Runner(study, evaluator)
    updates = [runner.step()]
    while not runner.is_closing:
        updates.append(runner.step())
    return runner, updates


def timeless(plan):
    return to_document(replace(plan, seconds=0, history=()))


@pytest.fixture(scope="module", params=STUDIES)
def unbroken(request):
    """A study, its checkpoint at the end of the search, its closing steps and its plan."""
    study, steps = STUDIES[request.param](), []
    with Evaluator(study, threads=1) as evaluator:
        runner, _ = searched(study, evaluator)
        return study, runner.checkpoint(), steps, runner.step(on_closing=steps.append).plan


def test_every_step_is_announced_in_order(unbroken):
    *_, steps, plan = unbroken
    assert list(dict.fromkeys(step.done for step in steps)) == list(range(steps[0].total))
    assert plan.skipped == ()


def test_a_restart_at_every_step_gives_the_same_plan_and_repeats_no_solve(unbroken, monkeypatch):
    study, saved, _, plan = unbroken
    solves = Counter()

    def resume(name, saved, on_closing):
        def count(statuses, *_):
            solves[name] += sum(statuses.values())

        with Evaluator(study, threads=2, observer=count) as evaluator:
            runner = Runner(study, evaluator, saved)
            try:
                return runner.step(on_closing=on_closing).plan, None
            except KeyboardInterrupt:
                return None, runner.checkpoint()

    seen = set()

    def stop_at_anything_new(step):
        if step not in seen:
            seen.add(step)
            raise KeyboardInterrupt

    monkeypatch.setattr(closing, "REPORT_SECONDS", 0.0 if not study.phases else 1e9)
    resume("unbroken", saved, None)
    resumed = None
    while resumed is None:
        resumed, saved = resume("broken", saved, stop_at_anything_new)
    assert timeless(resumed) == timeless(plan)
    # Only the strategies and stages are solved again, to describe them in full.
    assert solves["broken"] <= solves["unbroken"] + 5 * len(study.phase_spans)


def test_a_cancel_keeps_the_front_and_the_finished_steps_and_names_the_rest(unbroken):
    study, saved, _, whole = unbroken
    cancel, solves = Cancel(), []

    def cancel_at_the_yields(step):
        if "firm yield" in step.task:
            cancel.set()

    with Evaluator(study, observer=lambda *batch: solves.append(batch)) as evaluator:
        runner = Runner(study, evaluator, saved)
        with pytest.raises(Cancelled):
            runner.step(cancel, cancel_at_the_yields)
        solves.clear()
        update = runner.cancelled()
    plan = update.plan
    assert not solves
    assert (plan.stop_reason, update.generation) == ("cancelled", whole.generations + 1)
    assert (plan.front, plan.bound, plan.stages) == (whole.front, whole.bound, whole.stages)
    assert plan.skipped == ("yields",)
    for kept, finished in zip(plan.strategies, whole.strategies, strict=True):
        assert (kept.ranges, kept.rolling_index) == (finished.ranges, finished.rolling_index)
        assert kept.firm_yield is None


def test_a_cancelled_search_has_its_bound_and_updates_alone_give_the_rest():
    study = study_of(convex(0))
    with Evaluator(study) as evaluator:
        runner = Runner(study, evaluator)
        updates = [runner.step(), runner.step()]
        update = runner.cancelled()
    assert (update.generation, len(update.plan.strategies)) == (3, 3)
    assert update.plan.bound
    assert "refinement" in update.plan.skipped
    bare = replace(update.plan, bound=(), first_generation=(), skipped=(), warnings=())
    assert cancelled_update(updates) == replace(update, plan=bare)


def test_fitted_rules_survive_a_restart():
    study = study_of(convex(0, dams=1, periods=12), fit_rules="strategies", **QUICK)
    saved = []
    with Evaluator(study, threads=1) as evaluator:
        runner, _ = searched(study, evaluator)
        whole = runner.step(on_closing=lambda _: saved.append(runner.checkpoint())).plan
        resumed = Runner(study, evaluator, saved[-1]).step().plan
    assert whole.strategies[-1].rules
    assert resumed.strategies == whole.strategies


def test_with_front_only_the_last_generation_carries_the_plan():
    study = study_of(convex(0), front_only=True, **QUICK)
    with Evaluator(study) as evaluator:
        _, updates = searched(study, evaluator)
    assert updates[-1].generation == updates[-1].plan.generations == len(updates)
    assert updates[-1].plan.skipped == ()


def test_max_seconds_ends_a_step_that_is_under_way_and_the_plan_says_so(monkeypatch):
    def endless(context, *_):
        while True:
            context.report("waiting")
            time.sleep(0.01)

    monkeypatch.setattr(measures, "add_firm_yield", endless)
    monkeypatch.setattr(runner_module, "GRACE_SECONDS", 0.0)
    study = study_of(convex(0, dams=1), max_seconds=1e-9, fit_rules="front")
    with Evaluator(study) as evaluator:
        runner, (first,) = searched(study, evaluator)
        plan = runner.step().plan
        again = Runner(study, evaluator, runner.checkpoint()).step().plan
    assert (plan.stop_reason, plan.front) == ("max_seconds", first.front)
    assert {"refinement", "yields", "rules", "achievable"} <= set(plan.skipped)
    assert again == plan
