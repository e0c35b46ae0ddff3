"""Designs' results over all scenarios, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from basinplan.arrays import Floats
from basinplan.operation.requests import Solves
from basinplan.study.model import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """The first axis of every array is the design.

    For any design x, `plane_offset + sum over v of interp(x[v], knots[v], plane[knots of v])` is a
    lower bound on its index.
    """

    sizes: Floats  # (designs, variables)
    index: Floats
    lower_bound: Floats
    status: NDArray[np.uint8]
    marginal_values: Floats  # (designs, variables)
    scenario_indices: Floats  # (designs, scenarios)
    plane_offset: Floats
    plane: Floats  # (designs, all variables' knots)

    def take(self, rows: ArrayLike) -> "Evaluation":
        chosen = np.asarray(rows)
        chosen = chosen if chosen.dtype == np.bool_ else chosen.astype(np.intp)
        return Evaluation(**{f.name: getattr(self, f.name)[chosen] for f in fields(self)})

    @staticmethod
    def join(parts: Sequence["Evaluation"]) -> "Evaluation":
        names = [field.name for field in fields(Evaluation)]
        return Evaluation(**{n: np.concatenate([getattr(p, n) for p in parts]) for n in names})

    @staticmethod
    def empty(study: Study, knots: int) -> "Evaluation":
        return Evaluation(
            sizes=np.empty((0, len(study.variables))),
            index=np.empty(0),
            lower_bound=np.empty(0),
            status=np.empty(0, np.uint8),
            marginal_values=np.empty((0, len(study.variables))),
            scenario_indices=np.empty((0, len(study.scenarios))),
            plane_offset=np.empty(0),
            plane=np.empty((0, knots)),
        )


def aggregate(study: Study, sizes: Floats, solves: Solves) -> Evaluation:
    """Combine solves of all the study's scenarios.

    Each aggregate is the largest of some set of weighted means. So any one of those means, taken
    over the scenarios' planes, is a plane under the aggregate of every design.
    """
    index = aggregate_index(study, solves.index)
    shares = _shares(study, solves.lower_bound)
    lower_bound = np.minimum(_blend(shares, solves.lower_bound), index)
    return Evaluation(
        sizes=sizes,
        index=index,
        lower_bound=lower_bound,
        status=solves.status.max(axis=0),
        marginal_values=_blend(shares, solves.marginal_values),
        scenario_indices=solves.index.T.copy(),
        plane_offset=_blend(shares, solves.plane_offset),
        plane=_blend(shares, solves.plane),
    )


def aggregate_index(study: Study, indices: Floats) -> Floats:
    """(scenarios, designs) -> (designs,)."""
    return _blend(_shares(study, indices), indices)


def _shares(study: Study, values: Floats) -> Floats:
    """The part that each scenario plays in each design's aggregate, (scenarios, designs)."""
    weights = np.array([scenario.weight for scenario in study.scenarios])
    weights /= weights.sum()
    if study.search.aggregate == "mean":
        return np.broadcast_to(weights[:, None], values.shape)
    worst_first = np.argsort(-values, axis=0, kind="stable")
    ranked = np.zeros(values.shape)
    if study.search.aggregate == "worst":
        ranked[0] = 1.0
    else:
        tail = study.search.cvar_share
        covered = np.minimum(np.cumsum(weights[worst_first], axis=0), tail)
        ranked = np.diff(covered, axis=0, prepend=0.0) / covered[-1]
    shares = np.empty(values.shape)
    np.put_along_axis(shares, worst_first, ranked, axis=0)
    return shares


def _blend(shares: Floats, values: Floats) -> Floats:
    # One scenario at a time: numpy's own sums round differently for different batch shapes.
    total = np.zeros(values.shape[1:])
    for share, value in zip(shares, values, strict=True):
        total += (value.T * share).T
    return total
