"""The designs solved so far, and the planes that their solves put under the index."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from basinplan.advice.goals import Goal
from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel, raise_if_set
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design
from basinplan.search.planes import Planes
from basinplan.study.designs import Designs
from basinplan.study.model import Study

# Each solve of one phase, as a checkpoint holds it: the phase, the price (0 for none) and the
# sizes, then the index, the running cost, the plane's money weight and offset, and the plane.
Log = list[tuple[list[float], list[float]]]


@dataclass(frozen=True, eq=False)
class Solves:
    """Rows of the log as arrays, in the form that `Planes.extended` takes."""

    index: Floats
    running_cost: Floats
    money_weight: Floats
    plane_offset: Floats
    plane: Floats


class Pool:
    """Starts with the front, and grows as designs are solved.

    Work that was cut short resumes by starting again with the old `log`. It then asks for the same
    solves in the same order, and finds them there.
    """

    def __init__(
        self,
        study: Study,
        evaluator: Evaluator,
        front: Sequence[Design],
        planes: Sequence[Planes],
        log: Log,
    ) -> None:
        self.study = study
        self.planes = list(planes)  # by phase
        self.designs = as_arrays(study, front)
        self.cost = np.array([design.cost for design in front])
        self.index = np.array([design.shortage_index for design in front])
        self.front_size = len(front)  # the first rows
        # The units in which tolerances are set.
        self.cost_span = float(np.ptp(self.cost) or abs(self.cost[0]) or 1.0)
        self.index_span = float(np.ptp(self.index) or self.index[0] or 1.0)
        self.solves = 0  # of one phase each
        self.cancel = Cancel()
        self.on_solved: Callable[[], None] = lambda: None
        self._evaluator = evaluator
        self._described = dict(enumerate(front))
        self._log = log
        self._logged = {tuple(key): values for key, values in log}
        self._used: set[tuple[float, ...]] = set()

    def __len__(self) -> int:
        return len(self.cost)

    def check_cancel(self) -> None:
        raise_if_set(self.cancel)

    def best(self, goal: Goal) -> tuple[int, float]:
        """The row with the lowest score, and that score: infinite if none is within the limits."""
        scores = goal.score(self.designs.sizes, self.cost, self.index)
        return int(scores.argmin()), float(scores.min())

    def solve(self, designs: Designs) -> tuple[Floats, Floats]:
        """Add designs to the pool. Gives their costs, and their indices as (designs, phases)."""
        study = self.study
        solves = [self._solve_phase(designs, phase) for phase in range(len(self.planes))]
        cost = study.cost(designs.sizes, designs.built) + sum(s.running_cost for s in solves)
        indices = np.column_stack([phase.index for phase in solves])
        self.designs = Designs.join([self.designs, designs])
        self.cost = np.append(self.cost, cost)
        self.index = np.append(self.index, over_phases(study, indices))
        self.on_solved()
        return cost, indices

    def describe(self, rows: Sequence[int]) -> list[Design]:
        """Rows in full. The log leaves out each scenario's results, so this solves them again."""
        if new := [row for row in dict.fromkeys(rows) if row not in self._described]:
            found = self._evaluator.designs(
                self.designs[new], performance=False, cancel=self.cancel
            )
            self._described |= zip(new, found, strict=True)
        return [self._described[row] for row in rows]

    def _solve_phase(self, designs: Designs, phase: int) -> Solves:
        sizes = self.study.standing_sizes(designs.sizes, designs.built, phase)
        prices = designs.prices[:, phase]
        table = np.column_stack([np.full(len(sizes), phase), np.nan_to_num(prices), sizes])
        keys = [tuple(row) for row in table.tolist()]
        fresh = {key: row for row, key in enumerate(keys) if key not in self._used}
        if unsolved := {key: row for key, row in fresh.items() if key not in self._logged}:
            rows = list(unsolved.values())
            found = self._evaluator.under(phase=phase).evaluate(
                sizes[rows], prices=prices[rows], cancel=self.cancel
            )
            results = np.column_stack(
                [
                    found.index,
                    found.running_cost,
                    found.money_weight,
                    found.plane_offset,
                    found.plane,
                ]
            )
            for key, values in zip(unsolved, results.tolist(), strict=True):
                self._logged[key] = values
                self._log.append((list(key), values))
        if fresh:
            self.planes[phase] = self.planes[phase].extended(self._read(list(fresh)))
            self._used.update(fresh)
            self.solves += len(fresh)
        return self._read(keys)

    def _read(self, keys: Sequence[tuple[float, ...]]) -> Solves:
        table = np.array([self._logged[key] for key in keys])
        return Solves(table[:, 0], table[:, 1], table[:, 2], table[:, 3], table[:, 4:])


def over_phases(study: Study, indices: Floats) -> Floats:
    """(designs, phases) -> (designs,): the index of a whole programme."""
    if study.search.over_phases == "worst":
        return np.asarray(indices.max(axis=1))
    return np.asarray((indices * study.phase_shares).sum(axis=1))


def as_arrays(study: Study, designs: Sequence[Design]) -> Designs:
    """The sizes, dates and prices from which these designs can be solved again."""
    years, shape = study.phase_years, (len(designs), len(study.variables))
    sizes = [[design.sizes[name] for name in study.size_names] for design in designs]
    built = [
        [
            years.index(design.built[work.name]) if work.name in design.built else work.first_phase
            for work in study.variables
        ]
        for design in designs
    ]
    prices = [
        [design.phase_prices.get(year) for year in years]
        if design.phase_prices
        else [design.shortage_price] * (len(years) or 1)
        for design in designs
    ]
    return Designs.of(
        study,
        np.reshape(sizes, shape),
        np.reshape(built, shape),
        np.array(prices, dtype=np.float64),
    )
