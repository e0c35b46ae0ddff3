"""Builds a study's elements and scenarios from their checked specs."""

import math
from collections.abc import Mapping

import numpy as np

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import Findings, Refusal, Route, shown
from basinplan.reading.forms import Capacity, Constant, Monthly, Options, Range, Series
from basinplan.reading.network import is_sized
from basinplan.reading.schema import (
    Bootstrap,
    Cost,
    DemandSpec,
    JunctionSpec,
    LinkSpec,
    ReservoirSpec,
    ScenarioSpec,
)
from basinplan.reading.series import SeriesReader
from basinplan.records.keys import FileSeries
from basinplan.study.bootstrap import Future, Years
from basinplan.study.model import Calendar, Demand, Junction, Link, Reservoir, Scenario
from basinplan.study.sizes import CostCurve, Size


class Builder:
    def __init__(self, calendar: Calendar | None, series: SeriesReader, findings: Findings) -> None:
        self._calendar = calendar
        self._series = series
        self._findings = findings
        self._years: Years | None = None
        # The inflows that differ from year to year, from which a bootstrap draws.
        self._records: dict[str, Floats] = {}

    def junction(self, spec: JunctionSpec, route: Route) -> Junction:
        inflow = self._series.read(spec.inflow, (*route, "inflow"))
        if is_listed(spec.inflow):
            self._records[spec.name] = inflow
        return Junction(name=spec.name, inflow=inflow, downstream=spec.downstream)

    def reservoir(self, spec: ReservoirSpec, route: Route) -> Reservoir:
        fraction, volume = 0.5, math.inf
        if spec.initial is not None:
            fraction = 1.0 if spec.initial.fraction is None else spec.initial.fraction
            volume = math.inf if spec.initial.volume is None else spec.initial.volume
        inflow = self.junction(spec, route).inflow
        evaporated = self._series.constant(0.0)
        if spec.evaporation is not None:
            at = (*route, "evaporation", "depth")
            depth = self._series.read(spec.evaporation.depth, at, depth=True)
            whole_depth = 1000 * spec.evaporation.mean_depth
            evaporated = np.minimum(depth, whole_depth) / whole_depth
        unit = self._series.volume.name
        return Reservoir(
            name=spec.name,
            inflow=inflow,
            downstream=spec.downstream,
            capacity=self._size(spec.name, spec.capacity, spec.cost, unit, route),
            initial_fraction=fraction,
            initial_volume=volume,
            dead_storage=spec.dead_storage,
            ceiling=self._series.ceiling(spec.ceiling, (*route, "ceiling")),
            evaporated_share=evaporated,
        )

    def demand(self, spec: DemandSpec, route: Route) -> Demand:
        return Demand(
            name=spec.name,
            target=self._series.read(spec.target, (*route, "target")),
            weight=spec.weight,
            returns_to=spec.returns.to if spec.returns else None,
            return_fraction=spec.returns.fraction if spec.returns else 0.0,
        )

    def link(self, spec: LinkSpec, route: Route) -> Link:
        capacity, at, size = spec.capacity, (*route, "capacity"), None
        if capacity is None or isinstance(capacity, list | Monthly | FileSeries):
            if spec.cost is not None:
                message = "a cost needs a size: make `capacity` a number, {min, max} or {options}"
                self._findings.fault((*route, "cost"), message)
            limit = (
                self._series.constant(math.inf)
                if capacity is None
                else self._series.read(capacity, at)
            )
        elif isinstance(capacity, float | Constant) and not is_sized(spec):
            limit = self._series.read(capacity, at)
        else:
            unit = None if isinstance(capacity, float) else capacity.unit
            limit, unit_name = self._series.one_unit(unit, at)
            sized = capacity.value * capacity.scale if isinstance(capacity, Constant) else capacity
            size = self._size(spec.name, sized, spec.cost, unit_name, route)
        return Link(
            name=spec.name,
            source=spec.source,
            destination=spec.to,
            loss=spec.loss,
            size=size,
            limit=limit,
        )

    def scenarios(self, spec: ScenarioSpec, route: Route) -> list[Scenario]:
        """One scenario, or a bootstrap's futures. The nodes must have been built."""
        replaced = {
            name: self._series.read(series, (*route, "inflow", name))
            for name, series in spec.inflow.items()
        }
        inflows: dict[str, Mapping[str, Floats]] = {spec.name: replaced}
        if isinstance(spec.bootstrap, Bootstrap) and self._calendar is not None:
            kept = {name: v for name, v in replaced.items() if not is_listed(spec.inflow[name])}
            records = {n: v for n, v in (self._records | replaced).items() if n not in kept}
            seed, block_years = spec.bootstrap.seed, spec.bootstrap.block_years
            try:
                years = self._whole_years(self._calendar, block_years, has_records=bool(records))
                inflows = {
                    f"{spec.name}-{number}": Future(years, records, kept, seed, number, block_years)
                    for number in range(1, spec.bootstrap.count + 1)
                }
            except Refusal as refusal:
                self._findings.fault((*route, "bootstrap"), str(refusal))
        return [
            Scenario(
                name=name,
                weight=spec.weight / len(inflows),
                inflow_scale=spec.inflow_scale,
                demand_scale=spec.demand_scale,
                inflow=inflow,
            )
            for name, inflow in inflows.items()
        ]

    def _whole_years(self, calendar: Calendar, block_years: int, *, has_records: bool) -> Years:
        if calendar.edges is None:
            raise Refusal("a bootstrap draws whole years; give `time` a start, end and step")
        if not has_records:
            raise Refusal("there is no record to draw from: no inflow is a file or a list")
        self._years = self._years or Years(calendar.edges)
        if block_years > self._years.whole:
            raise Refusal(
                f"`block_years` is {block_years}, but `time` spans {self._years.whole} whole years"
            )
        return self._years

    def _size(
        self, name: str, capacity: Capacity, cost: Cost | None, unit: str, route: Route
    ) -> Size:
        options: tuple[float, ...] = ()
        if isinstance(capacity, Options):
            options = tuple(sorted(set(capacity.options)))
            lower, upper = options[0], options[-1]
        elif isinstance(capacity, Range):
            lower, upper = capacity.min, capacity.max
        else:
            lower = upper = capacity
        curve = CostCurve()
        if cost is not None:
            table = tuple((size, price) for size, price in cost.table or ())
            curve = CostCurve(**cost.model_dump(exclude={"table"}), table=table)
        size = Size(
            name=name,
            lower=lower,
            upper=upper,
            options=options,
            is_variable=not isinstance(capacity, float),
            cost=curve,
            unit=unit,
        )
        if reason := unpriced(size, lower) or unpriced(size, upper):
            self._findings.fault((*route, "cost"), reason)
        return size


def is_listed(series: Series | Range | Options | None) -> bool:
    """Whether the canonical document holds one value of it for each period."""
    return isinstance(series, list | FileSeries)


def unpriced(size: Size, value: float) -> str | None:
    """Why `value` has no cost, if it has none."""
    table = size.cost.table
    if table and not table[0][0] <= value <= table[-1][0]:
        return (
            f"the cost table runs from {shown(table[0][0])} to {shown(table[-1][0])}, which leaves "
            f"out the size {shown(value)}; add a row that covers it"
        )
    with np.errstate(over="ignore", invalid="ignore"):
        if not size.cost(value) <= limits.MAX_MAGNITUDE**2:
            return f"the cost of the size {shown(value)} is too large to work with"
    return None
