"""`basinplan evaluate`."""

import time
from typing import Annotated, Any

import typer

from basinplan.cli import remote
from basinplan.cli.designs import (
    Built,
    DesignsFile,
    LookAhead,
    OperationName,
    Phase,
    ShortagePrice,
    Sizes,
    wanted_designs,
)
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
from basinplan.operation.operations import OPERATIONS, operation_warnings


def evaluate(
    path: StudyFile,
    size: Sizes = None,
    designs: DesignsFile = None,
    built: Built = None,
    shortage_price: ShortagePrice = None,
    operation: OperationName = "optimal",
    look_ahead: LookAhead = None,
    schedule: Annotated[
        bool, typer.Option("--schedule", help="Also give every period's volumes.")
    ] = False,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The scenario of the measures and schedule (the first)."),
    ] = None,
    phase: Phase = None,
    no_bound: Annotated[
        bool,
        typer.Option(
            "--no-bound", help="Only simulate: skip the optimal solve behind the lower bound."
        ),
    ] = False,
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
    from basinplan.operation.checks import check_options
    from basinplan.operation.evaluator import Evaluator
    from basinplan.reading.designs import checked_designs
    from basinplan.reading.loading import with_search

    check_one_place(server, dask)
    study = with_search(open_study(path), solver=solver)
    wanted = wanted_designs(study, size, designs, built, shortage_price)
    check_options(study, operation, look_ahead, scenario, phase)
    options: dict[str, Any] = {
        "operation": operation,
        "look_ahead": look_ahead,
        "schedule": schedule,
        "scenario": scenario,
        "phase": phase,
    }
    if no_bound:
        options["bound"] = False
    if OPERATIONS[operation].uses_rules and not study.rules:
        warn("the study has no `rules`, so this is standard operation; `basinplan rules` fits some")
    if server is None:
        batches: list[float] = []
        with Evaluator(
            study, threads=threads, dask=dask, observer=lambda _, __, took: batches.append(took)
        ) as evaluator:
            results = list(evaluator.designs(checked_designs(study, wanted), **options))
        seconds = sum(batches)
    else:
        with remote.connect(server, token, ca, cert, key, tls) as client:
            started = time.perf_counter()
            given = {name: value for name, value in options.items() if value is not None}
            results = client.evaluate(study, wanted, **given)
            seconds = time.perf_counter() - started
    for warning in operation_warnings(study, results):
        warn(warning)
    show_designs(study, results, seconds, as_json)
