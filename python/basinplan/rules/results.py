"""What a fit of operating rules gives."""

from dataclasses import dataclass, field

from basinplan.operation.results import Rules


@dataclass(frozen=True, kw_only=True)
class FittedRules:
    """Rules for one design, in one phase. Every figure is that of the rules exactly as given here.

    `shortage_index` is measured on the record that the rules were fitted to, so it flatters them.
    For `unseen_index`, rules are fitted on each half of the record and run on the other.
    """

    rules: Rules  # as written in a study; none if no rules beat standard operation
    shortage_index: float
    standard_index: float
    lower_bound: float = 0.0  # no operation that spends no more has a lower index
    unseen_index: float | None = None  # None on a record of under two years
    unseen_standard_index: float | None = None
    running_cost: float = 0.0  # present value, net of income
    standard_running_cost: float = 0.0
    sizes: dict[str, float] = field(default_factory=dict)  # those that stand in the phase
    shortage_price: float | None = None
    phase: int | None = None  # its first year
    warnings: tuple[str, ...] = ()
