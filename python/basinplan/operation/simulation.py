"""The arguments of the Rust simulator. rust_cddp/src/simulation/ defines their meaning."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.core import Options
from basinplan.operation.lowering import Lowering
from basinplan.operation.rule_sets import RuleSets
from basinplan.study.model import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulationCase:
    """Designs in one future."""

    simulator: _cddp.Simulator
    inflow: Floats  # (periods, nodes)
    sizes: Floats  # (designs, arcs)
    initial: Floats  # (designs, reservoirs), before the first period's evaporation
    retained: Floats  # (reservoirs,): the share that that evaporation leaves
    levels: Floats  # (designs, rules * seasons)
    shares: Floats  # (designs, limits)


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulationOptions:
    rules: list[tuple[list[int], bool]]  # each rule's reservoirs, and whether it holds above
    limits: list[tuple[int, int]]  # the rule and the arc of each column of `shares`
    season: NDArray[np.int64]  # (periods,)
    schedules: bool = False
    threads: int = 1
    max_lanes: int = Options.max_lanes


def lower_rules(
    study: Study, lowering: Lowering, rules: RuleSets, designs: int
) -> tuple[SimulationOptions, Floats, Floats]:
    """The rules by arc: what all designs share, and then their levels and their shares."""
    number = {arc.reservoir.name: r for r, arc in enumerate(lowering.storage)}
    reservoirs = np.array([number[reservoir.name] for reservoir in study.reservoirs], dtype=int)
    arcs = [lowering.arc_of_demand[demand.name] for demand in study.demands]
    arcs += [lowering.arc_of_link[link.name] for link in study.links]
    # A link that a delivery stands for has no limit to take a share of. It is open or closed.
    own_arc = {arc.link.name for arc in lowering.links}
    merged = np.array([link.name not in own_arc for link in study.links], dtype=np.bool_)
    link_shares = np.where(merged, np.ceil(rules.link_shares), rules.link_shares)
    shares = np.concatenate([rules.demand_shares, link_shares], axis=2)
    rule, column = np.nonzero((shares < 1).any(axis=0))
    options = SimulationOptions(
        rules=[
            (reservoirs[read].tolist(), bool(above))
            for read, above in zip(rules.reservoirs, rules.above, strict=True)
        ],
        limits=[(r, arcs[c]) for r, c in zip(rule.tolist(), column.tolist(), strict=True)],
        season=rules.season,
    )

    def by_design(table: Floats) -> Floats:
        return np.ascontiguousarray(np.broadcast_to(table, (designs, table.shape[1])), np.float64)

    levels = rules.levels.reshape(len(rules), rules.levels[0].size)
    return options, by_design(levels), by_design(shares[:, rule, column])
