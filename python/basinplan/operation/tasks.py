"""Cutting work into batches of bounded memory, and into tasks for a cluster's threads."""

import math
from dataclasses import replace
from itertools import pairwise

from basinplan.operation.basin import Basin
from basinplan.operation.core import Options
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.requests import Request

# Work is counted in arcs times periods times solves, of which a core does about ten million a
# second. A task should dwarf Dask's few milliseconds, yet be cheap to lose or to cancel.
_LEAST_WORK = 2_000_000
_MOST_WORK = 20_000_000
_TASKS_A_THREAD = 8
# An operation that plans ahead solves again in every period, in about this many solves' time.
_SOLVES_TO_PLAN_AHEAD = 30
_LANES = Options().max_lanes
# Designs are solved in batches whose results take about this much, however many there are.
_BATCH_BYTES = 32 * 2**20


def batches(basin: Basin, designs: int, *, schedules: bool = False) -> list[slice]:
    study, arcs = basin.study, len(basin.lowering.arcs)
    numbers = len(study.scenarios) * (4 * arcs + 3 * len(basin.planes.probes) + 32)
    numbers += study.calendar.periods * arcs * (schedules or basin.meters.need_flows)
    count = max(1, _BATCH_BYTES // (8 * numbers))
    # Whole SIMD groups, for two threads at least.
    count -= count % (2 * _LANES) if count > 2 * _LANES else 0
    return [slice(first, first + count) for first in range(0, designs, count)]


def split(request: Request, work_of_solve: int, threads: int) -> list[list[Request]]:
    """Tasks in rows by scenario, and within a row by design."""
    designs, scenarios = len(request.sizes), len(request.scenarios)
    work = work_of_solve * designs * scenarios
    if OPERATIONS[request.operation].plans_ahead:
        work *= min(request.look_ahead, _SOLVES_TO_PLAN_AHEAD)
    tasks = min(_TASKS_A_THREAD * threads, max(threads, work // _LEAST_WORK))
    tasks = max(tasks, work // _MOST_WORK)
    # A part-filled register takes as long as a full one, so cuts fall on whole registers.
    height = _LANES // math.gcd(_LANES, designs)
    steps = math.ceil(scenarios / height)
    row_count = min(tasks, steps)
    edges = [height * (steps * k // row_count) for k in range(row_count + 1)]
    rows = [replace(request, scenarios=request.scenarios[a:b]) for a, b in pairwise(edges)]
    return [_split_designs(row, math.ceil(tasks / row_count)) for row in rows]


def _split_designs(row: Request, tasks: int) -> list[Request]:
    designs = len(row.sizes)
    # Scenarios whose demands differ share no register, so designs fill it where there are enough.
    step = _LANES if designs >= _LANES else _LANES // math.gcd(_LANES, len(row.scenarios))
    width = step * math.ceil(designs / step / tasks)
    return [row.of_designs(slice(k, k + width)) for k in range(0, designs, width)]
