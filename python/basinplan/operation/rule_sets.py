"""Operating rules as arrays, so that many candidates can be simulated at once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.study.model import Rule, Study


@dataclass(frozen=True, kw_only=True, eq=False)
class RuleSets:
    """Candidates that read the same reservoirs, and differ in their levels and shares.

    Reservoirs, demands and links are in the study's order. A share of 1 limits nothing.
    """

    reservoirs: NDArray[np.bool_]  # (rules, reservoirs): those whose fill a rule reads
    above: NDArray[np.bool_]  # (rules,): holds at or over its level, and otherwise under it
    season: NDArray[np.int64]  # (periods,): the column of `levels` that each period reads
    levels: Floats  # (candidates, rules, seasons)
    demand_shares: Floats  # (candidates, rules, demands)
    link_shares: Floats  # (candidates, rules, links)

    @staticmethod
    def of(study: Study, rules: Sequence[Rule]) -> "RuleSets":
        """One candidate. Periods in which all the curves agree share a season."""
        count, periods = len(rules), study.calendar.periods
        levels, season = np.zeros((0, 1)), np.zeros(periods, np.int64)
        if rules:
            levels, season = np.unique([r.curve for r in rules], axis=1, return_inverse=True)
        read = [[r.name in rule.reservoirs for r in study.reservoirs] for rule in rules]
        demands = [[rule.demands.get(d.name, 1.0) for d in study.demands] for rule in rules]
        links = [[rule.links.get(link.name, 1.0) for link in study.links] for rule in rules]
        return RuleSets(
            reservoirs=np.array(read, dtype=np.bool_).reshape(count, len(study.reservoirs)),
            above=np.array([not rule.holds_below for rule in rules], dtype=np.bool_),
            season=season.ravel().astype(np.int64),
            levels=levels[None],
            demand_shares=np.reshape(demands, (1, count, len(study.demands))),
            link_shares=np.reshape(links, (1, count, len(study.links))),
        )

    def __len__(self) -> int:
        return len(self.levels)

    def of_designs(self, rows: slice | NDArray[np.intp]) -> "RuleSets":
        """The candidates for some of the designs. A lone candidate serves them all."""
        if len(self) == 1:
            return self
        return replace(
            self,
            levels=self.levels[rows],
            demand_shares=self.demand_shares[rows],
            link_shares=self.link_shares[rows],
        )
