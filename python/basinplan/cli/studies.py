"""The commands about study files: `init`, `validate` and `schema`."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from basinplan.cli.terminal import print_json, print_table, say, warn
from basinplan.examples import example_path
from basinplan.faults import Fault, StudyError


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder, made if need be.")],
) -> None:
    """Write an example study to edit. No file is overwritten."""
    copies = {folder / file.name: file for file in sorted(example_path().parent.iterdir())}
    blocker = next((path for path in (folder, *folder.parents) if path.exists()), folder)
    if not blocker.is_dir():
        raise StudyError([Fault(str(blocker), "this is a file; name a folder")])
    if taken := [path for path in copies if path.exists() or path.is_symlink()]:
        cure = "already exists, so nothing was written; name another folder"
        raise StudyError(Fault(str(path), cure) for path in taken)
    folder.mkdir(parents=True, exist_ok=True)
    for path, original in copies.items():
        with path.open("xb") as file:
            file.write(original.read_bytes())
    study = shlex.quote(str(folder / example_path().name))
    say(f"Wrote {' and '.join(map(str, copies))}. The inflow is synthetic. Next:")
    say(f"  basinplan validate {study}")
    say(f"  basinplan plan {study}")


def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    from basinplan.reading.schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def validate(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML or JSON study file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Check a study, and show what was understood of it."""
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
        _show(summary)
    for warning in summary["warnings"]:
        warn(warning)


def _show(summary: dict[str, Any]) -> None:
    from basinplan.report.words import amount, count, number, with_unit

    time, units, balance = summary["time"], summary["units"], summary["balance"]
    each = f"{units['volume']} a {summary['means_per']}"
    dates = f"from {time['start']} to {time['end']}" if "start" in time else "without dates"
    say(f"{summary['name']}: {count(time['periods'], time.get('step', 'period'))} {dates}")
    say(", ".join(count(n, section[:-1]) for section, n in summary["counts"].items()) + "\n")

    print_table(
        ["Series", "Given as", "Unit", f"Mean ({each})"],
        (
            [
                f"{series['element'].partition(' ')[2].strip(chr(39))} {series['key']}",
                _given_as(series),
                series["unit"],
                number(series["mean"]) + (" mm" if series["key"] == "evaporation depth" else ""),
            ]
            for series in summary["series"]
        ),
        labels=3,
    )
    if summary["sizes"]:
        print_table(
            ["Size to choose", "Choices", with_unit("Cost", units["currency"])],
            (
                [
                    size["name"],
                    (f"{count(len(size['options']), 'option')}, " if size["options"] else "")
                    + f"{amount(size['min'])} to {amount(size['max'], size['unit'])}",
                    f"{amount(size['cost_at_min'])} to {amount(size['cost_at_max'])}",
                ]
                for size in summary["sizes"]
            ),
            labels=2,
        )
    print_table(
        ["Demand", f"Target ({each})", "Inflow that can reach it"],
        (
            [demand["name"], number(demand["target"]), number(demand["inflow_within_reach"])]
            for demand in balance["demands"]
        ),
    )
    inflow, demand = number(balance["inflow"]), number(balance["demand"])
    say(f"In all, inflow is {inflow} and demand is {demand} {each}.")
    warnings = len(summary["warnings"])
    say(f"The study is valid{', with ' + count(warnings, 'warning') if warnings else ''}.")


def _given_as(series: dict[str, Any]) -> str:
    record = series["record"]
    if record is None:
        forms = {"number": "constant", "value": "constant", "monthly": "12 months", "list": "list"}
        return forms[series["form"]]
    lines = [
        f"{Path(record['file']).name}, {record['column']}",
        f"{record['rows']}s, {record['first']} to {record['last']}",
    ]
    mended = [f"{record[key]:,} {key}" for key in ("filled", "zeroed") if record[key]]
    return "\n".join([*lines, ", ".join(mended)] if mended else lines)
