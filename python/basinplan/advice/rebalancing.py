"""Sharing out a design's money anew, for the sake of operation by rules.

Designs of one cost can be all but equal with foresight, and differ by a tenth under rules. Which of
them the front holds is chance, so the achievable front moves money between works before each fit.
"""

from itertools import product

import numpy as np

from basinplan.advice.context import Context
from basinplan.arrays import Floats
from basinplan.operation.results import Rules
from basinplan.rules.written import rule_sets

ROUNDS = 2
PROBE = 0.05  # of a work's range: the change that shows what its size is worth
TRADERS = 3  # the works that may give money, and those that may take it
SHARES = (0.15, 0.4, 1.0)  # of the most that can move from one work to another
MOST_SCENARIOS = 12


def rebalanced(context: Context, sizes: Floats, rules: Rules) -> Floats:
    """Sizes, (variables,), that cost no more and do at least as well under these rules."""
    study, works = context.study, context.study.variables
    movable = [
        k for k, w in enumerate(works) if not w.options and w.cost(w.upper) > w.cost(w.lower)
    ]
    if len(movable) < 2 or study.phases or study.has_running_costs:
        return sizes
    spaced = np.linspace(0, len(study.scenarios) - 1, MOST_SCENARIOS).astype(np.intp)
    evaluator = context.evaluator.under(scenarios=np.unique(spaced).tolist())
    lower, upper = np.array([(work.lower, work.upper) for work in works]).T
    sets, budget = rule_sets(study, rules), study.cost(sizes[None])[0]

    def indices(designs: Floats) -> Floats:
        return evaluator.simulate(designs, "rules", rules=sets, cancel=context.cancel).index

    for _ in range(ROUNDS):
        steps = PROBE * np.diag(upper - lower)[movable]
        probes = np.vstack([np.minimum(sizes + steps, upper), np.maximum(sizes - steps, lower)])
        found, cost = indices(probes).reshape(2, -1), study.cost(probes).reshape(2, -1)
        prices = np.maximum(cost[0] - cost[1], 1e-300)
        unit_price = prices / (probes[: len(movable)] - probes[len(movable) :]).sum(axis=1)
        best_first = np.argsort((found[0] - found[1]) / prices, kind="stable").tolist()
        room, spare = (upper - sizes)[movable] * unit_price, (sizes - lower)[movable] * unit_price
        takers = [k for k in best_first if room[k] > 0][:TRADERS]
        givers = [k for k in reversed(best_first) if spare[k] > 0][:TRADERS]

        designs = [sizes]
        for taker, giver, share in product(takers, givers, SHARES):
            if taker != giver:
                money, moved = share * min(room[taker], spare[giver]), sizes.copy()
                moved[movable[taker]] += money / unit_price[taker]
                moved[movable[giver]] -= money / unit_price[giver]
                designs.append(np.clip(moved, lower, upper))
        tried = np.array(designs)
        tried = tried[study.cost(tried) <= budget + 1e-12 * abs(budget)]
        sizes = tried[indices(tried).argmin()]
    return sizes
