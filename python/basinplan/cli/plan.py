"""`basinplan plan`."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Literal, Protocol

import typer

from basinplan.advice.results import Closing, Plan, Update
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
from basinplan.study.model import Study


class Stepper(Protocol):
    """A `Runner`, or its counterpart on a server."""

    def step(self, *, on_closing: Callable[[Closing], None]) -> Update: ...

    def cancelled(self) -> Update: ...


def _finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter("give a finite number")
    return value


def _amount(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, callback=_finite, help=text)


Budget = Annotated[float | None, _amount("COST", "Also give the best design for this budget.")]
TargetIndex = Annotated[
    float | None, _amount("INDEX", "Also give the cheapest design that reaches this index.")
]
FitRules = Annotated[
    Literal["none", "strategies", "front"] | None,
    typer.Option(help="Which designs get operating rules fitted to them (the strategies)."),
]
FrontOnly = Annotated[
    bool | None,
    typer.Option(
        "--front-only/--no-front-only", help="Pick the strategies from the front, and stop there."
    ),
]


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
    fit_rules: FitRules = None,
    front_only: FrontOnly = None,
    budget: Budget = None,
    target_index: TargetIndex = None,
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

    The search options replace the study's `search` keys of the same names. Ctrl-C stops the work
    and keeps all that is finished.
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
        fit_rules=fit_rules,
        front_only=front_only,
    )
    if out is not None:
        prepare_folder(out)
    if server is None:
        outcome = _run(study, _local_runner(study, threads, dask))
    else:
        with remote.connect(server, token, ca, cert, key, tls) as client:
            outcome = _run(study, client._open_search(study))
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


@contextmanager
def _local_runner(study: Study, threads: int | None, dask: str | None) -> Iterator[Stepper]:
    from basinplan.operation.evaluator import Evaluator
    from basinplan.runs.runner import Runner

    with Evaluator(study, threads=threads, dask=dask) as evaluator:
        yield Runner(study, evaluator)


def _run(study: Study, opening: AbstractContextManager[Stepper]) -> Plan:
    """Step a runner to its plan, showing progress. Ctrl-C gives the plan as it stands."""
    from basinplan.runs.outcome import cancelled_update

    runner = update = None
    with ExitStack() as stack:
        try:
            runner = stack.enter_context(opening)
            with watching(study.search.tolerance) as display:
                while update is None or update.plan is None:
                    update = runner.step(on_closing=display.show_closing)
                    display.show(update)
        except KeyboardInterrupt:
            note("\ninterrupted: keeping the front so far")
            update = cancelled_update() if runner is None else runner.cancelled()
    assert update.plan is not None
    return update.plan
