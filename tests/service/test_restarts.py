"""Real server processes that are killed or stopped."""

import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc

import basinplan
from basinplan import Client, ServerError, parse_study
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

SEARCHES = {
    "classic": {"method": "classic", "population": 30, "bits": 12, "max_generations": 30},
    "guided": {"method": "guided", "population": 8, "tolerance": 0, "max_generations": 30},
}


def slow_study(method):
    return parse_study(long_document(600, **SEARCHES[method]))


@pytest.mark.parametrize("method", SEARCHES)
def test_a_run_killed_at_any_moment_ends_as_an_unbroken_one(launch, tmp_path, method):
    study, chance = slow_study(method), random.Random(1)
    servers = [launch("--data", tmp_path)]
    with Client(servers[0].address) as client, ThreadPoolExecutor(1) as pool:
        run = client.start_run(study, request_id="mine")
        watcher = pool.submit(list, client.watch_run(run.id))
        for generation in (0, 3, 6):
            if generation:
                wait_until(lambda n=generation: len(servers[-1].logged("generation")) >= n)
                time.sleep(chance.uniform(0, 0.02))
            servers[-1].kill()
            flags = "--data", tmp_path, "--log-level", "debug"
            servers.append(launch(*flags, listen=servers[0].address))
        assert_same_updates(watcher.result(), basinplan.iter_plan(study))
        assert client.start_run(study, request_id="mine").id == run.id
    resumed = [record for server in servers for record in server.logged("run resumed")]
    assert {record["run_id"] for record in resumed} == {run.id}


def test_sigterm_turns_health_ends_streams_and_keeps_runs(launch, tmp_path):
    server = launch("--data", tmp_path, "--max-runs", 1)
    study = slow_study("classic")
    # It holds the only slot, with the solver in the middle of a long generation.
    blocker = parse_study(long_document(50_000, method="classic", population=5000, bits=20))
    with Client(server.address) as client, grpc.insecure_channel(server.address) as channel:
        stub = PlannerServiceStub(channel)
        plan = stub.Plan(pb.PlanRequest(study=study_to_message(blocker)))
        wait_until(lambda: server.logged("run started"))
        run = client.start_run(study)
        watch = stub.WatchRun(pb.WatchRunRequest(id=run.id))
        health = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert next(health).status == health_pb2.HealthCheckResponse.SERVING

        server.process.send_signal(signal.SIGTERM)
        assert next(health).status == health_pb2.HealthCheckResponse.NOT_SERVING
        for stream in (plan, watch):
            with fails_with(StatusCode.UNAVAILABLE):
                next(stream)
        assert server.wait() == 0
        # Neither is logged by a process that has to be cut off at the end of its grace period.
        assert server.logged(("run suspended", "run dropped"))
        assert server.logged("stopped")

        server = launch("--data", tmp_path, listen=server.address)
        updates = client.watch_run(run.id)
        seen = [next(updates)]
        server.process.send_signal(signal.SIGINT)
        assert server.wait() == 0
        launch("--data", tmp_path, listen=server.address)
        assert_same_updates([*seen, *updates], basinplan.iter_plan(study))


def test_the_client_gives_up_on_a_server_that_stays_away(launch, caplog):
    server = launch()
    with Client(server.address, reconnect_seconds=0.3) as client:
        run = client.start_run(small_study())
        server.kill()
        with pytest.raises(ServerError) as failure:
            client.wait_run(run.id)
    assert failure.value.code == "UNAVAILABLE"
    assert caplog.text.count("lost the server") == 1
