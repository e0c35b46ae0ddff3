"""Refuses a study that is past the limits, before anything is allocated for it."""

from collections.abc import Mapping
from typing import Any

from basinplan import limits
from basinplan.faults import FaultLog
from basinplan.reading.elements import count_listed
from basinplan.reading.scenarios import Entry
from basinplan.reading.schema import StudySpec
from basinplan.study.model import Calendar


def check_counts(document: Mapping[str, Any], log: FaultLog) -> None:
    for sections, most, what in (
        (("reservoirs",), limits.MAX_RESERVOIRS, "reservoirs"),
        (("junctions", "reservoirs", "demands"), limits.MAX_NODES, "nodes"),
        (("links",), limits.MAX_LINKS, "links"),
        (("scenarios",), limits.MAX_SCENARIOS, "scenarios"),
        (("rules",), limits.MAX_RULES, "rules"),
        (("phases",), limits.MAX_PHASES, "phases"),
    ):
        counts = {s: len(v) for s in sections if isinstance(v := document.get(s), list | tuple)}
        if sum(counts.values()) > most:
            largest = max(counts, key=counts.__getitem__)
            log.fault((largest,), f"{sum(counts.values()):,} {what}; the limit is {most:,}")
            log.raise_faults()


def check_size(spec: StudySpec, entries: list[Entry], calendar: Calendar, log: FaultLog) -> None:
    count = sum(entry.count for entry in entries)
    if count > limits.MAX_SCENARIOS:
        log.fault(("scenarios",), f"{count:,} scenarios; the limit is {limits.MAX_SCENARIOS:,}")
        log.raise_faults()
    elements = (*spec.reservoirs, *spec.junctions, *spec.demands, *spec.links)
    series = sum(map(count_listed, elements)) + len(spec.rules)
    needed = limits.estimated_memory(
        periods=calendar.periods,
        reservoirs=len(spec.reservoirs),
        junctions=len(spec.junctions),
        demands=len(spec.demands),
        links=len(spec.links),
        listed_series=series + sum(entry.series_count for entry in entries),
    )
    if needed > limits.MAX_MEMORY_BYTES:
        log.fault(
            ("time",),
            f"{calendar.periods:,} periods of this network need an estimated {needed / 2**30:,.1f} "
            f"GiB of memory; the limit is {limits.MAX_MEMORY_BYTES / 2**30:g} GiB, so shorten the "
            "span, lengthen the step or merge nodes",
        )
        log.raise_faults()
