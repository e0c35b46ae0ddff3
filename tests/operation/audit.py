"""Checks of a design's results against the model's equations and against other solvers."""

import numpy as np

from benchmarks.peers import solve_clarabel, solve_piqp
from benchmarks.programme import build_programme


def audit_schedule(study, design, scenario=None):
    """The schedule balances, keeps its bounds, gives the index, and wastes no water."""
    scenario = scenario or study.scenarios[0]
    schedule = design.schedule
    programme = build_programme(study, list(design.sizes.values()), scenario, unit=1.0)
    shortage = {
        demand.name: demand.target * scenario.demand_scale - schedule.supply[demand.name]
        for demand in study.demands
    }
    parts = {**vars(schedule), "shortage": shortage}
    x = np.concatenate([parts[kind][name] for kind, name in programme.columns])
    slack = 1e-9 * max(x.max(), np.abs(programme.water).max(), 1e-3)

    assert np.abs(programme.balance @ x - programme.water).max() <= slack
    assert x.min() >= 0
    assert (x <= programme.upper * (1 + 1e-15)).all()
    index = design.scenario_indices.get(scenario.name, design.shortage_index)
    assert abs(programme.index(x) - index) <= 1e-9 * max(1, index)

    downstream = {node.name: node.downstream for node in study.nodes}
    for reservoir in study.reservoirs:
        room = programme.upper[programme.columns["storage", reservoir.name]]
        wasted, name = room - schedule.storage[reservoir.name], reservoir.name
        while name is not None:
            wasted, name = np.minimum(wasted, schedule.river[name]), downstream[name]
        assert wasted.max() <= slack, f"{reservoir.name} lets water go while it has room"


def referee_index(study, sizes, scenario=None):
    """The optimum, where two solvers agree on it; else None."""
    programme = build_programme(study, sizes, scenario)
    programme.upper[programme.upper > 1e9] = np.inf
    first, second = (solve(programme, 1e-10, 1e-11) for solve in (solve_piqp, solve_clarabel))
    agreed = abs(first.index - second.index) <= 2e-8 * max(1, first.index)
    return first.index if agreed and (first.solved or second.solved) else None


def audit_optimum(design, optimum):
    scale = max(1, optimum)
    assert design.status == "optimal"
    assert 0 <= design.shortage_index - design.lower_bound <= 1e-6 * max(1, design.shortage_index)
    # The referees themselves are good to about 2e-8.
    assert design.lower_bound <= optimum + 5e-8 * scale
    assert design.shortage_index >= optimum - 5e-8 * scale
