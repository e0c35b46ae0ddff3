"""The keys that say where a record is, and how its table is to be read."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from basinplan.faults import Refusal, shown
from basinplan.fields import WHOLE, Amount, Spec, Text, as_text, whole_number


def _position_or_header(value: object) -> int | str:
    value = whole_number(value)
    if isinstance(value, str) or (type(value) is int and 1 <= value < 2**63):
        return value
    raise Refusal(f"expected a name or a position counted from 1, not {shown(value)}")


def _marks(value: object) -> object:
    marks = value if isinstance(value, list | tuple) else [value]
    for mark in marks:
        if not isinstance(mark, str | float) and not isinstance(as_text(mark), str):
            raise Refusal(f"expected numbers or words, such as [-999], not {shown(mark)}")
    return marks


Position = Annotated[int | str, BeforeValidator(_position_or_header)]


class Measured(Spec):
    unit: Text | None = None
    """A volume such as Mm3 or af, or a rate such as m3/s or cfs. The default is the study's."""
    scale: Amount = 1.0
    """Multiplies every value."""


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
