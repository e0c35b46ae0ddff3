"""Times basinplan beside other tools. Run it on a machine that is doing nothing else."""

import argparse
import os
import platform
from functools import partial
from importlib.metadata import version
from pathlib import Path

PARTS = (
    "designs",
    "scaling",
    "search",
    "fronts",
    "rules",
    "futures",
    "portfolios",
    "programmes",
    "sizes",
    "memory",
    "growth",
    "cluster",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("studies", nargs="*", type=Path, help="default: the bundled example")
    parser.add_argument(
        "--part", action="append", choices=PARTS, help="may be repeated; default: all but cluster"
    )
    parser.add_argument("--peer-seconds", type=float, default=300, help="the most for one search")
    parser.add_argument("--plots", type=Path, default=Path("out"), help="a folder; default: out")
    parser.add_argument(
        "--earlier",
        type=Path,
        metavar="PYTHON",
        help="one with an earlier basinplan, for portfolios",
    )
    arguments = parser.parse_args()
    most_seconds, earlier = (
        arguments.peer_seconds,
        arguments.earlier and arguments.earlier.absolute(),
    )
    parts = arguments.part or PARTS[:-1]

    # Idle BLAS threads would spin on the cores that are being timed; numpy reads this on import.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from basinplan import StudyError, load_study
    from basinplan.examples import example_path
    from benchmarks import cluster, designs, fronts, rules, searches

    try:
        studies = [load_study(path) for path in arguments.studies or [example_path()]]
    except StudyError as error:
        parser.exit(2, f"{error}\n")
    peers = ", ".join(f"{name} {version(name)}" for name in ("piqp", "clarabel", "osqp", "pymoo"))
    print(f"{platform.machine()}, {os.cpu_count()} cores; {peers}")

    plain = [s for s in studies if not (s.has_running_costs or searches.is_portfolio(s))]
    for number, study in enumerate(plain, start=1):
        plot = arguments.plots / f"front-error-{number}.png"
        for part, measure in (
            ("designs", designs.compare_solvers),
            ("scaling", designs.measure_scaling),
            ("search", fronts.measure_search),
            ("fronts", partial(fronts.compare_searches, peer_seconds=most_seconds, plot=plot)),
            ("rules", rules.measure_rules),
            ("futures", searches.measure_futures),
            ("cluster", cluster.measure_overhead),
        ):
            if part in parts:
                measure(study)
    if "designs" in parts:
        for study in (study for study in studies if study.has_running_costs):
            designs.compare_priced(study)
    portfolios = list(filter(searches.is_portfolio, studies))
    for part, work in (
        ("rules", rules.compare_simulators),
        ("portfolios", partial(searches.compare_portfolios, portfolios, earlier, most_seconds)),
        ("programmes", searches.measure_programme),
        ("sizes", searches.measure_many_sizes),
        ("memory", partial(designs.measure_memory, studies)),
        ("growth", designs.measure_growth),
    ):
        if part in parts:
            work()


if __name__ == "__main__":
    main()
