"""`serve --dask`."""

from contextlib import closing

import pytest

import basinplan
from basinplan import ClusterError, ServerError
from tests.service.support import (
    Relay,
    assert_same_updates,
    metric,
    reserved_address,
    small_study,
    wait_until,
)

pytest.importorskip("distributed")
from benchmarks.dask_cluster import loopback_cluster


def test_a_server_solves_on_its_cluster_and_reports_losing_it(launch):
    study = small_study(scenarios=[{"name": "wet"}, {"name": "dry", "inflow_scale": 0.7}])
    designs = [{"Alder": 5, "Birch": 5}]
    with loopback_cluster(workers=2) as cluster:
        server = launch("--dask", cluster.address)
        with basinplan.Client(server.address) as client:
            runs = [client.start_run(study, seed=seed) for seed in range(2)]
            assert client.evaluate(study, designs) == basinplan.evaluate(study, designs)
            for seed, run in enumerate(runs):
                local = basinplan.iter_plan(study, seed=seed)
                assert_same_updates(client.watch_run(run.id), local)
    with (
        basinplan.Client(server.address) as client,
        pytest.raises(ServerError, match="Dask") as lost,
    ):
        client.plan(study)
    assert lost.value.code == "UNAVAILABLE"


def test_an_outage_pauses_one_run_and_leaves_the_queue_waiting(serve, turnstile, tmp_path):
    study = small_study(search={"max_generations": 3, "front_only": True, "population": 6})
    with loopback_cluster(workers=1) as cluster, closing(Relay(cluster.address)) as network:
        settings = {"dask": f"tcp://{network.address}", "data": tmp_path, "max_runs": 1}
        client = serve(**settings).client
        cancelled, first, second = (client.start_run(study).id for _ in range(3))
        turnstile.release()
        front = next(client.watch_run(cancelled)).front

        network.mode = "down"
        turnstile.release(1000)
        assert "Dask" in wait_until(lambda: client.get_run(cancelled).pause_reason)
        assert client.cancel_run(cancelled).state == "cancelled"
        assert client.wait_run(cancelled).front == front

        server = serve(**settings, with_metrics=True)  # a restart in the outage
        wait_until(lambda: metric(server.metrics, "basinplan_runs_active", state="paused"))
        states = [(run.state, bool(run.pause_reason)) for run in server.client.list_runs()]
        assert states == [("queued", False), ("queued", True), ("cancelled", False)]

        network.mode = "up"
        for run_id in (first, second):
            assert_same_updates(server.client.watch_run(run_id), basinplan.iter_plan(study))
        assert metric(server.metrics, "basinplan_pauses_total", cause="cluster") == 1
        serve()  # so that nothing uses the cluster as it closes


def test_a_server_does_not_start_without_its_scheduler(serve):
    with reserved_address() as address, pytest.raises(ClusterError, match=address):
        serve(dask=address)
