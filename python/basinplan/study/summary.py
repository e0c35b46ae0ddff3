"""What was understood of a study, as plain values: the content of `basinplan validate`."""

import math
from dataclasses import asdict
from typing import Any

from basinplan.faults import place_of
from basinplan.records.periods import DAY
from basinplan.study.doubts import years_in
from basinplan.study.model import Reading, Study
from basinplan.study.network import next_places, reached


def summarise(study: Study) -> dict[str, Any]:
    """Means are for a year, or for a period when the periods are undated."""
    calendar, years = study.calendar, years_in(study)
    spans = years or calendar.periods
    time: dict[str, object] = {"periods": calendar.periods}
    if calendar.edges is not None:
        first, after = calendar.edges[[0, -1]]
        time |= {"start": str(first), "end": str(after - DAY), "step": calendar.step}
    inflows = {node.name: float(node.inflow.sum()) / spans for node in study.nodes}
    upstream: dict[str, list[str]] = {}
    for source, destinations in next_places(study).items():
        for destination in destinations:
            upstream.setdefault(destination, []).append(source)
    demands = [
        {
            "name": demand.name,
            "target": float(demand.target.sum()) / spans,
            "inflow_within_reach": math.fsum(
                inflows.get(name, 0.0) for name in reached(upstream, [demand.name])
            ),
        }
        for demand in study.demands
    ]
    return {
        "name": study.name,
        "units": {"volume": study.volume_unit, "currency": study.currency},
        "time": time,
        "counts": {
            section: len(getattr(study, section))
            for section in ("reservoirs", "junctions", "demands", "links", "scenarios")
        },
        "means_per": "year" if years else "period",
        "series": [
            _series(reading, spans)
            for reading in study.readings
            if reading.total or reading.form != "number" or "inflow" not in reading.route
        ],
        "sizes": [
            {
                "name": size.name,
                "unit": size.unit,
                "min": size.lower,
                "max": size.upper,
                "options": list(size.options),
                "cost_at_min": float(size.cost(size.lower)),
                "cost_at_max": float(size.cost(size.upper)),
            }
            for size in study.variables
        ],
        "balance": {
            "inflow": math.fsum(inflows.values()),
            "demand": sum(float(demand.target.sum()) for demand in study.demands) / spans,
            "demands": demands,
        },
        "warnings": list(study.warnings),
    }


def _series(reading: Reading, spans: float) -> dict[str, object]:
    mean = reading.total / spans
    return {
        "place": place_of(reading.route),
        "element": reading.element,
        "key": " ".join(map(str, reading.route[2:])),
        "form": reading.form,
        "unit": reading.unit,
        "mean": mean if math.isfinite(mean) else None,
        "record": asdict(reading.origin) if reading.origin else None,
    }
