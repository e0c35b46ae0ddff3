"""What a set of rules is judged by, and how much of the study a fit can afford to simulate."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel
from basinplan.operation.evaluation import Evaluation, money_weights
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.rule_sets import RuleSets
from basinplan.rules.charts import months
from basinplan.study.model import Study

# With no shortage price, all of standard operation's running cost counts as this share of its
# index: enough to stop a source that buys nothing.
_UNPRICED_MONEY = 0.01
# A part of a record that stands for the whole is at least this long. Less would be ruled by its
# starting storage, and a few candidates on a long record beat many on a short one.
_FEWEST_YEARS = 12
_FEWEST_PERIODS = 240


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """One design in one study, on which rules can be tried."""

    evaluator: Evaluator
    sizes: Floats  # (variables,)
    cancel: Cancel | None

    @property
    def study(self) -> Study:
        return self.evaluator.study

    def standard(self) -> Evaluation:
        return self.evaluator.simulate(self.sizes[None], "standard", cancel=self.cancel)

    def under(self, rules: RuleSets) -> Evaluation:
        sizes = np.tile(self.sizes, (len(rules), 1))
        return self.evaluator.simulate(sizes, "rules", rules=rules, cancel=self.cancel)

    def over(self, periods: range) -> "Trial":
        return replace(self, evaluator=self.evaluator.under(periods=periods))


def money_weight(study: Study, price: float | None, standard: Evaluation) -> float:
    """Rules minimise `index + weight * running cost`."""
    if price is not None:
        return float(money_weights(study, np.array([price]))[0])
    spent = abs(float(standard.running_cost[0]))
    return _UNPRICED_MONEY * max(float(standard.index[0]), 1e-6) / spent if spent else 0.0


def work(study: Study) -> float:
    """Roughly the nanoseconds that one simulation takes. It is a count, so no clock sways a fit.

    A small network soon knows all of its working sets, and costs the same for each arc and period.
    A large one meets new sets at every step, and takes more steps.
    """
    arcs = len(study.reservoirs) + len(study.nodes) + len(study.demands) + len(study.links)
    each = 10 * max(1.0, min((arcs / 26) ** 5, arcs))
    runs = len(study.scenarios) * (1 + any(reservoir.cyclic for reservoir in study.reservoirs))
    return each * arcs * study.calendar.periods * runs


def sample(trial: Trial, standard: Evaluation, affordable: float) -> Trial:
    """The trial on as much of the study as has `affordable` work: fewer scenarios, and then fewer
    years. Each is chosen to have the shortages that count in the whole."""
    study = trial.study
    share = affordable / work(study)
    if share < 1 and len(study.scenarios) > 1:
        count = max(1, int(share * len(study.scenarios)))
        chosen = _typical_scenarios(study, standard.scenario_indices[0], count)
        trial = replace(trial, evaluator=trial.evaluator.under(scenarios=chosen))
        share = affordable / work(trial.study)
    return _typical_years(trial, share) if share < 1 else trial


def _typical_scenarios(study: Study, indices: Floats, count: int) -> list[int]:
    """Evenly spread by their standard index, or the worst if only those count."""
    worst_first = np.argsort(-indices, kind="stable")
    if study.search.aggregate == "worst":
        return sorted(worst_first[:count].tolist())
    # For cvar the sample is spread over all of them too, since its own worst share is taken.
    ranks = ((np.arange(count) + 0.5) / count * len(indices)).astype(int)
    if study.search.aggregate != "mean":
        ranks[0] = min(ranks[0], int(study.search.cvar_share * len(indices) / 2))
    return sorted(worst_first[ranks].tolist())


def _typical_years(trial: Trial, share: float) -> Trial:
    """The stretch of the record whose standard index is nearest to the mean of all stretches."""
    periods = trial.study.calendar.periods
    shortest = _FEWEST_PERIODS
    if months(trial.study) is not None:
        shortest = int(_FEWEST_YEARS * periods / trial.study.calendar.years)
    count = min(int(np.ceil(1 / share)), periods // shortest)
    if count < 2:
        return trial
    stretches = [range(*ends) for ends in pairwise(k * periods // count for k in range(count + 1))]
    indices = np.array([trial.over(stretch).standard().index[0] for stretch in stretches])
    # A stretch with no shortage would teach nothing.
    distance = np.where(indices > 0, np.abs(indices - indices.mean()), np.inf)
    return trial.over(stretches[int(distance.argmin())])
