"""The checks of rules, money and phases against the rest of the study."""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

import numpy as np

from basinplan.faults import FaultLog, Route, offer, shown
from basinplan.reading.schema import StudySpec
from basinplan.reading.shape import UNKNOWN
from basinplan.study.elements import LinkKeys, ReservoirKeys, Rule
from basinplan.study.forms import Options, Range
from basinplan.study.model import Study
from basinplan.study.network import earning_loop, is_unlimited, loop_words

_NEEDS_ECONOMICS = (
    "needs `economics`; add one such as `economics: {discount_rate: 0.03, years: 50}`"
)


def check_rules(rules: Sequence[Rule], study: StudySpec | Study, log: FaultLog) -> None:
    sections = {
        "reservoirs": dict.fromkeys(reservoir.name for reservoir in study.reservoirs),
        "demands": dict.fromkeys(demand.name for demand in study.demands),
        "links": dict.fromkeys(link.name for link in study.links),
    }
    unlimited = {link.name for link in study.links if link.capacity is None}
    for i, rule in enumerate(rules):
        seen = set()
        for k, name in enumerate(rule.reservoirs):
            _refer(("rules", i, "reservoirs", k), name, "reservoir", sections["reservoirs"], log)
            if name in seen:
                log.fault(("rules", i, "reservoirs", k), f"{shown(name)} is listed twice; keep one")
            seen.add(name)
        for name in rule.demands:
            _refer(("rules", i, "demands", name), name, "demand", sections["demands"], log)
        for name, share in rule.links.items():
            _refer(("rules", i, "links", name), name, "link", sections["links"], log)
            if name in unlimited and 0 < share < 1:
                log.fault(
                    ("rules", i, "links", name),
                    f"{shown(name)} has no `capacity` to take a share of; give it one, or close "
                    "it with a share of 0",
                )


def check_phases(spec: StudySpec, lost: set[str], log: FaultLog) -> None:
    """`lost` names the sections that could not be read."""
    years = [phase.year for phase in spec.phases]
    for i, (before, year) in enumerate(pairwise(years), start=1):
        if year <= before:
            message = f"{year} is not after {before}; list the phases in order, by rising year"
            log.fault(("phases", i, "year"), message)
    if years and spec.economics and years[-1] - years[0] >= spec.economics.years:
        log.fault(
            ("phases", len(years) - 1, "year"),
            f"{years[-1]} is past the {spec.economics.years} `years` of `economics`, which run "
            f"from {years[0]}; make them more than {years[-1] - years[0]}, or remove the phase",
        )
    demands = dict.fromkeys(demand.name for demand in spec.demands)
    for i, phase in enumerate(spec.phases):
        if isinstance(phase.demand_scale, dict) and "demands" not in lost:
            for name in phase.demand_scale:
                _refer(("phases", i, "demand_scale", name), name, "demand", demands, log)
    for route, work in _works(spec):
        if work.earliest is None or "phases" in lost:
            continue
        if reason := _why_not_earliest(work, work.earliest, years):
            log.fault((*route, "earliest"), reason)


def _why_not_earliest(
    work: ReservoirKeys | LinkKeys, earliest: int, years: list[int]
) -> str | None:
    capacity: object = work.capacity
    if not years:
        return "`earliest` needs `phases`; add them, or remove it"
    if earliest > max(years):
        return (
            f"{earliest} is after the last phase ({max(years)}), so it could never be built; give "
            "an earlier year, or add a phase"
        )
    if not isinstance(capacity, Range | Options):
        return (
            "`earliest` is for a size that the search chooses; make `capacity` {min, max} or "
            "{options: [...]}, whose lowest size stands until it is built"
        )
    return None


def check_economics(spec: StudySpec, lost: set[str], log: FaultLog) -> None:
    if spec.economics is not None or "economics" in lost:
        return
    if spec.phases:
        log.fault(("phases",), f"a study with `phases` {_NEEDS_ECONOMICS}")
    for route, work in _works(spec):
        money: dict[Route, object] = {("cost", "upkeep"): work.cost.upkeep if work.cost else 0}
        if isinstance(work, LinkKeys):
            money["running_cost",] = work.running_cost
            money["hydropower", "price"] = work.hydropower.price if work.hydropower else 0
        for keys, written in money.items():
            if np.any(np.asarray(getattr(written, "monthly", written))):
                log.fault((*route, *keys), f"`{keys[-1]}` {_NEEDS_ECONOMICS}")


def check_loops(study: Study, log: FaultLog) -> None:
    """Water that can circle without limit or loss must not earn, or no operation is the best."""
    free = [link for link in study.links if is_unlimited(link) and link.loss == 0]
    if loop := earning_loop(study, free):
        log.fault(
            ("links", study.links.index(min(loop, key=lambda link: link.net_cost.min()))),
            f"water can circle through {loop_words(loop)} and earn without limit; give one of "
            "these links a `capacity`, or a `running_cost` that outweighs the income",
        )


def _works(spec: StudySpec) -> Iterator[tuple[Route, ReservoirKeys | LinkKeys]]:
    yield from ((("reservoirs", i), work) for i, work in enumerate(spec.reservoirs))
    yield from ((("links", i), work) for i, work in enumerate(spec.links))


def _refer(route: Route, name: str, kind: str, known: Collection[str], log: FaultLog) -> None:
    if name not in known and name != UNKNOWN and UNKNOWN not in known:
        log.fault(route, f"no {kind} is named {shown(name)}; {offer(name, known)}")
