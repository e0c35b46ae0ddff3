"""Warnings about a study that is valid, but probably not what its author meant."""

from collections.abc import Iterator

from basinplan.faults import shown
from basinplan.records.periods import lengths
from basinplan.study.model import Reading, Study
from basinplan.study.network import next_places, reached

# Confusing two units is most often an error of hundreds of times, which few real basins resemble.
_FAR = 50
_MOST_FILLINGS = 5  # of all the storage, in a year
_LEAST_TOTAL = 0.04  # of the demand, for all inflow
_LEAST_SHARE = 0.01  # of an equal part of the demand, for one inflow


def years_in(study: Study) -> float | None:
    edges = study.calendar.edges
    return None if edges is None else float(lengths(edges).sum()) / 365.25


def doubts(study: Study) -> Iterator[str]:
    inflows = [(r, _node_of(study, r)) for r in study.readings if "inflow" in r.route and r.total]
    steps = next_places(study)
    fed = reached(steps, (node for _, node in inflows))
    stocked = reached(steps, (reservoir.name for reservoir in study.reservoirs))
    for demand in study.demands:
        if demand.name not in fed and demand.target.any():
            but = " but the starting storage" if demand.name in stocked else ""
            yield (
                f"demand {shown(demand.name)}: no water{but} can reach it; give it a link from a "
                "node that has inflow"
            )
    for size in study.variables:
        if size.upper > size.lower and not size.cost([size.lower, size.upper]).any():
            yield f"{shown(size.name)} has no `cost`, so its largest size is always the best"
    yield from _units_off(study, inflows)


def _node_of(study: Study, reading: Reading) -> str:
    match reading.route:
        case ("reservoirs", int(index), *_):
            return study.reservoirs[index].name
        case ("junctions", int(index), *_):
            return study.junctions[index].name
    return str(reading.route[-1])


def _units_off(study: Study, inflows: list[tuple[Reading, str]]) -> Iterator[str]:
    years = years_in(study)
    span = f"{study.volume_unit} {'a year' if years else 'in all'}"
    wanted = sum(float(demand.target.sum()) for demand in study.demands)
    storage = sum(reservoir.capacity.upper for reservoir in study.reservoirs) * (years or 1)
    own = {node: reading.total for reading, node in inflows if reading.route[0] != "scenarios"}
    is_dry = sum(own.values()) < _LEAST_TOTAL * wanted
    for reading, node in inflows if wanted else ():
        in_scenario = reading.route[0] == "scenarios"
        is_flood = reading.total > max(_FAR * wanted, _MOST_FILLINGS * storage)
        is_trickle = reading.total * len(own) < _LEAST_SHARE * wanted
        # A round number is how people write a source without limit, such as the sea.
        is_record = reading.form in ("list", "monthly", "file") or len(own) == 1
        if in_scenario and node in own and not 1 / _FAR < reading.total / own[node] < _FAR:
            against, what = own[node], "that node's own inflow"
        elif (is_record and (is_flood or is_trickle)) or (is_dry and not in_scenario):
            against, what = wanted, "all the demands"
        else:
            continue
        whose = f"the inflow of {shown(node)}" if in_scenario else "its inflow"
        yield (
            f"{reading.element}: {whose} comes to {reading.total / (years or 1):.4g} {span}, "
            f"against {against / (years or 1):.4g} for {what}; is its unit ({reading.unit}) right?"
        )
