"""What one caller, or one run, can take of a server."""

import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import grpc
import pytest
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc

import basinplan
from basinplan import ServerError, parse_study
from basinplan.service import admission, checking, requests, resources, wire, work
from basinplan.service.status import read_retry_delay
from basinplan.service.study_messages import study_to_message
from basinplan.v1 import planner_pb2 as pb
from tests.service.support import (
    assert_same_updates,
    fails_with,
    long_document,
    metric,
    small_study,
    wait_until,
)

PLANNER, HEALTH = "/basinplan.v1.PlannerService/", "/grpc.health.v1.Health/Check"
STUDY = small_study(search={"method": "classic", "population": 20, "front_only": True})
DESIGN = {"Alder": 1, "Birch": 1}
OWN_CONNECTION = [("grpc.use_local_subchannel_pool", 1)]


def peak_mib(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) >> 10


@contextmanager
def never_sending(channel, method, count):
    """Calls that open, and then send no request."""
    done = threading.Event()
    calls = [channel.stream_unary(method).future(iter(done.wait, True)) for _ in range(count)]
    try:
        yield calls
    finally:
        for call in calls:
            call.cancel()
        done.set()


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_many_large_requests_take_the_memory_of_a_few(launch):
    server = launch("--max-runs", 0, "--max-queue", 0)
    before = peak_mib(server.process)
    study = study_to_message(STUDY)
    study.reservoirs[0].inflow.per_period.values.extend([1.0] * (1 << 20))
    request = pb.StartRunRequest(study=study).SerializeToString()

    def send(method):
        with grpc.insecure_channel(server.address, OWN_CONNECTION) as channel:
            return channel.unary_unary(method).future(request).code()

    methods = [PLANNER + "StartRun", PLANNER + "Plan", PLANNER + "GetRun", HEALTH] * 15
    with ThreadPoolExecutor(len(methods)) as pool:
        codes = list(pool.map(send, methods))
    # A health check that is not read gets the server's own status.
    assert {*codes} <= {StatusCode.RESOURCE_EXHAUSTED, StatusCode.OK}
    assert {*codes[::4], *codes[1::4], *codes[2::4]} == {StatusCode.RESOURCE_EXHAUSTED}
    # Releases of gRPC before 1.83.1 may take in all of a message before they find it too large.
    with grpc.insecure_channel(server.address) as channel:
        assert channel.unary_unary(methods[0]).future(bytes(300 << 20)).exception()
    assert peak_mib(server.process) - before < len(methods) * 8 / 2


def test_stalled_calls_keep_no_small_call_out(serve, monkeypatch):
    for lane in ("STUDIES", "OTHERS"):
        monkeypatch.setattr(admission, lane, admission.Lane(2, 0.05, 60))
    monkeypatch.setattr(admission, "EXPRESS", admission.EXPRESS._replace(read_seconds=1))
    server = serve(with_metrics=True)
    with (
        never_sending(server.channel, PLANNER + "StartRun", 2),
        never_sending(server.channel, PLANNER + "GetRun", 2),
        never_sending(server.channel, HEALTH, 2),
    ):
        wait_until(lambda: metric(server.metrics, "grpc_server_started_total") == 6)
        request = pb.ValidateStudyRequest(study=study_to_message(STUDY))
        assert server.stub.ValidateStudy(request).periods == 16
        assert not server.stub.ListRuns(pb.ListRunsRequest()).runs
        health = health_pb2_grpc.HealthStub(server.channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health.SERVING
        with never_sending(server.channel, PLANNER + "StartRun", 1) as (another,):
            assert another.code() is StatusCode.RESOURCE_EXHAUSTED


def test_slow_checks_get_others_a_refusal_that_our_client_waits_out(serve, monkeypatch):
    begun, gate = threading.Semaphore(0), threading.Event()

    def slow(*_):
        begun.release()
        gate.wait(60)
        return pb.ValidateStudyResponse()

    monkeypatch.setattr(checking, "WAIT_SECONDS", 0.05)
    monkeypatch.setattr(requests, "validate", slow)
    server = serve(with_metrics=True)
    calls = [server.stub.ValidateStudy.future(pb.ValidateStudyRequest()) for _ in range(2)]
    assert all(begun.acquire(timeout=60) for _ in calls)
    with fails_with(StatusCode.RESOURCE_EXHAUSTED) as failure:
        server.stub.StartRun(pb.StartRunRequest())
    assert read_retry_delay(failure.value) == 1
    with ThreadPoolExecutor(2) as pool:
        waiting = [
            pool.submit(call, STUDY) for call in (server.client.plan, server.client.start_run)
        ]
        wait_until(lambda: metric(server.metrics, "grpc_server_handled_total") >= 3)
        gate.set()
    assert waiting[0].result().front == server.client.wait_run(waiting[1].result().id).front


def test_a_request_that_never_comes_gives_up_its_turn(serve, monkeypatch):
    monkeypatch.setattr(admission, "STUDIES", admission.Lane(4, 60, 0.05))
    server = serve()
    with never_sending(server.channel, PLANNER + "StartRun", 6) as calls:
        assert {call.code() for call in calls} == {StatusCode.DEADLINE_EXCEEDED}


def test_a_burst_of_small_calls_is_all_answered(server):
    calls = [server.stub.ListRuns.future(pb.ListRunsRequest()) for _ in range(300)]
    assert {call.code() for call in calls} == {StatusCode.OK}


def test_large_requests_share_a_bounded_room_which_a_waiting_plan_gives_back(
    serve, turnstile, monkeypatch
):
    monkeypatch.setattr(admission, "SMALL_BYTES", 1000)
    monkeypatch.setattr(admission, "LEAST_ROOM", 0)
    server = serve(max_message_mib=1, max_runs=1)
    study = study_to_message(parse_study(long_document(40_000)))
    plans = []
    for _ in range(2):
        plans.append(server.stub.Plan(pb.PlanRequest(study=study, send_state=True)))
        assert next(plans[-1]).run.id
    designs = [{"sizes": DESIGN}] * 50
    request = pb.EvaluateDesignsRequest(study=study, designs=designs, schedule=True)
    unread = server.stub.EvaluateDesigns(request)
    next(unread)
    with fails_with(StatusCode.RESOURCE_EXHAUSTED):
        server.stub.ValidateStudy(pb.ValidateStudyRequest(study=study))
    assert server.stub.ValidateStudy(pb.ValidateStudyRequest(study=study_to_message(STUDY))).periods
    for call in (unread, *plans):
        call.cancel()


def test_a_request_of_countless_empty_elements_is_not_parsed(server, monkeypatch):
    monkeypatch.setattr(wire, "MAX_FIELDS", 1000)
    validate = server.channel.unary_unary(PLANNER + "ValidateStudy")
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        validate(
            b"\x0a\x80\x80\x80\x01" + b"\x22\x00" * (1 << 20)
        )  # a study of 2 MiB of reservoirs
    assert "more than 1,000 fields" in failure.value.details()
    honest = pb.ValidateStudyRequest(study=study_to_message(parse_study(long_document(70_000))))
    assert server.stub.ValidateStudy(honest).periods == 70_000


def test_a_study_that_needs_too_much_memory_is_refused_or_fails_alone(serve, tmp_path):
    large = parse_study(long_document(50_000))
    stored = serve(data=tmp_path, max_runs=0).client.start_run(large)
    allowed = (resources.run_memory(large, 1) - 1) >> 20
    server = serve(data=tmp_path, max_run_memory_mib=allowed, threads=1)
    client = server.client
    for call in (client.start_run, client.plan, lambda study: client.evaluate(study, [DESIGN])):
        with pytest.raises(ServerError, match="--max-run-memory-mib") as failure:
            call(large)
        assert failure.value.code == "RESOURCE_EXHAUSTED"
    checked = server.stub.ValidateStudy(pb.ValidateStudyRequest(study=study_to_message(large)))
    assert "MiB of memory" in checked.warnings[0]
    with pytest.raises(ServerError, match=r"run failed.*MiB of memory"):
        client.wait_run(stored.id)
    assert client.plan(STUDY).front


def test_a_small_request_for_a_huge_study_is_refused_by_a_capped_server(serve, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("resource"), "getrlimit", lambda _: (8 << 30, 8 << 30))
    study = small_study(
        time={"periods": 400_000},
        reservoirs=[{"name": f"r{k}", "capacity": 9, "inflow": 1} for k in range(42)],
        links=[{"name": "main", "from": "r0", "to": "Town"}],
    )
    with pytest.raises(ServerError, match="MiB of memory") as failure:
        serve().client.start_run(study)
    assert int(re.search(r"allows ([\d,]+)", str(failure.value))[1].replace(",", "")) <= 6144


def test_runs_that_do_not_fit_together_take_turns(serve, turnstile, monkeypatch):
    just_enough = (resources.run_memory(STUDY, 1) + 1) / resources.SOLVING_SHARE
    monkeypatch.setattr(resources, "memory_limit", lambda: just_enough)
    client = serve(threads=1).client
    ids = [client.start_run(STUDY).id for _ in range(2)]
    assert "MiB" in wait_until(lambda: "".join(r.pause_reason or "" for r in client.list_runs()))
    turnstile.release(10_000)
    assert client.wait_run(ids[0]).front == client.wait_run(ids[1]).front


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": "1000"}),
        ("0::/pods/one", {"pods/one/memory.max": "max", "pods/memory.max": "1000"}),
        ("4:memory:/docker/abc\n1:cpu:/", {"memory/memory.limit_in_bytes": "1000"}),
    ],
)
def test_the_containers_limit_is_found(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert resources.memory_limit(tmp_path) == 1000


def test_the_time_limit_keeps_a_front_and_ends_what_has_none(serve, turnstile):
    client = serve(max_run_seconds=1, max_runs=3).client
    turnstile.release(2)
    updates = client.watch_run(client.start_run(STUDY).id)
    _, second = next(updates), next(updates)
    frontless = client.start_run(STUDY)
    with pytest.raises(ServerError, match="--max-run-seconds"):
        client.evaluate(parse_study(long_document(20_000)), [DESIGN] * 20_000)
    (last,) = updates
    assert (last.plan.stop_reason, last.plan.front) == ("max_seconds", second.front)
    assert "--max-run-seconds" in last.plan.warnings[-1]
    with pytest.raises(ServerError, match="first generation did not end"):
        client.wait_run(frontless.id)


def test_cancels_of_waiting_runs_take_turns_and_solve_nothing(
    serve, turnstile, tmp_path, monkeypatch
):
    client = serve(data=tmp_path, max_runs=5).client
    ids = [client.start_run(STUDY).id for _ in range(5)]
    while not all(run.progress for run in client.list_runs()):
        turnstile.release()
        time.sleep(0.02)
    server = serve(data=tmp_path, max_runs=0, with_metrics=True)
    alone, overlaps = threading.Lock(), []

    class Watched(work.Runner):
        def cancelled(self):
            overlaps.append(alone.locked())
            with alone:
                time.sleep(0.05)
                return super().cancelled()

    monkeypatch.setattr(work, "Runner", Watched)
    with ThreadPoolExecutor(5) as pool:
        assert all(run.ended for run in pool.map(server.client.cancel_run, ids))
    assert overlaps
    assert not any(overlaps)
    assert metric(server.metrics, "basinplan_solves_total") == 0


# A server that dies under one study, while any other is still in its first generation.
DEADLY = """
import os, time
from basinplan.runs.runner import Runner
def deadly(self, *arguments):
    if self._study.name == "deadly":
        time.sleep(0.3)
        os._exit(9)
    time.sleep(60)
Runner.step = deadly
from basinplan.cli import main
main()
"""


def test_a_run_that_keeps_killing_the_server_fails_and_takes_no_other(serve, tmp_path):
    client = serve(data=tmp_path, max_runs=0).client
    deadly, other = (client.start_run(s).id for s in (small_study(name="deadly"), STUDY))
    serve()
    command = [sys.executable, "-c", DEADLY, "serve", "--listen=127.0.0.1:0", f"--data={tmp_path}"]
    for _ in range(3):
        died = subprocess.run(command, capture_output=True, timeout=60)
        assert died.returncode == 9, died.stderr
    client = serve(data=tmp_path).client
    assert "died under this run 3 times" in client.get_run(deadly).error
    assert_same_updates(client.watch_run(other), basinplan.iter_plan(STUDY))


def test_orderly_stops_are_not_held_against_a_run(serve, turnstile, tmp_path):
    run_id = serve(data=tmp_path).client.start_run(STUDY).id
    for _ in range(4):
        client = serve(data=tmp_path).client
        wait_until(lambda client=client: client.get_run(run_id).state == "running")
    turnstile.release(10_000)
    assert client.wait_run(run_id).front
