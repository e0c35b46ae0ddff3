"""Reads a column of numbers, whatever its decimal mark, grouping and flags."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import Refusal, shown
from basinplan.records.units import Unit, find_unit


class Exact(str):
    """A workbook's number, whose spelling is Python's and so leaves no doubt."""


def _grammar(mark: str, groups: str) -> re.Pattern[str]:
    # The groups of two are India's lakhs and crores.
    grouped = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:[{groups}]\d\d)+[{groups}]\d{{3}}"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ", '’_"), ",": _grammar(",", ". '’_")}
# Gauging agencies mark a value as estimated, approved, provisional and so on. K and M are not
# flags here, since they may mean thousands and millions.
Printed = Literal["yes", "perhaps", "no"]

_FLAG = r"[*#†?]+|[AaBbEePpRr](?:[: ]?[AEePRr])?|\([A-Za-z]{1,4}\.?\)|\[\w\]|est\.?|#.*"
_CELL = re.compile(
    r"(?P<before>[eE*~] ?)?(?P<sign>[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,'’_ ]*\d)?[.,]?(?:[eE][-+]?\d+)?)"
    r"(?P<closing>[-)]?) ?(?P<after>.*)"
)


def _parts(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        # NFKC would turn a raised footnote number into one more digit.
        cell = re.sub(r"(?<=\d)[¹²³⁴-⁹]+$", "*", cell)
        cell = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell))
    if "D" in cell or "d" in cell:
        cell = re.sub(r"(?<=[\d.])[Dd](?=[-+]\d)", "e", cell)  # Fortran's double precision
    return _CELL.fullmatch(cell.lstrip("'=").strip("\"'")) if len(cell) < 400 else None


def is_number(cell: str) -> bool:
    parts = _parts(cell.strip())
    if parts is None or (parts["after"] and not re.fullmatch(_FLAG, parts["after"])):
        return False
    return any(grammar.fullmatch(parts["digits"]) for grammar in _GRAMMARS.values())


_CODE = re.compile(r"-99+(\.9+)?|999+(\.9+)?|-?(8888|7777)+|-?[\d.]+e\+[2-9]\d+")


def is_code(value: float) -> bool:
    """Whether it looks like a mark for no reading, such as -999."""
    return bool(_CODE.fullmatch(f"{value:.12g}"))


def is_reading(cell: str, fillers: Sequence[str] = ()) -> bool:
    """Whether the cell holds a positive number that is neither a code nor one of `fillers`."""
    if not is_number(cell) or cell in fillers:
        return False
    value = _number(cell, ".", None)[0] or _number(cell, ",", None)[0] or 0.0
    return value > 0 and not is_code(value) and not {f"{value:.12g}", str(value)} & set(fillers)


@dataclass
class Numbers:
    values: Floats  # NaN where a cell holds no number
    garbled: list[int] = field(default_factory=list)  # cells with digits that make no number
    flagged: list[int] = field(default_factory=list)
    doubt: str | None = None  # a reading that rests on convention alone


def read_numbers(
    cells: Sequence[str],
    *,
    separator: str,
    decimal: str | None,
    neighbours: Iterable[str],
    unit: Unit | None,
    where: Callable[[int], str],
    cure: str,
    printed: Printed = "no",
) -> Numbers:
    """`neighbours`, other cells of the file, settle the decimal mark where these do not.

    `printed` says whether a program wrote the file, and not a spreadsheet that groups thousands.
    """
    doubt, text = None, "".join(cells)
    if "." not in text and "," not in text:
        decimal = "."
    if decimal is None:
        decimal = _proven_mark(cells) or _proven_mark(neighbours)
    if decimal is None:
        decimal, doubt = _customary_mark(cells, separator, where, cure, printed)
    if decimal == "." and "_" not in text:
        with suppress(ValueError):
            values = np.array(cells, dtype=np.float64)
            return Numbers(np.where(np.isfinite(values), values, np.nan), doubt=doubt)
    numbers = Numbers(np.full(len(cells), np.nan), doubt=doubt)
    known: dict[str, tuple[float | None, bool]] = {}
    for index, cell in enumerate(cells):
        if isinstance(cell, Exact):
            numbers.values[index] = float(cell)
            continue
        if cell not in known:
            known[cell] = _number(cell, decimal, unit)
        value, flagged = known[cell]
        if value is None:
            numbers.garbled.append(index)
        else:
            numbers.values[index] = value
        if flagged:
            numbers.flagged.append(index)
    return numbers


def _number(cell: str, decimal: str, unit: Unit | None) -> tuple[float | None, bool]:
    """The value (NaN for no reading, None for nonsense), and whether it carries a flag."""
    if cell.startswith("#") or not re.search(r"\d", cell):
        return np.nan, False
    parts = _parts(cell)
    if parts is None or not _GRAMMARS[decimal].fullmatch(parts["digits"]):
        return None, False
    signs = parts["sign"] + parts["closing"]
    flag_after = bool(re.fullmatch(_FLAG, parts["after"]))
    if parts["after"] and not flag_after and (unit is None or find_unit(parts["after"]) != unit):
        return None, False
    if signs not in ("", "+", "-", "()"):
        return None, False
    value = float(re.sub(rf"[^\d{decimal}eE+-]", "", parts["digits"]).replace(",", "."))
    if not np.isfinite(value):
        return None, False
    return -value if signs in ("-", "()") else value, flag_after or bool(parts["before"])


def _proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark shown by most of the first cells that can be read only one way."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if ("." in cell or "," in cell) and not isinstance(cell, Exact) and (parts := _parts(cell)):
            marks = [m for m, grammar in _GRAMMARS.items() if grammar.fullmatch(parts["digits"])]
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == 25:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _customary_mark(
    cells: Sequence[str], separator: str, where: Callable[[int], str], cure: str, printed: Printed
) -> tuple[str, str | None]:
    """The mark of a column in which every marked number looks like 1,234 or 1.234."""
    marked = [
        index
        for index, cell in enumerate(cells)
        if not isinstance(cell, Exact) and re.search(r"\d[.,]\d{3}", cell) and is_number(cell)
    ]
    if not marked:
        return ".", None
    marks = {mark for index in marked for mark in ".," if mark in cells[index]}
    # Plain hundreds among them are what a column of grouped thousands would hold.
    has_hundreds = any(len(cell) == 3 and cell.isdigit() for cell in cells)
    example = f"{where(marked[0])}: {shown(cells[marked[0]])}"
    if marks == {"."} and separator != ";" and not (has_hundreds and separator in "\t|  "):
        return ".", None
    if marks == {"."} and printed != "no" and not has_hundreds:
        doubt = f"{example} was read with a decimal point; if it marks thousands, {cure}"
        return ".", None if printed == "yes" else doubt
    if marks == {","} and separator == ",":
        doubt = f"{example} was read as thousands; if the comma is a decimal mark, {cure}"
        return ".", None if has_hundreds else doubt
    if marks == {","} and separator == ";" and not has_hundreds:
        return ",", f"{example} was read with a decimal comma; if it marks thousands, {cure}"
    raise Refusal(f"{example} may be thousands or decimals, and no other number settles it; {cure}")
