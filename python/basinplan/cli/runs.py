"""`basinplan runs`: searches that a server keeps."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import asdict
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from basinplan.cli import remote
from basinplan.cli.options import AsJson, StudyFile, Threads, open_study
from basinplan.cli.plan import Budget, FitRules, FrontOnly, TargetIndex, present
from basinplan.cli.progress import watching
from basinplan.cli.terminal import note, print_json, print_table, say
from basinplan.documents import to_document
from basinplan.faults import Fault, StudyError
from basinplan.report import words
from basinplan.report.documents import plan_document
from basinplan.runs.record import Run, RunState

if TYPE_CHECKING:
    from basinplan.client import Client
else:
    Client = object  # typer reads the annotations, and gRPC is slow to import

app = typer.Typer(help="Start, follow and manage searches that a server keeps.")

RunId = Annotated[str, typer.Argument(metavar="ID", help="The id that `runs start` printed.")]


def _command(name: str) -> Callable[[Callable[..., None]], None]:
    """Register a command whose first argument, the client, comes from the connection options."""

    def register(command: Callable[..., None]) -> None:
        _, *own = inspect.signature(command).parameters.values()
        shared = inspect.signature(remote.connect).parameters

        @functools.wraps(command)
        def connected(**arguments: Any) -> None:
            with remote.connect(**{key: arguments.pop(key) for key in shared}) as client:
                from basinplan.client import ServerError

                try:
                    command(client, **arguments)
                except ServerError as error:
                    if error.code in ("NOT_FOUND", "ALREADY_EXISTS"):
                        raise StudyError([Fault("", str(error))]) from None
                    if error.code == "ABORTED":
                        cure = "`runs report` gives its front so far, and `runs resume` tries again"
                        raise ServerError(f"{error}; {cure}", error.code) from None
                    raise

        parameters = [*own, *shared.values()]
        connected.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        connected.__annotations__ = {each.name: each.annotation for each in parameters}
        app.command(name)(connected)

    return register


@_command("start")
def _start(
    client: Client,
    path: StudyFile,
    method: Annotated[
        Literal["guided", "classic"] | None, typer.Option(help="Replaces the study's method.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces its seed.")] = None,
    fit_rules: FitRules = None,
    front_only: FrontOnly = None,
    request_id: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Repeating this gives the same run.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Start a search on the server, and print its id."""
    study = open_study(path)
    run = client.start_run(
        study,
        request_id=request_id,
        method=method,
        seed=seed,
        fit_rules=fit_rules,
        front_only=front_only,
    )
    if as_json:
        print_json(_document(run))
    else:
        say(run.id)


@_command("watch")
def _watch(
    client: Client,
    run_id: RunId,
    from_generation: Annotated[
        int, typer.Option(metavar="N", min=1, help="Show progress from this generation on.")
    ] = 1,
    budget: Budget = None,
    target_index: TargetIndex = None,
    as_json: AsJson = False,
) -> None:
    """Follow a run to its end, and print what `plan` does. Ctrl-C leaves it running."""
    study = client.get_run_study(run_id)
    if _state(client.get_run(run_id)) == "queued":
        note("waiting in the server's queue")
    plan = None
    with watching(study.search.tolerance) as display:
        for update in client.watch_run(
            run_id, from_generation=from_generation, on_closing=display.show_closing
        ):
            display.show(update)
            plan = update.plan
    plan = plan or client.wait_run(run_id)  # it ended before that generation
    present(study, plan, out=None, as_json=as_json, budget=budget, target_index=target_index)


@_command("show")
def _show(client: Client, run_id: RunId, as_json: AsJson = False) -> None:
    """Print where a run stands, and its plan if it has one. With --json, the front so far too."""
    run, latest = client.get_run(run_id), None
    if run.progress is not None:
        latest = next(client.watch_run(run_id, from_generation=run.progress.generation))
    plan = latest and latest.plan
    if latest and run.state == "failed":
        plan = client.wait_run(run_id, even_if_failed=True)
    if as_json:
        front = {"front": [to_document(design) for design in latest.front] if latest else []}
        # The run's own fields win: a failed run has no reason for stopping, whatever its plan says.
        print_json((plan_document(plan) if plan else front) | _document(run))
        return
    _print_runs([run])
    if run.error:
        say(f"It failed: {run.error}")
    if run.pause_reason:
        say(f"It is paused, and will go on by itself: {run.pause_reason}")
    if closing := run.closing:
        say(f"It is at closing step {closing.done + 1} of {closing.total}: {closing.task}")
    if plan:
        present(client.get_run_study(run_id), plan, out=None, as_json=False)


@_command("list")
def _list(
    client: Client,
    state: Annotated[RunState | None, typer.Option(help="Only runs in this state.")] = None,
    limit: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10**9, help="Only the newest N.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the server's runs, newest first."""
    runs = list(islice(client.list_runs(state=state), limit))
    if as_json:
        print_json({"runs": [_document(run) for run in runs]})
    elif runs:
        _print_runs(runs)
    else:
        say("No runs.")


@_command("cancel")
def _cancel(client: Client, run_id: RunId, as_json: AsJson = False) -> None:
    """Stop a run, keeping its front so far."""
    _print_run(client.cancel_run(run_id), as_json)


@_command("resume")
def _resume(client: Client, run_id: RunId, as_json: AsJson = False) -> None:
    """Have a failed run go on from its checkpoint, once the cause is mended."""
    _print_run(client.resume_run(run_id), as_json)


@_command("delete")
def _delete(client: Client, run_id: RunId, as_json: AsJson = False) -> None:
    """Remove a run from the server, stopping it if need be."""
    client.delete_run(run_id)
    if as_json:
        print_json({"id": run_id, "deleted": True})
    else:
        say(f"Deleted {run_id}.")


@_command("report")
def _report(
    client: Client,
    run_id: RunId,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write (report-ID).")
    ] = None,
    budget: Budget = None,
    target_index: TargetIndex = None,
    as_json: AsJson = False,
    threads: Threads = None,
) -> None:
    """Write a run's report.html and tables, as `plan --out` does. Waits for the run to end."""
    from basinplan.report.folder import prepare_folder

    run = client.get_run(run_id)
    folder = out or Path(f"report-{run_id}")
    prepare_folder(folder)
    if run.ended is None:
        note(f"the run is {_state(run)}: waiting for it to end")
    plan = client.wait_run(run_id, even_if_failed=True)
    present(
        client.get_run_study(run_id),
        plan,
        out=folder,
        as_json=as_json,
        threads=threads,
        budget=budget,
        target_index=target_index,
    )


def _document(run: Run) -> dict[str, Any]:
    return {k: v.isoformat() if isinstance(v, datetime) else v for k, v in asdict(run).items()}


def _state(run: Run) -> str:
    return "paused" if run.pause_reason else "closing" if run.closing else run.state


def _print_run(run: Run, as_json: bool) -> None:
    if as_json:
        print_json(_document(run))
    else:
        _print_runs([run])


def _print_runs(runs: list[Run]) -> None:
    rows = []
    for run in runs:
        row = [run.id, run.study_name, _state(run), f"{run.created:%Y-%m-%d %H:%M}"]
        if (progress := run.progress) is None:
            rows.append([*row, "", "", ""])
        else:
            gap = "" if progress.front_gap is None else words.number(progress.front_gap, 2)
            rows.append([*row, str(progress.generation), str(progress.front_size), gap])
    print_table(["ID", "Study", "State", "Started (UTC)", "Gen.", "Front", "Gap"], rows, labels=4)
