"""What Dask costs: two one-thread worker processes against two local threads."""

from functools import partial

import basinplan
from basinplan.study.loading import parse_study, with_search
from basinplan.study.model import Study
from benchmarks.dask_cluster import loopback_cluster
from benchmarks.measuring import print_table

ROUNDS = 3
# The overhead is paid by the generation, so a few show it.
GENERATIONS = 3


def measure_overhead(study: Study) -> None:
    rows = []
    with loopback_cluster(workers=2) as cluster:
        # The workers import basinplan in their first task, once in their life.
        basinplan.plan(study, dask=cluster.address)
        for count in (1, 20, 200):
            futures = parse_study({**study.document, "scenarios": {"bootstrap": count}})
            plan = partial(basinplan.plan, with_search(futures, max_generations=GENERATIONS))
            pairs = [(plan(threads=2), plan(dask=cluster.address)) for _ in range(ROUNDS)]
            if any(local.front != remote.front for local, remote in pairs):
                raise SystemExit("the cluster's front differs from the local one")
            pairs.sort(key=lambda pair: pair[1].seconds / pair[0].seconds)
            local, remote = (found.seconds for found in pairs[ROUNDS // 2])
            rows.append((count, local, remote, f"{remote / local - 1:+.0%}"))
    header = ("Scenarios", "Local, s", "Dask, s", "Overhead")
    print_table(f"{study.name}: {GENERATIONS} generations on two cores", header, rows)
