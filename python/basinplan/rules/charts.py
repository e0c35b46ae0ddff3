"""Rules that fit on a wall chart, and the points of the optimiser's space that stand for them.

A chart has three curves for each group of reservoirs, and for each *control* (a demand or a link)
a *cut* at each of its group's curves: 1 less the share that the rule leaves it. A group's triggers
come first, and then the levels that hold below their curves; each kind is listed from the highest
curve down. Every point decodes to a chart that can be printed as it is, so what is simulated is
what is printed.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.operation.results import Rules
from basinplan.operation.rule_sets import RuleSets
from basinplan.rules.groups import LEVELS, Group
from basinplan.study.model import Study

# A curve is a mean and two harmonics of the year: (terms, months).
_ANGLE = 2 * np.pi * np.arange(12) / 12
HARMONICS = np.array(
    [np.ones(12), np.cos(_ANGLE), np.sin(_ANGLE), np.cos(2 * _ANGLE), np.sin(2 * _ANGLE)]
)
TERMS = len(HARMONICS)
# A second harmonic within this share of the first leaves a curve with one peak a year.
_SECOND_HARMONIC = 0.25
# The most that a curve moves from one month to the next, before it is rounded to 0.01.
_STEEPEST = 0.24
# Shares are multiples of 0.05.
SHARE_STEPS = 20
# A shorter record cannot tell the seasons from its own weather, so its curves are flat.
_SEASONAL_DAYS = 730


@dataclass(frozen=True, eq=False)
class Charts:
    curves: Floats  # (charts, groups, levels, months)
    cuts: NDArray[np.int64]  # (charts, controls, levels), in steps of 0.05

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, row: int) -> "Charts":
        return Charts(self.curves[[row]], self.cuts[[row]])


def months(study: Study) -> NDArray[np.int64] | None:
    """(periods,): the month of each first day, from 0. None if the record shows no seasons."""
    edges = study.calendar.edges
    if edges is None or study.calendar.step == "year":
        return None
    if (edges[-1] - edges[0]).astype(int) < _SEASONAL_DAYS:
        return None
    return edges[:-1].astype("datetime64[M]").astype(np.int64) % 12


class ChartSpace:
    """A point is the harmonics (groups, levels, terms), and then the cuts (controls, levels)."""

    def __init__(self, study: Study, groups: tuple[Group, ...]) -> None:
        self.study, self.groups = study, groups
        season = months(study)
        self.seasonal = season is not None
        self._season = np.zeros(study.calendar.periods, np.int64) if season is None else season
        controls = [
            (g, number, kind)
            for g, group in enumerate(groups)
            for kind, numbers in enumerate((group.demands, group.transfers, group.costly_links))
            for number in numbers
        ]
        # (controls,) each
        self.group_of, self.number, kind = np.array(controls).T
        self.is_demand, self.is_costly = kind == 0, kind == 2
        self._names = [(study.links if k else study.demands)[n].name for _, n, k in controls]
        # A link with no capacity has no share of one: it is open or closed.
        unlimited = [bool(k and np.isinf(study.links[n].limit).any()) for _, n, k in controls]
        self._step = np.where(unlimited, SHARE_STEPS, 1)[:, None]
        # (groups, levels) and (controls, levels)
        self.is_trigger = np.arange(LEVELS) < np.array([[group.triggers] for group in groups])
        self.applies = self.is_trigger[self.group_of] == self.is_costly[:, None]
        self._by_priority = [found for g in range(len(groups)) if len(found := self._ranked(g)) > 1]
        self._reservoirs = np.zeros((len(groups), len(study.reservoirs)), np.bool_)
        for row, group in zip(self._reservoirs, groups, strict=True):
            row[list(group.reservoirs)] = True

    def _ranked(self, group: int) -> list[NDArray[np.intp]]:
        """The group's demands, as controls, by priority."""
        controls = np.flatnonzero(self.is_demand & (self.group_of == group))
        priority = np.array(
            [self.study.demands[self.number[c]].priority or np.inf for c in controls]
        )
        return [controls[priority == one] for one in np.unique(priority)]

    def points(self, harmonics: Floats, cuts: Floats) -> Floats:
        return np.hstack([harmonics.reshape(len(cuts), -1), cuts.reshape(len(cuts), -1)])

    def group_of_coordinate(self) -> NDArray[np.int64]:
        of_curves = np.arange(len(self.groups)).repeat(LEVELS * TERMS)
        return np.concatenate([of_curves, self.group_of.repeat(LEVELS)])

    def charts(self, points: Floats) -> Charts:
        split = len(self.groups) * LEVELS * TERMS
        harmonics = points[:, :split].reshape(len(points), -1, LEVELS, TERMS)
        cuts = np.clip(points[:, split:].reshape(len(points), -1, LEVELS), 0, 1)
        steps = np.rint(cuts * SHARE_STEPS / self._step).astype(np.int64) * self._step
        return Charts(self._stacked(harmonics), self.ordered(steps))

    def _stacked(self, harmonics: Floats) -> Floats:
        """Smooth curves that never cross."""
        mean = harmonics[..., :1]
        waves = np.einsum("...wt,wtm->w...m", *self._waves(harmonics))
        wave = waves[0] + waves[1]
        steepest = np.abs(wave - np.roll(wave, 1, axis=-1)).max(axis=-1, keepdims=True)
        curves = np.clip(mean + wave * (_STEEPEST / np.maximum(steepest, _STEEPEST)), 0, 1)
        # Sorting each month uncrosses the curves. Their means say which of them are the triggers.
        place = np.argsort(np.argsort(-mean[..., 0], axis=-1, kind="stable"), axis=-1)
        place = np.sort(place + LEVELS * ~self.is_trigger, axis=-1) % LEVELS
        return np.take_along_axis(-np.sort(-curves, axis=-2), place[..., None], axis=-2).round(2)

    def _waves(self, harmonics: Floats) -> tuple[Floats, Floats]:
        pairs = harmonics[..., 1:].reshape(*harmonics.shape[:-1], 2, 2) * self.seasonal
        amplitude = np.sqrt((pairs**2).sum(axis=-1))
        allowed = _SECOND_HARMONIC * amplitude[..., 0]
        pairs[..., 1, :] *= np.minimum(1, allowed / np.maximum(amplitude[..., 1], 1e-9))[..., None]
        return pairs, HARMONICS[1:].reshape(2, 2, 12)

    def ordered(self, cuts: NDArray[np.int64]) -> NDArray[np.int64]:
        """Cuts that deepen as storage falls (for a costly link, as it rises), and with priority."""
        cuts = np.sort(cuts * self.applies, axis=-1)
        cuts = np.where(self.is_costly[:, None], cuts[..., ::-1], cuts)
        for ranks in self._by_priority:
            for higher, lower in pairwise(ranks):
                deepest = cuts[:, higher].max(axis=1, keepdims=True)
                cuts[:, lower] = np.maximum(cuts[:, lower], deepest)
        return cuts

    def milder(self, cuts: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each of (controls, levels), the cut that would hold without that level."""
        padded = np.pad(cuts, ((0, 0), (1, 1)))
        return np.where(self.is_costly[:, None], padded[:, 2:], padded[:, :-2])

    def rule_sets(self, charts: Charts) -> RuleSets:
        count, rules = len(charts), len(self.groups) * LEVELS
        rule = self.group_of[:, None] * LEVELS + np.arange(LEVELS)
        demands = len(self.study.demands)
        column = self.number + demands * ~self.is_demand
        shares = np.ones((count, rules, demands + len(self.study.links)))
        shares[:, rule, column[:, None]] = (SHARE_STEPS - charts.cuts) / SHARE_STEPS
        return RuleSets(
            reservoirs=self._reservoirs.repeat(LEVELS, axis=0),
            above=self.is_trigger.ravel(),
            season=self._season,
            levels=charts.curves.reshape(count, rules, 12),
            demand_shares=shares[..., :demands],
            link_shares=shares[..., demands:],
        )

    def written(self, chart: Charts) -> Rules:
        """The levels of one chart that limit anything, as a study has them."""
        (curves,), (cuts,) = chart.curves, chart.cuts
        deepens = cuts > self.milder(cuts)
        rules = []
        for g, level in np.ndindex(len(self.groups), LEVELS):
            own, curve, above = self.group_of == g, curves[g, level], self.is_trigger[g, level]
            if not deepens[own, level].any() or not (above or curve.any()):
                continue
            rule: dict[str, Any] = {"reservoirs": self._reservoir_names(g)}
            values = (curve + 0.0).tolist()
            rule["above" if above else "below"] = (
                {"monthly": values} if np.ptp(curve) else values[0]
            )
            for c in np.flatnonzero(own & (cuts[:, level] > 0)):
                limits = rule.setdefault("demands" if self.is_demand[c] else "links", {})
                limits[self._names[c]] = (SHARE_STEPS - int(cuts[c, level])) / SHARE_STEPS
            rules.append(rule)
        return tuple(rules)

    def can_hold(self, rules: Rules) -> int:
        """How many of the rules' limits have a place in these charts."""
        return sum(
            self._names[c] in rule.get("demands" if self.is_demand[c] else "links", {})
            for g in range(len(self.groups))
            for key in ("above", "below")
            for rule in self._alike(rules, g, key)[: self._count(g, key)]
            for c in np.flatnonzero(self.group_of == g)
        )

    def point_of(self, rules: Rules, default: Floats) -> Floats:
        """The point nearest to rules that `written` gave. A group with none keeps its `default`."""
        point, split = default.copy(), len(self.groups) * LEVELS * TERMS
        harmonics, cuts = (
            point[:split].reshape(-1, LEVELS, TERMS),
            point[split:].reshape(-1, LEVELS),
        )
        for g, level in np.ndindex(len(self.groups), LEVELS):
            key = "above" if self.is_trigger[g, level] else "below"
            alike = self._alike(rules, g, key)
            if not alike:
                continue
            # A level to spare repeats another, which changes nothing.
            rule = alike[min(level - (key == "below") * self.groups[g].triggers, len(alike) - 1)]
            curve = rule[key]["monthly"] if isinstance(rule[key], dict) else [rule[key]] * 12
            harmonics[g, level] = _unclipped_harmonics(np.array(curve, dtype=np.float64))
            for c in np.flatnonzero(self.group_of == g):
                limits = rule.get("demands" if self.is_demand[c] else "links", {})
                cuts[c, level] = 1 - limits.get(self._names[c], 1)
        return point

    def _alike(self, rules: Rules, group: int, key: str) -> list[dict[str, Any]]:
        names = self._reservoir_names(group)
        return [rule for rule in rules if key in rule and rule["reservoirs"] == names]

    def _count(self, group: int, key: str) -> int:
        triggers = self.groups[group].triggers
        return triggers if key == "above" else LEVELS - triggers

    def _reservoir_names(self, group: int) -> list[str]:
        return [self.study.reservoirs[r].name for r in self.groups[group].reservoirs]


def harmonics_of(monthly: Floats) -> Floats:
    """(..., 12) -> (..., terms), by least squares: the harmonics are orthogonal."""
    weights: Floats = np.einsum("...m,tm->...t", monthly, HARMONICS) / (HARMONICS**2).sum(axis=1)
    return weights


def _unclipped_harmonics(curve: Floats) -> Floats:
    """Where a curve was clipped to 0 or 1, its harmonics are free to go beyond."""
    lowest, highest = np.where(curve > 0, curve, -np.inf), np.where(curve < 1, curve, np.inf)
    harmonics = harmonics_of(curve)
    for _ in range(20):
        harmonics = harmonics_of(
            np.clip(np.einsum("t,tm->m", harmonics, HARMONICS), lowest, highest)
        )
    return harmonics
