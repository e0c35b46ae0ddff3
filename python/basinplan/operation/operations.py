"""The ways to operate a design, one row each. Everything else reads this table."""

from dataclasses import dataclass

from basinplan.operation.core import Method
from basinplan.operation.results import Operation
from basinplan.study.model import Study


@dataclass(frozen=True, kw_only=True)
class OperationKind:
    name: Operation
    summary: str  # follows the name in a sentence
    # The solver's name for it; None leaves the choice to the study's `search.solver`.
    method: Method | None
    foresight: bool = False  # knows all future inflow, and proves its index the least
    plans_ahead: bool = False  # is given a forecast, and takes a look-ahead
    uses_rules: bool = False

    def method_for(self, study: Study) -> Method:
        return self.method or study.search.solver


_ROWS = (
    OperationKind(name="optimal", summary="knows all future inflow", method=None, foresight=True),
    OperationKind(
        name="rolling",
        summary="plans ahead on the record's mean inflow for the time of year",
        method="rolling",
        plans_ahead=True,
    ),
    OperationKind(
        name="standard", summary="meets today's demand and stores the rest", method="standard"
    ),
)
OPERATIONS: dict[Operation, OperationKind] = {row.name: row for row in _ROWS}
