"""The arguments of the Rust solver. rust_cddp/src/job.rs and network.rs define their meaning."""

import os
from dataclasses import dataclass, field
from typing import Literal

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.results import Status

# An "ample" delivery is one whose target would not be exceeded even if it were allowed to be.
Kind = Literal["storage", "river", "link", "delivery", "ample_delivery"]
Method = Literal["smoothed", "plain", "rolling"]

# By the solver's status code.
STATUSES: tuple[Status, ...] = ("optimal", "stalled", "sweep_limit", "simulated")
# The relative gap within which a solve is optimal.
TOLERANCE = _cddp.TOLERANCE


@dataclass(frozen=True, kw_only=True, eq=False)
class ArcData:
    """An arc's flow x is at most `max(0, limit * size - reserve)`, and `gain * x` arrives. It adds
    `curvature / 2 * (x - target)^2` to the shortage, and `toll * x` to the money."""

    kind: Kind
    source: int
    destination: int | None
    reserve: float
    cyclic: bool = False  # for storage: the last period's goes on to the first
    # (periods,) each
    limit: Floats
    gain: Floats
    curvature: Floats
    target: Floats
    toll: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """Designs in one future."""

    network: _cddp.Network
    inflow: Floats  # (periods, nodes)
    sizes: Floats  # (designs, arcs)
    initial: Floats  # (designs, reservoirs)
    forecast: Floats | None = None  # (periods, nodes), for an operation that plans ahead
    shortage_price: Floats | None = None  # (designs,); infinity, like None, means no price


@dataclass(frozen=True, kw_only=True)
class Options:
    method: Method = "smoothed"
    look_ahead: int = 1
    tolerance: float = TOLERANCE
    max_sweeps: int = 300
    schedules: bool = False
    probes: tuple[tuple[int, float], ...] = ()
    # Whether to print every job's iterations on standard error.
    trace: bool = field(
        default_factory=lambda: os.environ.get("BASINPLAN_TRACE", "0") not in ("", "0")
    )
    threads: int = 1
    max_lanes: int = 8
    memory: int = 2 * 2**30
