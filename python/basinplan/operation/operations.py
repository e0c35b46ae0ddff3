"""The ways to operate a design, one row each. Everything else reads this table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from basinplan.operation.core import Method
from basinplan.operation.results import Design, Operation
from basinplan.study.model import Study


@dataclass(frozen=True, kw_only=True)
class OperationKind:
    name: Operation
    summary: str  # follows the name in a sentence
    # The optimiser weighs periods against each other. The simulator takes them one at a time.
    engine: Literal["optimiser", "simulator"]
    method: Method | None = None  # the optimiser's; None leaves it to the study's `search.solver`
    foresight: bool = False  # knows all future inflow, and proves its index the least
    plans_ahead: bool = False  # is given a forecast, and takes a look-ahead
    uses_rules: bool = False


_ROWS = (
    OperationKind(
        name="optimal", summary="knows all future inflow", engine="optimiser", foresight=True
    ),
    OperationKind(
        name="rules",
        summary="is standard within the limits of the study's rules",
        engine="simulator",
        uses_rules=True,
    ),
    OperationKind(
        name="rolling",
        summary="plans ahead on the record's mean inflow for the time of year",
        engine="optimiser",
        method="rolling",
        plans_ahead=True,
    ),
    OperationKind(
        name="standard",
        summary="meets today's demands by priority and stores the rest",
        engine="simulator",
    ),
)
OPERATIONS: dict[Operation, OperationKind] = {row.name: row for row in _ROWS}

# On a shorter record, each period is a third or more of the mean that forecasts it.
_YEARS_FOR_A_FORECAST = 3


def foresight_warnings(study: Study, operations: Iterable[Operation]) -> list[str]:
    """Where an operation that should not know the future does, through its forecast."""
    calendar = study.calendar
    # Rounded, since three years without a leap day are a little under 3 * 365.25 days.
    if calendar.periods == 1 or round(calendar.years, 2) >= _YEARS_FOR_A_FORECAST:
        return []
    blind = " or ".join(f"`{o.name}`" for o in _ROWS if not o.foresight and not o.plans_ahead)
    return [
        f"`{name}` plans on the record's own mean for the time of year. With under "
        f"{_YEARS_FOR_A_FORECAST} years of record, that forecast is much the same as the future "
        f"inflow itself, so its index is too good: use a longer record, or {blind}"
        for name in dict.fromkeys(operations)
        if OPERATIONS[name].plans_ahead
    ]


def operation_warnings(study: Study, designs: Sequence[Design]) -> list[str]:
    """What a planner should know before trusting these designs' indices."""
    warnings = foresight_warnings(study, (design.operation for design in designs))
    if failed := [design for design in designs if design.failed_periods]:
        periods = sum(design.failed_periods for design in failed)
        warnings.append(
            f"`{failed[0].operation}` could not solve {periods:,} of the periods, in "
            f"{len(failed):,} of the designs. They were run with their links closed, or by an "
            "unfinished plan, so the index may be too high"
        )
    return warnings
