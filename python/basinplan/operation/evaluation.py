"""Designs' results in one phase and over all scenarios, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from basinplan.arrays import Floats
from basinplan.operation.core import STATUSES, TOLERANCE
from basinplan.operation.meters import turbines
from basinplan.operation.requests import Request, Solves
from basinplan.study.model import Study


def _no_rows() -> Floats:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation:
    """The first axis of every array is the design.

    Each row has a plane. For any sizes x, and any operation of them,

        index + money_weight * running_cost
            >= plane_offset + sum over v of interp(x[v], knots[v], plane[knots of v])

    and the two sides meet at the row's own design. With a shortage price and `worst` or `cvar` it
    still meets, but is only an estimate elsewhere: the index then weighs the scenarios in one way,
    and the money in another.
    """

    sizes: Floats  # (designs, variables)
    index: Floats
    lower_bound: Floats  # on the index of any operation that spends no more
    status: NDArray[np.uint8]
    marginal_values: Floats  # (designs, variables)
    scenario_indices: Floats  # (designs, scenarios)
    plane_offset: Floats
    plane: Floats  # (designs, all variables' knots)
    # Left out, these say that there is no money.
    price: Floats = field(default_factory=_no_rows)  # the shortage price; NaN for none
    money_weight: Floats = field(default_factory=_no_rows)
    running_cost: Floats = field(default_factory=_no_rows)  # present value, less income
    income: Floats = field(default_factory=_no_rows)
    energy: Floats = field(default_factory=_no_rows)  # (designs, turbines): MWh a year
    failed_periods: Floats = field(default_factory=_no_rows)

    def __post_init__(self) -> None:
        count = len(self.index)
        for name, values in vars(self).items():
            if len(values) != count:
                shape = (count, 0) if name == "energy" else count
                object.__setattr__(self, name, np.full(shape, np.nan if name == "price" else 0.0))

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
            energy=np.empty((0, len(turbines(study)))),
        )


def money_weights(study: Study, prices: Floats) -> Floats:
    """What 1 of running cost counts against the index: 1 / (price * the phase's share of the
    years). It is 0 where there is no price, or nothing to spend."""
    if not study.has_running_costs:
        return np.zeros(len(prices))
    return np.where(np.isnan(prices), 0.0, 1 / (prices * study.year_share))


def aggregate(study: Study, request: Request, solves: Solves) -> Evaluation:
    """Combine solves of all the study's scenarios.

    Each aggregate is the largest of some set of weighted means. So any one of those means, taken
    over the scenarios' planes, is a plane under the aggregate of every design.
    """
    weight = money_weights(study, request.prices)
    mean = np.broadcast_to(study.scenario_weights[:, None], solves.index.shape)
    index = blend(_shares(study, solves.index), solves.index)
    running_cost = blend(mean, solves.running_cost)
    # An operation that spends no more has `index >= bound - weight * running_cost`.
    bounds = np.clip(solves.bound - weight * solves.running_cost, 0.0, solves.index)
    shares = _shares(study, bounds)
    lower_bound = np.minimum(blend(shares, bounds), index)
    # This is 0 for the mean. For the others it makes the plane meet its own design.
    other_money = weight * (running_cost - blend(shares, solves.running_cost))
    return Evaluation(
        sizes=request.sizes,
        index=index,
        lower_bound=lower_bound,
        status=judged(solves.status.max(axis=0), index, lower_bound, weight * running_cost),
        marginal_values=blend(shares, solves.marginal_values),
        scenario_indices=solves.index.T.copy(),
        plane_offset=blend(shares, solves.plane_offset) + other_money,
        plane=blend(shares, solves.plane),
        price=request.prices,
        money_weight=weight,
        running_cost=running_cost,
        income=blend(mean, solves.income),
        energy=blend(mean, solves.energy),
        failed_periods=solves.failed_periods.sum(axis=0).astype(np.float64),
    )


def judged(
    status: NDArray[np.uint8], index: Floats, lower_bound: Floats, money: Floats
) -> NDArray[np.uint8]:
    """The status of designs made of several solves, given the worst of the solves' own.

    `money` is running cost over the shortage price. It widens the gap allowed, but the design's can
    be far less than one solve's. So where there is money, the design's own gap decides.
    """
    within = index - lower_bound <= TOLERANCE * np.maximum(1.0, index + np.abs(money))
    optimal, stalled, simulated = map(STATUSES.index, ("optimal", "stalled", "simulated"))
    by_gap = np.where(within, optimal, np.where(status == optimal, stalled, status))
    return np.where((money != 0) & (status != simulated), by_gap, status).astype(np.uint8)


def _shares(study: Study, values: Floats) -> Floats:
    """The part that each scenario plays in each design's aggregate, (scenarios, designs)."""
    weights = study.scenario_weights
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


def blend(shares: Floats, values: Floats) -> Floats:
    """The sum over the first axis of (parts, designs) shares times (parts, designs, ...) values."""
    # A running sum adds one part at a time. numpy's `sum` rounds differently for different shapes.
    weighted = values * shares.reshape(shares.shape + (1,) * (values.ndim - 2))
    return np.asarray(np.cumsum(weighted, axis=0)[-1] + 0.0)
