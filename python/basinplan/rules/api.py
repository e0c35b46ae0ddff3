"""Fitting rules in this process. `Client.fit_rules` does the same on a server."""

from collections.abc import Callable, Mapping
from typing import Any

from basinplan.operation.evaluator import Evaluator
from basinplan.reading.designs import checked_designs
from basinplan.rules.fitting import fit_study_rules
from basinplan.rules.results import FittedRules
from basinplan.study.model import Study


def fit_rules(
    study: Study,
    design: Mapping[str, Any] | None = None,
    *,
    phase: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    dask: str | None = None,
    on_progress: Callable[[int, int], None] | None = None,
) -> FittedRules:
    """Find operating rules for a design, given as `evaluate` takes one.

    The rules are for the phase that starts in the year `phase` (the last), and weigh running costs
    at the design's `shortage_price`. They are never worse than standard operation, or than the
    study's own rules. The same `seed` (by default the study's) gives the same rules.
    `on_progress` is told the steps done and the steps in all.
    """
    checked = checked_designs(study, [{} if design is None else design])
    with Evaluator(study, threads=threads, dask=dask) as evaluator:
        return fit_study_rules(
            study, evaluator, checked, phase=phase, seed=seed, progress=on_progress
        )
