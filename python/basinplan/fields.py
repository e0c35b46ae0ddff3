"""The kinds of value that a key takes: numbers, names and dates."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from typing import Annotated

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    WithJsonSchema,
    model_validator,
)

from basinplan import limits
from basinplan.faults import Refusal, closest, shown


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


def whole_number(value: object) -> object:
    if isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    return value


def as_text(value: object) -> object:
    is_number = isinstance(value, int) and not isinstance(value, bool) and value.bit_length() < 128
    return str(value) if is_number else value


def _not_blank(text: str) -> str:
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
Signed = Annotated[Number, Field(ge=-limits.MAX_MAGNITUDE, le=limits.MAX_MAGNITUDE)]
Share = Annotated[Number, Field(ge=0, le=1)]
WHOLE = BeforeValidator(whole_number)
Count = Annotated[int, Field(strict=True, ge=1, lt=2**31), WHOLE]
Year = Annotated[int, Field(strict=True, ge=0, le=9999), WHOLE]
Flag = Annotated[bool, Field(strict=True)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63), WHOLE]
Text = Annotated[str, Field(strict=True, max_length=4096), BeforeValidator(as_text)]
Name = Annotated[
    str,
    Field(strict=True, max_length=limits.MAX_NAME_LENGTH),
    BeforeValidator(as_text),
    AfterValidator(_not_blank),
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
