"""An estimate from above of the memory that a plan of a study takes at its peak.

Nearly all of it grows with the periods, so it is counted in numbers (8 bytes) for each period. The
coefficients follow what `operation/` and the solver allocate; a test compares them with real runs.
"""

import os

from basinplan.study.model import Study

FIXED_BYTES = 96 * 2**20  # mostly libraries, which the runs of one process share
_SOLVER_BYTES = 2 * 2**30  # past this the solver uses fewer lanes, but never less than one
_BATCH_BYTES = 256 * 2**20  # inflow and results in batches, whose size the evaluator bounds
_LANES = 8  # designs that one thread solves at once
_KEPT_NETWORKS = 16  # one for each `demand_scale` of the scenarios
_KEPT_VARIANTS = 8  # the study in a phase, with its demands scaled, or cut to half its record


def run_memory(study: Study, threads: int | None = None) -> int:
    """In bytes, on this many threads (by default, one for each processor)."""
    reservoirs, nodes = len(study.reservoirs), len(study.nodes) + len(study.demands)
    arcs = reservoirs + nodes + len(study.links)
    column = 8 * study.calendar.periods

    # A listed value is held in an array, as a Python float in the document, and in a message.
    listed = sum(reading.form in ("list", "file") for reading in study.readings)
    listed += sum(len(entry.get("inflow", ())) for entry in study.document.get("scenarios", ()))
    model = 8 * listed + 2 * arcs + len(study.rules)

    networks = min(_KEPT_NETWORKS, len({scenario.demand_scale for scenario in study.scenarios}))
    inputs = (1 + _KEPT_VARIANTS) * (6 * networks * arcs + 2 * nodes)

    # Each period keeps a value function, which is dense among the reservoirs. A cyclic reservoir
    # appears in it twice.
    states = reservoirs + sum(reservoir.cyclic for reservoir in study.reservoirs)
    lane = column * (4 * arcs + 8 * nodes + states**2)
    lanes = _LANES * (threads or os.cpu_count() or 1)
    solver = max(lane, min(lanes * lane, _SOLVER_BYTES)) + 3 * _LANES * states**3

    schedules = 8 * arcs
    jobs = study.search.population * len(study.scenarios)
    batches = min(_BATCH_BYTES, column * nodes * len(study.scenarios) + 64 * arcs * jobs)
    return FIXED_BYTES + column * (model + inputs + schedules) + solver + batches
