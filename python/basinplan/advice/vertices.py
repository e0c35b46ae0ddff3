"""The sizes and dates of each work between which its cost and the planes are straight lines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.search.planes import Planes
from basinplan.study.model import Study
from basinplan.study.sizes import Size

CURVE_STEPS = 48  # straight pieces that stand for a cost with an exponent
# A fixed charge is a ramp across this share of the work's range.
RAMP = 1e-6


@dataclass(frozen=True, eq=False)
class Vertices:
    """The first axis of every array is the vertex. They go by work, phase built and size."""

    work: NDArray[np.intp]
    built: NDArray[np.int64]
    size: Floats
    cost: Floats  # present value, above that of the work's lowest size
    fills: Floats  # (vertices, phases, segments): the share of each plane segment that it covers
    base_cost: float  # of the design with every work at its lowest size

    def of_work(self, work: int) -> slice:
        return slice(*np.searchsorted(self.work, [work, work + 1]).tolist())


def list_vertices(study: Study, planes: Planes) -> Vertices:
    """Of `planes`, only the sizes at which they may bend are used."""
    rows = [np.empty((0, 4))]
    for number, (work, bends) in enumerate(zip(study.variables, planes.knots, strict=True)):
        sizes, prices = _price_list(work, bends)
        for phase in range(work.first_phase, len(study.phase_spans)):
            cost = study.cost_factor(work, phase) * (prices - prices[0])
            table = np.column_stack(np.broadcast_arrays(number, phase, sizes, cost))
            # Not building has no date. A range repeats it, as the start of each date's line.
            rows.append(table[1:] if work.options and phase > work.first_phase else table)
    work_of, built, size, cost = np.vstack(rows).T
    lowest = np.array([[work.lower for work in study.variables]])
    owner, start, length = planes.segments
    covered = np.clip((size[:, None] - start) / length, 0.0, 1.0) * (work_of[:, None] == owner)
    stands = built[:, None] <= np.arange(len(study.phase_spans))
    return Vertices(
        work=work_of.astype(np.intp),
        built=built.astype(np.int64),
        size=size,
        cost=cost,
        fills=stands[:, :, None] * covered[:, None],
        base_cost=float(study.cost(lowest)[0]),
    )


def _price_list(work: Size, knots: Floats) -> tuple[Floats, Floats]:
    """Rising sizes and their prices. Between two sizes of a range the true price is no higher."""
    curve = work.cost
    if work.options:
        return np.array(work.options), curve(work.options)
    turns = [size for size, _ in curve.table] or [curve.existing]
    if curve.fixed:
        turns.append(curve.existing + RAMP * (work.upper - work.lower))
    is_curved = curve.exponent != 1 and curve.per_unit > 0
    if is_curved:
        # Closer together near the start, where an economy of scale bends most.
        start = max(curve.existing, work.lower)
        turns += list(start + (work.upper - start) * np.linspace(0, 1, CURVE_STEPS + 1) ** 2)
    sizes = np.unique(np.clip([work.lower, work.upper, *knots, *turns], work.lower, work.upper))
    prices = curve(sizes)
    if is_curved and curve.exponent < 1:
        # A chord runs under such a curve, and a design on it would be over its budget.
        sag = curve((sizes[1:] + sizes[:-1]) / 2) - (prices[1:] + prices[:-1]) / 2
        sag[sizes[:-1] <= curve.existing] = 0.0
        prices[1:] += 1.1 * np.maximum(sag, np.append(sag[1:], 0.0)) * (prices[1:] > 0)
    return sizes, prices
