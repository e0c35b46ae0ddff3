"""A design's operation as one sparse quadratic programme, for other solvers.

It is written from the model's equations and shares no code with basinplan's solver or its lowering,
so the tests use it as their referee and the benchmarks as their peers' input. It takes the study's
series as they were read, and works out natural flows, evaporation and present values for itself.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from basinplan.arrays import Floats
from basinplan.records.units import parse_unit
from basinplan.study.model import Junction, Link, Reservoir, Scenario, Study


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise `curvature / 2 * x^2 + linear @ x`, with `balance @ x = water`, `0 <= x <= upper`.

    A demand's variable is its shortage, so the quadratic part has no constant to cancel and is the
    shortage index itself. A river's variable is its flow above the minimum. Volumes are in
    multiples of `unit`.
    """

    curvature: Floats
    money: Floats  # the present value of the running cost of each unit of x
    linear: Floats  # money over the shortage price, or 0 without a price
    balance: sparse.csc_matrix
    water: Floats
    upper: Floats
    unit: float
    columns: dict[tuple[str, str], range]  # by (kind, name), one for each period
    min_flows: dict[str, Floats]  # by node, cut to the natural flow, in the study's unit

    def index(self, x: Floats) -> float:
        return 0.5 * float(self.curvature @ x**2)

    def objective(self, x: Floats) -> float:
        return self.index(x) + float(self.linear @ x)


def build_programme(
    study: Study,
    sizes: ArrayLike,
    scenario: Scenario | None = None,
    unit: float | None = None,
    price: float | None = None,
) -> Programme:
    """For a study without phases, or for one phase of a study."""
    scenario = scenario or study.scenarios[0]
    size = {fixed.name: fixed.lower for fixed in study.sizes}
    size |= dict(zip(study.size_names, np.asarray(sizes).tolist(), strict=True))
    periods = study.calendar.periods
    names = [place.name for place in (*study.nodes, *study.demands)]
    number = {name: i for i, name in enumerate(names)}
    targets = {demand.name: demand.target * scenario.demand_scale for demand in study.demands}
    unit = unit or float(np.mean(list(targets.values()))) or 1.0

    inflows, min_flows = _rivers(study, scenario)
    water = np.zeros((periods, len(names)))
    time = np.arange(periods)
    entries: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = []
    columns: dict[tuple[str, str], range] = {}
    uppers, curvatures, money = [], [], []

    def add(key: tuple[str, str], upper: ArrayLike, *ends: tuple[str | None, float]) -> int:
        first = len(columns) * periods
        columns[key] = range(first, first + periods)
        uppers.append(np.broadcast_to(upper, periods) / unit)
        curvatures.append(np.zeros(periods))
        money.append(np.zeros(periods))
        for name, taken in ends:
            if name is not None:
                rows = time * len(names) + number[name]
                entries.append((rows, first + time, np.full(periods, taken)))
        return first

    for reservoir in study.reservoirs:
        capacity, kept = size[reservoir.name], 1 - _evaporation(study, reservoir)[1]
        room = np.maximum(0, reservoir.ceiling * capacity - reservoir.dead_storage)
        first = add(("storage", reservoir.name), room, (reservoir.name, 1))
        later = time if reservoir.cyclic else time[1:]
        rows = later * len(names) + number[reservoir.name]
        entries.append((rows, first + (later - 1) % periods, -kept[later]))
        if not reservoir.cyclic:
            usable = max(0, capacity - reservoir.dead_storage)
            start = min(reservoir.initial_volume, reservoir.initial_fraction * usable)
            water[0, number[reservoir.name]] += kept[0] * start
    for node in study.nodes:
        add(("river", node.name), np.inf, (node.name, 1), (node.downstream, -1))
        water[:, number[node.name]] += inflows[node.name] - min_flows[node.name]
        if node.downstream is not None:
            water[:, number[node.downstream]] += min_flows[node.name]
    for link in study.links:
        limit = link.limit if link.size is None else link.limit * size[link.name]
        add(("flow", link.name), limit, (link.source, 1), (link.destination, link.loss - 1))
        money[-1][:] = unit * _present_value(study) * _net_cost(study, link)
    for demand in study.demands:
        target, back = targets[demand.name], demand.return_fraction
        add(("shortage", demand.name), target, (demand.name, -1), (demand.returns_to, back))
        wanted = target > 0
        curvatures[-1][wanted] = 200 / periods * demand.weight * (unit / target[wanted]) ** 2
        water[:, number[demand.name]] -= target
        if demand.returns_to is not None:
            water[:, number[demand.returns_to]] += back * target

    rows, cells, values = (np.concatenate(part) for part in zip(*entries, strict=True))
    shape = (periods * len(names), periods * len(columns))
    return Programme(
        curvature=np.concatenate(curvatures),
        money=np.concatenate(money),
        linear=np.concatenate(money) / (price * study.year_share if price else np.inf),
        balance=sparse.csc_matrix((values, (rows, cells)), shape=shape),
        water=water.ravel() / unit,
        upper=np.concatenate(uppers),
        unit=unit,
        columns=columns,
        min_flows=min_flows,
    )


def _rivers(study: Study, scenario: Scenario) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each node's inflow and minimum flow, both cut to the natural flow."""
    inflows, min_flows = {}, {}

    def natural_flow(node: Reservoir | Junction) -> Floats:
        above = (natural_flow(other) for other in study.nodes if other.downstream == node.name)
        arriving = sum(above, np.zeros(study.calendar.periods))
        own = scenario.inflow.get(node.name, node.inflow) * scenario.inflow_scale
        if isinstance(node, Reservoir):
            own = own - _evaporation(study, node)[0]
        inflows[node.name] = np.maximum(own, -arriving)
        natural = arriving + inflows[node.name]
        min_flows[node.name] = np.minimum(node.min_flow, natural)
        return natural

    for outlet in study.nodes:
        if outlet.downstream is None:
            natural_flow(outlet)
    return inflows, min_flows


def _evaporation(study: Study, reservoir: Reservoir) -> tuple[Floats, Floats]:
    """The volume that each period loses, and the share of the usable storage."""
    none, given = np.zeros(study.calendar.periods), reservoir.evaporation
    if given is None:
        return none, none
    if given.mean_depth is not None:
        return none, np.minimum(1, given.depth / (1000 * given.mean_depth))
    low, high, dead = reservoir.capacity.lower, reservoir.capacity.upper, reservoir.dead_storage
    base, top = np.interp([min(dead, low), high], *np.transpose(given.area))
    slope = (top - base) / (high - dead) if high > dead else 0.0
    depth = given.depth * 1000 / parse_unit(study.volume_unit).amount  # 1 mm on 1 km2 is 1000 m3
    return depth * base, np.clip(depth * slope, 0, 1)


def _net_cost(study: Study, link: Link) -> Floats:
    if (plant := link.hydropower) is None:
        return link.running_cost
    mwh = parse_unit(study.volume_unit).amount * 9.81 * plant.efficiency * plant.head / 3.6e6
    return link.running_cost - mwh * plant.price


def _present_value(study: Study) -> float:
    """Of 1 spent over the record, at that yearly rate, paid at the end of each year."""
    if study.economics is None:
        return 0.0
    years = study.phase_span or range(study.economics.years)
    discount = 1 / (1 + study.economics.discount_rate)
    return sum(discount ** (year + 1) for year in years) / study.calendar.years
