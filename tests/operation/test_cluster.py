import socket
import threading
from dataclasses import replace

import distributed
import numpy as np
import pytest

import basinplan
from basinplan.examples import example_path
from basinplan.operation import cluster as cluster_module
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.errors import ClusterError, ClusterOutage
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.requests import Request
from basinplan.operation.rule_sets import RuleSets
from basinplan.operation.tasks import split
from basinplan.reading.loading import load_study, parse_study
from benchmarks.dask_cluster import loopback_cluster
from tests.cli.running import run
from tests.operation.networks import planning_document, random_prices, random_sizes

# Dask leaves sockets to the garbage collector when a peer dies.
pytestmark = [
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]


@pytest.fixture(scope="module")
def study():
    document = dict(load_study(example_path()).document)
    search = {"aggregate": {"cvar": 0.5}, "tolerance": 0.02}
    return parse_study(document | {"scenarios": {"bootstrap": 6}, "search": search})


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(workers=2) as running:
        yield running


def test_designs_equal_the_local_ones(study, cluster):
    designs = [dict(zip(study.size_names, row, strict=True)) for row in random_sizes(study, 19, 0)]
    for operation in ("optimal", "standard"):
        asked = {"operation": operation, "scenario": "synthetic-3"}
        remote = basinplan.evaluate(study, designs, dask=cluster.address, **asked)
        assert remote == basinplan.evaluate(study, designs, **asked)


def test_programmes_prices_variants_and_candidate_rules_equal_the_local_ones(cluster):
    document = planning_document(3)
    dam, demand = document["reservoirs"][0]["name"], document["demands"][0]["name"]
    document["links"][0]["running_cost"] = 1e-3
    document["phases"] = [{"year": 2030}, {"year": 2040, "demand_scale": 1.5}]
    document["rules"] = [{"reservoirs": [dam], "below": 0.6, "demands": {demand: 0.5}}]
    study = parse_study(document | {"scenarios": [{"name": "a"}, {"name": "b", "inflow_scale": 2}]})
    sizes, prices = random_sizes(study, 19, 0), random_prices(19, 0)
    own = RuleSets.of(study, study.rules)
    candidates = replace(
        own,
        levels=own.levels.repeat(19, axis=0),
        demand_shares=own.demand_shares * np.linspace(0, 1, 19)[:, None, None],
        link_shares=own.link_shares.repeat(19, axis=0),
    )

    def results(dask):
        with Evaluator(study, dask=dask) as evaluator:
            designs = [
                list(evaluator.designs(sizes, prices=prices, operation=name)) for name in OPERATIONS
            ]
            varied = evaluator.under(phase=0, demand_scale={demand: 3}).under(cyclic=True)
            return designs, varied.simulate(sizes, "rules", rules=candidates).index.tolist()

    assert results(cluster.address) == results(None)


def test_the_command_line_uses_the_cluster(cluster):
    sizes = [f"--size={v.name}={v.lower}" for v in load_study(example_path()).variables]
    with distributed.Client(cluster.address, set_as_default=False) as client:

        def tasks_done():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        before = tasks_done()
        remote = run("evaluate", str(example_path()), *sizes, "--json", "--dask", cluster.address)
        assert tasks_done() > before
    local = run("evaluate", str(example_path()), *sizes, "--json")
    assert remote.document["designs"] == local.document["designs"]


def test_each_worker_holds_one_copy_of_the_study_until_the_end(study, cluster):
    with distributed.Client(cluster.address, set_as_default=False) as client:

        def copies():
            found = client.run(
                lambda dask_worker: [id(p) for n, p in dask_worker.plugins.items() if "basin" in n]
            )
            return sorted(found.values())

        with Evaluator(study, dask=cluster.address) as evaluator:
            evaluator.evaluate(random_sizes(study, 1, 0))
            first = copies()
            for seed in range(2):
                evaluator.evaluate(random_sizes(study, 16, seed))
            assert copies() == first
            assert [len(held) for held in first] == [1, 1]
        assert copies() == [[], []]


def test_a_cancel_ends_the_wait(study, cluster):
    cancel = Cancel()
    with Evaluator(study, dask=cluster.address) as evaluator:
        threading.Timer(0.3, cancel.set).start()
        with pytest.raises(Cancelled):
            evaluator.evaluate(random_sizes(study, 4000, 0), cancel)


def test_work_survives_a_killed_worker_and_goes_on_after_a_lost_scheduler(study):
    with loopback_cluster(workers=2) as cluster:
        for update in basinplan.iter_plan(study, dask=cluster.address):
            if update.generation == 1:
                # The delay puts the kill among the next generation's tasks.
                threading.Timer(0.1, cluster.workers[0].kill).start()
        assert cluster.workers[0].poll() is not None
        local = basinplan.plan(study)
        assert update.generation > 1
        assert (update.plan.front, update.plan.strategies) == (local.front, local.strategies)

        with Evaluator(study, dask=cluster.address) as evaluator:
            few = random_sizes(study, 3, 0)
            before = evaluator.evaluate(few).index

            cancel = Cancel()
            threading.Timer(0.3, cancel.set).start()
            with cluster.paused(), pytest.raises(Cancelled):
                evaluator.evaluate(few, cancel)

            threading.Timer(0.3, cluster.scheduler.kill).start()
            with pytest.raises(ClusterOutage, match="was lost"):
                evaluator.evaluate(random_sizes(study, 4000, 0))
            with distributed.LocalCluster(
                n_workers=1,
                processes=False,
                protocol="tcp://",
                host="127.0.0.1",
                scheduler_port=int(cluster.address.rpartition(":")[2]),
                dashboard_address="127.0.0.1:0",
            ):
                assert np.array_equal(evaluator.evaluate(few).index, before)
                evaluator.close()


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        result = run("plan", str(example_path()), "--dask", address)
    assert result.status == 1
    assert f"no Dask scheduler answers at {address}" in result.err
    assert "Traceback" not in result.err


@pytest.mark.parametrize("address", [" ", "nonsense://127.0.0.1:1"])
def test_an_address_that_can_never_answer_is_no_outage(study, address):
    with pytest.raises(ClusterError) as raised:
        basinplan.plan(study, dask=address)
    assert not isinstance(raised.value, ClusterOutage)


def test_a_cluster_without_workers_is_a_clear_error(study, monkeypatch):
    monkeypatch.setattr(cluster_module, "WORKER_SECONDS", 0.5)
    with loopback_cluster(workers=0) as cluster, pytest.raises(ClusterOutage, match="dask worker"):
        basinplan.plan(study, dask=cluster.address)


def request_for(sizes, scenarios, **options):
    return Request(sizes=sizes, prices=np.ones(len(sizes)), scenarios=range(scenarios), **options)


@pytest.mark.parametrize("designs", [1, 3, 8, 50, 1000])
@pytest.mark.parametrize("scenarios", [1, 5, 200])
@pytest.mark.parametrize("threads", [1, 2, 300])
def test_tasks_cover_a_request_once_and_in_order(designs, scenarios, threads):
    request = request_for(np.arange(designs)[:, None], scenarios)
    rows = split(request, 10_000, threads)
    assert [s for row in rows for s in row[0].scenarios] == list(range(scenarios))
    for row in rows:
        assert all(task.scenarios == row[0].scenarios and len(task.scenarios) for task in row)
        assert np.array_equal(np.concatenate([task.sizes for task in row]), request.sizes)


@pytest.mark.parametrize(("designs", "scenarios"), [(1, 200), (2, 20), (3, 200), (16, 7), (33, 64)])
@pytest.mark.parametrize("threads", [2, 300])
def test_tasks_fill_their_registers(designs, scenarios, threads):
    request = request_for(np.zeros((designs, 1)), scenarios)
    tasks = [task for row in split(request, 10_000, threads) for task in row]
    assert len(tasks) > 1
    assert all(len(task.sizes) * len(task.scenarios) % 8 == 0 for task in tasks)


def test_the_slower_rolling_operation_is_cut_into_more_tasks():
    def tasks(operation):
        sizes = np.zeros((3, 1))
        request = request_for(sizes, 200, operation=operation, look_ahead=36)
        return sum(map(len, split(request, 2_000, threads=2)))

    assert (tasks("standard"), tasks("rolling")) == (2, 16)
