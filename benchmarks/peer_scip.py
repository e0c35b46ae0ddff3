"""The best portfolio for one budget, as one mixed-integer programme for SCIP."""

import time

import numpy as np
from pyscipopt import Model, quicksum

from basinplan.study.model import Study
from benchmarks.programme import build_programme


def best_for_budget(
    study: Study, budget: float, gap: float, most_seconds: float
) -> tuple[float, float, float]:
    """The best index found, its proven bound, and the solve's seconds. `gap` is in the index.

    Every size must be given by options. A binary for each larger option moves the limits and the
    starting storage by what that option alone would.
    """
    lowest = np.array([work.lower for work in study.variables])
    base, base_cost = build_programme(study, lowest), study.cost(lowest[None])[0]
    model = Model()
    model.hideOutput()
    model.setParams({"limits/absgap": gap, "limits/time": most_seconds})

    limited = np.flatnonzero(np.isfinite(base.upper))
    upper, water, cost = dict(zip(limited, base.upper[limited], strict=True)), list(base.water), 0
    for column, work in enumerate(study.variables):
        choices = [model.addVar(vtype="B") for _ in work.options[1:]]
        model.addCons(quicksum(choices) <= 1)
        for chosen, option in zip(choices, work.options[1:], strict=True):
            sizes = np.where(np.arange(len(lowest)) == column, option, lowest)
            other = build_programme(study, sizes)
            cost += (study.cost(sizes[None])[0] - base_cost) * chosen
            for k in limited[other.upper[limited] != base.upper[limited]]:
                upper[k] = upper[k] + (other.upper[k] - base.upper[k]) * chosen
            for k in np.flatnonzero(other.water != base.water):
                water[k] = water[k] + (other.water[k] - base.water[k]) * chosen
    model.addCons(cost <= budget - base_cost)

    x = [model.addVar() for _ in base.upper]
    for k, limit in upper.items():
        model.addCons(x[k] <= limit)
    for row, side in zip(base.balance.tocsr(), water, strict=True):
        model.addCons(
            quicksum(a * x[k] for k, a in zip(row.indices, row.data, strict=True)) == side
        )
    # SCIP's objective is linear, so each squared shortage gets a variable above it.
    terms = []
    for k in np.flatnonzero(base.curvature):
        terms.append(model.addVar())
        model.addCons(base.curvature[k] / 2 * x[k] * x[k] <= terms[-1])
    model.setObjective(quicksum(terms))

    started = time.perf_counter()
    model.optimize()
    return model.getPrimalbound(), model.getDualbound(), time.perf_counter() - started
