"""`basinplan yield`."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Annotated

import typer

from basinplan.cli import remote
from basinplan.cli.designs import (
    Built,
    DesignsFile,
    LookAhead,
    OperationName,
    Sizes,
    wanted_designs,
)
from basinplan.cli.options import AsJson, Dask, StudyFile, Threads, check_one_place, open_study
from basinplan.cli.terminal import note, print_json, print_table, say, warn
from basinplan.documents import to_document
from basinplan.faults import StudyError
from basinplan.operation.operations import OPERATIONS, foresight_warnings
from basinplan.report import words
from basinplan.study.model import Study
from basinplan.yields.question import Question
from basinplan.yields.results import Drought, Yield

PROGRESS_SECONDS = 2.0
DIGITS = 5  # a multiple is right to more than these
FLAGS = {"demands": "--demand", "look_ahead": "--look-ahead"}


def find_yield(
    path: StudyFile,
    size: Sizes = None,
    designs: DesignsFile = None,
    built: Built = None,
    demand: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A demand whose target is multiplied (all of them)."),
    ] = None,
    index: Annotated[
        float | None, typer.Option(metavar="X", help="Allow a shortage index up to this.")
    ] = None,
    reliability: Annotated[
        float | None,
        typer.Option(metavar="R", help="Meet each demand in this share of periods, such as 0.95."),
    ] = None,
    operation: OperationName = "optimal",
    look_ahead: LookAhead = None,
    phase: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="The phase to try (the one with the least yield)."),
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
    """Give the most by which the demands can be multiplied, and the drought that limits it.

    Without --index or --reliability it is the firm yield: no demand is ever short. Several designs
    give the storage-yield curve.
    """
    from basinplan.operation.evaluator import Evaluator
    from basinplan.reading.designs import checked_designs
    from basinplan.yields.finding import find_yields

    check_one_place(server, dask)
    study = open_study(path)
    question = Question(
        demands=tuple(demand or ()),
        index=index,
        reliability=reliability,
        operation=operation,
        look_ahead=look_ahead,
        phase=phase,
    )
    try:
        question.check(study)
    except StudyError as error:
        faults = (replace(f, place=FLAGS.get(f.place, f"--{f.place}")) for f in error.faults)
        raise StudyError(list(faults)) from None
    wanted = wanted_designs(study, size, designs, built)

    if server is None:
        with Evaluator(study, threads=threads, dask=dask) as evaluator:
            coming = find_yields(study, evaluator, checked_designs(study, wanted), question)
            found = _collect(coming, len(wanted))
    else:
        with remote.connect(server, token, ca, cert, key, tls) as client:
            found = client.find_yield(study, wanted, **vars(question))

    warnings = _warnings(study, question, found)
    for warning in warnings:
        warn(warning)
    if as_json:
        print_json({"designs": [to_document(one) for one in found], "warnings": warnings})
    else:
        _show(study, question, found)


def _collect(coming: Iterable[Yield], count: int) -> list[Yield]:
    found, told = [], time.perf_counter()
    for one in coming:
        found.append(one)
        if len(found) < count and time.perf_counter() > told + PROGRESS_SECONDS:
            note(f"{len(found):,} of {count:,} designs")
            told = time.perf_counter()
    return found


def _warnings(study: Study, question: Question, found: Sequence[Yield]) -> list[str]:
    warnings = foresight_warnings(study, [question.operation])
    if not question.is_firm and question.reliability and OPERATIONS[question.operation].foresight:
        warnings.append(
            "optimal operation spreads a shortage thinly over many periods, so its time "
            "reliability is low; the textbook's yield at a reliability is that of "
            "--operation standard"
        )
    named = question.named(study)
    droughts = [one.drought for one in found if one.multiple == 0 and one.drought]
    if others := sorted({name for d in droughts for name in d.demands if name not in named}):
        warnings.append(
            f"a yield is 0 because {', '.join(others)} would be short even with no water going to "
            f"{', '.join(named)}; multiply all the demands, or allow some shortage with --index"
        )
    if any(one.drought and one.drought.start == 0 and one.multiple for one in found) and any(
        not reservoir.cyclic for reservoir in study.reservoirs
    ):
        warnings.append(
            "a drought begins with the record, so that yield rests on the starting storage; "
            "`initial: {cyclic: true}` makes a reservoir end with what it starts with"
        )
    return warnings


def _show(study: Study, question: Question, found: Sequence[Yield]) -> None:
    title = "Firm yield"
    if question.index:
        title = f"Yield at a shortage index of {words.as_given(question.index)}"
    elif not question.is_firm and question.reliability is not None:
        title = f"Yield at a time reliability of {words.as_given(100 * question.reliability)}%"
    say(f"{title} of {study.name}, under {question.operation} operation\n")

    named = question.named(study)
    per_year = f"{study.volume_unit} a year".strip()
    table = [
        [
            "Design",
            *map(words.size_label, study.variables),
            *["Phase"] * bool(study.phases),
            "Multiple of the targets",
            *(f"{name} ({per_year})" for name in named),
            "Drought",
            "Short in it",
        ]
    ]
    for position, one in enumerate(found, 1):
        table.append(
            [
                str(position),
                *map(words.amount, one.sizes.values()),
                *[str(one.phase)] * bool(study.phases),
                "no limit" if one.multiple is None else words.amount(one.multiple, digits=DIGITS),
                *(words.amount(one.yield_[name]) if one.yield_ else "" for name in named),
                _when(study, one.drought) if one.drought else "",
                ", ".join(one.drought.demands) if one.drought else "",
            ]
        )
    if len(found) == 1:
        header, *rows = zip(*table, strict=True)
        print_table([study.name, ""], rows)
    else:
        header = tuple(
            cell.replace(" (", "\n(").replace(" of the ", " of\nthe ") for cell in table[0]
        )
        print_table(header[:-1], [row[:-1] for row in table[1:]])


def _when(study: Study, drought: Drought) -> str:
    first, last = (words.period_name(study.calendar, p) for p in (drought.start, drought.end))
    span = first if first == last else f"{first} to {last}"
    return f"{span}, in {drought.scenario}" if len(study.scenarios) > 1 else span
