"""Synthetic problems whose index and planes have a closed form, and a referee for their fronts."""

from dataclasses import dataclass
from itertools import product
from types import SimpleNamespace

import numpy as np

from basinplan.search.guided import GuidedSearch
from basinplan.search.problem import Phases, Pricing, Problem
from basinplan.study.model import SearchSettings
from basinplan.study.sizes import CostCurve, Size

COSTS = ("linear", "fixed", "concave", "convex", "existing", "table", "free")


@dataclass
class Landscape:
    """index = base + sum of squared shortfalls, where each need is met by the usable sizes.

    A size is usable above its `dead` part, so the index is not convex across that.
    """

    variables: tuple[Size, ...]
    yields: np.ndarray  # (needs, variables)
    needs: np.ndarray
    dead: np.ndarray
    base: float = 0.0

    def __post_init__(self):
        knots = tuple(
            np.unique(np.clip([v.lower, dead, v.upper], v.lower, v.upper))
            for v, dead in zip(self.variables, self.dead, strict=True)
        )
        self.problem = Problem(self.variables, self.cost, knots)

    def cost(self, sizes, dates=None):
        columns = zip(self.variables, sizes.T, strict=True)
        return sum((v.cost(column) for v, column in columns), np.zeros(len(sizes)))

    def shortfalls(self, sizes):
        met = np.einsum("dv,nv->dn", np.maximum(sizes - self.dead, 0), self.yields)
        return np.maximum(self.needs - met, 0)

    def index(self, sizes):
        return self.base + (self.shortfalls(sizes) ** 2).sum(axis=1)

    def scores(self, sizes):
        """Like the solver's, the index is a little above the truth and the plane a little below."""
        short, index = self.shortfalls(sizes), self.index(sizes)
        slopes = -2 * np.einsum("dn,nv->dv", short, self.yields)
        blur = 2e-7 * np.maximum(1, index) * np.sin(1e3 * sizes.sum(axis=1)) ** 2
        pieces = [
            np.outer(slopes[:, v], np.maximum(at - self.dead[v], 0))
            for v, at in enumerate(self.problem.knots)
        ]
        return SimpleNamespace(
            index=index + blur,
            money_weight=np.zeros(len(sizes)),
            plane_offset=index - blur - (slopes * np.maximum(sizes - self.dead, 0)).sum(axis=1),
            plane=np.hstack([sizes[:, :0], *pieces]),
        )

    def search(self, method=GuidedSearch, **settings):
        return method(self.problem, SearchSettings(**settings))

    def generations(self, search):
        while search.ending is None:
            sizes = search.ask().sizes
            search.tell(self.scores(sizes))
            yield search

    def solve(self, method=GuidedSearch, **settings):
        *_, search = self.generations(self.search(method, **settings))
        return search

    def every_design(self, count=50_000):
        sizes = design_grid(self.variables, count)
        return np.column_stack([self.cost(sizes), self.index(sizes)])


def design_grid(variables, count):
    """About `count` designs: all options, crossed with a grid of the ranges and their turns."""
    ranges = sum(not v.options for v in variables)
    options = np.prod([len(v.options) or 1 for v in variables])
    steps = int((count / options) ** (1 / max(ranges, 1)))
    axes = []
    for v in variables:
        turns = np.clip([v.cost.existing, *(size for size, _ in v.cost.table)], v.lower, v.upper)
        axes.append(v.options or np.union1d(np.linspace(v.lower, v.upper, steps), turns))
    return np.array(list(product(*axes)), dtype=float)


def random_cost(random, kind, lower, upper):
    unit = random.uniform(0.5, 2) / (upper - lower)
    if kind == "table":
        sizes = np.sort([lower, upper, *random.uniform(lower, upper, 3)])
        costs = np.abs(np.cumsum(random.uniform(-0.3, 0.8, 5)))
        return CostCurve(table=tuple(zip(sizes.tolist(), costs.tolist(), strict=True)))
    exponent = {"concave": random.uniform(0.4, 0.9), "convex": random.uniform(1.2, 3)}.get(kind, 1)
    return CostCurve(
        existing=random.uniform(lower, (lower + upper) / 2) if kind == "existing" else lower,
        fixed=random.uniform(0.1, 0.6)
        * (kind == "fixed" or (kind not in ("linear", "free") and random.random() < 0.3)),
        per_unit=0 if kind == "free" else unit * (upper - lower) ** (1 - exponent),
        exponent=exponent,
    )


def random_landscape(seed, count, costs=("linear",), options=0.0, dead=0.0, supply=1.0):
    """`options` and `dead` are the shares of variables with each. A high `supply` ends shortage."""
    random = np.random.default_rng(seed)
    variables = []
    for v in range(count):
        upper = 10 ** random.uniform(-1, 4)
        lower = upper * random.choice([0, 0.2])
        listed = np.sort([lower, upper, *random.uniform(lower, upper, random.integers(0, 5))])
        variables.append(
            Size(
                name=f"x{v}",
                lower=lower,
                upper=upper,
                options=tuple(listed.tolist()) if random.random() < options else (),
                cost=random_cost(random, random.choice(costs), lower, upper),
            )
        )
    uppers = np.array([v.upper for v in variables])
    shares = random.dirichlet(np.full(count, min(1, 2 / count)), size=8 * count)
    return Landscape(
        tuple(variables),
        yields=supply * shares / uppers,
        needs=random.uniform(0.3, 1.1, len(shares)),
        dead=uppers * random.uniform(0.1, 0.6, count) * (random.random(count) < dead),
        base=random.choice([0.0, 3.0]),
    )


def front_of(search):
    return np.column_stack([search.archive.cost[search.front], search.archive.index[search.front]])


def undominated(designs):
    designs = designs[np.lexsort(designs.T[::-1])]
    return designs[designs[:, 1] < np.minimum.accumulate([np.inf, *designs[:-1, 1]])]


def epsilon(front, designs):
    """The additive epsilon of a front against (cost, index) designs, in the front's own spans."""
    designs, spans = undominated(designs), np.ptp(front, axis=0)
    behind = np.full(len(designs), np.inf)
    for member in front:
        behind = np.minimum(behind, np.maximum(*((member - designs) / spans).T))
    return behind.max()


@dataclass
class Programme:
    """A landscape with phases, running costs, or both.

    Each phase multiplies the needs by its `growth`. With `tariffs`, any part of a need can also be
    bought, up to `most_bought`, and up to `most_sold` of what meets it can be sold.
    """

    landscape: Landscape
    phases: Phases
    growth: np.ndarray  # (phases,)
    tariffs: np.ndarray | None = None  # (needs,): over all the years
    most_bought: float = 0.3
    most_sold: float = 0.0

    def __post_init__(self):
        pricing = None
        if self.tariffs is not None:
            needs = self.growth.max() * self.landscape.needs + self.most_sold
            worst = self.landscape.base + (needs**2).sum()
            usual = 10 * self.tariffs.max()
            pricing = Pricing(lowest=usual / 1e3, highest=usual * 1e3, worst_index=worst)
        works, knots = self.landscape.variables, self.landscape.problem.knots
        self.problem = Problem(works, self.cost, knots, self.phases, pricing)

    def cost(self, sizes, dates):
        total = np.zeros(len(sizes))
        for w, (work, factors) in enumerate(
            zip(self.problem.works, self.phases.factors, strict=True)
        ):
            lowest = work.cost(work.lower)
            total += factors[0] * lowest + factors[dates[:, w]] * (work.cost(sizes[:, w]) - lowest)
        return total

    def operate(self, phase, sizes, price):
        """Each need's shortfall, and the running cost, with each row in its own phase."""
        usable = np.maximum(sizes - self.landscape.dead, 0)
        unmet = np.outer(self.growth[phase], self.landscape.needs)
        unmet -= np.einsum("dv,nv->dn", usable, self.landscape.yields)
        if self.tariffs is None:
            return np.maximum(unmet, 0), np.zeros(len(sizes))
        # Money is worth spending until the slope of the index, 2 * shortfall, is tariff / price.
        wanted = unmet - np.outer(1 / (2 * price), self.tariffs)
        bought = np.clip(wanted, -self.most_sold, self.most_bought)
        running = self.phases.shares[phase] * (bought * self.tariffs).sum(axis=1)
        return np.maximum(unmet - bought, 0), running

    def scores(self, solves):
        dead = self.landscape.dead
        short, running = self.operate(solves.phase, solves.sizes, solves.price)
        index = self.landscape.base + (short**2).sum(axis=1)
        weight = 1 / (solves.price * self.phases.shares[solves.phase])
        slopes = -2 * np.einsum("dn,nv->dv", short, self.landscape.yields)
        pieces = [
            np.outer(slopes[:, w], np.maximum(at - dead[w], 0))
            for w, at in enumerate(self.problem.knots)
        ]
        own = (slopes * np.maximum(solves.sizes - dead, 0)).sum(axis=1)
        return SimpleNamespace(
            index=index,
            running_cost=running,
            money_weight=weight,
            plane_offset=index + weight * running - own - 1e-7 * (index + weight * abs(running)),
            plane=np.hstack([solves.sizes[:, :0], *pieces]),
        )

    def search(self, method=GuidedSearch, **settings):
        return method(self.problem, SearchSettings(**settings))

    def generations(self, search):
        while search.ending is None:
            search.tell(self.scores(search.ask()))
            yield search

    def solve(self, method=GuidedSearch, **settings):
        *_, search = self.generations(self.search(method, **settings))
        return search

    def every_design(self, count=300):
        def operate(phase, sizes, prices):
            short, running = self.operate(np.full(len(sizes), phase), sizes, prices)
            return running, self.landscape.base + (short**2).sum(axis=1)

        prices = [np.inf]
        if self.tariffs is not None:
            prices += (self.tariffs.max() * np.geomspace(1e-3, 1e3, 60)).tolist()
        return every_programme(self.problem, operate, prices, count)


def every_programme(problem, operate, prices, count):
    """(cost, index) for a grid of about `count` sizes, every date, and the `prices`.

    `operate(phase, sizes, prices)` gives running costs and indices. For the mean, all phases have
    one price. For the worst, each phase spends the least that keeps it within each level of index.
    """
    phases, grid = problem.phases, design_grid(problem.works, count)
    every_date = list(product(*(range(first, len(phases)) for first in phases.first)))
    sizes = np.tile(grid, (len(every_date), 1))
    dates = np.repeat(np.array(every_date, dtype=int), len(grid), axis=0)
    lowest, results = [work.lower for work in problem.works], []
    for phase in range(len(phases)):
        standing, rows = np.unique(
            np.where(dates <= phase, sizes, lowest), axis=0, return_inverse=True
        )
        solved = operate(
            phase, standing.repeat(len(prices), axis=0), np.tile(prices, len(standing))
        )
        results.append(np.reshape(solved, (2, len(standing), len(prices)))[:, rows.ravel()])
    running, index = np.swapaxes(results, 0, 1)  # (phases, programmes, prices)
    if phases.is_worst:
        levels = np.hstack(index)
        within = index[:, :, None] <= levels[:, :, None]
        running, index = np.where(within, running[:, :, None], np.inf).min(axis=3), levels
    else:
        index = np.einsum("k,kdp->dp", phases.shares, index)
    cost = problem.works_cost(sizes, dates)[:, None] + running.sum(axis=0)
    return np.column_stack([cost.ravel(), index.ravel()])[np.isfinite(cost.ravel())]


def random_programme(seed, count, phases, *, is_worst=True, priced=False, **landscape):
    random = np.random.default_rng([seed, phases])
    land = random_landscape(seed, max(count, 1), **landscape)
    if not count:
        land = Landscape((), land.yields[:, :0], land.needs, land.dead[:0], land.base)
    discount = np.cumprod([1, *random.uniform(0.5, 0.9, phases - 1)])
    timing = Phases(
        shares=random.dirichlet(np.full(phases, 5)),
        is_worst=is_worst,
        first=random.integers(phases, size=count) * (random.random(count) < 0.3),
        factors=np.outer(random.uniform(1, 1.4, count), discount),
    )
    tariffs = random.uniform(0.05, 1, len(land.needs)) * 10 ** random.uniform(-1, 0.5)
    return Programme(
        land,
        timing,
        growth=np.sort(random.uniform(0.7, 1.3, phases)),
        tariffs=tariffs if priced else None,
        most_sold=random.choice([0, 0.5]),
    )
