"""The largest multiple of the targets that a design can meet."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from basinplan.operation.performance import ROUNDING
from basinplan.yields.trial import Trial

ACCURACY = 2e-6  # of a multiple, relative
# Beyond these a multiple is taken to be 0, or to have no limit.
SMALLEST, LARGEST = 1e-9, 1e9
GROWTH = 4.0  # of the multiple, while a bracket is sought
SECANT_ACCURACY = 1e-5  # a secant's zero stands if nothing is short this far below it
SECANT_OFFSET = 1.01  # the secant's first two multiples are this far apart
# A simulation is exact, so in it a period is short by any share above rounding error.
SIMULATION_ROUNDING = 1e-7


class Limit(NamedTuple):
    multiple: float  # infinite if nothing limits it
    scenario: int  # the number of the one that fails first


UNLIMITED = Limit(math.inf, 0)


def largest_multiple(trial: Trial) -> Limit:
    question = trial.question
    if question.is_firm and trial.operation.foresight:
        return _firm_by_secant(trial)
    if question.is_firm:
        return _bisect(trial, lambda m, among: np.array(among)[trial.shortfalls(m, among) > 0])
    if question.index is not None:
        return _at_index(trial, question.index)
    return _bisect(trial, lambda m, among: [s for s in among if _is_unreliable(trial, m, s)])


def _firm_by_secant(trial: Trial) -> Limit:
    """The firm yield under optimal operation.

    The least shortfall is a distance from the targets to the set of possible supplies. So it is
    convex in the multiple, and a straight line just above the firm yield. A secant through two
    multiples that go short therefore meets zero at or above the firm yield, and exactly on it once
    both lie on that line. No step relies on telling a tiny shortage from none.
    """
    scenarios = np.arange(len(trial.study.scenarios))
    near = 1.0
    while True:
        at_near = trial.shortfalls(near, scenarios.tolist())
        if (short := at_near > 0).any():
            far = near * SECANT_OFFSET
            at_far = trial.shortfalls(far, scenarios[short].tolist())
            growth = at_far / at_near[short] - 1
            # Where a convex function is flat it is at its least, so no multiple will do.
            if (is_flat := np.abs(growth) <= ACCURACY).any():
                return Limit(0.0, int(scenarios[short][is_flat][0]))
            # A shortfall falls as a demand grows if that demand's return flow serves another.
            if (growth > 0).all():
                break
        near *= GROWTH
        if near > LARGEST:
            return UNLIMITED

    scenarios, at_near = scenarios[short], at_near[short]
    while True:
        rise = np.maximum(at_far - at_near, 1e-300)
        steps = np.minimum(at_near * (far - near), near * rise) / rise
        limit = Limit(near - float(steps.max()), int(scenarios[steps.argmax()]))
        if limit.multiple < SMALLEST:
            return Limit(0.0, limit.scenario)
        far, at_far, near = near, at_near, limit.multiple * (1 - SECANT_ACCURACY)
        at_near = trial.shortfalls(near, scenarios.tolist())
        if not (short := at_near > 0).any():
            return limit
        scenarios, at_near, at_far = scenarios[short], at_near[short], at_far[short]


def _at_index(trial: Trial, index: float) -> Limit:
    # scipy takes a while to import, and a plan does without it.
    from scipy.optimize import brentq

    tried: dict[float, tuple[float, int]] = {}

    def excess(multiple: float) -> float:
        """The index grows about as a square, so its root is nearly straight."""
        if multiple not in tried:
            found, by_scenario = trial.indices(multiple)
            tried[multiple] = math.sqrt(found) - math.sqrt(index), int(by_scenario.argmax())
        return tried[multiple][0]

    low, high = _bracket(lambda multiple: excess(multiple) > 0)
    if high == math.inf:
        return UNLIMITED
    if low > 0:
        root = brentq(excess, low, high, xtol=ACCURACY * low, disp=False)
        low = max(m for m, (over, _) in tried.items() if over <= 0 and m <= root)
    return Limit(low, tried[low or high][1])


def _bisect(trial: Trial, failing: Callable[[float, list[int]], Iterable[int]]) -> Limit:
    """`failing` gives those of some scenarios that a multiple fails in.

    A scenario that passes while another fails cannot set the yield, and is not tried again.
    """
    scenarios = list(range(len(trial.study.scenarios)))

    def fails(multiple: float) -> bool:
        failed = [int(scenario) for scenario in failing(multiple, scenarios)]
        scenarios[:] = failed or scenarios
        return bool(failed)

    low, high = _bracket(fails)
    if high == math.inf:
        return UNLIMITED
    while low > 0 and high - low > ACCURACY * low:
        middle = (low + high) / 2
        low, high = (low, middle) if fails(middle) else (middle, high)
    return Limit(low, scenarios[0])


def _bracket(fails: Callable[[float], bool]) -> tuple[float, float]:
    """A multiple that passes, or 0, and a larger one that fails, or infinity."""
    low, high, multiple = 0.0, math.inf, 1.0
    while (low == 0 or high == math.inf) and SMALLEST <= multiple <= LARGEST:
        if fails(multiple):
            high, multiple = multiple, multiple / GROWTH
        else:
            low, multiple = multiple, multiple * GROWTH
    return low, high


def rounding(trial: Trial) -> float:
    """The share of its target by which a period must fall short to count as short."""
    is_exact = not (trial.operation.foresight or trial.operation.plans_ahead)
    return SIMULATION_ROUNDING if is_exact else ROUNDING


def _is_unreliable(trial: Trial, multiple: float, scenario: int) -> bool:
    assert trial.question.reliability is not None
    _, shortage = trial.schedule(multiple, scenario)
    wanted = np.count_nonzero(~np.isnan(shortage), axis=1)
    met = np.count_nonzero(shortage <= rounding(trial), axis=1)
    # 0.95 * 20 need not be exactly 19 in floating point.
    return bool((met < trial.question.reliability * wanted - 1e-9).any())
