"""The arguments that `plan` and `evaluate` share, and what is done with them first."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from basinplan.cli.terminal import warn
from basinplan.faults import Fault, StudyError
from basinplan.study.model import Study

MOST_THREADS = 1024

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file, YAML or JSON.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of tables.")]
Threads = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, max=MOST_THREADS, help="Solver threads here (one a core)."),
]
Solver = Annotated[
    Literal["smoothed", "plain"] | None,
    typer.Option(help="plain is the paper's own CDDP iteration, which is slower and can stall."),
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Solve on the Dask cluster at this scheduler.")
]


def open_study(path: Path) -> Study:
    """Load a study and pass on its warnings."""
    from basinplan.reading.loading import load_study

    study = load_study(path)
    for warning in study.warnings:
        warn(warning)
    return study


def check_one_place(server: str | None, dask: str | None) -> None:
    if server is not None and dask is not None:
        cure = "give one of them; a server gets its cluster from `serve --dask`"
        raise StudyError([Fault("--dask", f"cannot go with --server (BASINPLAN_SERVER): {cure}")])
