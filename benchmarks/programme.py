"""A design's operation as one sparse quadratic programme, for other solvers.

It is written from the model's equations and shares no code with basinplan's solver, so the tests
use it as their referee and the benchmarks as their peers' input.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from basinplan.arrays import Floats
from basinplan.study.model import Scenario, Study


@dataclass(frozen=True, eq=False)
class Programme:
    """Minimise `curvature / 2 * x^2` with `balance @ x = water` and `0 <= x <= upper`.

    A demand's variable is its shortage, so the objective has no constant to cancel and is the
    shortage index itself. Volumes are in multiples of `unit`.
    """

    curvature: Floats
    balance: sparse.csc_matrix
    water: Floats
    upper: Floats
    unit: float
    columns: dict[tuple[str, str], range]  # by (kind, name), one for each period

    def index(self, x: Floats) -> float:
        return 0.5 * float(self.curvature @ x**2)


def build_programme(
    study: Study, sizes: ArrayLike, scenario: Scenario | None = None, unit: float | None = None
) -> Programme:
    scenario = scenario or study.scenarios[0]
    size = {fixed.name: fixed.lower for fixed in study.sizes}
    size |= dict(zip(study.size_names, np.asarray(sizes).tolist(), strict=True))
    periods = study.calendar.periods
    names = [place.name for place in (*study.nodes, *study.demands)]
    number = {name: i for i, name in enumerate(names)}
    targets = {demand.name: demand.target * scenario.demand_scale for demand in study.demands}
    unit = unit or float(np.mean(list(targets.values()))) or 1.0

    water = np.zeros((periods, len(names)))
    water[:, : len(study.nodes)] = study.inflows(scenario)
    time = np.arange(periods)
    entries: list[tuple[ArrayLike, ArrayLike, ArrayLike]] = []
    columns: dict[tuple[str, str], range] = {}
    uppers, curvatures = [], []

    def add(key: tuple[str, str], upper: ArrayLike, *ends: tuple[str | None, float]) -> int:
        first = len(columns) * periods
        columns[key] = range(first, first + periods)
        uppers.append(np.broadcast_to(upper, periods) / unit)
        curvatures.append(np.zeros(periods))
        for name, taken in ends:
            if name is not None:
                rows = time * len(names) + number[name]
                entries.append((rows, first + time, np.full(periods, taken)))
        return first

    for reservoir in study.reservoirs:
        capacity, kept = size[reservoir.name], 1 - reservoir.evaporated_share
        room = np.maximum(0, reservoir.ceiling * capacity - reservoir.dead_storage)
        first = add(("storage", reservoir.name), room, (reservoir.name, 1))
        later = time[1:] * len(names) + number[reservoir.name]
        entries.append((later, first + time[:-1], -kept[1:]))
        usable = max(0, capacity - reservoir.dead_storage)
        start = min(reservoir.initial_volume, reservoir.initial_fraction * usable)
        water[0, number[reservoir.name]] += kept[0] * start
    for node in study.nodes:
        add(("river", node.name), np.inf, (node.name, 1), (node.downstream, -1))
    for link in study.links:
        limit = link.limit if link.size is None else link.limit * size[link.name]
        add(("flow", link.name), limit, (link.source, 1), (link.destination, link.loss - 1))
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
        balance=sparse.csc_matrix((values, (rows, cells)), shape=shape),
        water=water.ravel() / unit,
        upper=np.concatenate(uppers),
        unit=unit,
        columns=columns,
    )
