"""Times basinplan beside other tools. Run it on a machine that is doing nothing else."""

import argparse
import os
import platform
from importlib.metadata import version
from pathlib import Path

PARTS = ("designs", "scaling", "fronts", "memory", "growth", "cluster")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("studies", nargs="*", type=Path, help="default: the bundled example")
    parser.add_argument(
        "--part", action="append", choices=PARTS, help="may be repeated; default: all but cluster"
    )
    parser.add_argument("--peer-seconds", type=float, default=300, help="the most for one search")
    parser.add_argument("--plots", type=Path, default=Path("out"), help="a folder; default: out")
    arguments = parser.parse_args()
    parts = arguments.part or PARTS[:-1]

    # Idle BLAS threads would spin on the cores that are being timed; numpy reads this on import.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from basinplan import StudyError, load_study
    from basinplan.examples import example_path
    from benchmarks import cluster, designs, fronts

    try:
        studies = [load_study(path) for path in arguments.studies or [example_path()]]
    except StudyError as error:
        parser.exit(2, f"{error}\n")
    peers = ", ".join(f"{name} {version(name)}" for name in ("piqp", "clarabel", "osqp", "pymoo"))
    print(f"{platform.machine()}, {os.cpu_count()} cores; {peers}")

    for number, study in enumerate(studies, start=1):
        if "designs" in parts:
            designs.compare_solvers(study)
        if "scaling" in parts:
            designs.measure_scaling(study)
        if "fronts" in parts:
            plot = arguments.plots / f"front-error-{number}.png"
            fronts.compare_searches(study, arguments.peer_seconds, plot)
        if "cluster" in parts:
            cluster.measure_overhead(study)
    if "memory" in parts:
        designs.measure_memory(studies)
    if "growth" in parts:
        designs.measure_growth()


if __name__ == "__main__":
    main()
