"""Runs that outlive a call, and the queue."""

from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import grpc
import pytest
from grpc import StatusCode

import basinplan
from basinplan import ServerError, StudyError, parse_study
from basinplan.service import parts
from basinplan.service.study_messages import study_to_message
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1.planner_pb2_grpc import PlannerServiceStub
from tests.service.support import (
    assert_same_updates,
    fails_with,
    long_document,
    small_study,
    wait_until,
)

STUDY = small_study(search={"method": "classic", "population": 20})
PLENTY = 10_000


@pytest.fixture(scope="module")
def unbroken():
    return list(basinplan.iter_plan(STUDY))


def test_every_watcher_gets_every_generation_from_where_it_asks(server, turnstile, unbroken):
    client = server.client
    run = client.start_run(STUDY)
    with ThreadPoolExecutor(6) as pool:
        live = [pool.submit(list, client.watch_run(run.id, from_generation=g)) for g in range(1, 7)]
        turnstile.release(PLENTY)
        for skipped, watcher in enumerate(live):
            assert_same_updates(watcher.result(), unbroken[skipped:])
    assert_same_updates(client.watch_run(run.id), unbroken)
    assert list(client.watch_run(run.id, from_generation=len(unbroken) + 1)) == []

    ended = client.get_run(run.id)
    assert (ended.state, ended.stop_reason) == ("succeeded", unbroken[-1].plan.stop_reason)
    assert ended.progress.generation == len(unbroken)
    assert ended.created == run.created < ended.ended
    assert client.cancel_run(run.id) == ended
    assert client.wait_run(run.id).front == unbroken[-1].front


def test_updates_in_parts_reach_the_client_whole(server, unbroken, monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 500)
    run = server.client.start_run(STUDY)
    assert_same_updates(server.client.watch_run(run.id), unbroken)
    assert len(list(server.stub.WatchRun(pb.WatchRunRequest(id=run.id)))) > 2 * len(unbroken)


def test_a_request_id_gives_one_run_even_with_the_queue_full(serve, turnstile):
    client = serve(max_runs=1, max_queue=0).client
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: client.start_run(STUDY, request_id="once").id, range(8)))
    assert ids == {run.id for run in client.list_runs()}
    assert len(ids) == 1
    with pytest.raises(ServerError, match="another study") as failure:
        client.start_run(STUDY, request_id="once", seed=9)
    assert failure.value.code == "ALREADY_EXISTS"
    with pytest.raises(StudyError, match="request_id"):
        client.start_run(STUDY, request_id="x" * 129)


def test_cancelling_keeps_the_front_so_far(server, turnstile, unbroken):
    client = server.client
    run = client.start_run(STUDY)
    turnstile.release(3)
    updates = client.watch_run(run.id)
    assert_same_updates(islice(updates, 3), unbroken[:3])

    assert client.cancel_run(run.id).state == "cancelled"
    (last,) = updates
    assert (last.generation, last.plan.generations) == (4, 3)
    assert (last.plan.stop_reason, last.plan.front) == ("cancelled", unbroken[2].front)
    assert len(last.plan.strategies) == 3
    assert client.wait_run(run.id) == last.plan


def test_the_queue_is_bounded_and_first_come_first_served(serve, turnstile):
    client = serve(max_runs=1, max_queue=3).client
    first, cancelled, deleted, second = (client.start_run(STUDY).id for _ in range(4))
    for refused in (client.start_run, client.plan):
        with pytest.raises(ServerError, match="queue is full") as failure:
            refused(STUDY)
        assert failure.value.code == "RESOURCE_EXHAUSTED"
    assert client.evaluate(STUDY, [{"Alder": 1, "Birch": 1}])

    assert client.cancel_run(cancelled).state == "cancelled"
    assert client.wait_run(cancelled).front == ()
    client.delete_run(deleted)
    third, fourth = (client.start_run(STUDY).id for _ in range(2))
    assert [run.id for run in client.list_runs(state="running")] == [first]
    assert [run.id for run in client.list_runs(state="queued")] == [fourth, third, second]
    client.delete_run(first)
    wait_until(lambda: [run.id for run in client.list_runs(state="running")] == [second])


def test_deleting_ends_a_run_and_its_watchers(server, turnstile):
    client = server.client
    run = client.start_run(STUDY)
    turnstile.release()
    updates = client.watch_run(run.id)
    next(updates)
    client.delete_run(run.id)
    for call in (
        lambda _: next(updates),
        client.get_run,
        client.get_run_study,
        client.cancel_run,
        client.delete_run,
    ):
        with pytest.raises(ServerError, match=run.id) as failure:
            call(run.id)
        assert failure.value.code == "NOT_FOUND"


def test_pages_hold_each_run_once_while_runs_come_and_go(server, turnstile):
    client = server.client
    ids = [client.start_run(STUDY).id for _ in range(56)][::-1]
    assert [run.id for run in client.list_runs()] == ids
    page = server.stub.ListRuns(pb.ListRunsRequest(page_size=28))
    client.start_run(STUDY)
    client.delete_run(ids[27])
    rest = server.stub.ListRuns(pb.ListRunsRequest(page_size=28, page_token=page.next_page_token))
    assert [run.id for run in (*page.runs, *rest.runs)] == ids
    assert not rest.next_page_token
    for bad in ({"page_size": -1}, {"page_token": "1 OR 1"}, {"page_token": "9" * 30}):
        with fails_with(StatusCode.INVALID_ARGUMENT):
            server.stub.ListRuns(pb.ListRunsRequest(**bad))


def test_a_study_larger_than_a_response_goes_up_and_comes_back(server, turnstile):
    study = parse_study(long_document(300_000))
    assert study_to_message(study).ByteSize() > 4 << 20
    run = server.client.start_run(study)
    assert server.client.get_run_study(run.id).document == study.document


def test_callers_that_do_not_read_hold_up_no_search(serve, unbroken):
    server = serve(max_runs=1)
    # A tiny window, so that the server's writes block at once.
    window = [("grpc.http2.bdp_probe", 0), ("grpc.http2.lookahead_bytes", 100)]
    with grpc.insecure_channel(server.address, window) as channel:
        stub = PlannerServiceStub(channel)
        plan = stub.Plan(pb.PlanRequest(study=study_to_message(STUDY)))
        next(plan)
        run = server.client.start_run(STUDY)
        watch = stub.WatchRun(pb.WatchRunRequest(id=run.id))
        assert server.client.wait_run(run.id).front == unbroken[-1].front
        assert (len(list(plan)), len(list(watch))) == (len(unbroken) - 1, len(unbroken))


def test_a_quiet_stream_survives_a_ping_every_second(server, turnstile):
    run = server.client.start_run(STUDY)
    pings = [("grpc.keepalive_time_ms", 1000), ("grpc.http2.max_pings_without_data", 0)]
    # A server with gRPC's defaults hangs up at the fourth ping.
    with grpc.insecure_channel(server.address, pings) as channel:
        stream = PlannerServiceStub(channel).WatchRun(pb.WatchRunRequest(id=run.id), timeout=5.5)
        with fails_with(StatusCode.DEADLINE_EXCEEDED):
            next(stream)


def test_a_run_waiting_to_resume_can_be_cancelled(serve, turnstile, unbroken, tmp_path):
    client = serve(data=tmp_path).client
    run = client.start_run(STUDY)
    turnstile.release(2)
    next(client.watch_run(run.id, from_generation=2))

    client = serve(data=tmp_path, max_runs=0).client
    assert client.get_run(run.id).state == "queued"
    client.cancel_run(run.id)
    assert client.wait_run(run.id).front == unbroken[1].front
