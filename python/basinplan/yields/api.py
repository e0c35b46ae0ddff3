"""The public function for yield. `Client.find_yield` does the same on a server."""

from collections.abc import Mapping, Sequence
from typing import Any

from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Operation
from basinplan.reading.designs import checked_designs
from basinplan.study.model import Study
from basinplan.yields.finding import find_yields
from basinplan.yields.question import Question, demand_names
from basinplan.yields.results import Yield


def find_yield(
    study: Study,
    designs: Sequence[Mapping[str, Any]],
    *,
    demands: Sequence[str] | None = None,
    index: float | None = None,
    reliability: float | None = None,
    operation: Operation = "optimal",
    look_ahead: int | None = None,
    phase: int | None = None,
    threads: int | None = None,
    dask: str | None = None,
) -> list[Yield]:
    """The most by which the targets of `demands` (all, by default) can be multiplied.

    The shortage index must stay within `index`, or every demand's time reliability be at least
    `reliability` in every scenario. With neither, no demand may ever be short: that is the firm
    yield. Designs are given as to `evaluate`. In a study with phases, `phase` is the first year of
    the one to try; by default it is the one with the least yield.
    """
    question = Question(
        demands=demand_names(demands),
        index=index,
        reliability=reliability,
        operation=operation,
        look_ahead=look_ahead,
        phase=phase,
    )
    checked = checked_designs(study, designs)
    with Evaluator(study, threads=threads, dask=dask) as evaluator:
        return list(find_yields(study, evaluator, checked, question))
