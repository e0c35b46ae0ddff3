"""A whole study: each search's front error against its time."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import moocore
import numpy as np

import basinplan
from basinplan.arrays import Floats
from basinplan.reading.loading import with_search
from basinplan.study.model import Study
from benchmarks.designs import first_scenario, piqp_seconds
from benchmarks.measuring import medians, print_table
from benchmarks.peer_fronts import Snapshot, is_one_qp, nsga2_over_piqp, qp_for_each_budget

# The paper's search: 27 generations of 100.
PAPER_SOLVES = 2_700
REFERENCE_TOLERANCE = 5e-4

# Seconds, solves and error after each step.
Course = list[tuple[float, int, float]]


def compare_searches(study: Study, peer_seconds: float, plot: Path | None) -> None:
    study = with_search(first_scenario(study), method="guided", front_only=True)
    reference = basinplan.plan(with_search(study, tolerance=REFERENCE_TOLERANCE))
    truth = _points(reference.front)
    if len(truth) < 2:
        print(f"\n{study.name} has a front of one point, so there is no search to compare.")
        return
    searches = {
        "basinplan guided": _own(study),
        "basinplan classic": _own(with_search(study, method="classic")),
        "pymoo NSGA-II over PIQP": nsga2_over_piqp(study, PAPER_SOLVES),
    }
    if is_one_qp(study):
        searches["PIQP, 100 budgets"] = qp_for_each_budget(study, 100)
    courses = {name: _follow(search, truth, peer_seconds) for name, search in searches.items()}
    print_table(
        f"{study.name}: a study (errors against a front proven to {reference.front_gap:.1g})",
        ("Search", "Seconds", "Solves", "Front error"),
        [(name, *course[-1]) for name, course in courses.items()],
    )

    if plot is not None:
        _draw(study.name, courses, plot)


def measure_search(study: Study) -> None:
    study = first_scenario(study)
    searching: list[float] = []
    whole, sized = medians(
        [
            lambda: searching.append(basinplan.plan(study, threads=2).seconds),
            lambda: searching.append(basinplan.plan(study, threads=2, fit_rules="none").seconds),
        ]
    )
    piqp = PAPER_SOLVES * piqp_seconds(study)
    print_table(
        f"{study.name}: the default search on two threads, against 2,700 PIQP solves",
        ("Measure", "Seconds", "Times faster"),
        [
            ("PIQP", piqp, 1.0),
            ("Searching", float(np.median(searching)), piqp / float(np.median(searching))),
            ("With the closing work, but for the rules", sized, piqp / sized),
            ("With all of it", whole, piqp / whole),
        ],
    )


def _own(study: Study) -> Iterator[Snapshot]:
    for update in basinplan.iter_plan(study, threads=2):
        yield update.seconds, update.solves, _points(update.front)


def _points(front: Iterable[basinplan.Design]) -> Floats:
    return np.array([(design.cost, design.shortage_index) for design in front]).reshape(-1, 2)


def _follow(search: Iterator[Snapshot], truth: Floats, most_seconds: float) -> Course:
    """The error is the additive epsilon, with both objectives divided by the true front's span."""
    span, course = np.ptp(truth, axis=0), []
    deadline = time.monotonic() + most_seconds
    for spent, solves, points in search:
        if len(points):
            error = moocore.epsilon_additive(points / span, ref=truth / span)
            course.append((spent, solves, float(error)))
        if course and time.monotonic() > deadline:
            break
    return course


def _draw(name: str, courses: dict[str, Course], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for label, course in courses.items():
        spent, _, error = zip(*course, strict=True)
        axes.loglog(spent, error, drawstyle="steps-post", marker="o", markevery=[-1], label=label)
    axes.set(xlabel="Seconds", ylabel="Front error (additive epsilon)")
    axes.set_title(name, parse_math=False)
    axes.grid(alpha=0.3)
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    print(f"\nPlot: {path}")
