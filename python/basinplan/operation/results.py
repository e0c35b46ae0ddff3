"""What evaluating a design gives a caller."""

from dataclasses import dataclass, field
from typing import Literal

from basinplan.arrays import Floats

Operation = Literal["optimal", "standard", "rolling"]
# "stalled" and "sweep_limit" fall short of the proven gap; the index is still that of a feasible
# schedule and the bound still holds. "simulated" marks an operation without foresight.
Status = Literal["optimal", "stalled", "sweep_limit", "simulated"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule:
    """One scenario's volumes by name, one value a period, in the study's volume unit."""

    scenario: str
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


@dataclass(frozen=True, kw_only=True)
class Design:
    """A set of sizes, with its cost and its shortage index."""

    sizes: dict[str, float]
    cost: float
    shortage_index: float
    lower_bound: float  # proven: no operation of this design has a lower index
    status: Status
    marginal_values: dict[str, float]  # d shortage_index / d size, under optimal operation
    operation: Operation = "optimal"
    scenario_indices: dict[str, float] = field(default_factory=dict)  # empty with one scenario
    performance: Performance | None = None
    schedule: Schedule | None = None
