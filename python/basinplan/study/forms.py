"""The forms in which a study may write a series or a size, and what each becomes in the model."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, GetCoreSchemaHandler, Tag, model_validator
from pydantic_core import CoreSchema

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import Refusal, shown
from basinplan.fields import LIST, TWELVE, Amount, Number, Share, Signed, Spec, Text, forms
from basinplan.records.keys import FileSeries, Measured


@dataclass(frozen=True)
class Written:
    """Marks a key that a file writes as `form`, and that reading turns into its annotated type."""

    form: Any

    def __get_pydantic_core_schema__(self, _: object, handler: GetCoreSchemaHandler) -> CoreSchema:
        return handler.generate_schema(self.form)


@dataclass(frozen=True)
class PerPeriod(Written):
    """Marks a key that reading turns into an array with one value for each period.

    A volume or a depth is summed over the period's days. A share or a price is read on one day.
    """

    kind: Literal["volume", "depth", "first_day", "last_day"]
    # A volume or a depth may be negative only if this other key of its mapping is given.
    signed_by: str = ""
    negative_cure: str = ""


def default(written: object) -> Any:
    """The default of a `Written` key, as a file would write it."""
    return written


class Keys(Spec):
    """A mapping that holds arrays once it is read, and is therefore compared by identity."""

    __eq__ = object.__eq__
    __hash__ = object.__hash__


class Constant(Measured):
    value: Number
    """A volume in each period, or a rate."""


class Monthly(Measured):
    monthly: Annotated[list[Number], TWELVE, LIST]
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


class DekadShares(Spec):
    dekads: Annotated[list[Share], Field(min_length=36, max_length=36), LIST]
    """Three for each month (days 1-10, 11-20 and the rest), January first."""


class MonthlyPrices(Spec):
    monthly: Annotated[list[Signed], TWELVE, LIST]
    """January first."""


_SeriesForms = (
    Annotated[Number, Tag("<number>")]
    | Annotated[list[Number], Field(fail_fast=True), LIST, Tag("<list>")]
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
_ShareForms = (
    Annotated[Share, Tag("<number>")]
    | Annotated[list[Share], Field(fail_fast=True), LIST, Tag("<list>")]
    | Annotated[MonthlyShares, Tag("<MonthlyShares>")]
)
Ceiling = Annotated[
    _ShareForms,
    forms("a share from 0 to 1, a list of them, or {monthly: [...]}", monthly="MonthlyShares"),
]
Curve = Annotated[
    _ShareForms | Annotated[DekadShares, Tag("<DekadShares>")],
    forms(
        "a share from 0 to 1, a list of them, {monthly: [...]} or {dekads: [...]}",
        monthly="MonthlyShares",
        dekads="DekadShares",
    ),
]
Price = Annotated[
    Annotated[Signed, Tag("<number>")]
    | Annotated[list[Signed], Field(fail_fast=True), LIST, Tag("<list>")]
    | Annotated[MonthlyPrices, Tag("<MonthlyPrices>")],
    forms("a number, a list, or {monthly: [...]}", monthly="MonthlyPrices"),
]

Volumes = Annotated[Floats, PerPeriod(Series, "volume")]
Prices = Annotated[Floats, PerPeriod(Price, "last_day")]
