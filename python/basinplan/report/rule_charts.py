"""Operating rules for the wall: a table of their curves, and the storage simulated over them."""

import calendar
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from basinplan.arrays import Floats
from basinplan.documents import Document
from basinplan.operation.results import Rules
from basinplan.report import words
from basinplan.report.details import StrategyDetail
from basinplan.study.model import Study

Rule = Mapping[str, Any]

MONTHS = list(calendar.month_abbr)[1:]
# Points of storage in one strategy's charts. A point takes about 12 bytes.
MOST_POINTS = 12_000
MOST_POINTS_A_YEAR = 52


def rule_tables(rules: Rules) -> list[words.Table]:
    """For each group of reservoirs, a row a rule: when it holds, its curve, and what it limits."""
    tables = []
    for reservoirs, group in _groups(rules).items():
        curves = [_pattern(rule) for rule in group]
        by_month = any(curve is not None and len(set(curve)) > 1 for curve in curves)
        table = [[f"Fill of {words.joined(reservoirs)}, %", *(MONTHS if by_month else ["Level"])]]
        for rule, curve in zip(group, curves, strict=True):
            count = len(table[0]) - 1
            levels = ["varies"] * count
            if curve is not None:
                # Of a curve by dekads, each month's first.
                levels = [words.amount(100 * curve[k * len(curve) // count]) for k in range(count)]
            table.append([describe(rule), *levels])
        tables.append(table)
    return tables


def describe(rule: Rule) -> str:
    limits = [
        *(f"{name} gets {_share(share)}" for name, share in rule.get("demands", {}).items()),
        *(
            f"{name} runs at {_share(share)}" if share else f"{name} is shut"
            for name, share in rule.get("links", {}).items()
        ),
    ]
    return f"{'Below' if 'below' in rule else 'At or above'}: {words.joined(limits)}"


def rule_chart_data(study: Study, detail: StrategyDetail) -> list[Document]:
    """For each group, its curves and its fill. The x of a point is its month of the year, from 0
    to 12, or its period if the rules have no seasons to follow."""
    groups = _groups(detail.rules)
    charts = []
    for reservoirs, group in groups.items():
        fill = _fill(study, detail, reservoirs)
        has_seasons = study.calendar.step not in (None, "year")
        is_seasonal = has_seasons and all(_pattern(rule) is not None for rule in group)
        most = max(1, MOST_POINTS // len(groups))
        draw = _by_season if is_seasonal else _by_period
        charts.append({"name": words.joined(reservoirs), **draw(study, group, fill, most)})
    return charts


def _groups(rules: Rules) -> dict[tuple[str, ...], list[Rule]]:
    groups: dict[tuple[str, ...], list[Rule]] = {}
    for rule in rules:
        groups.setdefault(tuple(rule["reservoirs"]), []).append(rule)
    return groups


def _curve(rule: Rule) -> Any:
    return rule["below"] if "below" in rule else rule["above"]


def _pattern(rule: Rule) -> list[float] | None:
    """The curve in equal parts of a year: 1, 12 or 36. None if it has a level for each period."""
    curve = _curve(rule)
    if isinstance(curve, Mapping):
        return list(next(iter(curve.values())))
    return None if isinstance(curve, Sequence) else [curve]


def _share(share: float) -> str:
    return f"{words.amount(100 * share)}%"


def _fill(study: Study, detail: StrategyDetail, names: Sequence[str]) -> Floats:
    """At the end of each period, which is what a rule reads at the start of the next."""
    sizes, storage = detail.strategy.design.sizes, detail.operations[0].schedule.storage
    group = [reservoir for reservoir in study.reservoirs if reservoir.name in names]
    usable = sum(max(0.0, sizes.get(r.name, r.capacity.lower) - r.dead_storage) for r in group)
    return np.asarray(np.sum([storage[r.name] for r in group], axis=0) / (usable or np.inf))


def _by_season(study: Study, group: Sequence[Rule], fill: Floats, most: int) -> Document:
    assert study.calendar.edges is not None
    ends = study.calendar.edges[1:].astype("datetime64[D]")
    months = ends.astype("datetime64[M]")
    days_in = (ends - months).astype(np.int64)
    # Counted in months from 1970. Thirty days to a month puts dekads on its thirds.
    time = months.astype(np.int64) + np.minimum(days_in / 30, 1.0)
    years = np.unique(time // 12)
    lines = []
    for year in years.tolist():
        # With the first point of the next year, so that the line reaches the chart's edge.
        first, last = np.searchsorted(time, [12 * year, 12 * year + 12])
        points = np.arange(first, min(last + 1, len(time)))
        points = points[_spread(len(points), MOST_POINTS_A_YEAR + 1)]
        if len(points) > 1:
            lines.append(_line(str(int(1970 + year)), time[points] - 12 * year, fill[points]))
    # The driest years show the rules at work, so they are the ones kept.
    lines.sort(key=lambda line: float(np.mean(line["y"])))
    kept = max(1, most // max((len(line["y"]) for line in lines), default=1))
    curves = []
    for rule in group:
        levels = _pattern(rule) or []
        steps = np.linspace(0, 12, len(levels) + 1)
        curves.append(_line(describe(rule), steps, np.array([*levels, levels[-1]])))
    return {"isSeasonal": True, "curves": curves, "fills": lines[:kept]}


def _by_period(study: Study, group: Sequence[Rule], fill: Floats, most: int) -> Document:
    periods = _spread(len(fill), max(2, most // (len(group) + 1)))
    curves = []
    for rule in group:
        pattern = _pattern(rule)
        levels = np.array(_curve(rule)) if pattern is None else _level_at_start(study, pattern)
        curves.append(_line(describe(rule), periods + 1.0, np.resize(levels, len(fill))[periods]))
    return {
        "isSeasonal": False,
        "curves": curves,
        "fills": [_line("Fill", periods + 2.0, fill[periods])],
    }


def _level_at_start(study: Study, pattern: Sequence[float]) -> Floats:
    """(periods,) or (1,): the level that each period reads on its first day."""
    if study.calendar.edges is None:
        return np.array(pattern[:1])
    days = study.calendar.edges[:-1].astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    dekads = months.astype(np.int64) % 12 * 3 + np.minimum(
        (days - months).astype(np.int64) // 10, 2
    )
    return np.asarray(np.array(pattern)[dekads * len(pattern) // 36])


def _spread(count: int, most: int) -> Any:
    """At most `most` of the positions up to `count`, evenly spread, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)


def _line(name: str, x: Floats, y: Floats) -> Document:
    return {"name": name, "x": x.round(2).tolist(), "y": y.round(3).tolist()}
