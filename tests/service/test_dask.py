"""`serve --dask`."""

import pytest

import basinplan
from basinplan import ClusterError, ServerError
from tests.service.support import assert_same_updates, reserved_address, small_study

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


def test_a_server_does_not_start_without_its_scheduler(serve):
    with reserved_address() as address, pytest.raises(ClusterError, match=address):
        serve(dask=address)
