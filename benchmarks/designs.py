"""Operating one design: basinplan against general QP solvers, and how it scales."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import basinplan
from basinplan.operation.evaluator import Evaluator
from basinplan.study.model import Study
from basinplan.study.sizes import Floats
from benchmarks.generated import random_designs, repeated, river_basin
from benchmarks.measuring import MEGABYTE, medians, print_table, resident_bytes, seconds
from benchmarks.peers import solve_clarabel, solve_osqp, solve_piqp
from benchmarks.programme import build_programme

# Slow solvers stop after the design that takes them past this.
SLOW_SECONDS = 10


@dataclass(frozen=True)
class Race:
    """Seconds a design, on one thread."""

    sizes: Floats
    bounds: Floats
    ours: float
    our_error: float
    piqp: float
    piqp_error: float


def first_scenario(study: Study) -> Study:
    return replace(study, scenarios=study.scenarios[:1])


def error(indices: Sequence[float] | Floats, bounds: Floats) -> float:
    """The furthest that an index is from the proven bound, as the gap is measured."""
    bounds = bounds[: len(indices)]
    return float((np.abs(indices - bounds) / np.maximum(1, bounds)).max())


def race_piqp(study: Study, count: int) -> Race:
    """Eight times over, basinplan solves every design and PIQP an eighth of them."""
    sizes, evaluator = random_designs(study, count), Evaluator(study, threads=1)
    found = evaluator.evaluate(sizes)
    if found.status.any():
        raise SystemExit(f"{study.name}: a solve fell short, so its time would mean nothing")
    ours, answers = [], []
    for part in np.array_split(sizes, 8):
        ours.append(seconds(partial(evaluator.evaluate, sizes)) / count)
        answers += [solve_piqp(build_programme(study, row)) for row in part]
    return Race(
        sizes=sizes,
        bounds=found.lower_bound,
        ours=float(np.mean(ours)),
        our_error=error(found.index, found.lower_bound),
        piqp=float(np.mean([answer.seconds for answer in answers])),
        piqp_error=error([answer.index for answer in answers], found.lower_bound),
    )


def compare_solvers(study: Study) -> None:
    study = first_scenario(study)
    count = 64 if study.calendar.periods < 10_000 else 16
    race = race_piqp(study, count)
    rows = [("basinplan", count, race.ours, race.our_error)]

    def add(name: str, solved: Study, sizes: Floats, *, schedules: bool = False) -> None:
        indices: list[float] = []

        def evaluate() -> None:
            designs = Evaluator(solved, threads=1).designs(sizes, performance=schedules)
            indices[:] = [design.shortage_index for design in designs]

        (taken,) = medians([evaluate], rounds=3)
        rows.append((name, len(sizes), taken / len(sizes), error(indices, race.bounds)))

    add("with set-up, schedules and measures", study, race.sizes, schedules=True)
    add("one design alone, with set-up", study, race.sizes[:1])
    plain = replace(study, search=replace(study.search, solver="plain"))
    add("plain Murray-Yakowitz", plain, race.sizes[:8])
    rows.append(("PIQP", count, race.piqp, race.piqp_error))
    for name, solve in (("Clarabel", solve_clarabel), ("OSQP", solve_osqp)):
        indices, spent = [], 0.0
        for row in race.sizes:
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
    for reservoirs in (1, 3, 10, 30):
        race = race_piqp(river_basin(reservoirs), 16)
        rows.append((reservoirs, 1e3 * race.ours, 1e3 * race.piqp, race.piqp / race.ours))
    header = ("Reservoirs", "basinplan, ms", "PIQP, ms", "Times PIQP's speed")
    print_table("A synthetic basin of 480 months: a design, one thread", header, rows)


def _twice_at_once(work: Callable[[], object]) -> None:
    with ThreadPoolExecutor(2) as pool:
        for future in [pool.submit(work), pool.submit(work)]:
            future.result()


def _solve(study: Study, sizes: Floats) -> None:
    Evaluator(study, threads=1).evaluate(sizes)
