"""Fronts as a user would assemble them from other tools. Only PIQP's solve time is counted."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from scipy import sparse

from basinplan.arrays import Floats
from basinplan.operation.evaluator import Evaluator
from basinplan.study.model import Study
from benchmarks.peers import solve_piqp
from benchmarks.programme import Programme, build_programme

# Seconds so far, solves so far, and every (cost, index) found.
Snapshot = tuple[float, int, Floats]


def nsga2_over_piqp(study: Study, solves: int) -> Iterator[Snapshot]:
    """pymoo's NSGA-II with its defaults, keeping every design that it tries."""
    problem = Problem(n_var=len(study.variables), n_obj=2, xl=0.0, xu=1.0)
    algorithm: Any = NSGA2(pop_size=100)
    algorithm.setup(problem, termination=("n_eval", solves), seed=study.search.seed)
    known: dict[bytes, tuple[float, float]] = {}
    spent = 0.0
    while algorithm.has_next():
        population = algorithm.ask()
        sizes = _decode(study, population.get("X"))
        for row, cost in zip(sizes, study.cost(sizes), strict=True):
            if row.tobytes() not in known:
                answer = solve_piqp(build_programme(study, row))
                known[row.tobytes()] = (cost, answer.index)
                spent += answer.seconds
        population.set("F", np.array([known[row.tobytes()] for row in sizes]))
        algorithm.evaluator.n_eval += len(population)
        algorithm.tell(infills=population)
        yield spent, len(known), np.array(list(known.values()))


def _decode(study: Study, shares: Floats) -> Floats:
    sizes = np.empty(shares.shape)
    for v, size in enumerate(study.variables):
        sizes[:, v] = size.lower + shares[:, v] * (size.upper - size.lower)
        if size.options:
            choice = (shares[:, v] * len(size.options)).astype(int)
            sizes[:, v] = np.take(size.options, choice, mode="clip")
    return sizes


def is_one_qp(study: Study) -> bool:
    """Whether sizes and operation together form a QP: ranges, linear costs and no kinks."""
    return all(len(knots) == 2 for knots in Evaluator(study).knots) and all(
        not (size.options or size.cost.table or size.cost.fixed)
        and size.cost.exponent == 1
        and size.cost.existing <= size.lower
        for size in study.variables
    )


def qp_for_each_budget(study: Study, budgets: int) -> Iterator[Snapshot]:
    """Evenly spaced budgets, taken coarse to fine so that an early stop still spans the front."""
    lower = np.array([size.lower for size in study.variables])
    span = np.array([size.upper for size in study.variables]) - lower
    corners = lower + np.diag(span)
    base_cost = study.cost(lower[None])[0]
    added_cost = study.cost(corners) - base_cost
    joint = _joint_programme(build_programme(study, lower), study, corners, added_cost)

    order = sorted(range(budgets), key=lambda k: (0 < k < budgets - 1, -(k & -k)))
    points, spent = [], 0.0
    for k in order:
        joint.water[-1] = k / (budgets - 1)
        answer = solve_piqp(joint)
        spent += answer.seconds
        if answer.solved:
            points.append((base_cost + added_cost @ answer.x[-len(span) :], answer.index))
        yield spent, len(points), np.array(points).reshape(-1, 2)


def _joint_programme(base: Programme, study: Study, corners: Floats, cost: Floats) -> Programme:
    """Adds slacks, then each size as a share of its range. The last row is the budget."""
    others = [build_programme(study, corner) for corner in corners]
    finite = np.isfinite(base.upper)
    room = np.zeros((len(base.upper), len(others)))
    room[finite] = np.column_stack([other.upper[finite] - base.upper[finite] for other in others])
    water = np.column_stack([other.water - base.water for other in others])
    sized = np.flatnonzero(room.any(axis=1))
    picked = sparse.identity(len(base.upper), format="csr")[sized]
    slacks = sparse.identity(len(sized) + 1, format="csr")
    balance = sparse.bmat(
        [
            [base.balance, None, sparse.csr_matrix(-water)],
            [picked, slacks[:-1], sparse.csr_matrix(-room[sized])],
            [None, slacks[-1:], sparse.csr_matrix(cost / cost.sum())],
        ],
        format="csc",
    )
    upper = np.where(room.any(axis=1), np.inf, base.upper)
    return Programme(
        curvature=np.pad(base.curvature, (0, len(sized) + 1 + len(others))),
        money=np.zeros(balance.shape[1]),
        linear=np.zeros(balance.shape[1]),
        balance=balance,
        water=np.concatenate([base.water, base.upper[sized], [0.0]]),
        upper=np.concatenate([upper, np.full(len(sized) + 1, np.inf), np.ones(len(others))]),
        unit=base.unit,
        columns=base.columns,
        min_flows=base.min_flows,
    )
