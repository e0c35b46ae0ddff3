"""Where a series came from."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Origin:
    """What was understood of the file behind a series."""

    file: str
    column: str
    rows: str  # the span of one row, such as "day"
    first: str  # the record's own first and last day
    last: str
    filled: int = 0  # missing values within the study's dates
    zeroed: int = 0  # negative ones
