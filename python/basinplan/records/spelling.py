"""Splits written dates into year, month and day, in every order that their spelling allows.

A column has few shapes (its cells with each digit turned into 9), so each shape is worked out once
and its digits are then read from all of its cells together.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from basinplan.faults import Refusal, shown
from basinplan.records.vocabulary import dekad_named, month_named

# (rows, 3): year, month and day. -1 stands for a part that the row does not have.
Fields = NDArray[np.int64]
# For "y", "m" and "d": where its digits lie in the cell, or its value if it is a word.
_Places = Mapping[str, slice | int]

_NINES = str.maketrans("012345678", "9" * 9)
# A time of day: a clock with minutes, which may stand anywhere, or bare hours after the date.
_ZONE = (
    r"(?: ?(?:Z|GMT|[A-Z]{2,3}[TC]|ME?S?Z)\b)?(?: ?[-+]99?(?::?99)?)?"
    r"(?: ?[\[(][\w/+: -]+[\])]| \w+/\w+$)?"
)
_CLOCK = r"(?:[上下]午 ?)?99?[:h]99(?::99(?:[.,]9+)?)?(?: ?[AaPp]\.? ?[Mm]\.?| ?(?:Uhr|hrs?|h)\b)?"
# The last parts of a whole date, after which bare digits can only be a time.
_AFTER_DATE = (
    r"(?:(?<=[-/.]99[-/.]99)|(?<=[-/.]99[-/.]9{4})|(?<=[-/.]9[-/.]9{4})|(?<=9[A-Za-z]{3}9{4})"
    r"|(?<=9[- ][A-Za-z]{3}[- ]9{4})|(?<=9{8})(?!9))"
)
_BARE_TIMES = (
    rf"{_AFTER_DATE}[T_:-]99(?:[-_.]?99){{0,2}}(?:\.9+)?",
    rf"{_AFTER_DATE},? (?:99){{1,3}}",
    r"(?<=9{8})\.9{4}",
    r" 99?\.99\.99(?:\.9+)?(?: ?[AaPp][Mm])?",
    rf"{_AFTER_DATE} 99\.99",
    r" 99? ?(?:[AaPp][Mm]|h|Uhr)",
    r"(?<=日) ?99?[時时](?:99?分)?(?:99?秒)?",
    _AFTER_DATE,  # a zone alone
)
_TIME = re.compile(
    rf"(?:^|(?: at| -|[ T_,@])+|(?<=[9日]):|{_AFTER_DATE}[-/]|(?<=日)){_CLOCK}{_ZONE}"
    rf"|(?:{'|'.join(_BARE_TIMES)}){_ZONE}$"
)
_FILLER = re.compile(
    r"st|nd|rd|th|er|of|de|del|m|[年月日년월일]|(中華)?民國|西元"
    r"|(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?"
)
_RUNS = {
    8: {"ymd": "yyyymmdd", "dmy": "ddmmyyyy", "mdy": "mmddyyyy"},
    7: {"ymd": "yyymmdd", "dmy": "dmmyyyy", "mdy": "mddyyyy"},
    6: {"ym": "yyyymm", "ymd": "yymmdd", "dmy": "ddmmyy", "mdy": "mmddyy"},
    **{length: {"ymd": "yyyymmdd"} for length in (10, 12, 14)},
}
ORDERS = ("ymd", "dmy", "mdy", "ym")


@dataclass(frozen=True)
class DateStyle:
    """What a series' `date_format` settles."""

    order: str | None = None
    minguo: bool = False
    two_digit_years: bool = False
    pattern: str | None = None  # for strptime

    @classmethod
    def of(cls, date_format: str | None) -> "DateStyle":
        if date_format is None:
            return cls()
        if date_format.casefold() in ("minguo", "roc", "民國"):
            return cls(order="ymd", minguo=True)
        is_pattern = "%" in date_format
        if is_pattern:
            codes = "".join(re.findall(r"%-?([YymbBde])", date_format.replace("%F", "%Y%m%d")))
        else:
            codes = re.split(r"[ T]?[hH]", date_format)[0]
        order = "".join(dict.fromkeys(codes.lower().translate(str.maketrans("be", "md"))))
        order = re.sub("[^ymd]", "", order)
        if "y" not in order:
            raise Refusal(
                f"`date_format` {shown(date_format)} has no year; write it like %d/%m/%Y or "
                "DD/MM/YYYY, or as `minguo`"
            )
        order = {"my": "dmy"}.get(order, order)
        return cls(
            order=order if order in ORDERS else None,
            two_digit_years="%y" in date_format or bool(re.search(r"(?i)\byy\b", date_format)),
            pattern=date_format if is_pattern else None,
        )

    def rewrite(self, cell: str) -> str:
        """The cell as an ISO date, if it is in a spelling that only the pattern explains."""
        if self.pattern and (self.order is None or not is_written_date(cell)):
            with suppress(ValueError, re.error):
                day = datetime.strptime(cell, self.pattern).date().isoformat()
                if re.search("%[dj]", self.pattern):
                    return day
                return day[:7] if re.search("%[mbB]", self.pattern) else day[:4]
        return cell


def _shape(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_NINES)


def is_written_date(cell: str) -> bool:
    return len(cell) < 60 and bool(_orders(_shape(cell)))


@lru_cache(maxsize=4096)
def _orders(shape: str) -> Mapping[str, _Places]:
    """Where the parts lie, for each order that the shape allows."""
    shape = _TIME.sub(lambda time: " " * len(time[0]), shape)
    if re.search(r"[^\w\s/.,'\"=*‐-―−-]", shape):
        return {}
    tokens: list[slice | int] = []
    dekad = None
    for token in re.finditer(r"9+|[上中下]旬|[^\W\d_上中下]+", shape):
        word = token[0].casefold()
        if word[0] == "9":
            tokens.append(slice(*token.span()))
        elif month := month_named(word):
            tokens.append(month)
        elif dekad_named(word):
            dekad = dekad_named(word)
        elif not _FILLER.fullmatch(word):
            return {}
    if len(tokens) == 1 and isinstance(run := tokens[0], slice):
        spellings = _RUNS.get(run.stop - run.start, {})
        return {
            order: {
                part: slice(run.start + spelling.index(part), run.start + spelling.rindex(part) + 1)
                for part in order
            }
            for order, spelling in spellings.items()
        }
    if len(tokens) == 2:
        found = {"ymd": _fit(tokens, "ym"), "dmy": _fit(tokens, "my")}
        day = {"d": 10 * dekad - 9} if dekad else {}
        return {order: {**places, **day} for order, places in found.items() if places}
    return {order: places for order in ORDERS[:3] if (places := _fit(tokens, order))}


def _fit(tokens: Sequence[slice | int], order: str) -> _Places | None:
    if len(tokens) != len(order):
        return None
    for part, token in zip(order, tokens, strict=True):
        widths = (2, 3, 4) if part == "y" else (1, 2)
        if part != "m" if isinstance(token, int) else token.stop - token.start not in widths:
            return None
    return dict(zip(order, tokens, strict=True))


def split_dates(cells: Sequence[str], style: DateStyle) -> dict[str, Fields]:
    """The column's fields under each order that some cell allows.

    A cell that does not allow an order is read in one that it does, so spellings may be mixed.
    """
    if style.pattern:
        cells = [style.rewrite(cell) for cell in cells]
    text = unicodedata.normalize("NFKC", "\0".join(cells))
    rows_by_shape: dict[str, list[int]] = {}
    for row, shape in enumerate(text.translate(_NINES).split("\0")):
        rows_by_shape.setdefault(shape, []).append(row)
    shapes = {s: orders for s in rows_by_shape if len(s) < 60 and (orders := _orders(s))}
    allowed = [order for order in ORDERS if any(order in orders for orders in shapes.values())]
    chosen = [style.order] if style.order in allowed else allowed
    fields = {order: np.full((len(cells), 3), -1, dtype=np.int64) for order in chosen}
    texts = text.split("\0")
    for shape, orders in shapes.items():
        rows = rows_by_shape[shape]
        codes = np.array([texts[row] for row in rows]).view(np.uint32).reshape(len(rows), -1)
        for order in chosen:
            for part, place in orders.get(order, next(iter(orders.values()))).items():
                value: int | NDArray[np.int64]
                if isinstance(place, slice):
                    digits = codes[:, place].astype(np.int64) - ord("0")
                    value = digits @ 10 ** np.arange(digits.shape[1])[::-1]
                else:
                    value = place
                fields[order][rows, "ymd".index(part)] = value
    return fields


_YEAR = re.compile(r"(?:WY|FY|民國)? ?(\d{1,4})(?:\.0+)?(?: ?[-/–] ?(\d{4}|\d\d))? ?(?:年度?|\*+)?")


def without_exponent(cell: str) -> str:
    """Numerical libraries write every column alike, so a year may come as 2.015e+03."""
    return f"{float(cell):.10g}" if re.fullmatch(r"\d(\.\d+)?[eE]\+\d\d?", cell) else cell


def year_of(cell: str) -> tuple[int, bool] | None:
    """A year's number, and whether it is written as two, like 2014/15 (then it is the first)."""
    match = _YEAR.fullmatch(without_exponent(cell))
    if match is None or (match[2] and (int(match[2]) - int(match[1])) % 100 != 1):
        return None
    if match[2] and len(match[2]) == 4 and int(match[2]) != int(match[1]) + 1:
        return None
    return int(match[1]), bool(match[2])


def part_of(cell: str, part: str) -> int:
    """The number in a cell of a month, day or dekad column, or -1."""
    if match := re.fullmatch(r"(\d{1,3})(?:\.0+)? ?[月日]?", without_exponent(cell)):
        return int(match[1])
    if part == "month":
        return month_named(cell) or -1
    return (dekad_named(cell) if part == "dekad" else None) or -1
