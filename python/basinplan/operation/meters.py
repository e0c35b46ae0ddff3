"""Income and energy, which the solver does not count, read from its flows."""

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.lowering import Lowering
from basinplan.study.model import Link, Study


def turbines(study: Study) -> list[Link]:
    """The links with hydropower, in the order of every array of energy."""
    return [link for link in study.links if link.hydropower is not None]


class Meters:
    """`flows` is (solves, periods, arcs) throughout, and `arc_sizes` is (solves, arcs)."""

    def __init__(self, study: Study, lowering: Lowering) -> None:
        arc_of = lowering.arc_of_link
        self._incomes = [
            (arc_of[link.name], link.income * study.running_factor)
            for link in study.links
            if link.income.any()
        ]
        self._energies = [
            (arc_of[link.name], link.energy / study.calendar.years) for link in turbines(study)
        ]
        ruled = {name for rule in study.rules for name in rule.links}
        # (link, its arc, its river's arc) for each turbine that only parallels a river.
        self._beside_rivers = [
            (arc.link, arc_of[arc.link.name], lowering.arcs.index(river))
            for arc in lowering.links
            if arc.link.hydropower is not None and not arc.link.loss and arc.link.name not in ruled
            for river in lowering.rivers
            if (river.source, river.destination) == (arc.source, arc.destination)
        ]
        self.need_flows = bool(self._incomes or self._energies)
        self.turbine_count = len(self._energies)

    def use_idle_turbines(self, flows: Floats, arc_sizes: Floats) -> None:
        """Pass a river's water through a turbine beside it, in the periods when that has no price.

        It changes neither index nor cost, so the solver has no reason to. An operator would.
        """
        for link, turbine, river in self._beside_rivers:
            limit, flow = link.limit * arc_sizes[:, [turbine]], flows[..., turbine]
            raised = np.where(link.net_cost == 0, np.minimum(flow + flows[..., river], limit), flow)
            flows[..., river] = np.maximum(flows[..., river] - (raised - flow), 0.0)
            flows[..., turbine] = raised

    def read(self, flows: Floats) -> tuple[Floats, Floats]:
        """The present value of income, (solves,), and MWh a year, (solves, turbines)."""
        # No matrix product, whose last bit would depend on the number of solves.
        income, energy = np.zeros(len(flows)), np.zeros((len(flows), self.turbine_count))
        for arc, value in self._incomes:
            income += np.multiply(flows[..., arc], value, order="C").sum(axis=1)
        for column, (arc, rate) in enumerate(self._energies):
            energy[:, column] = np.multiply(flows[..., arc], rate, order="C").sum(axis=1)
        return income, energy
