"""The searches that people wait for: portfolios, programmes, many futures and many sizes."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import basinplan
from basinplan.reading.loading import parse_study, with_search
from basinplan.study.derived import in_phase
from basinplan.study.model import Study
from benchmarks.designs import piqp_seconds
from benchmarks.generated import river_basin
from benchmarks.measuring import print_table, timed
from benchmarks.portfolios import portfolio

FUTURES = 200
# The first release's search of southern Taiwan solved 160 designs in each future.
FUTURE_SOLVES = 160 * FUTURES
# The first release has no `front_only`, but its `seconds` too are those of the search alone.
SEARCH = """
import json, sys, basinplan
quick = {"front_only": True} if hasattr(basinplan, "fit_rules") else {}
plan = basinplan.plan(basinplan.load_study(sys.argv[1]), threads=2, **quick)
print(json.dumps([plan.seconds, plan.solves, plan.front_gap]))
"""


def is_portfolio(study: Study) -> bool:
    return len(study.variables) > 8 and all(work.options for work in study.variables)


def compare_portfolios(studies: list[Study], earlier: Path | None, most_seconds: float) -> None:
    """Each whole, and with its index capped. `earlier` is the Python of another installation."""
    rows = []
    for study in [*studies, parse_study(portfolio(36))]:
        whole = basinplan.plan(study, front_only=True, threads=2)
        cap = 10.0 if whole.front[-1].shortage_index < 10 < whole.front[0].shortage_index else None
        for limit in dict.fromkeys([None, cap]):
            settings = {"max_shortage_index": limit, "max_seconds": most_seconds}
            document = with_search(study, **settings).document
            ours = _search(sys.executable, document)
            theirs = _search(earlier, document) if earlier else [None] * 3
            gain = theirs[0] and theirs[0] / ours[0]
            rows.append((study.name, limit, *ours, theirs[0], theirs[2], gain))
    header = ("Study", "Index cap", "Seconds", "Solves", "Gap", "Earlier, s", "Its gap", "Times")
    print_table("Portfolios, two threads", header, rows)
    if find_spec("pyscipopt") is None:
        print("\nInstall pyscipopt to compare one budget with SCIP.")
        return
    _compare_with_scip(studies[0] if studies else parse_study(portfolio(24)), most_seconds)


def measure_programme() -> None:
    study = parse_study(portfolio(12, phases=4))
    plan = basinplan.plan(study, front_only=True, threads=2)
    piqp = piqp_seconds(in_phase(study, 0))
    print_table(
        "Twelve optional works over four phases, synthetic, two threads",
        ("Seconds", "Solves", "Gap", "In PIQP solves of one phase"),
        [(plan.seconds, plan.solves, plan.front_gap, plan.seconds / piqp)],
    )


def measure_futures(study: Study) -> None:
    futures = parse_study({**study.document, "scenarios": {"bootstrap": FUTURES}})
    plan, whole = timed(lambda: basinplan.plan(futures, threads=2))
    piqp = FUTURE_SOLVES * piqp_seconds(study)
    print_table(
        f"{study.name} with {FUTURES} futures, two threads, against {FUTURE_SOLVES:,} PIQP solves",
        ("Measure", "Seconds", "Times faster"),
        [
            ("PIQP", piqp, 1.0),
            (f"Searching, to a gap of {plan.front_gap:.2g}", plan.seconds, piqp / plan.seconds),
            ("With the closing work", whole, piqp / whole),
        ],
    )


def measure_many_sizes() -> None:
    study = with_search(river_basin(30, years=10), tolerance=1e-3)
    plan = basinplan.plan(study, front_only=True, threads=2)
    print_table(
        "Thirty convex sizes over ten years to a gap of 0.001, synthetic, two threads",
        ("Seconds", "Solves", "Gap", "Stop reason"),
        [(plan.seconds, plan.solves, plan.front_gap, plan.stop_reason)],
    )


def _search(python: Path | str, document: Mapping[str, Any]) -> list[Any]:
    """Seconds, solves and gap, from a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.json")
        path.write_text(json.dumps(dict(document)))
        return json.loads(subprocess.check_output([python, "-c", SEARCH, path], cwd=folder))


def _compare_with_scip(study: Study, most_seconds: float) -> None:
    from benchmarks.peer_scip import best_for_budget

    plan = basinplan.plan(study, front_only=True, threads=1)
    knee = plan.strategies[1].design
    # SCIP is asked for the front's own accuracy.
    gap = study.search.tolerance * (plan.front[0].shortage_index - plan.front[-1].shortage_index)
    index, bound, seconds = best_for_budget(study, knee.cost, gap, most_seconds)
    print_table(
        f"{study.name}: the knee's budget, one thread",
        ("Solver", "Seconds", "Index", "Bound"),
        [
            ("basinplan, every budget", plan.seconds, knee.shortage_index, None),
            ("SCIP, this budget alone", seconds, index, bound),
        ],
    )
