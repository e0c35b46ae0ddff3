"""The arguments of the Rust solver. rust_cddp/src/job.rs and network.rs define their meaning."""

from dataclasses import dataclass
from typing import Literal

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.results import Status

# An "ample" delivery is one whose target would not be exceeded even if it were allowed to be.
Kind = Literal["storage", "river", "link", "delivery", "ample_delivery"]
Method = Literal["smoothed", "plain", "standard", "rolling"]

# By the solver's status code.
STATUSES: tuple[Status, ...] = ("optimal", "stalled", "sweep_limit", "simulated")
# A solve is optimal within this share of max(1, index).
TOLERANCE = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class ArcData:
    kind: Kind
    source: int
    destination: int | None
    reserve: float
    # (periods,) each
    limit: Floats
    gain: Floats
    curvature: Floats
    aim: Floats
    toll: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """Designs in one future."""

    network: _cddp.Network
    inflow: Floats  # (periods, nodes)
    forecast: Floats  # (periods, nodes)
    sizes: Floats  # (designs, arcs)
    initial: Floats  # (designs, reservoirs)


@dataclass(frozen=True, kw_only=True)
class Options:
    method: Method = "smoothed"
    look_ahead: int = 1
    tolerance: float = TOLERANCE
    max_sweeps: int = 300
    schedules: bool = False
    probes: tuple[tuple[int, float], ...] = ()
    threads: int = 1
    max_lanes: int = 8
    memory: int = 2 * 2**30
