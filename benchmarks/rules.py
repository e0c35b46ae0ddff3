"""Operating rules: simulating them, fitting them, and the achievable front."""

from functools import partial
from importlib.util import find_spec

import numpy as np

import basinplan
from basinplan.advice.strategies import recommended
from basinplan.operation.evaluator import Evaluator
from basinplan.rules.written import rule_sets
from basinplan.study.model import Study
from benchmarks import peer_pywr
from benchmarks.designs import first_scenario, piqp_seconds, race_designs
from benchmarks.measuring import medians, print_table, timed


def measure_rules(study: Study) -> None:
    study = first_scenario(study)
    knee = recommended(basinplan.plan(study, front_only=True).strategies).design
    fit = partial(basinplan.fit_rules, study, knee.sizes, threads=2)
    fitted, sizes = fit(), race_designs(study)
    evaluator, rules = Evaluator(study, threads=1), rule_sets(study, fitted.rules)
    batch, one, fitting, front = medians(
        [
            partial(evaluator.simulate, sizes, "rules", rules=rules),
            partial(evaluator.simulate, sizes[:1], "rules", rules=rules),
            fit,
            partial(basinplan.plan, study, fit_rules="front", threads=2),
        ],
        rounds=3,
    )
    piqp = piqp_seconds(study)
    rows = [
        ("A simulation in a batch, one thread", batch / len(sizes)),
        ("A simulation alone", one),
        ("Fitting the knee, with the unseen years, two threads", fitting),
        ("A plan with the achievable front, two threads", front),
    ]
    print_table(
        f"{study.name}: rules (index {fitted.shortage_index:.3g} at the knee)",
        ("Work", "ms", "In PIQP solves"),
        [(work, 1e3 * spent, spent / piqp) for work, spent in rows],
    )


def compare_simulators() -> None:
    if find_spec("pywr") is None:
        print("\nInstall pywr to compare a simulation with it.")
        return
    study = basinplan.parse_study(peer_pywr.study_document())
    ours = partial(basinplan.evaluate, study, [{}], operation="rules", bound=False, threads=1)
    turns = [(timed(ours), peer_pywr.simulate()) for _ in range(3)]
    ((design,), _), (their_index, _) = turns[0]
    own, theirs = np.median([(a[1], b[1]) for a, b in turns], axis=0).tolist()
    print_table(
        f"One synthetic reservoir under a rule curve, {study.calendar.periods:,} days",
        ("Simulator", "ms", "Shortage index"),
        [
            ("basinplan, with set-up and measures", 1e3 * own, f"{design.shortage_index:.6f}"),
            ("Pywr, the run alone", 1e3 * theirs, f"{their_index:.6f}"),
        ],
    )
