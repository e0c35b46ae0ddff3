"""Which reservoirs each rule reads, and which demands and links it limits.

A demand is rationed by the storage that can reach it. That leaves a choice, and neither answer is
always the better, so a fit tries both:

- *Pooled*: a demand whose storage is part of another's reads that larger total.
- *Local*: each demand reads its own storage. A *transfer*, a link that takes a demand's only
  storage to a place with other storage, is limited by the storage that it draws on.

A link that costs money is limited while the storage that it relieves is high. The levels that do
that are *triggers*, and count among a group's three.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.study.model import Link, Study

LEVELS = 3

Names = frozenset[str]


@dataclass(frozen=True)
class Group:
    """Each tuple holds numbers of the study's reservoirs, demands or links."""

    reservoirs: tuple[int, ...]
    demands: tuple[int, ...]
    transfers: tuple[int, ...]
    costly_links: tuple[int, ...]
    triggers: int


def capacities(study: Study, sizes: Floats) -> dict[str, float]:
    """The size of every work, fixed or chosen."""
    fixed = {size.name: size.lower for size in study.sizes}
    return fixed | dict(zip(study.size_names, sizes.tolist(), strict=True))


def groupings(study: Study, sizes: Floats) -> list[tuple[Group, ...]]:
    """The distinct ways to group the design's reservoirs, the simplest first."""
    network = _Network(study, capacities(study, sizes))
    own = {demand: network.rationing(demand) for demand in network.demands}
    largest = sorted(dict.fromkeys(own.values()), key=len, reverse=True)
    pooled = {demand: next(s for s in largest if storage <= s) for demand, storage in own.items()}

    transfers = network.transfers()
    kept = _Paths(network.edges(without=transfers))
    local = {d: (kept.upstream(d) & network.storage) or own[d] for d in network.demands}

    found = (
        _groups(study, network, reads, links, triggers)
        for reads, links in ((pooled, {}), (local, transfers))
        for triggers in (1, 2)
    )
    return [groups for groups in dict.fromkeys(found) if groups]


class _Paths:
    def __init__(self, edges: Iterable[tuple[str, str]]) -> None:
        self._after: dict[str, list[str]] = defaultdict(list)
        self._before: dict[str, list[str]] = defaultdict(list)
        for source, destination in edges:
            self._after[source].append(destination)
            self._before[destination].append(source)

    def upstream(self, *nodes: str) -> Names:
        """The nodes, and all whose water can reach one of them."""
        return _reached(nodes, self._before)

    def downstream(self, *nodes: str) -> Names:
        return _reached(nodes, self._after)


def _reached(nodes: Iterable[str], neighbours: Mapping[str, list[str]]) -> Names:
    seen, pending = set(nodes), list(nodes)
    while pending:
        fresh = set(neighbours[pending.pop()]) - seen
        seen |= fresh
        pending += fresh
    return frozenset(seen)


class _Network:
    """What a design leaves of the study's network: the works that have a size."""

    def __init__(self, study: Study, size: Mapping[str, float]) -> None:
        self._study = study
        self.links = [
            link
            for link in study.links
            if link.loss < 1 and link.limit.any() and (link.size is None or size[link.name] > 0)
        ]
        self.storage = frozenset(r.name for r in study.reservoirs if size[r.name] > r.dead_storage)
        fed = {link.destination for link in self.links}
        self.demands = [
            demand.name
            for demand in study.demands
            if demand.name in fed and demand.target.any() and (demand.weight or demand.priority)
        ]
        self.paths = _Paths(self.edges())

    def edges(self, without: Iterable[str] = ()) -> list[tuple[str, str]]:
        study, skipped = self._study, set(without)
        return [
            *((node.name, node.downstream) for node in study.nodes if node.downstream),
            *((k.source, k.destination) for k in self.links if k.name not in skipped),
            *((d.name, d.returns_to) for d in study.demands if d.returns_to and d.return_fraction),
        ]

    def rationing(self, node: str) -> Names:
        """The storage that can reach the node; failing that, what its water could have filled."""
        sources = self.paths.upstream(node)
        return (sources & self.storage) or (self.paths.downstream(*sources) & self.storage)

    def transfers(self) -> dict[str, Names]:
        """Each transfer, with the storage that it draws on."""
        storage = {demand: self.paths.upstream(demand) & self.storage for demand in self.demands}
        found = {}
        for link in self.links:
            drawn = self.paths.upstream(link.source) & self.storage
            served = self.paths.downstream(link.destination)
            others_depend = any(
                d not in served and own and own <= drawn for d, own in storage.items()
            )
            has_other_storage = any(d in served and own > drawn for d, own in storage.items())
            if others_depend and has_other_storage and not _is_costly(link):
                found[link.name] = drawn
        return found


def _is_costly(link: Link) -> bool:
    return bool(np.mean(link.net_cost) > 0)


def _groups(
    study: Study,
    network: _Network,
    reads: Mapping[str, Names],
    transfers: Mapping[str, Names],
    triggers: int,
) -> tuple[Group, ...]:
    """`reads` has the storage of each demand, which is empty if none can help it."""
    target = {demand.name: demand.target.sum() for demand in study.demands}
    # A source that relieves no storage may still cost more than it is worth, and a rule on any
    # reservoir can limit it for good.
    anywhere = network.storage or frozenset(r.name for r in study.reservoirs[:1])
    relieved = {}
    for link in filter(_is_costly, network.links):
        reached = network.paths.downstream(link.destination)
        served = [demand for demand in network.demands if demand in reached and reads[demand]]
        relieved[link.name] = reads[max(served, key=target.__getitem__)] if served else anywhere

    groups = []
    for storage in dict.fromkeys([*reads.values(), *transfers.values(), *relieved.values()]):
        demands = tuple(i for i, d in enumerate(study.demands) if reads.get(d.name) == storage)
        moved = tuple(i for i, k in enumerate(study.links) if transfers.get(k.name) == storage)
        costly = tuple(i for i, k in enumerate(study.links) if relieved.get(k.name) == storage)
        levels = 0 if not costly else triggers if demands or moved else LEVELS
        reservoirs = tuple(i for i, r in enumerate(study.reservoirs) if r.name in storage)
        if reservoirs:
            groups.append(Group(reservoirs, demands, moved, costly, levels))
    return tuple(groups)
