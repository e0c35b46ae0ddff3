"""The search for a chart: first guesses, differential evolution, and then simplification."""

from collections.abc import Callable
from typing import Any

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.results import Rules, Schedule
from basinplan.rules.charts import Charts, ChartSpace
from basinplan.rules.groups import Group, groupings
from basinplan.rules.guesses import Guesses
from basinplan.rules.scoring import Trial

# Four groups of SIMD lanes.
POPULATION = 32
_FEWEST_GUESSES = 6
# How far a population is spread around a first guess, and around a point that is already good, as
# shares of capacity.
_SPREAD = 0.1
_WARM_SPREAD = 0.06
# Each run of differential evolution gets about this many simulations. By then its population has
# closed in on one point, and has nothing left to try.
_RUN = 1000
# There are many local optima. So this share of the simulations goes to runs from separate starts,
# in each grouping, and the rest to spreading out again around the best of them.
_EXPLORING = 0.65
# The score may rise by this share of the index for the sake of a simpler chart. A run ends once
# its population's scores differ by no more, which is about four standard deviations.
_NEGLIGIBLE = 1e-3
# No harmonic or cut has a use for more.
_BOUND = 4.0


def search(
    trial: Trial,
    weight: float,
    simulations: int,
    start: Rules | None,
    rng: np.random.Generator,
    spent: Callable[[int], None],
) -> Rules:
    """The best rules found for `index + weight * running cost`, in about so many simulations."""
    found = groupings(trial.study, trial.sizes)
    if not found:
        return ()
    standard, exploring = _standard_schedule(trial), int(_EXPLORING * simulations)
    if start:
        starts = [max(found, key=lambda groups: ChartSpace(trial.study, groups).can_hold(start))]
    else:
        starts = found * max(1, exploring // (_RUN * len(found)))
    searches = [_Search(trial, groups, standard, weight, rng, spent) for groups in starts]
    for one in searches:
        one.guess(exploring // len(searches), start)
        if len(searches) > 1:
            one.evolve(exploring // len(searches) - one.simulations, _SPREAD)
    best = min(searches, key=lambda one: one.score)
    left = simulations - sum(one.simulations for one in searches)
    runs = max(1, round(left / _RUN))
    for run in range(runs):
        best.evolve(left // runs, _WARM_SPREAD if start or run or len(searches) > 1 else _SPREAD)
    return best.space.written(best.simplified(simulations // 4))


def _standard_schedule(trial: Trial) -> Schedule | None:
    (design,) = trial.evaluator.under(scenarios=[0]).designs(
        trial.sizes[None],
        operation="standard",
        bound=False,
        schedule=True,
        performance=False,
        cancel=trial.cancel,
    )
    return design.schedule


class _Search:
    """The search within one grouping. It keeps the best point that it has scored."""

    def __init__(
        self,
        trial: Trial,
        groups: tuple[Group, ...],
        standard: Schedule | None,
        weight: float,
        rng: np.random.Generator,
        spent: Callable[[int], None],
    ) -> None:
        self.space = ChartSpace(trial.study, groups)
        self._guesses = Guesses(self.space, trial.sizes, standard)
        self._trial, self._weight, self._rng, self._spent = trial, weight, rng, spent
        self._point = np.empty(0)
        self.score = self._index = np.inf
        self.simulations = 0

    def guess(self, simulations: int, start: Rules | None) -> None:
        """Try first guesses for all groups together. With no `start`, try each group's in turn."""
        count = min(POPULATION, max(_FEWEST_GUESSES, simulations))
        guesses = self._guesses.draw(count, self._rng)
        if start:
            guesses[0] = self.space.point_of(start, guesses[0])
        self._try(guesses)
        if not start and len(self.space.groups) > 1:
            group = self.space.group_of_coordinate()
            for g in range(min(len(self.space.groups), simulations // count - 1)):
                self._try(np.where(group == g, guesses, self._point))

    def evolve(self, simulations: int, spread: float) -> None:
        # scipy takes a while to import, and most commands do without it.
        from scipy.optimize import Bounds, differential_evolution

        if simulations < POPULATION:
            return
        population = self._guesses.around(self._point, POPULATION, spread, self._rng)
        population[0] = self._point
        bound = np.full(len(self._point), _BOUND)
        # scipy's stubs do not know of vectorized objectives.
        objective: Any = lambda points: self._try(points.T)  # noqa: E731
        differential_evolution(
            objective,
            Bounds(-bound, bound),
            strategy="best1bin",
            mutation=(0.35, 0.8),
            recombination=0.7,
            init=population,
            maxiter=simulations // POPULATION - 1,
            tol=0,
            atol=_NEGLIGIBLE * self._index / 4,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=self._rng,
        )

    def simplified(self, simulations: int) -> Charts:
        """The best chart, less the cuts that gain next to nothing."""
        space = self.space
        chart = space.charts(self._point[None])
        allowed = self.score + _NEGLIGIBLE * self._index

        def without(cuts: Charts, control: int, level: int) -> Charts:
            """The level takes the cut of the next milder one, as do the levels that repeated it."""
            (new,) = cuts.cuts.copy()
            new[control, new[control] == new[control, level]] = space.milder(new)[control, level]
            return Charts(chart.curves, space.ordered(new[None]))

        while True:
            deepening = np.argwhere(chart.cuts[0] > space.milder(chart.cuts[0]))
            simulations -= 2 * len(deepening)
            if simulations < 0 or not len(deepening):
                return chart
            scores, _ = self._scores(_joined([without(chart, *cut) for cut in deepening]))
            # Take out as many as can go together, the least useful first.
            fewer = [chart]
            for k in np.argsort(scores, kind="stable")[: np.sum(scores <= allowed)]:
                fewer.append(without(fewer[-1], *deepening[k]))
            simplest = fewer[np.flatnonzero(self._scores(_joined(fewer))[0] <= allowed)[-1]]
            if np.array_equal(simplest.cuts, chart.cuts):
                return chart
            chart = simplest

    def _try(self, points: Floats) -> Floats:
        scores, indices = self._scores(self.space.charts(points))
        best = scores.argmin()
        if scores[best] < self.score:
            self.score, self._point = float(scores[best]), points[best].copy()
            self._index = float(indices[best])
        return scores

    def _scores(self, charts: Charts) -> tuple[Floats, Floats]:
        """The scores, and the indices."""
        result = self._trial.under(self.space.rule_sets(charts))
        self.simulations += len(charts)
        self._spent(len(charts))
        return result.index + self._weight * result.running_cost, result.index


def _joined(charts: list[Charts]) -> Charts:
    return Charts(
        np.concatenate([c.curves for c in charts]), np.concatenate([c.cuts for c in charts])
    )
