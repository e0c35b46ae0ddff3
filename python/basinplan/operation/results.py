"""What evaluating a design gives a caller."""

from dataclasses import dataclass, field
from typing import Any, Literal

from basinplan.arrays import Floats
from basinplan.documents import NOT_IN_JSON, NOT_IN_TABLES, ONLY_WHEN_SET

Operation = Literal["optimal", "standard", "rolling", "rules"]
# "stalled" and "sweep_limit" fall short of the proven gap; the index is still that of a feasible
# schedule and the bound still holds. "simulated" marks an operation without foresight.
Status = Literal["optimal", "stalled", "sweep_limit", "simulated"]
# Operating rules in plain values, as a study file gives them.
Rules = tuple[dict[str, Any], ...]

_DETAIL = ONLY_WHEN_SET | NOT_IN_TABLES


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """One scenario's volumes by name, one value a period, in the study's volume unit."""

    scenario: str = field(metadata=NOT_IN_JSON)
    inflow: dict[str, Floats]
    storage: dict[str, Floats]  # usable, at the end of the period
    river: dict[str, Floats]
    flow: dict[str, Floats]  # entering the link
    supply: dict[str, Floats]


@dataclass(frozen=True, kw_only=True)
class DemandPerformance:
    shortage_index: float
    time_reliability: float
    volume_reliability: float
    resilience: float
    vulnerability: float
    worst_period: int | None  # counted from 0; None when no period is short
    worst_shortage: float  # share of that period's target
    longest_drought: int  # periods
    longest_drought_start: int | None


@dataclass(frozen=True, kw_only=True)
class ReservoirPerformance:
    spill: float  # volume over the whole study
    time_full: float  # share of periods
    time_empty: float


@dataclass(frozen=True, kw_only=True)
class Performance:
    """What a design delivers in one scenario."""

    scenario: str
    demands: dict[str, DemandPerformance]
    reservoirs: dict[str, ReservoirPerformance]
    phase: int | None = field(default=None, metadata=ONLY_WHEN_SET)  # its first year


@dataclass(frozen=True, kw_only=True)
class Costs:
    """The parts of a design's cost, as present values: cost = works + upkeep + running - income."""

    works: float
    upkeep: float
    running: float
    income: float


@dataclass(frozen=True, kw_only=True)
class Design:
    """A set of sizes, with its cost and its shortage index."""

    sizes: dict[str, float] = field(metadata=NOT_IN_TABLES)  # a table heads them by name
    cost: float
    shortage_index: float
    lower_bound: float  # proven: no operation of this design has a lower index
    status: Status
    # d shortage_index / d size, under optimal operation
    marginal_values: dict[str, float] = field(metadata=NOT_IN_TABLES)
    operation: Operation = "optimal"
    # Periods that an operation without foresight could not solve, and ran with its links closed.
    failed_periods: int = field(default=0, metadata=ONLY_WHEN_SET)

    # What one point of the index was worth in operation. None: as much as it takes.
    shortage_price: float | None = None
    running_cost: float = 0.0  # present value, less income
    costs: Costs | None = field(default=None, metadata=ONLY_WHEN_SET)  # with `economics`
    energy: dict[str, float] = field(default_factory=dict)  # MWh a year, by link

    # With phases. `built` has each work above its lowest size; the others are by a phase's year.
    built: dict[str, int] = field(default_factory=dict)
    phase_indices: dict[int, float] = field(default_factory=dict)
    phase_prices: dict[int, float] = field(default_factory=dict, metadata=ONLY_WHEN_SET)
    phase_running_costs: dict[int, float] = field(default_factory=dict, metadata=ONLY_WHEN_SET)

    # Empty with one scenario.
    scenario_indices: dict[str, float] = field(default_factory=dict, metadata=_DETAIL)
    performance: Performance | None = field(default=None, metadata=_DETAIL)
    schedule: Schedule | None = field(default=None, metadata=_DETAIL)
