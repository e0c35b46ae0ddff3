"""One synthetic reservoir under a rule curve, by day, as a study and as a Pywr model."""

import time
from typing import Any

import numpy as np

START, END = "1971-01-01", "2010-12-31"
CAPACITY, CITY, FARMS, FARM_SHARE = 900.0, 1.5, 3.0, 0.7
CURVE = [0.31, 0.37, 0.46, 0.58, 0.71, 0.73, 0.63, 0.52, 0.43, 0.36, 0.31, 0.29]


def _inflow() -> list[float]:
    rng = np.random.default_rng(0)
    days = np.arange(np.datetime64(START), np.datetime64(END) + np.timedelta64(1, "D"))
    season = 1 + 0.9 * np.sin(np.arange(len(days)) * 2 * np.pi / 365.25)
    climate = rng.lognormal(-0.1, 0.45, 40)[days.astype("datetime64[Y]").astype(int) - 1]
    return (5.2 * season * climate * rng.lognormal(-0.1, 0.45, len(days))).tolist()


def study_document() -> dict[str, Any]:
    return {
        "name": "synthetic-rules",
        "time": {"start": START, "end": END, "step": "day"},
        "reservoirs": [{"name": "dam", "capacity": CAPACITY, "inflow": _inflow()}],
        "demands": [
            {"name": "city", "target": CITY, "priority": 1},
            {"name": "farms", "target": FARMS, "priority": 2},
        ],
        "links": [{"name": f"to {to}", "from": "dam", "to": to} for to in ("city", "farms")],
        "rules": [
            {"reservoirs": ["dam"], "below": {"monthly": CURVE}, "demands": {"farms": FARM_SHARE}}
        ],
    }


def simulate() -> tuple[float, float]:
    """Pywr's shortage index for that study, and the seconds of its run without the set-up."""
    from pywr.model import Model
    from pywr.nodes import Catchment, Output, Storage
    from pywr.parameters import ArrayIndexedParameter, MonthlyProfileParameter
    from pywr.parameters.control_curves import ControlCurveParameter
    from pywr.recorders import NumpyArrayNodeRecorder

    model = Model(start=START, end=END)
    dam = Storage(model, "dam", max_volume=CAPACITY, initial_volume=CAPACITY / 2, cost=-1)
    Catchment(model, "river", flow=ArrayIndexedParameter(model, np.array(_inflow()))).connect(dam)
    curve = MonthlyProfileParameter(model, CURVE)
    allowed = ControlCurveParameter(model, dam, [curve], [FARMS, FARM_SHARE * FARMS])
    city = Output(model, "city", max_flow=CITY, cost=-100)
    farms = Output(model, "farms", max_flow=allowed, cost=-10)
    for outlet in (city, farms, Output(model, "spill")):
        dam.connect(outlet)
    supplies = [NumpyArrayNodeRecorder(model, demand) for demand in (city, farms)]
    model.setup()
    started = time.perf_counter()
    model.run()
    seconds = time.perf_counter() - started
    pairs = zip(supplies, (CITY, FARMS), strict=True)
    return sum(100 * np.mean((1 - s.data / target) ** 2) for s, target in pairs), seconds
