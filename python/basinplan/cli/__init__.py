"""The command line: which commands there are, and how a failure becomes an exit status."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from basinplan.cli.terminal import complain, discard, prepare_streams
from basinplan.faults import StudyError
from basinplan.version import VERSION

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

# Command -> (module of this package, its function or Typer). Only the command that is asked for is
# imported, so that none pays for another's libraries.
COMMANDS = {
    "demo": ("demo", "demo"),
    "init": ("studies", "init"),
    "validate": ("studies", "validate"),
    "plan": ("plan", "plan"),
    "evaluate": ("evaluate", "evaluate"),
    "rules": ("rules", "fit_rules"),
    "yield": ("yields", "find_yield"),
    "schema": ("studies", "schema"),
    "request": ("request", "request"),
    "serve": ("serve", "serve"),
    "health": ("serve", "health"),
    "runs": ("runs", "app"),
}


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run one command and exit."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    prepare_streams()
    sys.exit(_run(arguments or ["--help"]))


def _run(arguments: list[str]) -> int | str | None:
    try:
        try:
            _build_app(arguments[0])(arguments, prog_name="basinplan")
        finally:
            _flush()
    except SystemExit as ending:
        return ending.code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return FAILED
    except StudyError as error:
        for fault in error.faults:
            complain(str(fault))
        return BAD_INPUT
    except Exception as error:
        if os.environ.get("BASINPLAN_TRACEBACK"):
            raise
        complain(_explain(error))
        return FAILED
    return 0


def _flush() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)
        raise


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory: use fewer --threads, or a longer time step"
    # Our own errors are written for the user; any other is a bug.
    if isinstance(error, OSError) or type(error).__module__.startswith("basinplan."):
        return str(error)
    return f"unexpected {type(error).__name__}: {error} (BASINPLAN_TRACEBACK=1 shows where)"


def _build_app(first_argument: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_basinplan)
    for name in [first_argument] if first_argument in COMMANDS else COMMANDS:
        module, attribute = COMMANDS[name]
        command = getattr(import_module(f"{__name__}.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"basinplan {VERSION}")
        raise typer.Exit


def _basinplan(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Size reservoirs: what each step in cost buys in avoided shortage."""
