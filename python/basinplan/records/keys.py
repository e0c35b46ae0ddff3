"""The keys that say where a record is, and how its table is to be read."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from basinplan.faults import Refusal, shown
from basinplan.fields import WHOLE, Amount, Count, Date, Positive, Spec, Text, as_text, whole_number
from basinplan.records.calendars import CALENDAR_NAMES, Calendar
from basinplan.records.periods import Step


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


def _separator(value: object) -> object:
    value = {"tab": "\t", "\\t": "\t", "space": " ", "spaces": " "}.get(str(value), value)
    if not isinstance(value, str) or not (value == "  " or re.fullmatch(r'[^\w\r\n"\0]', value)):
        raise Refusal(f'expected one character such as ";", or tab or space, not {shown(value)}')
    return value


def _calendar(value: object) -> object:
    return CALENDAR_NAMES.get(str(value).lower(), value)


def _label(value: object) -> object:
    return str(value) if isinstance(value, float | date) else value


def flow_mapping(where: Mapping[Any, str]) -> str:
    """A value for `where`, as it would be typed."""
    return "{" + ", ".join(f"{shown(key)}: {shown(str(v))}" for key, v in where.items()) + "}"


Position = Annotated[int | str, BeforeValidator(_position_or_header)]


@dataclass(frozen=True)
class Frame:
    """The keys that say how a file is cut into cells, and which of its rows are the table."""

    encoding: str | None = None
    separator: str | None = None
    widths: tuple[int, ...] = ()
    header_row: int | None = None
    first_row: int | None = None
    last_row: int | None = None


class Measured(Spec):
    unit: Text | None = None
    """A volume such as Mm3 or af, or a rate such as m3/s or cfs. The default is the study's."""
    scale: Amount = 1.0
    """Multiplies every value."""
    catchment_km2: Positive | None = None
    """The area that turns a depth of runoff, in a unit such as mm/day, into a volume."""


class FileSeries(Measured):
    file: Text
    """A text table, workbook, archive, Parquet or NetCDF file, relative to the study file."""
    column: Position | None = None
    """A header, or a position counted from 1. Leave it out for a year-by-month table."""
    where: dict[Text, Annotated[Text, BeforeValidator(_label)]] = Field(default_factory=dict)
    """Keeps the rows with these values under these headers or positions, such as {station: SHA}."""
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
    """A workbook's sheet or an archive's file, by name or position."""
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
    calendar: Annotated[Calendar, BeforeValidator(_calendar)] | None = None
    """A climate model's calendar. Each of its months keeps its total."""
    separator: Annotated[str, BeforeValidator(_separator)] | None = None
    """What stands between the cells of a text table, such as ";", tab or space."""
    widths: Annotated[list[Count], Field(min_length=1, max_length=1000)] | None = None
    """The characters in each column of a table of fixed widths."""
    header_row: Count | None = None
    """The row that names the columns, as an editor or a spreadsheet numbers it."""
    first_row: Count | None = None
    """The first row of values."""
    last_row: Count | None = None
    """The last row of values."""
    across: Literal["days", "dekads", "months"] | None = None
    """What the columns from `column` on stand for, where one series runs across them."""
    every: Count | None = None
    """With `across`: 2 if a flag follows each value, 3 if two do, and so on."""
    first_date: Date | None = None
    """The date of the first row, in a table that has no dates."""
    step: Step | None = None
    """The span of one row. The default follows from the spacing of the dates."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.widths and self.separator:
            raise Refusal("give either `widths` or `separator`")
        if self.first_date and self.date_column:
            raise Refusal("give either `first_date` or `date_column`")
        if self.every and not (self.across and self.column):
            raise Refusal("`every` needs `across`, and the first column of values as `column`")
        if self.across and self.step:
            raise Refusal("`across` says what span a value has, so leave `step` out")
        rows = [self.header_row and self.header_row + 1, self.first_row, self.last_row]
        if (given := [row for row in rows if row]) != sorted(given):
            raise Refusal("`header_row`, `first_row` and `last_row` must come in that order")
        return self

    @property
    def frame(self) -> Frame:
        widths, rows = tuple(self.widths or ()), (self.header_row, self.first_row, self.last_row)
        return Frame(self.encoding, self.separator, widths, *rows)
