"""Operating one design: basinplan against general QP solvers, and how it scales."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import basinplan
from basinplan.arrays import Floats
from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import with_search
from basinplan.study.model import Study
from benchmarks.generated import random_designs, repeated, river_basin
from benchmarks.measuring import MEGABYTE, medians, print_table, resident_bytes, seconds, timed
from benchmarks.peers import solve_clarabel, solve_osqp, solve_piqp
from benchmarks.programme import build_programme

# Slow solvers stop after the design that takes them past this.
SLOW_SECONDS = 10


@dataclass(frozen=True)
class Race:
    """Seconds a design, on one thread."""

    bounds: Floats
    ours: float  # the index and its proof, as a search asks for them
    evaluated: float  # with a schedule too: the `seconds` that `basinplan evaluate` reports
    our_error: float
    piqp: float
    piqp_error: float
    others: list[float]  # seconds a call


def first_scenario(study: Study) -> Study:
    return replace(study, scenarios=study.scenarios[:1])


def race_designs(study: Study) -> Floats:
    return random_designs(study, 64 if study.calendar.periods < 10_000 else 16)


def error(indices: Sequence[float] | Floats, bounds: Floats) -> float:
    """The furthest that an index is from the proven bound, as the gap is measured."""
    bounds = bounds[: len(indices)]
    return float((np.abs(indices - bounds) / np.maximum(1, bounds)).max())


def race_piqp(study: Study, sizes: Floats, others: Sequence[Callable[[], object]] = ()) -> Race:
    """Eight times over, basinplan solves every design, `others` run, and PIQP solves an eighth."""
    evaluator = Evaluator(study, threads=1)
    found = evaluator.evaluate(sizes)
    if found.status.any():
        raise SystemExit(f"{study.name}: a solve fell short, so its time would mean nothing")
    turns, evaluated, answers = [], [], []
    for part in np.array_split(sizes, 8):
        turns.append([seconds(work) for work in (partial(evaluator.evaluate, sizes), *others)])
        evaluated.append(_solving_seconds(study, sizes))
        answers += [solve_piqp(build_programme(study, row)) for row in part]
    ours, *other_seconds = np.mean(turns, axis=0).tolist()
    return Race(
        bounds=found.lower_bound,
        ours=ours / len(sizes),
        evaluated=float(np.mean(evaluated)) / len(sizes),
        our_error=error(found.index, found.lower_bound),
        piqp=float(np.mean([answer.seconds for answer in answers])),
        piqp_error=error([answer.index for answer in answers], found.lower_bound),
        others=other_seconds,
    )


def piqp_seconds(study: Study) -> float:
    """The mean time of a PIQP solve, over some random designs."""
    sizes = race_designs(study)
    programmes = (build_programme(study, row) for row in sizes[: len(sizes) // 4])
    return float(np.mean([solve_piqp(programme).seconds for programme in programmes]))


def compare_priced(study: Study) -> None:
    """With running costs, at the shortage prices that the front has."""
    study = first_scenario(study)
    front = [d for d in basinplan.plan(study, front_only=True).front if d.shortage_price]
    designs = [front[k] for k in np.linspace(0, len(front) - 1, 32).astype(int)]
    sizes = np.array([[d.sizes[name] for name in study.size_names] for d in designs])
    prices = np.array([d.shortage_price for d in designs])
    solve = partial(Evaluator(study, threads=1).evaluate, sizes, prices=prices)
    found, ours, theirs, errors = solve(), [], [], []
    for row, price in enumerate(prices):
        if row % 4 == 0:
            ours.append(seconds(solve) / len(prices))
        programme = build_programme(study, sizes[row], price=price)
        answer, money = solve_piqp(programme), found.running_cost[row] / price
        theirs.append(answer.seconds)
        miss = programme.objective(answer.x) - found.index[row] - money
        errors.append(abs(miss) / max(1, found.index[row] + abs(money)))
    own, piqp = float(np.mean(ours)), float(np.mean(theirs))
    print_table(
        f"{study.name}: a design at a shortage price, one thread",
        ("basinplan, ms", "PIQP, ms", "Times PIQP's speed", "Largest difference"),
        [(1e3 * own, 1e3 * piqp, piqp / own, f"{max(errors):.0e}")],
    )


def compare_solvers(study: Study) -> None:
    study = first_scenario(study)
    sizes = race_designs(study)
    count = len(sizes)
    in_full = partial(_indices, study, sizes, measures=True)
    alone = partial(_indices, study, sizes[:1], measures=False)
    race = race_piqp(study, sizes, [in_full, alone])
    full_seconds, alone_seconds = race.others
    rows = [
        ("basinplan, as a search calls it", count, race.ours, race.our_error),
        ("with schedules, as `evaluate` times it", count, race.evaluated, race.our_error),
        (
            "with set-up, schedules and measures",
            count,
            full_seconds / count,
            error(in_full(), race.bounds),
        ),
        ("one design alone, with set-up", 1, alone_seconds, error(alone(), race.bounds)),
    ]
    plain = with_search(study, solver="plain")
    indices, spent = timed(partial(_indices, plain, sizes[:8], measures=False))
    rows.append(("plain Murray-Yakowitz", 8, spent / 8, error(indices, race.bounds)))
    rows.append(("PIQP", count, race.piqp, race.piqp_error))
    for name, solve in (("Clarabel", solve_clarabel), ("OSQP", solve_osqp)):
        indices, spent = [], 0.0
        for row in sizes:
            answer = solve(build_programme(study, row))
            indices.append(answer.index)
            spent += answer.seconds
            if spent > SLOW_SECONDS:
                break
        rows.append((name, len(indices), spent / len(indices), error(indices, race.bounds)))
    print_table(
        f"{study.name}: a design, one thread",
        ("Solver", "Designs", "ms", "Times PIQP's speed", "Worst error"),
        [(name, n, 1e3 * time, race.piqp / time, f"{miss:.0e}") for name, n, time, miss in rows],
    )


def measure_scaling(study: Study) -> None:
    study = first_scenario(study)
    sizes = random_designs(study, 256 if study.calendar.periods < 1_000 else 64)
    alone, shared = (partial(Evaluator(study, threads=n).evaluate, sizes) for n in (1, 2))
    one, two, both = medians([alone, shared, partial(_twice_at_once, alone)], rounds=9)
    rows: list[tuple[str, float]] = [
        ("Two threads against one", one / two),
        ("For comparison: two unrelated batches at once", 2 * one / both),
    ]

    if study.calendar.periods <= 10_000:
        solves = [partial(_solve, repeated(study, times), sizes[:16]) for times in (1, 10)]
        short, long = medians(solves)
        small, large = (peak - before for before, peak in map(resident_bytes, solves))
        rows.append(("Ten times the horizon: time", long / short))
        rows.append(("Ten times the horizon: memory", large / small))
    design = [dict(zip(study.size_names, sizes[0], strict=True))]
    (rolling,) = medians([partial(basinplan.evaluate, study, design, operation="rolling")], 3)
    rows.append(("Rolling operation of a design, s", rolling))
    print_table(f"{study.name}: scaling", ("Measure", "Value"), rows)


def measure_memory(studies: Sequence[Study]) -> None:
    peaks = [resident_bytes(partial(basinplan.plan, study, threads=2))[1] for study in studies]
    rows = [(study.name, peak / MEGABYTE) for study, peak in zip(studies, peaks, strict=True)]
    print_table("Peak memory of a whole study, two threads", ("Study", "MB"), rows)


def measure_growth() -> None:
    rows = []
    for reservoirs in (1, 3, 10, 30, 100):
        study = river_basin(reservoirs)
        race = race_piqp(study, random_designs(study, 16))
        leads = race.piqp / race.ours, race.piqp / race.evaluated
        rows.append((reservoirs, 1e3 * race.ours, 1e3 * race.piqp, *leads))
    header = ("Reservoirs", "basinplan, ms", "PIQP, ms", "Times PIQP's speed", "With schedules")
    print_table("A synthetic basin of 480 months: a design, one thread", header, rows)


def _indices(study: Study, sizes: Floats, *, measures: bool) -> list[float]:
    designs = Evaluator(study, threads=1).designs(sizes, performance=measures)
    return [design.shortage_index for design in designs]


def _solving_seconds(study: Study, sizes: Floats) -> float:
    batches: list[float] = []
    list(Evaluator(study, threads=1, observer=lambda *told: batches.append(told[2])).designs(sizes))
    return sum(batches)


def _twice_at_once(work: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(work), pool.submit(work)]:
            future.result()


def _solve(study: Study, sizes: Floats) -> None:
    Evaluator(study, threads=1).evaluate(sizes)
