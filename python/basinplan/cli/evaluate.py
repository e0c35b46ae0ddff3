"""`basinplan evaluate`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from basinplan.cli import remote
from basinplan.cli.display import show_designs
from basinplan.cli.options import (
    AsJson,
    Dask,
    Solver,
    StudyFile,
    Threads,
    check_one_place,
    open_study,
)
from basinplan.cli.terminal import warn
from basinplan.faults import Fault, StudyError, shown
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.results import Operation


def evaluate(
    path: StudyFile,
    size: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="One work's size. Give it for each sized work."),
    ] = None,
    designs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table with a column a work and a row a design."),
    ] = None,
    operation: Annotated[
        Operation,
        typer.Option(help="; ".join(f"{o.name} {o.summary}" for o in OPERATIONS.values()) + "."),
    ] = "optimal",
    look_ahead: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Periods that rolling plans for (about a year)."),
    ] = None,
    schedule: Annotated[
        bool, typer.Option("--schedule", help="Also give every period's volumes.")
    ] = False,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The scenario of the measures and schedule (the first)."),
    ] = None,
    solver: Solver = None,
    as_json: AsJson = False,
    threads: Threads = None,
    dask: Dask = None,
    server: remote.Server = None,
    token: remote.Token = None,
    ca: remote.Ca = None,
    cert: remote.Cert = None,
    key: remote.Key = None,
    tls: remote.Tls = False,
) -> None:
    """Give the cost, shortage index and reliability of designs that you name."""
    from basinplan.operation.evaluator import Evaluator
    from basinplan.reading.designs import design_matrix, range_warnings, read_designs
    from basinplan.reading.loading import with_search

    check_one_place(server, dask)
    study = with_search(open_study(path), solver=solver)
    wanted = [_parse_sizes(size or [])] if size or designs is None else []
    if designs is not None:
        wanted += read_designs(study, designs)
    sizes = design_matrix(study, wanted)
    for warning in range_warnings(study, sizes):
        warn(warning)

    if server is None:
        batches: list[float] = []
        with Evaluator(
            study, threads=threads, dask=dask, observer=lambda _, __, took: batches.append(took)
        ) as evaluator:
            results = list(
                evaluator.designs(
                    sizes,
                    operation=operation,
                    look_ahead=look_ahead,
                    schedule=schedule,
                    scenario=scenario,
                )
            )
        seconds = sum(batches)
    else:
        with remote.connect(server, token, ca, cert, key, tls) as client:
            started = time.perf_counter()
            results = client.evaluate(
                study,
                wanted,
                operation=operation,
                look_ahead=look_ahead,
                schedule=schedule,
                scenario=scenario,
            )
            seconds = time.perf_counter() - started
    show_designs(study, results, seconds, as_json)


def _parse_sizes(arguments: list[str]) -> dict[str, float]:
    sizes: dict[str, float] = {}
    faults = []
    for argument in arguments:
        # A name may hold "=", and a number cannot.
        name, _, value = argument.rpartition("=")
        name = name.strip()
        try:
            number = float(value)
        except ValueError:
            number = None
        if not name or number is None:
            message = f"{shown(argument)} is not NAME=VALUE: write it like Upper=1250.5"
            faults.append(Fault("--size", message))
        elif name in sizes:
            faults.append(Fault("--size", f"{shown(name)} is given twice: keep one"))
        else:
            sizes[name] = number
    if faults:
        raise StudyError(faults)
    return sizes
