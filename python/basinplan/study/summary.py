"""What was understood of a study, as plain values: the content of `basinplan validate`."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from basinplan.faults import place_of
from basinplan.records.periods import DAY
from basinplan.study.derived import in_phase
from basinplan.study.figures import Catchments, Cuts, area_gap, full_flow
from basinplan.study.model import Link, Reading, Study


def summarise(study: Study) -> dict[str, Any]:
    """Means are for a year, or for a period when the periods are undated."""
    calendar, spans, catchments = study.calendar, study.calendar.years, Catchments(study)
    time: dict[str, object] = {"periods": calendar.periods}
    if calendar.edges is not None:
        first, after = calendar.edges[[0, -1]]
        time |= {"start": str(first), "end": str(after - DAY), "step": calendar.step}
    demands = [
        {
            "name": demand.name,
            "target": float(demand.target.sum()) / spans,
            "inflow_within_reach": catchments.inflow(demand.name) / spans,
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
        "means_per": "year" if calendar.step else "period",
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
            "inflow": _inflow(study),
            "demand": _demand(study),
            "demands": demands,
        },
        "area_lines": [
            {"name": reservoir.name, **asdict(gap)}
            for reservoir in study.reservoirs
            if (gap := area_gap(reservoir))
        ],
        "cuts": _cuts(study),
        "money": [
            _money(study, link, catchments)
            for link in study.links
            if link.energy or link.net_cost.any()
        ],
        "phases": [
            {
                "year": phase.year,
                "years": len(study.phase_spans[k]),
                "inflow": _inflow(study) * phase.inflow_scale,
                "demand": _demand(in_phase(study, k)),
                "can_build": [size.name for size in study.variables if size.first_phase <= k],
            }
            for k, phase in enumerate(study.phases)
        ],
        "rules": len(study.rules),
        "warnings": list(study.warnings),
    }


def _inflow(study: Study) -> float:
    return math.fsum(float(node.inflow.sum()) / study.calendar.years for node in study.nodes)


def _demand(study: Study) -> float:
    return study.total_demand / study.calendar.years


def _cuts(study: Study) -> list[dict[str, object]]:
    """The weighted mean over the scenarios."""
    if not (study.has_losses or study.has_min_flows):
        return []
    asked, cut = np.zeros((2, len(Cuts.KINDS), len(study.nodes)))
    for scenario, weight in zip(study.scenarios, study.scenario_weights, strict=True):
        found = Cuts.of(study, scenario)
        asked += found.asked * (weight / study.calendar.years)
        cut += found.cut * (weight / study.calendar.years)
    return [
        {"name": node.name, "kind": kind, "asked": float(asked[k, n]), "cut": float(cut[k, n])}
        for n, node in enumerate(study.nodes)
        for k, kind in enumerate(Cuts.KINDS)
        if asked[k, n]
    ]


def _money(study: Study, link: Link, catchments: Catchments) -> dict[str, object]:
    flow = full_flow(study, link, catchments) / study.calendar.years
    return {
        "name": link.name,
        "has_capacity": link.capacity is not None,
        "full_flow": float(flow.sum()),
        "energy": link.energy * float(flow.sum()),
        "cost": float(link.expense @ flow),
        "income": float(link.income @ flow),
    }


def _series(reading: Reading, spans: float) -> dict[str, object]:
    mean = reading.total / spans
    return {
        "place": place_of(reading.route),
        "element": reading.element,
        "key": " ".join(str(key) for key in reading.route[1:] if isinstance(key, str)),
        "form": reading.form,
        "unit": reading.unit,
        "mean": mean if math.isfinite(mean) else None,
        "record": asdict(reading.origin) if reading.origin else None,
    }
