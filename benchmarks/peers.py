"""Other solvers on a design's programme. Times are of the solve alone, without the set-up."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from basinplan.arrays import Floats
from benchmarks.programme import Programme


@dataclass(frozen=True, eq=False)
class Answer:
    index: float
    solved: bool
    seconds: float
    x: Floats


def solve_piqp(programme: Programme, gap: float = 1e-6, feasibility: float = 1e-8) -> Answer:
    import piqp

    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = gap
    settings.eps_abs = settings.eps_rel = feasibility
    hessian = sparse.csc_matrix(sparse.diags(programme.curvature))
    limits = {"x_l": np.zeros(len(programme.upper)), "x_u": programme.upper}
    solver.setup(hessian, programme.linear, programme.balance, programme.water, **limits)
    started = time.perf_counter()
    solved = solver.solve() == piqp.PIQP_SOLVED
    return _answer(programme, solver.result.x, solved, started)


def solve_clarabel(programme: Programme, gap: float = 1e-6, feasibility: float = 1e-8) -> Answer:
    import clarabel

    count, limited = len(programme.upper), np.flatnonzero(programme.upper < 1e19)
    identity = sparse.identity(count, format="csr")
    rows = sparse.vstack([programme.balance, -identity, identity[limited]], format="csc")
    sides = np.concatenate([programme.water, np.zeros(count), programme.upper[limited]])
    cones = [
        clarabel.ZeroConeT(len(programme.water)),
        clarabel.NonnegativeConeT(count + len(limited)),
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = gap
    settings.tol_feas = feasibility
    hessian = sparse.csc_matrix(sparse.diags(programme.curvature))
    solver = clarabel.DefaultSolver(hessian, programme.linear, rows, sides, cones, settings)
    started = time.perf_counter()
    solution = solver.solve()
    return _answer(programme, solution.x, solution.status == clarabel.SolverStatus.Solved, started)


def solve_osqp(programme: Programme, gap: float = 1e-6, time_limit: float = 10.0) -> Answer:
    import osqp

    count = len(programme.upper)
    rows = sparse.csc_matrix(sparse.vstack([programme.balance, sparse.identity(count)]))
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(sparse.diags(programme.curvature)),
        programme.linear,
        rows,
        np.concatenate([programme.water, np.zeros(count)]),
        np.concatenate([programme.water, programme.upper]),
        eps_abs=gap,
        eps_rel=gap,
        max_iter=10**6,
        time_limit=time_limit,
        verbose=False,
    )
    started = time.perf_counter()
    solution = solver.solve(raise_error=False)
    return _answer(programme, solution.x, solution.info.status == "solved", started)


def _answer(programme: Programme, x: Floats, solved: bool, started: float) -> Answer:
    seconds = time.perf_counter() - started
    x = np.array(x)
    return Answer(programme.index(x), solved, seconds, x)
