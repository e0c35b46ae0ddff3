"""Warnings about evaporation, losses and minimum flows that the model represents poorly."""

from collections.abc import Iterator

import numpy as np

from basinplan.faults import shown
from basinplan.records.units import parse_unit
from basinplan.study.figures import Cuts, area_gap
from basinplan.study.model import Study
from basinplan.study.warnings.magnitudes import yearly

_MATERIAL = 0.002  # of all the demand; a smaller error is not worth a warning
_WIDE_GAP = 0.1  # of a lake's largest area, between its curve and the model's line
_DEEP_CUT = 0.1  # of a loss or a minimum flow


def dead_pools(study: Study) -> Iterator[str]:
    for reservoir in study.reservoirs:
        evaporation, largest = reservoir.evaporation, reservoir.capacity.upper
        if evaporation is None or evaporation.mean_depth is None:
            continue
        loss = min(reservoir.dead_storage, largest) * float(reservoir.evaporated_share.sum())
        if loss > _MATERIAL * study.total_demand:
            km2 = largest * parse_unit(study.volume_unit).amount / evaporation.mean_depth / 1e6
            yield (
                f"reservoir {shown(reservoir.name)}: with `mean_depth` its dead storage does not "
                f"evaporate, which leaves out a loss of about {yearly(study, loss)}; give the "
                "lake's `area` in its place, such as "
                f"`area: [[0, 0], [{shown(largest)}, {km2:.4g}]]`"
            )


def area_curves(study: Study) -> Iterator[str]:
    for reservoir in study.reservoirs:
        if (gap := area_gap(reservoir)) is None or reservoir.evaporation is None:
            continue
        size, rows = reservoir.capacity, reservoir.evaporation.area
        first, last = rows[0][0], rows[-1][0]
        for storage in (min(reservoir.dead_storage, size.lower), size.upper):
            if not first <= storage <= last:
                yield (
                    f"reservoir {shown(reservoir.name)}: its `area` runs from a storage of "
                    f"{shown(first)} to {shown(last)}, so the area at {shown(storage)} is taken "
                    "from the nearer end; add a row that covers it"
                )
                break
        if abs(gap.share) > _WIDE_GAP:
            cure = "; a narrower range of capacity brings it nearer" * (size.lower < size.upper)
            yield (
                f"reservoir {shown(reservoir.name)}: the model's straight line gives an area of "
                f"{gap.line:.4g} km2 at a storage of {gap.storage:.6g}, where its `area` curve "
                f"gives {gap.curve:.4g}, so evaporation there is "
                f"{'over' if gap.share > 0 else 'under'}stated{cure}"
            )


def cuts(study: Study) -> Iterator[str]:
    """For the first scenario. `validate` has the mean of them all."""
    if not (study.has_losses or study.has_min_flows):
        return
    found = Cuts.of(study, study.scenarios[0])
    least = np.maximum(_DEEP_CUT * found.asked, _MATERIAL * study.total_demand)
    for kind, column in np.argwhere(found.cut > least).tolist():
        cut, name = float(found.cut[kind, column]), study.nodes[column].name
        section = "reservoir" if column < len(study.reservoirs) else "junction"
        what, outcome = (("net loss", "taken"), ("`min_flow`", "required"))[kind]
        yield (
            f"{section} {shown(name)}: {cut / found.asked[kind, column]:.0%} of its {what} "
            f"({yearly(study, cut)}) is more than the natural flow there, and is not {outcome}; "
            "natural flow comes only from `inflow` and `downstream`, not from links or storage"
        )
