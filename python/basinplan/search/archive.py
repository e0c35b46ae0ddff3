"""Everything that a search has solved. Designs that agree in a phase share that phase's solve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.problem import NO_PRICE, Problem, Rows, Scores


@dataclass(frozen=True, eq=False)
class Solves:
    """Solves to do, or done: each is one phase, at the sizes that stand in it, and at a price."""

    phase: Rows
    sizes: Floats  # (solves, works)
    price: Floats

    @classmethod
    def of(cls, problem: Problem, designs: Floats) -> "Solves":
        """Those of all the designs in the first phase, then in the second, and so on."""
        phases = range(len(problem.phases))
        phase = np.repeat(phases, len(designs))
        prices = designs[:, problem.money_columns].T.ravel()
        return cls(
            phase,
            np.vstack([problem.standing(designs, k) for k in phases]),
            prices if problem.pricing else np.full(len(phase), NO_PRICE),
        )

    def __len__(self) -> int:
        return len(self.phase)

    def take(self, rows: Rows) -> "Solves":
        return Solves(self.phase[rows], self.sizes[rows], self.price[rows])

    def joined(self, other: "Solves") -> "Solves":
        return Solves(
            np.concatenate([self.phase, other.phase]),
            np.concatenate([self.sizes, other.sizes]),
            np.concatenate([self.price, other.price]),
        )

    @cached_property
    def table(self) -> Floats:
        return np.column_stack([self.phase, self.sizes, self.price])


@dataclass(frozen=True, eq=False)
class Archive:
    """Rows are in the order of solving. An archive is replaced each generation, never changed."""

    problem: Problem
    designs: Floats  # (designs, variables)
    solves: Solves
    solve_index: Floats  # (solves,)
    solve_running: Floats

    @classmethod
    def empty(cls, problem: Problem) -> "Archive":
        designs = problem.designs(np.empty((0, len(problem.works))))
        return cls(problem, designs, Solves.of(problem, designs), np.empty(0), np.empty(0))

    def __len__(self) -> int:
        return len(self.designs)

    def new(self, designs: Floats) -> Floats:
        """Those of `designs` that repeat neither one here nor an earlier one."""
        return designs[_new_rows(self.designs, designs)]

    def missing(self, designs: Floats) -> Solves:
        """The solves that `designs` need and that are not yet done, by rising phase."""
        needed = Solves.of(self.problem, designs)
        return needed.take(_new_rows(self.solves.table, needed.table))

    def extended(self, designs: Floats, scores: Scores) -> "Archive":
        """With new `designs`, given the scores of their `missing` solves."""
        running = scores.running_cost if self.problem.pricing else np.zeros(len(scores.index))
        return Archive(
            self.problem,
            np.concatenate([self.designs, designs]),
            self.solves.joined(self.missing(designs)),
            np.concatenate([self.solve_index, scores.index]),
            np.concatenate([self.solve_running, running]),
        )

    @cached_property
    def solve_rows(self) -> Rows:
        """(designs, phases): the solves that make up each design."""
        if len(self.problem.phases) == 1:
            return np.arange(len(self))[:, None]
        rows = rows_in(self.solves.table, Solves.of(self.problem, self.designs).table)
        return rows.reshape(len(self.problem.phases), len(self)).T

    @cached_property
    def running(self) -> Floats:
        """(designs, phases)."""
        return self.solve_running[self.solve_rows]

    @cached_property
    def cost(self) -> Floats:
        return np.asarray(self.problem.cost(self.designs) + self.running.sum(axis=1))

    @cached_property
    def index(self) -> Floats:
        return self.problem.phases.combine(self.solve_index[self.solve_rows])

    @cached_property
    def genes(self) -> Floats:
        """The designs with each price replaced by the running cost that it led to."""
        genes = self.designs.copy()
        if self.problem.pricing:
            genes[:, self.problem.money_columns] = self.running
        return genes


def rows_in(table: Floats, wanted: Floats) -> Rows:
    """Where each row of `wanted` stands in `table`."""
    place = {row.tobytes(): at for at, row in enumerate(table)}
    return np.array([place[row.tobytes()] for row in wanted], dtype=np.intp)


def _new_rows(known: Floats, table: Floats) -> Rows:
    seen = {row.tobytes() for row in known}
    rows = []
    for at, row in enumerate(table):
        if (key := row.tobytes()) not in seen:
            seen.add(key)
            rows.append(at)
    return np.array(rows, dtype=np.intp)
