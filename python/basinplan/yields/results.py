"""What a yield analysis gives a caller."""

from dataclasses import dataclass, field

from basinplan.documents import ONLY_WHEN_SET


@dataclass(frozen=True, kw_only=True)
class Drought:
    """The stretch of the record that limits a yield."""

    scenario: str
    # Periods counted from 0, both included. With cyclic storage a drought can run past the end of
    # the record into its beginning, and `start` is then after `end`.
    start: int
    end: int
    demands: tuple[str, ...]  # those that go short in it just above the yield


@dataclass(frozen=True, kw_only=True)
class Yield:
    """The most that a design can supply."""

    sizes: dict[str, float]
    multiple: float | None  # of the named demands' targets; None if nothing limits it
    yield_: dict[str, float]  # each named demand's mean volume a year, at that multiple
    drought: Drought | None = None
    phase: int | None = field(default=None, metadata=ONLY_WHEN_SET)  # its first year
