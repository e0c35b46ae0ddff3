"""The work after the last generation: seen, cancelled and resumed."""

import threading
from itertools import islice

import pytest

import basinplan
from basinplan.operation.cancel import Cancelled
from basinplan.service import work
from basinplan.service.study_messages import study_to_message
from basinplan.v1 import planner_pb2 as pb
from benchmarks.load import covers
from tests.cli.running import run
from tests.service.support import assert_same_updates, small_study, wait_until

STUDY = small_study(search={"max_generations": 2, "population": 8, "fit_rules": "none"})


@pytest.fixture(scope="module")
def unbroken():
    return list(basinplan.iter_plan(STUDY))


@pytest.fixture
def held(monkeypatch):
    """Holds the closing work after its first step until `held.set()`, and lists the steps begun."""
    gate = threading.Event()
    gate.steps = []

    class HeldRunner(work.Runner):
        def step(self, cancel, on_closing):
            def hold(closing):
                on_closing(closing)
                gate.steps.append(closing.done)
                while closing.done and not gate.wait(0.005):
                    if cancel.is_set():
                        raise Cancelled

            return super().step(cancel, hold)

    monkeypatch.setattr(work, "Runner", HeldRunner)
    return gate


def wait_for_hold(client, run_id):
    wait_until(lambda: (closing := client.get_run(run_id).closing) and closing.done)


def test_the_last_generation_comes_before_the_closing_which_a_cancel_ends(server, held, unbroken):
    client, run_id = server.client, server.client.start_run(STUDY).id
    updates = client.watch_run(run_id)
    assert_same_updates(islice(updates, 2), unbroken[:2])
    wait_for_hold(client, run_id)
    assert client.get_run(run_id).state == "running"
    assert "closing step 2 of" in run("runs", "show", run_id, "--server", server.address).out

    assert client.cancel_run(run_id).closing is None
    (last,) = updates
    assert last.generation == 3
    assert covers(last.plan.front, unbroken[1].front)
    assert last.plan.bound == unbroken[-1].plan.bound
    assert last.plan.skipped


def test_a_restart_repeats_no_finished_step(serve, held, unbroken, tmp_path):
    client = serve(data=tmp_path).client
    run_id = client.start_run(STUDY).id
    wait_for_hold(client, run_id)
    client = serve(data=tmp_path).client
    wait_for_hold(client, run_id)
    told = []
    updates = client.watch_run(run_id, on_closing=told.append)
    first = next(updates)
    held.set()
    assert_same_updates([first, *updates], unbroken)
    assert (told[0].done, held.steps.count(0)) == (1, 1)


def test_a_caller_that_does_not_ask_for_the_state_gets_only_numbered_updates(server):
    responses = list(server.stub.Plan(pb.PlanRequest(study=study_to_message(STUDY))))
    assert [response.update.progress.generation for response in responses] == [1, 2, 3]
    assert [r.update.HasField("outcome") for r in responses] == [False, False, True]


def test_a_plan_call_that_is_interrupted_gets_the_servers_last_update(server, held, unbroken):
    def interrupt(_):
        raise KeyboardInterrupt

    with server.client._open_search(STUDY) as search:
        search.step(), search.step()
        with pytest.raises(KeyboardInterrupt):
            search.step(on_closing=interrupt)
        plan = search.cancelled().plan
    assert plan.stop_reason == "cancelled"
    assert covers(plan.front, unbroken[1].front)
    assert plan.bound == unbroken[-1].plan.bound != ()
