"""`basinplan plan`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from basinplan.cli import INTERRUPTED, remote
from basinplan.cli.display import show_plan
from basinplan.cli.options import (
    AsJson,
    Dask,
    Solver,
    StudyFile,
    Threads,
    check_one_place,
    open_study,
)
from basinplan.cli.progress import watching
from basinplan.cli.terminal import note, say
from basinplan.runs.updates import Plan, Update
from basinplan.study.model import Study

if TYPE_CHECKING:
    from basinplan.client import Client

KEEPING = "\ninterrupted: keeping the front so far"


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("give a finite number")
    return value


def _amount(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, callback=_finite, help=text)


def plan(
    path: StudyFile,
    method: Annotated[
        Literal["guided", "classic"] | None,
        typer.Option(help="guided proves its front; classic is the paper's MOGA."),
    ] = None,
    solver: Solver = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="The search's seed.")] = None,
    tolerance: Annotated[float | None, _amount("GAP", "Stop at this proven gap.")] = None,
    population: Annotated[
        int | None, typer.Option(metavar="N", help="Designs in a generation.")
    ] = None,
    max_generations: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after this many generations.")
    ] = None,
    max_seconds: Annotated[float | None, _amount("S", "Stop after this long.")] = None,
    max_cost: Annotated[float | None, _amount("COST", "Search only up to this cost.")] = None,
    max_shortage_index: Annotated[
        float | None, _amount("INDEX", "Search only up to this shortage index.")
    ] = None,
    budget: Annotated[
        float | None, _amount("COST", "Also give the best design for this budget.")
    ] = None,
    target_index: Annotated[
        float | None, _amount("INDEX", "Also give the cheapest design that reaches this index.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.html and its tables here.")
    ] = None,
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
    """Find the front of cost against shortage, and three strategies on it.

    The search options replace the study's `search` keys of the same names. Ctrl-C stops the search
    and keeps the front so far.
    """
    from basinplan.reading.loading import with_search
    from basinplan.report.folder import prepare_folder

    check_one_place(server, dask)
    study = with_search(
        open_study(path),
        method=method,
        solver=solver,
        seed=seed,
        tolerance=tolerance,
        population=population,
        max_generations=max_generations,
        max_seconds=max_seconds,
        max_cost=max_cost,
        max_shortage_index=max_shortage_index,
    )
    if out is not None:
        prepare_folder(out)
    if server is None:
        outcome = _plan_here(study, threads, dask)
    else:
        with remote.connect(server, token, ca, cert, key, tls) as client:
            outcome = _plan_on_server(study, client)
    present(
        study,
        outcome,
        out=out,
        as_json=as_json,
        threads=threads,
        budget=budget,
        target_index=target_index,
    )
    if outcome.stop_reason == "cancelled":
        raise typer.Exit(INTERRUPTED)


def present(
    study: Study,
    plan: Plan,
    *,
    out: Path | None,
    as_json: bool,
    threads: int | None = None,
    budget: float | None = None,
    target_index: float | None = None,
) -> None:
    """Print the plan, then write its report in `out` and say where it is."""
    from basinplan.report.folder import write_report

    page = None
    try:
        show_plan(study, plan, as_json, budget=budget, target_index=target_index)
    finally:
        # A reader that has gone away, such as `head`, must not cost the user the report.
        if out is not None:
            page = write_report(study, plan, out, threads=threads)
    if page is not None and as_json:
        note(f"Report: {page.resolve()}")
    elif page is not None:
        say(f"\nReport: {page.resolve()}")


def _plan_here(study: Study, threads: int | None, dask: str | None) -> Plan:
    from basinplan.operation.evaluator import Evaluator
    from basinplan.runs.outcome import cancelled_update
    from basinplan.runs.runner import Runner

    runner = None
    try:
        with (
            Evaluator(study, threads=threads, dask=dask) as evaluator,
            watching(study.search.tolerance) as display,
        ):
            runner, update = Runner(study, evaluator), None
            while update is None or update.plan is None:
                update = runner.step(on_closing=display.show_closing)
                display.show(update)
    except KeyboardInterrupt:
        note(KEEPING)
        update = cancelled_update() if runner is None else runner.cancelled()
    assert update.plan is not None
    return update.plan


def _plan_on_server(study: Study, client: "Client") -> Plan:
    from basinplan.runs.outcome import cancelled_update

    seen: list[Update] = []
    try:
        with watching(study.search.tolerance) as display:
            for update in client.iter_plan(study):
                seen[-1:] = [*(replace(u, front=()) for u in seen[-1:]), update]
                display.show(update)
    except KeyboardInterrupt:
        note(KEEPING)
        update = cancelled_update(seen)
    assert update.plan is not None
    return update.plan
