"""The forms in which a study may give a series or a size."""

from typing import Annotated, Any

from pydantic import Field, Tag, model_validator

from basinplan import limits
from basinplan.faults import Refusal, shown
from basinplan.fields import LIST, TWELVE, Amount, NonNegative, Share, Spec, Text, forms
from basinplan.records.keys import FileSeries, Measured


class Constant(Measured):
    value: NonNegative
    """A volume in each period, or a rate."""


class Monthly(Measured):
    monthly: Annotated[list[NonNegative], TWELVE, LIST]
    """A volume in each month or a rate, January first. It repeats every year."""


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
