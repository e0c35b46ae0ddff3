"""Warnings about a number that is so far from the others that its unit is probably wrong."""

import math
import re
from collections.abc import Iterator

from basinplan.faults import shown
from basinplan.records.units import parse_unit
from basinplan.study.figures import Catchments, full_flow
from basinplan.study.model import Reading, Study

# Confusing two units is most often an error of hundreds of times, which few real basins resemble.
_FAR = 50
_MOST_FILLINGS = 5  # of all the storage, in a year
_LEAST_TOTAL = 0.04  # of the demand, for all inflow
_LEAST_SHARE = 0.01  # of an equal part of the demand, for one inflow
_MOST_YEARS_STORED = 100  # of a reservoir's inflow, and of all the demand
_LEAST_YEARS_STORED = 2e-5  # of the same: ten minutes
_MOST_CARRIED = 1000  # times the inflow that can reach a link, and all the demand
_MOST_SPENT = 1000  # times the cost of all the works at their largest, for one link's running
_MOST_STORED = 500  # times the capacity, for a storage that is given beside it
_HIGHEST_RATE = 0.25  # a year, for discounting or upkeep
_LARGEST_SCALE = 20  # of a phase


def yearly(study: Study, total: float) -> str:
    """A volume over the whole record, in words: a year's, if the periods have dates."""
    span = "a year" if study.calendar.step else "in all"
    return f"{total / _years(study):.4g} {study.volume_unit} {span}"


def free_sizes(study: Study) -> Iterator[str]:
    for size in study.variables:
        if size.upper > size.lower and not size.cost([size.lower, size.upper]).any():
            yield f"{shown(size.name)} has no `cost`, so its largest size is always the best"


def inflows(study: Study) -> Iterator[str]:
    given = [(r, node) for r in study.readings if r.total > 0 and (node := _fed_node(study, r))]
    # The gains and losses of a losing reach may sum to anything.
    losing = {node.name for node in study.nodes if node.losing}
    wanted = study.total_demand
    storage = sum(reservoir.capacity.upper for reservoir in study.reservoirs) * _years(study)
    own = {node: reading.total for reading, node in given if reading.route[0] != "scenarios"}
    is_dry = sum(own.values()) < _LEAST_TOTAL * wanted
    for reading, node in given if wanted else ():
        in_scenario = reading.route[0] == "scenarios"
        is_flood = reading.total > max(_FAR * wanted, _MOST_FILLINGS * storage)
        is_trickle = reading.total * len(own) < _LEAST_SHARE * wanted and node not in losing
        # A round number is how people write a source without limit, such as the sea.
        is_record = reading.form in ("list", "monthly", "file") or len(own) == 1
        ratio = reading.total / own[node] if node in own and node not in losing else 1
        if not 1 / _FAR < ratio < _FAR:
            against, what = own[node], "that node's own inflow"
        elif (is_record and (is_flood or is_trickle)) or (is_dry and not in_scenario):
            against, what = wanted, "all the demands"
        else:
            continue
        whose = f"the inflow of {shown(node)}" if in_scenario else "its inflow"
        yield (
            f"{reading.element or 'scenarios'}: {whose} comes to {yearly(study, reading.total)}, "
            f"against {against / _years(study):.4g} for {what}; is its unit ({reading.unit}) right?"
        )


def reservoir_capacities(study: Study, catchments: Catchments) -> Iterator[str]:
    wanted, years = study.total_demand, _years(study)
    for reservoir in study.reservoirs if wanted else ():
        largest, name = reservoir.capacity.upper, shown(reservoir.name)
        if 0 < largest < reservoir.dead_storage:
            yield (
                f"reservoir {name}: its `dead_storage` ({shown(reservoir.dead_storage)}) is above "
                f"its capacity ({shown(largest)}), so it stores nothing; are both in "
                f"{study.volume_unit}?"
            )
        if not largest or _LEAST_YEARS_STORED <= largest * years / wanted <= _MOST_YEARS_STORED:
            continue
        inflow = catchments.inflow(reservoir.name)
        is_huge = largest * years > _MOST_YEARS_STORED * max(inflow, wanted)
        if is_huge or largest * years < _LEAST_YEARS_STORED * min(inflow, wanted):
            cure = _in_smaller_unit(study, largest, max(inflow, wanted) / years) if is_huge else ""
            yield (
                f"reservoir {name}: a `capacity` of {shown(largest)} {study.volume_unit} is far "
                f"{'above' if is_huge else 'below'} the inflow that can reach it "
                f"({yearly(study, inflow)}) and the demand ({wanted / years:.4g}); is its unit "
                f"right?{cure}"
            )


def link_capacities(study: Study, catchments: Catchments) -> Iterator[str]:
    wanted = study.total_demand
    for link in study.links if wanted else ():
        if link.capacity is None:
            continue
        written = link.size.upper if link.size else getattr(link.capacity, "value", link.capacity)
        if not isinstance(written, float) or (not link.size and _stands_for_no_limit(written)):
            continue
        carried = float(link.limit.sum()) * (written if link.size else 1)
        is_huge = carried > _MOST_CARRIED * wanted
        if is_huge and carried > _MOST_CARRIED * (inflow := catchments.inflow(link.source)):
            yield (
                f"link {shown(link.name)}: a `capacity` of {shown(written)} lets through "
                f"{yearly(study, carried)}, against {inflow / _years(study):.4g} of inflow that "
                "can reach it; is its unit right? Leave `capacity` out for no limit"
            )


def prices(study: Study, catchments: Catchments) -> Iterator[str]:
    works = sum(float(size.cost(size.upper)) for size in study.sizes)
    for link in study.links if works and study.has_running_costs else ():
        if not link.net_cost.any():
            continue
        money = float(link.net_cost @ full_flow(study, link, catchments))
        if abs(money) * study.running_factor > _MOST_SPENT * works:
            yield (
                f"link {shown(link.name)}: at full flow it {'costs' if money > 0 else 'earns'} "
                f"{abs(money) / study.calendar.years:.4g} a year, against {works:.4g} for all the "
                f"works at their largest; a `running_cost` is for each {study.volume_unit} and a "
                f"`price` for each MWh, both in {study.currency or 'the currency of the works'}"
            )


def percentages(study: Study) -> Iterator[str]:
    """Shares and scales that look as if they were typed in per cent."""
    rates = {f"{shown(size.name)}: `upkeep`": size.cost.upkeep for size in study.sizes}
    rates["economics: `discount_rate`"] = study.economics.discount_rate if study.economics else 0
    for what, rate in rates.items():
        if rate > _HIGHEST_RATE:
            yield f"{what} is {rate:.0%} a year; for {shown(rate)}%, write {rate / 100:g}"
    for phase in study.phases:
        demand = max(phase.scale_of(demand.name) for demand in study.demands)
        for key, scale in (("demand_scale", demand), ("inflow_scale", phase.inflow_scale)):
            if scale >= _LARGEST_SCALE:
                yield (
                    f"the phase from {phase.year}: `{key}` multiplies by {shown(scale)}; for "
                    f"{shown(scale)}%, write {scale / 100:g}"
                )


def storages(study: Study) -> Iterator[str]:
    """Storages that are given beside a capacity, and dwarf it."""
    for reservoir in study.reservoirs:
        area = reservoir.evaporation.area if reservoir.evaporation else None
        given = {"`area` curve": area[-1][0] if area else 0.0}
        # A huge round starting volume is a way to write "full".
        if not _stands_for_no_limit(reservoir.initial_volume):
            given["`initial` volume"] = reservoir.initial_volume
        for what, storage in given.items():
            largest = reservoir.capacity.upper
            if 0 < _MOST_STORED * largest <= storage:
                yield (
                    f"reservoir {shown(reservoir.name)}: its {what} reaches {shown(storage)}, "
                    f"against a capacity of {shown(largest)}; are both in {study.volume_unit}?"
                )


def _years(study: Study) -> float:
    """What a total is divided by. Undated periods have no length, so their totals are kept."""
    return study.calendar.years if study.calendar.step else 1.0


def _fed_node(study: Study, reading: Reading) -> str | None:
    """The node whose inflow this is, if it is an inflow."""
    match reading.route:
        case ("reservoirs", int(index), "inflow"):
            return study.reservoirs[index].name
        case ("junctions", int(index), "inflow"):
            return study.junctions[index].name
        case ("scenarios", *_, str(node)):
            return node
    return None


def _in_smaller_unit(study: Study, value: float, yearly_flow: float) -> str:
    """What `value` comes to in each smaller unit, the one nearest to a year's flow first."""
    own = parse_unit(study.volume_unit).amount
    units = ("m3", "af") if study.volume_unit in ("TAF", "MAF") else ("m3", "ML")
    sizes = {name: value * parse_unit(name).amount / own for name in units}
    ranked = sorted(sizes, key=lambda name: abs(math.log(sizes[name] / yearly_flow)))
    cures = [f"if that is {n}, write {sizes[n]:.6g}" for n in ranked if sizes[n] < value]
    return f" I{'; '.join(cures)[1:]}" if cures else ""


def _stands_for_no_limit(value: float) -> bool:
    """Such as 1e9 or 99999."""
    return value > 1e15 or bool(re.fullmatch(r"10*|9+", f"{value:.0f}"))
