"""From a file or a message to a checked study, by one set of rules."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from basinplan import limits
from basinplan.faults import FaultLog, Refusal, Route, shown
from basinplan.fields import Spec
from basinplan.reading.elements import Builder
from basinplan.reading.network import check_network
from basinplan.reading.planning import check_economics, check_loops, check_phases, check_rules
from basinplan.reading.scenarios import Entry, ScenarioBuilder, scenario_entries
from basinplan.reading.schema import OnlyRules, StudySpec, Time, Units
from basinplan.reading.series import SeriesReader
from basinplan.reading.shape import check_shape, validated
from basinplan.reading.source import parse_text, read_text
from basinplan.reading.study_size import check_counts, check_size
from basinplan.records.files import Files
from basinplan.records.periods import period_edges
from basinplan.records.units import Unit, parse_unit
from basinplan.study.model import Calendar, Scenario, SearchSettings, Study
from basinplan.study.warnings import study_warnings

DEFAULT_VOLUME = parse_unit("Mm3")


def load_study(path: str | os.PathLike[str]) -> Study:
    """Reads a YAML or JSON study and its records. Raises `StudyError` with every fault."""
    path = Path(path)
    text, warnings = read_text(path)
    document, log = parse_text(text, str(path))
    log.warnings += warnings
    return _study(document, path.parent, path.stem, log)


def study_from_text(
    text: str, files: Mapping[str, bytes], name: str = "", max_bytes: int | None = None
) -> Study:
    """Checks a study given as YAML or JSON text, with its record files by name. Opens no path.

    `name` is that of the study's own file. `max_bytes` limits the records, together and unpacked.
    """
    name = name[-limits.MAX_NAME_LENGTH :] or "study"
    document, log = parse_text(text, name)
    return _study(document, files, PureWindowsPath(name).stem.strip() or "study", log, max_bytes)


def parse_study(
    document: Mapping[str, Any], *, folder: str | os.PathLike[str] | None = None
) -> Study:
    """Checks a study given as plain values. Raises `StudyError` with every fault.

    Records are looked for in `folder`. Without one, no file is opened and a `file` is a fault.
    """
    return _study(document, None if folder is None else Path(folder), "study", FaultLog(document))


def with_search(study: Study, **settings: object) -> Study:
    """The study with some `search` keys changed. A setting of None is left as it was."""
    changes = {key: value for key, value in settings.items() if value is not None}
    if not changes:
        return study
    log = FaultLog(None)
    given = {**_as_written(study.search), **changes}
    search, _ = validated(SearchSettings, given, log, at=("search",))
    log.raise_faults()
    assert search is not None
    return replace(study, search=search, document=_amended(study, "search", _as_written(search)))


def with_rules(study: Study, rules: Sequence[Mapping[str, Any]]) -> Study:
    """The study with these rules, given as in a file, in place of its own."""
    given = {"rules": rules}
    log = FaultLog(given)
    written, _ = validated(OnlyRules, given, log)
    log.raise_faults()
    assert written is not None
    check_rules(written.rules, study, log)
    series = SeriesReader(study.calendar, parse_unit(study.volume_unit), None, log)
    build = Builder(study.calendar, series, log)
    read = tuple(build.read(rule, ("rules", i)) for i, rule in enumerate(written.rules))
    log.raise_faults()
    document = _amended(study, "rules", [_as_written(rule) for rule in written.rules])
    return replace(study, rules=read, document=document)


def _amended(study: Study, section: str, value: object) -> Mapping[str, Any]:
    """The study's document with one section replaced. A derived study's stays empty."""
    return study.document and {**study.document, section: value}


def _as_written(spec: Spec) -> dict[str, Any]:
    return spec.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _study(
    document: Any,
    files: Files | None,
    default_name: str,
    log: FaultLog,
    max_bytes: int | None = None,
) -> Study:
    if not isinstance(document, Mapping):
        keys = "time, reservoirs, demands and links"
        log.fault((), f"a study is a mapping with {keys}, not {shown(document)}")
        log.raise_faults()
    check_counts(document, log)

    spec, lost = check_shape(document, log)
    check_network(spec, lost, log)
    if not lost & {"reservoirs", "demands", "links"}:
        check_rules(spec.rules, spec, log)
    check_phases(spec, lost, log)
    check_economics(spec, lost, log)
    calendar = None if "time" in lost else _calendar(spec.time, log)
    units = spec.units or Units()
    series = SeriesReader(calendar, _volume_unit(units, log), files, log, most_bytes=max_bytes)
    entries = scenario_entries(spec, series, log)
    spec.scenarios = [entry.written for entry in entries]
    if calendar is not None:
        check_size(spec, entries, calendar, log)

    build = Builder(calendar, series, log, [phase.year for phase in spec.phases])
    reservoirs = tuple(build.reservoir(r, ("reservoirs", i)) for i, r in enumerate(spec.reservoirs))
    junctions = tuple(build.node(j, ("junctions", i)) for i, j in enumerate(spec.junctions))
    demands = tuple(build.read(d, ("demands", i)) for i, d in enumerate(spec.demands))
    links = tuple(build.link(k, ("links", i)) for i, k in enumerate(spec.links))
    rules = tuple(build.read(rule, ("rules", i)) for i, rule in enumerate(spec.rules))
    scenarios = ScenarioBuilder(build, calendar, series, log).scenarios(entries)
    log.raise_faults()
    assert calendar is not None

    if units.volume is None and series.has_units:
        log.warn(("units", "volume"), f"not given, so plain volumes are {series.volume.name}")
    spec.name = spec.name or default_name[: limits.MAX_NAME_LENGTH]
    spec.units = Units(volume=series.volume.name, currency=units.currency)
    spec.search = spec.search or SearchSettings.model_construct()
    study = Study(
        name=spec.name,
        volume_unit=series.volume.name,
        currency=units.currency,
        calendar=calendar,
        reservoirs=reservoirs,
        junctions=junctions,
        demands=demands,
        links=links,
        scenarios=scenarios or (Scenario.model_construct(name="base"),),
        search=spec.search,
        rules=rules,
        economics=spec.economics,
        phases=tuple(spec.phases),
        readings=tuple(series.readings.values()),
        document=_canonical(spec, series.rewrites, entries),
    )
    check_loops(study, log)
    log.raise_faults()
    return replace(study, warnings=(*log.warnings, *study_warnings(study)))


def _calendar(time: Time, log: FaultLog) -> Calendar | None:
    if time.start is None or time.end is None or time.step is None:
        assert time.periods is not None
        return Calendar(periods=time.periods)
    # Four-digit years bound this at a few million days, so it is cheap to count by building.
    edges = period_edges(time.start, time.end, time.step)
    if len(edges) - 1 > limits.MAX_PERIODS:
        log.fault(
            ("time",),
            f"{len(edges) - 1:,} periods; the limit is {limits.MAX_PERIODS:,}, so shorten the span "
            "or lengthen the step",
        )
        return None
    return Calendar(periods=len(edges) - 1, step=time.step, edges=edges)


def _volume_unit(units: Units, log: FaultLog) -> Unit:
    if units.volume is None:
        return DEFAULT_VOLUME
    try:
        unit = parse_unit(units.volume)
        if unit.span is not None:
            raise Refusal(f"{unit.name} is a rate; give a volume such as Mm3, ML or TAF")
    except Refusal as refusal:
        log.fault(("units", "volume"), str(refusal))
        return DEFAULT_VOLUME
    return unit


def _canonical(
    spec: StudySpec, rewrites: Mapping[Route, object], entries: list[Entry]
) -> dict[str, Any]:
    document = _as_written(spec)
    for (*parents, key), value in rewrites.items():
        holder: Any = document
        for parent in parents:
            holder = holder[parent]
        holder[key] = value.tolist() if isinstance(value, np.ndarray) else value
    for section in ("reservoirs", "junctions", "links", "scenarios"):
        document.setdefault(section, [])
    document["scenarios"] = [
        scenario
        for entry, written in zip(entries, document["scenarios"], strict=True)
        for scenario in entry.canonical(written)
    ]
    return document
