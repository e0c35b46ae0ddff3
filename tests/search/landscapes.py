"""Synthetic problems whose index and planes have a closed form, and a referee for their fronts."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from basinplan.search.guided import GuidedSearch
from basinplan.search.problem import Problem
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
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))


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
