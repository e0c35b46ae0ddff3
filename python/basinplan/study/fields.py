"""The kinds of value that a study's keys take: numbers, names, dates and the forms of a series."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
    model_validator,
)

from basinplan.study import limits
from basinplan.study.faults import Refusal, closest, shown


class Spec(BaseModel):
    """A mapping in a study. A key with no value counts as left out."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, given: object) -> object:
        if not isinstance(given, Mapping):
            return given
        keys = cls.known_keys()
        return {key: value for key, value in given.items() if value is not None or key not in keys}

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


def _whole(value: object) -> object:
    if isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    return value


def _as_text(value: object) -> object:
    is_number = isinstance(value, int) and not isinstance(value, bool) and value.bit_length() < 128
    return str(value) if is_number else value


def _visible(text: str) -> str:
    if not text.strip() or "\0" in text:
        raise Refusal(f"{shown(text)} is blank or holds a null character")
    return text


def _as_list(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _as_date(value: object) -> date:
    if isinstance(value, date):
        if not isinstance(value, datetime):
            return value
        if value.time() == time():
            return value.date()
    pattern = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]00:00(?::00(?:\.0+)?)?Z?)?"
    if isinstance(value, str) and (match := re.fullmatch(pattern, value.strip())):
        try:
            return date(*map(int, match.groups()))
        except ValueError:
            raise Refusal(f"the calendar has no day {shown(value)}") from None
    raise Refusal(f"write the date as year-month-day, such as 2003-01-31, not {shown(value)}")


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0)]
Amount = Annotated[Number, Field(ge=0, le=limits.MAX_MAGNITUDE)]
Positive = Annotated[Number, Field(gt=0, le=limits.MAX_MAGNITUDE)]
Share = Annotated[Number, Field(ge=0, le=1)]
WHOLE = BeforeValidator(_whole)
Count = Annotated[int, Field(strict=True, ge=1, lt=2**31), WHOLE]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63), WHOLE]
Text = Annotated[str, Field(strict=True, max_length=4096), BeforeValidator(_as_text)]
Name = Annotated[
    str,
    Field(strict=True, max_length=limits.MAX_NAME_LENGTH),
    BeforeValidator(_as_text),
    AfterValidator(_visible),
    WithJsonSchema({"type": ["string", "number"]}),
]
Date = Annotated[date, BeforeValidator(_as_date)]
LIST = BeforeValidator(_as_list)
TWELVE = Field(min_length=12, max_length=12)


def forms(expected: str, *, plain: str = "number", **by_key: str) -> Discriminator:
    """Chooses a union's form from the value's shape, so that errors speak of that form alone.

    A form's tag is its name in angle brackets. `by_key` gives the form that each key implies.
    """

    def choose(value: object) -> str | None:
        if isinstance(value, Spec):
            value = dict.fromkeys(value.known_keys())
        if isinstance(value, list | tuple | np.ndarray):
            return "<list>"
        if not isinstance(value, Mapping):
            return f"<{plain}>"
        finders: tuple[Callable[[str], str | None], ...] = (str, lambda key: closest(key, by_key))
        for find in finders:
            for key in list(value)[:20]:
                if (found := find(str(key))) in by_key:
                    return f"<{by_key[str(found)]}>"
        return None

    return Discriminator(choose, custom_error_type="form", custom_error_message=expected)


def _position_or_header(value: object) -> int | str:
    value = _whole(value)
    if isinstance(value, str) or (type(value) is int and 1 <= value < 2**63):
        return value
    raise Refusal(f"expected a name or a position counted from 1, not {shown(value)}")


def _marks(value: object) -> object:
    marks = value if isinstance(value, list | tuple) else [value]
    for mark in marks:
        if not isinstance(mark, str | float) and not isinstance(_as_text(mark), str):
            raise Refusal(f"expected numbers or words, such as [-999], not {shown(mark)}")
    return marks


Position = Annotated[int | str, BeforeValidator(_position_or_header)]


class Measured(Spec):
    unit: Text | None = None
    """A volume such as Mm3 or af, or a rate such as m3/s or cfs. The default is the study's."""
    scale: Amount = 1.0
    """Multiplies every value."""


class Constant(Measured):
    value: NonNegative
    """A volume in each period, or a rate."""


class Monthly(Measured):
    monthly: Annotated[list[NonNegative], TWELVE, LIST]
    """A volume in each month or a rate, January first. It repeats every year."""


class FileSeries(Measured):
    file: Text
    """A text table or a workbook, relative to the study file."""
    column: Position | None = None
    """A header, or a position counted from 1. Leave it out for a year-by-month table."""
    where: dict[Text, Text] = Field(default_factory=dict)
    """Keeps the rows with these values under these headers, such as {station: SHA}."""
    missing: Literal["interpolate", "zero"] | None = None
    """What stands in for a missing value. The default is an error."""
    negative: Literal["zero"] | None = None
    """What stands in for a negative value. The default is an error."""
    missing_values: Annotated[list[int | float | str], BeforeValidator(_marks)] | None = None
    """Values that mean "no reading", such as -999."""
    repeated: Literal["first", "last", "mean", "sum"] | None = None
    """What to make of several rows with one date. The default is an error."""
    encoding: Text | None = None
    """Such as big5 or cp1252."""
    sheet: Position | None = None
    """A workbook's sheet, by name or position."""
    date_column: Position | None = None
    """The header or position of the dates."""
    date_format: Text | None = None
    """Such as %d/%m/%Y, or `minguo` for years counted from 1912."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    year_start: Annotated[int, Field(strict=True, ge=1, le=12), WHOLE] | None = None
    """The month in which the file's years start: 10 for water years from October."""
    year_label: Literal["start", "end"] | None = None
    """Whether a year that does not start in January is named after its start or its end."""


class Range(Spec):
    min: Amount
    """The smallest size that the search may choose."""
    max: Amount
    """The largest size that the search may choose."""

    @model_validator(mode="after")
    def _rises(self) -> Any:
        if self.min > self.max:
            raise Refusal(f"min ({shown(self.min)}) is above max ({shown(self.max)})")
        return self


class Options(Spec):
    options: Annotated[list[Amount], Field(min_length=1, max_length=limits.MAX_OPTIONS), LIST]
    """The sizes that the search may choose from."""


class LinkRange(Range):
    unit: Text | None = None
    """A rate such as m3/s. The default is the study's volume unit, in each period."""


class LinkOptions(Options):
    unit: Text | None = None
    """A rate such as m3/s. The default is the study's volume unit, in each period."""


class MonthlyShares(Spec):
    monthly: Annotated[list[Share], TWELVE, LIST]
    """January first."""


_SeriesForms = (
    Annotated[NonNegative, Tag("<number>")]
    | Annotated[list[NonNegative], Field(fail_fast=True), LIST, Tag("<list>")]
    | Annotated[Constant, Tag("<Constant>")]
    | Annotated[Monthly, Tag("<Monthly>")]
    | Annotated[FileSeries, Tag("<FileSeries>")]
)
_SERIES_KEYS = {"value": "Constant", "monthly": "Monthly", "file": "FileSeries"}

Series = Annotated[
    _SeriesForms,
    forms("a number, a list, or a mapping with `value`, `monthly` or `file`", **_SERIES_KEYS),
]
Capacity = Annotated[
    Annotated[Amount, Tag("<number>")]
    | Annotated[Range, Tag("<Range>")]
    | Annotated[Options, Tag("<Options>")],
    forms("a number, {min, max} or {options: [...]}", min="Range", max="Range", options="Options"),
]
LinkCapacity = Annotated[
    _SeriesForms
    | Annotated[LinkRange, Tag("<LinkRange>")]
    | Annotated[LinkOptions, Tag("<LinkOptions>")],
    forms(
        "a number, a list, or a mapping with `value`, `monthly`, `file`, `min` and `max`, "
        "or `options`",
        min="LinkRange",
        max="LinkRange",
        options="LinkOptions",
        **_SERIES_KEYS,
    ),
]
Ceiling = Annotated[
    Annotated[Share, Tag("<number>")]
    | Annotated[list[Share], Field(fail_fast=True), LIST, Tag("<list>")]
    | Annotated[MonthlyShares, Tag("<MonthlyShares>")],
    forms("a share from 0 to 1, a list of them, or {monthly: [...]}", monthly="MonthlyShares"),
]
