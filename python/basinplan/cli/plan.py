"""`basinplan plan`."""

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Literal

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
from basinplan.cli.progress import follow
from basinplan.cli.terminal import note, say
from basinplan.runs.updates import Plan, Progress, Update
from basinplan.study.model import Study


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
    from basinplan.api import iter_plan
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
    seen = _Seen()
    try:
        with contextlib.ExitStack() as stack:
            if server is None:
                updates = iter_plan(study, threads=threads, dask=dask)
            else:
                client = stack.enter_context(remote.connect(server, token, ca, cert, key, tls))
                updates = client.iter_plan(study)
            outcome = follow(seen.record(updates), tolerance=study.search.tolerance)
    except KeyboardInterrupt:
        note("\ninterrupted: keeping the front so far")
        outcome = seen.plan_so_far(study, threads)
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


class _Seen:
    """Enough of a search, here or on a server, to make a plan of it after Ctrl-C."""

    def __init__(self) -> None:
        self._latest: Update | None = None
        self._history: list[Progress] = []

    def record(self, updates: Iterable[Update]) -> Iterator[Update]:
        for update in updates:
            self._latest = update
            self._history.append(
                Progress(**{field.name: getattr(update, field.name) for field in fields(Progress)})
            )
            yield update

    def plan_so_far(self, study: Study, threads: int | None) -> Plan:
        from basinplan.operation.evaluator import Evaluator
        from basinplan.runs.strategies import conclude

        plan = Plan(
            front=(), generations=0, solves=0, front_gap=None, seconds=0.0, stop_reason="cancelled"
        )
        if (latest := self._latest) is None:
            return plan
        with Evaluator(study, threads=threads) as evaluator:
            strategies, stages = conclude(study, evaluator, latest.front, compare=False)
        return replace(
            plan,
            front=latest.front,
            generations=latest.generation,
            solves=latest.solves,
            front_gap=latest.front_gap,
            seconds=latest.seconds,
            strategies=strategies,
            stages=stages,
            history=tuple(self._history),
        )
