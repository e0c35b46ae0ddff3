"""The checks across elements: names, references and the course of the rivers."""

from collections.abc import Iterator, Sequence

from basinplan.faults import FaultLog, Route, offer, place_of, shown
from basinplan.reading.schema import StudySpec
from basinplan.reading.shape import UNKNOWN
from basinplan.study.elements import LinkKeys, Node
from basinplan.study.forms import Options, Range


def node_specs(spec: StudySpec) -> Iterator[tuple[Route, Node]]:
    yield from ((("reservoirs", i), node) for i, node in enumerate(spec.reservoirs))
    yield from ((("junctions", i), node) for i, node in enumerate(spec.junctions))


def is_sized(link: LinkKeys) -> bool:
    return isinstance(link.capacity, Range | Options) or link.cost is not None


def check_network(spec: StudySpec, lost: set[str], log: FaultLog) -> None:
    """`lost` names the sections that could not be read, whose elements are therefore unknown."""
    nodes = [(route, node.name) for route, node in node_specs(spec)]
    demands: list[tuple[Route, str]] = [
        (("demands", i), demand.name) for i, demand in enumerate(spec.demands)
    ]
    links: list[tuple[Route, str]] = [(("links", i), k.name) for i, k in enumerate(spec.links)]
    check_distinct(nodes + demands, log)
    check_distinct(links, log)
    taken = {name: route for route, name in nodes + demands if name != UNKNOWN}
    for (route, name), link in zip(links, spec.links, strict=True):
        if is_sized(link) and name in taken:
            log.fault(
                (*route, "name"),
                f"{place_of(taken[name])} has this name too; designs give sizes by name, so "
                "rename one of them",
            )
        if link.source == link.destination != UNKNOWN:
            log.fault((*route, "to"), f"it runs from {shown(link.destination)} to itself")

    if lost & {"reservoirs", "junctions", "demands"}:
        return
    if not nodes:
        log.fault(("reservoirs",), "a study needs at least one reservoir or junction")
    if not demands:
        log.fault(("demands",), "a study needs at least one demand")
    _check_references(spec, log)
    _check_rivers(spec, log)


def check_distinct(named: Sequence[tuple[Route, str]], log: FaultLog) -> None:
    first: dict[str, Route] = {}
    for route, name in named:
        if name in first and name != UNKNOWN:
            message = f"the name {shown(name)} is also used by {place_of(first[name])}; rename one"
            log.fault((*route, "name"), message)
        first.setdefault(name, route)


def _check_references(spec: StudySpec, log: FaultLog) -> None:
    nodes = dict.fromkeys(node.name for _, node in node_specs(spec))
    demands = dict.fromkeys(demand.name for demand in spec.demands)

    def refer(route: Route, name: str | None, *, or_demand: bool = False) -> None:
        if name is None or name == UNKNOWN or name in nodes or (or_demand and name in demands):
            return
        if name in demands:
            message = f"{shown(name)} is a demand, but this must be a reservoir or junction"
            if route[-1] == "from":
                message += "; water leaves a demand only by its `returns`"
        else:
            kinds = "reservoir, junction or demand" if or_demand else "reservoir or junction"
            known = [n for n in (nodes | demands if or_demand else nodes) if n != UNKNOWN]
            message = f"no {kinds} is named {shown(name)}; {offer(name, known)}"
        log.fault(route, message)

    for route, node in node_specs(spec):
        refer((*route, "downstream"), node.downstream)
    for i, demand in enumerate(spec.demands):
        refer(("demands", i, "returns", "to"), demand.returns.to if demand.returns else None)
    for i, link in enumerate(spec.links):
        refer(("links", i, "from"), link.source)
        refer(("links", i, "to"), link.destination, or_demand=True)
    if not isinstance(spec.scenarios, list):
        for name in spec.scenarios.ensemble:
            refer(("scenarios", "ensemble", name), name)
        return
    for i, scenario in enumerate(spec.scenarios):
        for key, names in (("inflow", scenario.inflow), ("ensemble", scenario.ensemble)):
            for name in names:
                refer(("scenarios", i, key, name), name)


def _check_rivers(spec: StudySpec, log: FaultLog) -> None:
    routes = {node.name: route for route, node in node_specs(spec)}
    unvisited = {node.name: node.downstream for _, node in node_specs(spec)}
    for source in routes:
        course: list[str] = []
        name: str | None = source
        while name is not None and name in unvisited:
            course.append(name)
            name = unvisited.pop(name)
        if name is not None and name in course:
            loop = " -> ".join(map(shown, [*course[course.index(name) :][:20], name]))
            log.fault(
                (*routes[name], "downstream"),
                f"the river runs in a loop ({loop}); remove one `downstream`, and use a link for "
                "water that is pumped back",
            )
