"""A checked study, with every series as one value a period in the study's volume unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.faults import Route
from basinplan.records.origin import Origin
from basinplan.records.periods import Days, Step, lengths
from basinplan.study.economics import Economics, Phase
from basinplan.study.elements import Demand, Junction, Link, Reservoir, Rule
from basinplan.study.rivers import Rivers, route_rivers
from basinplan.study.scenarios import Scenario
from basinplan.study.settings import SearchSettings
from basinplan.study.sizes import Size

__all__ = [
    "Calendar", "Demand", "Economics", "Junction", "Link", "Phase", "Reading", "Reservoir", "Rule",
    "Scenario", "SearchSettings", "Study",
]  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Calendar:
    """The periods. `step` and `edges` are None when they are undated."""

    periods: int
    step: Step | None = None
    # (periods + 1,): each period's first day, then the day after the last one.
    edges: Days | None = None

    @cached_property
    def years(self) -> float:
        """The length of the record. An undated period counts as a year."""
        if self.edges is None:
            return float(self.periods)
        return float(lengths(self.edges).sum()) / 365.25


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How a series was written, and its total, for `validate` and the warnings."""

    route: Route
    element: str  # such as "reservoir 'Upper'"
    form: Literal["number", "list", "value", "monthly", "file"]
    unit: str  # as given
    total: float  # over the whole study, in its volume unit, or in millimetres for a depth
    origin: Origin | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study:
    """A study that has passed every check. Get one from `load_study` or `parse_study`.

    Only `name`, `warnings` and `size_names` are public; the rest may change between releases.
    """

    name: str
    volume_unit: str
    currency: str
    calendar: Calendar
    reservoirs: tuple[Reservoir, ...]
    junctions: tuple[Junction, ...]
    demands: tuple[Demand, ...]
    links: tuple[Link, ...]
    scenarios: tuple[Scenario, ...]  # a study that lists none has one, named "base"
    search: SearchSettings
    rules: tuple[Rule, ...] = ()
    economics: Economics | None = None
    phases: tuple[Phase, ...] = ()
    # For a study that stands for one phase of another: its years, counted from the first phase.
    phase_span: range | None = None
    warnings: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()
    # The study as plain JSON values with every file's series inline: `parse_study(document)` gives
    # the same numbers to the last bit. It is what travels to a server and what is stored. A
    # derived study has none.
    document: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study {self.name!r}>"

    @property
    def nodes(self) -> tuple[Reservoir | Junction, ...]:
        """The places with a water balance: reservoirs, then junctions."""
        return self.reservoirs + self.junctions

    @cached_property
    def sizes(self) -> tuple[Size, ...]:
        links = (link.size for link in self.links if link.size is not None)
        return (*(reservoir.capacity for reservoir in self.reservoirs), *links)

    @cached_property
    def variables(self) -> tuple[Size, ...]:
        """The sizes that a design sets, in the order of every (designs, variables) array."""
        return tuple(size for size in self.sizes if size.is_variable)

    @cached_property
    def size_names(self) -> tuple[str, ...]:
        """The names that a design must give a size for."""
        return tuple(size.name for size in self.variables)

    @property
    def work_names(self) -> tuple[str, ...]:
        """The names of everything that has a capacity, fixed or not."""
        return (*(r.name for r in self.reservoirs), *(link.name for link in self.links))

    # Water

    @cached_property
    def upstream_first(self) -> tuple[Reservoir | Junction, ...]:
        """The nodes, each before the one that its river runs to."""
        by_name = {node.name: node for node in self.nodes}
        order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(by_name, ()))
        for node in self.nodes:
            if node.downstream is not None:
                order.add(node.downstream, node.name)
        return tuple(by_name[name] for name in order.static_order())

    @cached_property
    def has_losses(self) -> bool:
        """Whether a reach may lose water, or a lake's surface gain or lose some."""
        surfaces = (reservoir.surface_loss.any() for reservoir in self.reservoirs)
        return any(node.losing for node in self.nodes) or any(surfaces)

    @cached_property
    def has_min_flows(self) -> bool:
        return any(node.min_flow.any() for node in self.nodes)

    @cached_property
    def total_demand(self) -> float:
        """All the targets over the whole record, before any scenario's scale."""
        return sum(float(demand.target.sum()) for demand in self.demands)

    @cached_property
    def scenario_weights(self) -> Floats:
        """(scenarios,), summing to 1."""
        weights = np.array([scenario.weight for scenario in self.scenarios])
        return np.asarray(weights / weights.sum())

    def uncut_inflows(self, scenario: Scenario) -> Floats:
        """(periods, nodes): the scenario's inflow less the lakes' surface losses, as asked for."""
        columns = [scenario.inflow.get(node.name, node.inflow) for node in self.nodes]
        inflows = np.column_stack(columns) * scenario.inflow_scale
        if self.has_losses:
            for column, reservoir in enumerate(self.reservoirs):
                inflows[:, column] -= reservoir.surface_loss
        return inflows

    def inflows(self, scenario: Scenario) -> Floats:
        """(periods, nodes), with each loss cut to the natural flow that arrives.

        It is built on demand, so that many scenarios take little memory.
        """
        return self.rivers(scenario).inflow if self.has_losses else self.uncut_inflows(scenario)

    def rivers(self, scenario: Scenario) -> Rivers:
        return route_rivers(self.nodes, self.upstream_first, self.uncut_inflows(scenario))

    # Money

    @cached_property
    def has_running_costs(self) -> bool:
        """Whether the cost of a design depends on how it is operated."""
        return any(link.net_cost.any() for link in self.links)

    @property
    def running_factor(self) -> float:
        """The present value of 1 spent over the whole record, which recurs at that yearly rate."""
        if self.economics is None:
            return 0.0
        years = self.phase_span or range(self.economics.years)
        return self.economics.annuity(years) / self.calendar.years

    def cost_factor(self, size: Size, phase: int = 0) -> float:
        """The present value of 1 paid for a work at the start of a phase, with its upkeep."""
        return sum(self._factors(size, phase))

    def _factors(self, size: Size, phase: int) -> tuple[float, float]:
        """The present values of 1 paid for a work at the start of a phase, and of its upkeep."""
        if self.economics is None:
            return 1.0, 0.0
        start = self.phase_spans[phase].start
        upkeep = size.cost.upkeep * self.economics.annuity(range(start, self.economics.years))
        return self.economics.discount(start), upkeep

    @cached_property
    def base_cost(self) -> float:
        """The cost of the fixed sizes and their upkeep, which every design pays."""
        fixed = (size for size in self.sizes if not size.is_variable)
        return sum((float(size.cost(size.lower)) * self.cost_factor(size) for size in fixed), 0.0)

    def cost(self, sizes: Floats, built: NDArray[np.int64] | None = None) -> Floats:
        """(designs,): the present value of the works and their upkeep. See `cost_parts`."""
        works, upkeep = self.cost_parts(sizes, built)
        return works + upkeep

    def cost_parts(
        self, sizes: Floats, built: NDArray[np.int64] | None = None
    ) -> tuple[Floats, Floats]:
        """The present values of the works, and of their upkeep, each (designs,).

        `sizes` and `built` are (designs, variables). `built` holds phases counted from 0, and is
        by default each work's first allowed one. The lowest size is paid for at the start.
        """
        parts = np.zeros((2, len(sizes)))
        for size in self.sizes:
            if not size.is_variable:
                parts += np.outer(self._factors(size, 0), size.cost(size.lower))
        for column, size in enumerate(self.variables):
            values = sizes[:, column]
            if not self.phases:
                parts += np.outer(self._factors(size, 0), size.cost(values))
                continue
            factors = np.array([self._factors(size, k) for k in range(len(self.phases))]).T
            phases = [size.first_phase] if built is None else built[:, column]
            lowest = size.cost(np.minimum(values, size.lower))
            parts += factors[:, :1] * lowest + factors[:, phases] * (size.cost(values) - lowest)
        return parts[0], parts[1]

    # Phases

    @property
    def phase_years(self) -> tuple[int, ...]:
        return tuple(phase.year for phase in self.phases)

    @cached_property
    def phase_spans(self) -> tuple[range, ...]:
        """Each phase's years, counted from the first phase. A study without phases has one span."""
        starts = [year - self.phase_years[0] for year in self.phase_years] or [0]
        end = self.economics.years if self.economics else 1
        return tuple(range(start, stop) for start, stop in pairwise([*starts, end]))

    @property
    def phase_shares(self) -> Floats:
        """Each phase's share of the years."""
        return np.array([len(span) / self.phase_spans[-1].stop for span in self.phase_spans])

    @property
    def year_share(self) -> float:
        """The share of the years that this study stands for: 1, unless it is one phase."""
        if self.economics is None or self.phase_span is None:
            return 1.0
        return len(self.phase_span) / self.economics.years

    def standing_sizes(self, sizes: Floats, built: NDArray[np.int64], phase: int) -> Floats:
        """(designs, variables): the sizes in a phase. A work has its lowest until it is built."""
        lowest = np.minimum(sizes, [size.lower for size in self.variables])
        return np.where(built <= phase, sizes, lowest)
