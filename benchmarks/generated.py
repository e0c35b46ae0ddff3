"""Synthetic studies of any size."""

from dataclasses import replace
from typing import Any

import numpy as np

from basinplan.arrays import Floats
from basinplan.reading.loading import parse_study
from basinplan.study.model import Calendar, Study


def river_basin(reservoirs: int, years: int = 40) -> Study:
    """A binary tree of reservoirs by month. A town draws on each one and on the one below."""
    rng = np.random.default_rng(reservoirs)
    season = np.tile(1 + 0.9 * np.sin(np.arange(12) * np.pi / 6), years)
    climate = np.repeat(rng.lognormal(-0.06, 0.35, years), 12)
    document: dict[str, Any] = {
        "name": f"synthetic-{reservoirs}",
        "time": {"periods": 12 * years},
        "reservoirs": [],
        "demands": [],
        "links": [],
    }
    for k in range(reservoirs):
        mean, name, below = rng.uniform(5, 20), f"dam-{k}", f"dam-{(k - 1) // 2}"
        inflow = mean * season * climate * rng.lognormal(-0.05, 0.3, len(season))
        dam = {"name": name, "inflow": inflow.tolist(), "cost": {"per_unit": rng.uniform(1, 2)}}
        dam["capacity"] = {"min": mean, "max": 12 * mean}
        document["reservoirs"].append(dam | ({"downstream": below} if k else {}))
        document["demands"].append({"name": f"town-{k}", "target": 0.85 * mean})
        document["links"].append({"name": f"main-{k}", "from": name, "to": f"town-{k}"})
        if k:
            pump = {"name": f"pump-{k}", "from": below, "to": f"town-{k}"}
            document["links"].append(pump | {"capacity": 0.2 * mean, "loss": 0.05})
    return parse_study(document)


def repeated(study: Study, times: int) -> Study:
    """The study over its horizon `times` in a row, undated."""

    def tiled(elements: tuple[Any, ...]) -> tuple[Any, ...]:
        def series(element: Any) -> dict[str, Floats]:
            return {k: np.tile(v, times) for k, v in element if isinstance(v, np.ndarray)}

        return tuple(element.model_copy(update=series(element)) for element in elements)

    return replace(
        study,
        calendar=Calendar(periods=study.calendar.periods * times),
        reservoirs=tiled(study.reservoirs),
        junctions=tiled(study.junctions),
        demands=tiled(study.demands),
        links=tiled(study.links),
        scenarios=(study.scenarios[0].model_copy(update={"inflow": {}}),),
    )


def random_designs(study: Study, count: int) -> Floats:
    rng = np.random.default_rng(0)
    sizes = np.empty((count, len(study.variables)))
    for column, size in zip(sizes.T, study.variables, strict=True):
        column[:] = rng.uniform(size.lower, size.upper, count)
        if size.options:
            column[:] = rng.choice(size.options, count)
    return sizes
