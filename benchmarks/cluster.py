"""What Dask costs: two one-thread worker processes against two local threads."""

from functools import partial

import basinplan
from basinplan.reading.loading import parse_study, with_search
from basinplan.study.model import Study
from benchmarks.dask_cluster import LoopbackCluster, loopback_cluster
from benchmarks.measuring import print_table, timed

ROUNDS = 5


def measure_overhead(study: Study) -> None:
    rows = []
    for settings, counts in (("quiet", (1, 20, 200)), ("default", (200,))):
        with loopback_cluster(workers=2, quiet=settings == "quiet") as cluster:
            # The workers import basinplan in their first task, once in their life.
            basinplan.plan(study, dask=cluster.address, front_only=True)
            rows += [(count, settings, *_compare(study, count, cluster)) for count in counts]
    header = ("Scenarios", "Dask's settings", "Local, s", "Dask, s", "Overhead", "In single pairs")
    print_table(f"{study.name}: a search on two cores", header, rows)


def _compare(study: Study, count: int, cluster: LoopbackCluster) -> tuple[float, float, str, str]:
    futures = parse_study({**study.document, "scenarios": {"bootstrap": count}})
    futures = with_search(futures, front_only=True)
    pairs = [_time_both(futures, cluster) for _ in range(ROUNDS)]
    local, remote = (sum(column) / ROUNDS for column in zip(*pairs, strict=True))
    each = [there / here - 1 for here, there in pairs]
    return local, remote, f"{remote / local - 1:+.0%}", f"{min(each):+.0%} to {max(each):+.0%}"


def _time_both(study: Study, cluster: LoopbackCluster) -> tuple[float, float]:
    """Seconds for the whole call, connecting included."""
    with cluster.paused():
        local, local_seconds = timed(partial(basinplan.plan, study, threads=2))
    remote, remote_seconds = timed(partial(basinplan.plan, study, dask=cluster.address))
    if local.front != remote.front:
        raise SystemExit("the cluster's front differs from the local one")
    return local_seconds, remote_seconds
