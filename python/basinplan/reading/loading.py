"""From a file or a message to a checked study, by one set of rules."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from basinplan import limits
from basinplan.faults import Findings, Refusal, Route, shown
from basinplan.reading.elements import Builder, is_listed
from basinplan.reading.network import check_distinct, check_network, node_specs
from basinplan.reading.schema import (
    Bootstrap,
    OnlyBootstrap,
    ScenarioSpec,
    Search,
    StudySpec,
    Time,
    Units,
)
from basinplan.reading.series import SeriesReader
from basinplan.reading.shape import check_shape, validated
from basinplan.reading.source import read_source
from basinplan.records.periods import period_edges
from basinplan.records.units import Unit, parse_unit
from basinplan.study.doubts import doubts
from basinplan.study.model import Calendar, Scenario, Study

DEFAULT_VOLUME = parse_unit("Mm3")


def load_study(path: str | os.PathLike[str]) -> Study:
    """Reads a YAML or JSON study and its records. Raises `StudyError` with every fault."""
    path = Path(path)
    document, findings = read_source(path)
    return _study(document, path.parent, path.stem, findings)


def parse_study(
    document: Mapping[str, Any], *, folder: str | os.PathLike[str] | None = None
) -> Study:
    """Checks a study given as plain values. Raises `StudyError` with every fault.

    Records are looked for in `folder`. Without one, no file is opened and a `file` is a fault.
    """
    return _study(document, None if folder is None else Path(folder), "study", Findings(document))


def with_search(study: Study, **settings: object) -> Study:
    """The study with some `search` keys changed. A setting of None is left as it was."""
    changes = {key: value for key, value in settings.items() if value is not None}
    if not changes:
        return study
    findings = Findings(None)
    given = {**study.document.get("search", {}), **changes}
    search, _ = validated(Search, given, findings, at=("search",))
    findings.stop_at_faults()
    assert search is not None
    document = {**study.document, "search": search.model_dump(exclude_defaults=True)}
    return replace(study, search=search.settings(), document=document)


def _study(document: Any, folder: Path | None, default_name: str, findings: Findings) -> Study:
    if not isinstance(document, Mapping):
        keys = "time, reservoirs, demands and links"
        findings.fault((), f"a study is a mapping with {keys}, not {shown(document)}")
        findings.stop_at_faults()
    _check_counts(document, findings)

    spec, lost = check_shape(document, findings)
    check_network(spec, lost, findings)
    spec.scenarios = entries = _scenario_entries(spec)
    calendar = None if "time" in lost else _calendar(spec.time, findings)
    if calendar is not None and not _fits(spec, entries, calendar, findings):
        calendar = None
    units = spec.units or Units()
    series = SeriesReader(calendar, _volume_unit(units, findings), folder, findings)

    build = Builder(calendar, series, findings)
    reservoirs = tuple(build.reservoir(r, ("reservoirs", i)) for i, r in enumerate(spec.reservoirs))
    junctions = tuple(build.junction(j, ("junctions", i)) for i, j in enumerate(spec.junctions))
    demands = tuple(build.demand(d, ("demands", i)) for i, d in enumerate(spec.demands))
    links = tuple(build.link(k, ("links", i)) for i, k in enumerate(spec.links))
    scenarios: list[tuple[Route, Scenario]] = [
        (("scenarios", i), scenario)
        for i, entry in enumerate(entries)
        for scenario in build.scenarios(entry, ("scenarios", i))
    ]
    check_distinct([(route, scenario.name) for route, scenario in scenarios], findings)
    findings.stop_at_faults()
    assert calendar is not None

    if units.volume is None and series.has_units:
        findings.warn(("units", "volume"), f"not given, so plain volumes are {series.volume.name}")
    spec.name = spec.name or default_name[: limits.MAX_NAME_LENGTH]
    spec.units = Units(volume=series.volume.name, currency=units.currency)
    spec.search = spec.search or Search()
    study = Study(
        name=spec.name,
        volume_unit=series.volume.name,
        currency=units.currency,
        calendar=calendar,
        reservoirs=reservoirs,
        junctions=junctions,
        demands=demands,
        links=links,
        scenarios=tuple(scenario for _, scenario in scenarios) or (Scenario(name="base"),),
        search=spec.search.settings(),
        readings=tuple(series.readings.values()),
        document=_canonical(spec, series.rewrites),
    )
    return replace(study, warnings=(*findings.warnings, *doubts(study)))


def _check_counts(document: Mapping[str, Any], findings: Findings) -> None:
    for sections, most, what in (
        (("reservoirs",), limits.MAX_RESERVOIRS, "reservoirs"),
        (("junctions", "reservoirs", "demands"), limits.MAX_NODES, "nodes"),
        (("links",), limits.MAX_LINKS, "links"),
        (("scenarios",), limits.MAX_SCENARIOS, "scenarios"),
    ):
        counts = {s: len(v) for s in sections if isinstance(v := document.get(s), list | tuple)}
        if sum(counts.values()) > most:
            largest = max(counts, key=counts.__getitem__)
            findings.fault((largest,), f"{sum(counts.values()):,} {what}; the limit is {most:,}")
            findings.stop_at_faults()


def _scenario_entries(spec: StudySpec) -> list[ScenarioSpec]:
    """The scenarios with their short forms written out."""
    entries = spec.scenarios
    if isinstance(entries, OnlyBootstrap):
        entries = [ScenarioSpec(name="synthetic", bootstrap=entries.bootstrap)]
    for entry in entries:
        if isinstance(entry.bootstrap, int):
            entry.bootstrap = Bootstrap(count=entry.bootstrap)
    return entries


def _calendar(time: Time, findings: Findings) -> Calendar | None:
    if time.start is None or time.end is None or time.step is None:
        assert time.periods is not None
        return Calendar(periods=time.periods)
    # Four-digit years bound this at a few million days, so it is cheap to count by building.
    edges = period_edges(time.start, time.end, time.step)
    if len(edges) - 1 > limits.MAX_PERIODS:
        findings.fault(
            ("time",),
            f"{len(edges) - 1:,} periods; the limit is {limits.MAX_PERIODS:,}, so shorten the span "
            "or lengthen the step",
        )
        return None
    return Calendar(periods=len(edges) - 1, step=time.step, edges=edges)


def _fits(
    spec: StudySpec, entries: list[ScenarioSpec], calendar: Calendar, findings: Findings
) -> bool:
    count = sum(e.bootstrap.count if isinstance(e.bootstrap, Bootstrap) else 1 for e in entries)
    if count > limits.MAX_SCENARIOS:
        findings.fault(
            ("scenarios",), f"{count:,} scenarios; the limit is {limits.MAX_SCENARIOS:,}"
        )
        return False
    own = [
        *(node.inflow for _, node in node_specs(spec)),
        *(demand.target for demand in spec.demands),
        *(link.capacity for link in spec.links),
    ]
    needed = limits.estimated_memory(
        periods=calendar.periods,
        reservoirs=len(spec.reservoirs),
        junctions=len(spec.junctions),
        demands=len(spec.demands),
        links=len(spec.links),
        listed_series=sum(map(is_listed, own)) + sum(len(entry.inflow) for entry in entries),
    )
    if needed > limits.MAX_MEMORY_BYTES:
        findings.fault(
            ("time",),
            f"{calendar.periods:,} periods of this network need an estimated {needed / 2**30:,.1f} "
            f"GiB of memory; the limit is {limits.MAX_MEMORY_BYTES / 2**30:g} GiB, so shorten the "
            "span, lengthen the step or merge nodes",
        )
    return needed <= limits.MAX_MEMORY_BYTES


def _volume_unit(units: Units, findings: Findings) -> Unit:
    if units.volume is None:
        return DEFAULT_VOLUME
    try:
        unit = parse_unit(units.volume)
        if unit.span is not None:
            raise Refusal(f"{unit.name} is a rate; give a volume such as Mm3, ML or TAF")
    except Refusal as refusal:
        findings.fault(("units", "volume"), str(refusal))
        return DEFAULT_VOLUME
    return unit


def _canonical(spec: StudySpec, rewrites: Mapping[Route, object]) -> dict[str, Any]:
    document = spec.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    for (*parents, key), value in rewrites.items():
        holder: Any = document
        for parent in parents:
            holder = holder[parent]
        holder[key] = value.tolist() if isinstance(value, np.ndarray) else value
    for section in ("reservoirs", "junctions", "links", "scenarios"):
        document.setdefault(section, [])
    return document
