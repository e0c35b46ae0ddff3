"""The options that name designs and their operation, which several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from basinplan.cli.terminal import warn
from basinplan.faults import Fault, StudyError, shown
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.results import Operation
from basinplan.study.designs import BUILT, PRICE
from basinplan.study.model import Study

Sizes = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="One work's size. Give it for each sized work."),
]
DesignsFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table with a column a work and a row a design."),
]
Built = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=YEAR", help="When a work is built (its first allowed phase)."),
]
ShortagePrice = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[YEAR=]P",
        help="What one point of the index is worth in running costs (as much as it takes).",
    ),
]
Phase = Annotated[
    int | None, typer.Option(metavar="YEAR", help="The phase to show in detail (the last).")
]
OperationName = Annotated[
    Operation,
    typer.Option(help="; ".join(f"{row.name} {row.summary}" for row in OPERATIONS.values()) + "."),
]
LookAhead = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Periods to plan ahead for (about a year)."),
]


def wanted_designs(
    study: Study,
    size: list[str] | None,
    designs: Path | None = None,
    built: list[str] | None = None,
    price: list[str] | None = None,
) -> list[dict[str, Any]]:
    """The design of `--size`, then the file's, checked and with their warnings printed.

    `--built` and `--shortage-price` hold for every design that does not give its own.
    """
    from basinplan.reading.designs import checked_designs, range_warnings, read_designs

    wanted: list[dict[str, Any]] = []
    if size or designs is None:
        wanted.append(_pairs("--size", size or [], "NAME=VALUE", "Upper=1250.5"))
    if designs is not None:
        wanted += read_designs(study, designs)
    years, prices = _pairs("--built", built or [], "NAME=YEAR", "Upper=2040"), _prices(price or [])
    if built:
        _check_flag(study, "--built", BUILT, years)
    if price:
        _check_flag(study, "--shortage-price", PRICE, prices)
    for design in wanted:
        if built:
            design[BUILT] = years | (design.get(BUILT) or {})
        if price and design.get(PRICE) is None:
            design[PRICE] = prices

    checked = checked_designs(study, wanted)
    for warning in range_warnings(study, checked.sizes):
        warn(warning)
    if (checked.prices > 0).any() and not study.has_running_costs:
        warn("the shortage price changes nothing, since no link has a running cost or an income")
    return wanted


def _check_flag(study: Study, flag: str, key: str, value: object) -> None:
    """Try the value on the smallest design, so that a fault is given once, under the flag."""
    from basinplan.reading.designs import checked_designs

    if key in study.size_names:
        raise StudyError([Fault(flag, f"a work is named {shown(key)}; rename it to use this")])
    try:
        checked_designs(study, [{size.name: size.lower for size in study.variables} | {key: value}])
    except StudyError as error:
        raise StudyError([Fault(flag, fault.message) for fault in error.faults]) from None


def _prices(arguments: list[str]) -> float | dict[str, float]:
    flag, example = "--shortage-price", "1500, or 2040=1500 for each phase"
    if len(arguments) != 1 or "=" in arguments[0]:
        return _pairs(flag, arguments, "YEAR=P", example)
    price = _number(arguments[0])
    if price is None:
        message = f"{shown(arguments[0])} is not a number: write it like {example}"
        raise StudyError([Fault(flag, message)])
    return price


def _pairs(flag: str, arguments: list[str], form: str, example: str) -> dict[str, float]:
    pairs: dict[str, float] = {}
    faults = []
    for argument in arguments:
        # A name may hold "=", and a number cannot.
        name, _, value = argument.rpartition("=")
        name, number = name.strip(), _number(value)
        if not name or number is None:
            faults.append(Fault(flag, f"{shown(argument)} is not {form}: write it like {example}"))
        elif name in pairs:
            faults.append(Fault(flag, f"{shown(name)} is given twice: keep one"))
        else:
            pairs[name] = number
    if faults:
        raise StudyError(faults)
    return pairs


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None
