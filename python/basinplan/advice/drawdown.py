"""Warning when a strategy owes its gain to the water that its reservoirs start with.

A reservoir that starts half full starts with more water the larger it is built, and optimal
operation ends the record empty. That water comes once, and from nowhere. With cyclic storage a
reservoir must end as it began, so whatever a strategy loses under it came from the drawdown.
"""

import numpy as np

from basinplan.advice.context import Advice, Context
from basinplan.advice.pool import as_arrays
from basinplan.advice.results import Plan
from basinplan.arrays import Floats
from basinplan.operation.arcs import starting_storage
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design
from basinplan.search import pareto
from basinplan.study.model import Study

MATERIAL_SHARE = 0.2  # of the gain
SUSPECT_SHARE = 0.5  # of the volume of shortage removed
LEAST_GAIN = 100  # times the solver's accuracy: a smaller gain has no share worth stating


def warn_of_drawdown(context: Context, advice: Advice) -> Advice:
    study = context.study
    starts_with_water = any(r.initial_fraction and r.initial_volume for r in study.reservoirs)
    if not starts_with_water or not study.variables:
        return advice
    designs = as_arrays(study, [strategy.design for strategy in advice.strategies])
    lowest = np.broadcast_to([work.lower for work in study.variables], designs.sizes.shape)
    # Each strategy, and then the smallest design at each strategy's price.
    table = np.column_stack([np.vstack([designs.sizes, lowest]), np.tile(designs.prices[:, -1], 2)])
    table, rows = np.unique(np.nan_to_num(table), axis=0, return_inverse=True)

    def losses(evaluator: Evaluator) -> Floats:
        """(2, strategies): the index, with running costs at the shortage price."""
        prices = np.where(table[:, -1] > 0, table[:, -1], np.nan)
        found = evaluator.evaluate(table[:, :-1], prices=prices, cancel=context.cancel)
        return (found.index + found.money_weight * found.running_cost)[rows].reshape(2, -1)

    # Every work stands in the last phase.
    evaluator = context.evaluator.under(phase=len(study.phase_spans) - 1)
    built, unbuilt = losses(evaluator)
    built_cyclic, unbuilt_cyclic = losses(evaluator.under(cyclic=True))
    gain = unbuilt - built
    drawn = (built_cyclic - built) - np.maximum(unbuilt_cyclic - unbuilt, 0.0)
    is_material = (gain > LEAST_GAIN * pareto.noise(np.abs(unbuilt))) & (
        drawn > MATERIAL_SHARE * gain
    )
    shares = [
        f"{min(drawn[number] / gain[number], 1.0):.0%} for {strategy.name}"
        for number, strategy in enumerate(advice.strategies)
        if is_material[number]
    ]
    if not shares:
        return advice
    return advice.with_warnings([_warning("comes", ", ".join(shares))])


def suspect_drawdown(study: Study, plan: Plan) -> list[str]:
    """The warning from volumes alone, for a plan that ends before it can be checked by solving."""
    targets = sum(float(demand.target.sum()) for demand in study.demands)
    weights = sum(demand.weight for demand in study.demands)

    def volumes(design: Design) -> Floats:
        """Its starting storage, and its shortage if that were spread evenly."""
        start = sum(
            starting_storage(r, np.array(design.sizes.get(r.name, r.capacity.lower)))
            for r in study.reservoirs
        )
        return np.array([start, targets * np.sqrt(max(design.shortage_index, 0.0) / 100 / weights)])

    names = []
    for strategy in plan.strategies:
        added, shortage = volumes(strategy.design) - volumes(plan.front[0])
        if added > SUSPECT_SHARE * -shortage > 0:
            names.append(strategy.name)
    return [_warning("may come", f"see {', '.join(names)}")] if names else []


def _warning(verb: str, details: str) -> str:
    return (
        f"Much of the gain from building {verb} from drawing down the starting storage, which is "
        f"free water that is never put back: {details}. Give the reservoirs "
        "`initial: {cyclic: true}`, so that each ends with what it starts with, and plan again."
    )
