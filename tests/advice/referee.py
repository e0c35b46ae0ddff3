"""Sizes and operation chosen together, by other solvers. They share no code with the advice."""

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from basinplan.study.derived import with_demands_scaled
from benchmarks.programme import build_programme


def least_index(study, budget, **bounds):
    """The best index for a budget, as one QP in a convex study. `bounds` narrows works' ranges.

    It is infinite if no design is within the budget.
    """
    lowest = np.array([work.lower for work in study.variables])
    widths = np.array([work.upper for work in study.variables]) - lowest
    count, weights = len(lowest), study.scenario_weights
    stretched = lowest + np.diag(widths)
    equal, below, curvature, money = [], [], [], []
    # The variables are each scenario's flows, then each work's share of its range.
    for scenario, weight in zip(study.scenarios, weights, strict=True):
        base, *moved = (build_programme(study, x, scenario) for x in (lowest, *stretched))
        limited = np.flatnonzero(np.isfinite(base.upper))
        identity = sparse.identity(len(base.upper), format="csr")
        water = np.array([p.water - base.water for p in moved]).reshape(count, len(base.water))
        upper = np.array([p.upper[limited] - base.upper[limited] for p in moved])
        equal.append((base.balance, -water.T, base.water))
        below.append(
            (
                sparse.vstack([-identity, identity[limited]]),
                np.vstack(
                    [np.zeros((len(base.upper), count)), -upper.reshape(count, len(limited)).T]
                ),
                np.append(np.zeros(len(base.upper)), base.upper[limited]),
            )
        )
        curvature.append(weight * base.curvature)
        money.append(weight * base.money)

    def stack(parts):
        flows, sizes, sides = zip(*parts, strict=True)
        return sparse.hstack([sparse.block_diag(flows), np.vstack(sizes)]), np.concatenate(sides)

    flows = sum(map(len, curvature))
    least, most = (
        np.array([bounds.get(w.name, (w.lower, w.upper)) for w in study.variables]).reshape(-1, 2).T
    )
    cheapest = study.cost(lowest[None])[0]
    costs = np.concatenate([*money, study.cost(stretched) - cheapest])
    scale = max(abs(budget), abs(cheapest), 1.0)
    shares = sparse.hstack([sparse.csr_matrix((count, flows)), sparse.identity(count)])
    (balance, water), (limits, room) = stack(equal), stack(below)
    rows = sparse.vstack([balance, limits, costs[None] / scale, shares, -shares], format="csc")
    sides = [
        water,
        room,
        [(budget - cheapest) / scale],
        (most - lowest) / widths,
        (lowest - least) / widths,
    ]
    hessian = sparse.diags(np.concatenate([*curvature, np.zeros(count)]), format="csc")
    cones = [clarabel.ZeroConeT(len(water)), clarabel.NonnegativeConeT(rows.shape[0] - len(water))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    solution = clarabel.DefaultSolver(
        hessian, np.zeros(flows + count), rows, np.concatenate(sides), cones, settings
    ).solve()
    if "PrimalInfeasible" in str(solution.status):
        return np.inf
    assert "Solved" in str(solution.status), solution.status
    return solution.obj_val


def firm_yield(study, sizes, names=None):
    """The firm multiple as a linear programme in each scenario: 0 if none works, or infinity."""
    multiples = []
    for scenario in study.scenarios:
        once = build_programme(study, sizes, scenario)
        twice = build_programme(with_demands_scaled(study, 2, names), sizes, scenario, once.unit)
        slope, upper = twice.water - once.water, once.upper.copy()
        for (kind, _), columns in once.columns.items():
            if kind == "shortage":
                upper[columns] = 0
        found = linprog(
            np.append(np.zeros(len(upper)), -1),
            A_eq=sparse.hstack([once.balance, -slope[:, None]]),
            b_eq=once.water - slope,
            bounds=np.column_stack([np.zeros(len(upper) + 1), np.append(upper, np.inf)]),
            options={"presolve": False},
        )
        assert found.status in (0, 2, 3), found.message
        multiples.append({2: 0.0, 3: np.inf}[found.status] if found.status else found.x[-1])
    return min(multiples)
