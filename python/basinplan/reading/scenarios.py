"""Turns the entries of `scenarios` into scenarios: an ensemble's members, a bootstrap's futures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import FaultLog, Refusal, Route, listed, shown
from basinplan.reading.elements import Builder, is_listed
from basinplan.reading.network import check_distinct
from basinplan.reading.schema import ScenarioFamily, StudySpec
from basinplan.reading.series import SeriesReader
from basinplan.records.keys import FileSeries
from basinplan.study.bootstrap import Future, Years
from basinplan.study.model import Calendar
from basinplan.study.scenarios import Bootstrap, Scenario


@dataclass
class Entry:
    """An entry of `scenarios`, with its short forms written out."""

    written: Scenario
    route: Route
    # For an ensemble, each member's series by node, and once they are read, their values.
    members: dict[str, dict[str, FileSeries]]
    inflows: dict[str, dict[str, Floats]] = field(default_factory=dict)

    @property
    def count(self) -> int:
        draw = self.written.bootstrap
        return (len(self.members) or 1) * (draw.count if isinstance(draw, Bootstrap) else 1)

    @property
    def series_count(self) -> int:
        """Of the series that the canonical document holds for it."""
        return (len(self.members) or 1) * (len(self.written.inflow) + len(self.written.ensemble))

    def canonical(self, written: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """The entry in the canonical document, where each member of an ensemble has its own."""
        if not self.members:
            yield written
        for name, inflows in self.inflows.items():
            inflow = written.get("inflow", {}) | {n: v.tolist() for n, v in inflows.items()}
            weight = self.written.weight / len(self.members)
            member = written | {"name": name, "weight": weight, "inflow": inflow}
            del member["ensemble"]
            if weight == 1:  # the canonical document leaves defaults out
                del member["weight"]
            yield member


def scenario_entries(spec: StudySpec, series: SeriesReader, log: FaultLog) -> list[Entry]:
    if isinstance(spec.scenarios, ScenarioFamily):
        family = spec.scenarios
        one = Scenario(name="synthetic", bootstrap=family.bootstrap, ensemble=family.ensemble)
        entries = [Entry(one, ("scenarios",), _members(one, ("scenarios",), "", series, log))]
    else:
        entries = [
            Entry(
                one, ("scenarios", i), _members(one, ("scenarios", i), f"{one.name}-", series, log)
            )
            for i, one in enumerate(spec.scenarios)
        ]
    for entry in entries:
        if isinstance(entry.written.bootstrap, int):
            entry.written.bootstrap = Bootstrap(count=entry.written.bootstrap)
    return entries


def _members(
    written: Scenario, route: Route, prefix: str, series: SeriesReader, log: FaultLog
) -> dict[str, dict[str, FileSeries]]:
    """Each member's series by node. The nodes' members are paired by name."""
    by_node: dict[str, dict[str, FileSeries]] = {}
    for node, given in written.ensemble.items():
        at = (*route, "ensemble", node)
        members = series.members(given.record(), given.members, at)
        first, known = next(iter(by_node.items()), (node, members))
        if node in written.inflow:
            log.fault(at, f"`inflow` replaces the inflow of {shown(node)} too; keep one")
        elif long := [m for m in members if len(prefix + m) > limits.MAX_NAME_LENGTH]:
            log.fault(at, f"the name {shown(prefix + long[0])} is too long; shorten it")
        elif members and (unpaired := sorted(members.keys() ^ known.keys())):
            log.fault(
                at,
                f"its members and those of {shown(first)} are paired by name, but only one of "
                f"them has {listed(unpaired)}; rename them, or leave out the part that differs "
                "with a pattern such as `column: upper_*`",
            )
        elif members:
            by_node[node] = members
    names = next(iter(by_node.values()), {})
    return {prefix + name: {node: by_node[node][name] for node in by_node} for name in names}


class ScenarioBuilder:
    def __init__(
        self, build: Builder, calendar: Calendar | None, series: SeriesReader, log: FaultLog
    ) -> None:
        """`build` must have built the nodes."""
        self._build = build
        self._calendar = calendar
        self._series = series
        self._log = log
        self._years: Years | None = None

    def scenarios(self, entries: list[Entry]) -> tuple[Scenario, ...]:
        found = [(entry.route, one) for entry in entries for one in self._scenarios(entry)]
        check_distinct([(route, scenario.name) for route, scenario in found], self._log)
        return tuple(scenario for _, scenario in found)

    def _scenarios(self, entry: Entry) -> Iterator[Scenario]:
        written = entry.written
        given: Mapping[str, Any] = written.inflow
        own = {n: self._build.inflow(n, s, (*entry.route, "inflow", n)) for n, s in given.items()}
        self._read_members(entry)
        members = entry.inflows or {written.name: {}}
        keys: dict[str, Any] = {**dict(written), "bootstrap": None, "ensemble": {}}
        for member, inflow in members.items():
            try:
                futures = self._futures(written, member, own | inflow)
            except Refusal as refusal:
                self._log.fault((*entry.route, "bootstrap"), str(refusal))
                return
            weight = written.weight / len(members) / len(futures)
            for name, future in futures.items():
                values = keys | {"name": name, "weight": weight, "inflow": future}
                yield Scenario.model_construct(written.model_fields_set, **values)

    def _read_members(self, entry: Entry) -> None:
        entry.inflows = {name: {} for name in entry.members}
        for node in next(iter(entry.members.values()), {}):
            at, faults = (*entry.route, "ensemble", node), len(self._log.faults)
            for name, records in entry.members.items():
                entry.inflows[name][node] = self._build.inflow(node, records[node], at)
                # What is wrong with one member is most often wrong with them all.
                if len(self._log.faults) > faults:
                    break
            else:
                # `validate` shows the members as one series, with their mean.
                reading = self._series.readings[at]
                total = fmean(inflow[node].sum() for inflow in entry.inflows.values())
                label = f"{len(entry.members):,} members"
                origin = reading.origin and replace(reading.origin, column=label)
                self._series.readings[at] = replace(reading, total=total, origin=origin)
                del self._series.rewrites[at]

    def _futures(
        self, written: Scenario, name: str, inflow: dict[str, Floats]
    ) -> Mapping[str, Mapping[str, Floats]]:
        """A bootstrap's futures by name, or else the one inflow as it is."""
        draw = written.bootstrap
        if not isinstance(draw, Bootstrap) or self._calendar is None:
            return {name: inflow}
        kept = {
            node: inflow[node] for node, given in written.inflow.items() if not is_listed(given)
        }
        records = {n: v for n, v in (self._build.records | inflow).items() if n not in kept}
        years = self._whole_years(self._calendar, draw.block_years, bool(records))
        return {
            f"{name}-{number}": Future(years, records, kept, draw.seed, number, draw.block_years)
            for number in range(1, draw.count + 1)
        }

    def _whole_years(self, calendar: Calendar, block_years: int, has_records: bool) -> Years:
        if calendar.edges is None:
            raise Refusal("a bootstrap draws whole years; give `time` a start, end and step")
        if not has_records:
            raise Refusal("there is no record to draw from: no inflow is a file or a list")
        self._years = self._years or Years(calendar.edges)
        if block_years > self._years.whole:
            raise Refusal(
                f"`block_years` is {block_years}, but `time` spans {self._years.whole} whole years"
            )
        return self._years
