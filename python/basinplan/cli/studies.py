"""The commands about study files: `init`, `validate` and `schema`."""

import json
import re
import shlex
from pathlib import Path, PurePath, PureWindowsPath
from typing import Annotated

import typer

from basinplan.cli.terminal import print_json, say, warn
from basinplan.examples import Example, example_path
from basinplan.faults import Fault, StudyError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder, made if need be.")],
    example: Annotated[
        Example,
        typer.Option(
            help="southern-taiwan sizes three reservoirs; programme chooses works and dates."
        ),
    ] = Example.SOUTHERN_TAIWAN,
) -> None:
    """Write an example study to edit. No file is overwritten."""
    original = example_path(example)
    copies = {folder / file.name: file for file in sorted(original.parent.iterdir())}
    blocker = next((path for path in (folder, *folder.parents) if path.exists()), folder)
    if not blocker.is_dir():
        raise StudyError([Fault(str(blocker), "this is a file; name a folder")])
    if taken := [path for path in copies if path.exists() or path.is_symlink()]:
        cure = "already exists, so nothing was written; name another folder"
        raise StudyError(Fault(str(path), cure) for path in taken)
    folder.mkdir(parents=True, exist_ok=True)
    for path, source in copies.items():
        with path.open("xb") as file:
            file.write(source.read_bytes())
    study = _as_argument(folder / original.name)
    say(f"Wrote {' and '.join(map(str, copies))}. The inflow is synthetic. Next:")
    say(f"  basinplan validate {study}")
    say(f"  basinplan plan {study}")


def _as_argument(path: PurePath) -> str:
    """The path as it must be typed. Windows takes / too, but cmd.exe knows no single quotes."""
    text = re.sub(r"^-", "./-", path.as_posix())
    if re.fullmatch(r"[\w./:+-]+", text):
        return text
    # Between double quotes, a POSIX shell still reads these characters.
    is_special = not isinstance(path, PureWindowsPath) and re.search(r'[$`"!\\]', text)
    return shlex.quote(text) if is_special else f'"{text}"'


def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    from basinplan.reading.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def validate(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML or JSON study file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Check a study, and show what was understood of it."""
    from basinplan.cli.study_summary import show_summary
    from basinplan.reading.loading import load_study
    from basinplan.study.summary import summarise

    try:
        summary = summarise(load_study(study))
    except StudyError as error:
        if as_json:
            print_json({"valid": False, "faults": [vars(fault) for fault in error.faults]})
        raise
    if as_json:
        print_json({"valid": True, **summary})
    else:
        show_summary(summary)
    for warning in summary["warnings"]:
        warn(warning)
