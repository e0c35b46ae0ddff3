"""Checks of a design's results against the model's equations and against other solvers."""

import numpy as np
from scipy.optimize import linprog

from basinplan import _cddp
from basinplan.operation.basin import Basin
from basinplan.operation.core import Options
from benchmarks.peers import solve_clarabel, solve_piqp
from benchmarks.programme import build_programme


def audit_schedule(study, design, scenario=None):
    """The schedule balances, keeps its bounds, gives the index and money, and wastes no water."""
    scenario = scenario or study.scenarios[0]
    schedule = design.schedule
    programme = build_programme(study, list(design.sizes.values()), scenario, unit=1.0)
    shortage = {
        demand.name: demand.target * scenario.demand_scale - schedule.supply[demand.name]
        for demand in study.demands
    }
    spare = {name: river - programme.min_flows[name] for name, river in schedule.river.items()}
    parts = {**vars(schedule), "shortage": shortage, "river": spare}
    x = np.concatenate([parts[kind][name] for kind, name in programme.columns])
    largest = max(x.max(), np.abs(programme.water).max(), *map(np.max, schedule.river.values()))
    slack = 1e-9 * max(largest, 1e-3)

    errors = (programme.balance @ x - programme.water).reshape(study.calendar.periods, -1)
    if design.operation != "optimal":
        # Without foresight a cyclic reservoir starts where a first run ended, which is not shown.
        errors[0, [r for r, reservoir in enumerate(study.reservoirs) if reservoir.cyclic]] = 0
    assert np.abs(errors).max() <= slack
    # The referee rounds the natural flow, and so a minimum that is cut to it, in its own way.
    assert x.min() >= (-1e-6 * slack if study.has_min_flows else 0)
    assert min(map(np.min, schedule.river.values())) >= 0
    assert (x <= programme.upper * (1 + 1e-15)).all()
    index = design.scenario_indices.get(scenario.name, design.shortage_index)
    assert abs(programme.index(x) - index) <= 1e-9 * max(1, index)
    if len(study.scenarios) == 1:
        turnover = np.abs(programme.money) @ np.abs(x)
        assert abs(programme.money @ x - design.running_cost) <= 1e-9 * turnover

    downstream = {node.name: node.downstream for node in study.nodes}
    for reservoir in study.reservoirs:
        room = programme.upper[programme.columns["storage", reservoir.name]]
        wasted, name = room - schedule.storage[reservoir.name], reservoir.name
        while name is not None:
            wasted, name = np.minimum(wasted, spare[name]), downstream[name]
        # A cycle must end where it starts, so its last period may let a trace go.
        if any(other.cyclic for other in study.reservoirs):
            wasted = wasted[:-1]
        assert wasted.max(initial=0) <= slack, f"{reservoir.name} lets water go while it has room"


def referee_index(study, sizes, scenario=None, price=None):
    """The least index, or index + running cost / price, where two solvers agree; else None."""
    programme = build_programme(study, sizes, scenario, price=price)
    programme.upper[programme.upper > 1e9] = np.inf
    answers = [solve(programme, 1e-10, 1e-11) for solve in (solve_piqp, solve_clarabel)]
    first, second = (programme.objective(answer.x) for answer in answers)
    agreed = abs(first - second) <= 2e-8 * max(1, abs(first))
    return first if agreed and any(answer.solved for answer in answers) else None


def audit_optimum(design, optimum):
    """`optimum` is the referees', at the design's price."""
    money = design.running_cost / (design.shortage_price or np.inf)
    scale = max(1, design.shortage_index + abs(money))
    assert design.status == "optimal"
    assert design.shortage_index - design.lower_bound <= 1e-6 * scale
    # The referees themselves are good to about 2e-8. A bound of 0 holds whatever is spent.
    assert design.lower_bound == 0 or design.lower_bound + money <= optimum + 5e-8 * scale
    assert -5e-8 <= (design.shortage_index + money - optimum) / scale <= 1e-6 + 5e-8


def audit_bound(study, sizes, prices=None):
    """The solver's own bound lies under its objective. A design's is cut to its index, to hide
    rounding, so only this can show a false one."""
    cases = Basin(study).cases(sizes, range(len(study.scenarios)), prices=prices)
    found = _cddp.solve(cases, Options(), _cddp.Cancel())
    money = np.nan_to_num(found["money"] / (np.inf if prices is None else prices))
    excess = found["lower_bound"] - (found["shortage"] + money)
    assert (excess <= 1e-9 * np.maximum(1, found["shortage"] + np.abs(money))).all()


def plane_heights(evaluator, found):
    """(planes, designs): each plane of an evaluation, at each of its designs."""
    heights = np.tile(found.plane_offset[:, None], len(found.index))
    edges = np.cumsum([0, *map(len, evaluator.knots)])
    for v, knots in enumerate(evaluator.knots):
        for plane, values in enumerate(found.plane[:, edges[v] : edges[v + 1]]):
            heights[plane] += np.interp(found.sizes[:, v], knots, values)
    return heights


def least_spending(study, design):
    """The least running cost of an operation that is nowhere shorter than the design's schedule,
    from a linear programme (None if that fails); and the amount that counts as rounding."""
    programme = build_programme(study, list(design.sizes.values()))
    upper = np.where(programme.upper > 1e9, np.inf, programme.upper)
    for demand in study.demands:
        if demand.weight > 0:
            shortage = (demand.target - design.schedule.supply[demand.name]) / programme.unit
            upper[programme.columns["shortage", demand.name]] = shortage
    scale = np.abs(programme.money).max()
    found = linprog(
        programme.money / scale,
        A_eq=programme.balance,
        b_eq=programme.water,
        bounds=np.column_stack([np.zeros(len(upper)), upper]),
    )
    # The linear programme keeps its limits to 1e-7 of a typical target.
    return found.fun * scale if found.success else None, 1e-6 * np.abs(programme.money).sum()
