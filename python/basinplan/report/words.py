"""Numbers and sentences that the terminal and the report share."""

import math
from collections.abc import Sequence

from basinplan.operation.results import Design, Performance
from basinplan.runs.updates import Plan, StopReason
from basinplan.study.model import Calendar, Study
from basinplan.study.sizes import Size

FORESIGHT = (
    "Optimal operation knows all future inflow, so its shortage index is a best case. "
    "Standard and rolling operation use no future inflow."
)
STRATEGY_TITLES = {"tight": "Tight budget", "knee": "Knee", "ample": "Ample budget"}
STOP_REASONS: dict[StopReason, str] = {
    "tolerance": "its proven gap was within the tolerance",
    "exhausted": "the front was known exactly",
    "stagnation": "the front had stopped changing",
    "limits_unmet": "no design met the caps",
    "max_generations": "it had reached its limit on generations",
    "max_seconds": "it had reached its limit on time",
    "cancelled": "it was cancelled",
}

Table = list[list[str]]  # the header, then the rows


def number(value: float | None, digits: int = 4) -> str:
    """At least `digits` significant digits, with thousands separated."""
    if value is None or not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"


def amount(value: float, unit: str = "", digits: int = 4) -> str:
    """A size or a cost, as it would be typed: 81.45 and 650, without trailing zeros."""
    text = number(value, digits)
    if "." in text and "e" not in text:
        text = text.rstrip("0").rstrip(".")
    return f"{text} {unit}".rstrip()


def as_given(value: float, unit: str = "") -> str:
    """A figure of the user's own, such as a budget, which must not be rounded."""
    return amount(value, unit, 12)


def index(value: float | None) -> str:
    """A shortage index. What is left below the solver's absolute gap is rounding."""
    return number(0 if value is not None and value < 1e-6 else value)


def percent(share: float) -> str:
    """A share, never rounded to none or to all."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def count(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def period_noun(calendar: Calendar) -> str:
    return "ten-day period" if calendar.step == "dekad" else calendar.step or "period"


def period_name(calendar: Calendar, period: int) -> str:
    """`period` is counted from 0."""
    if calendar.edges is None:
        return f"period {period + 1}"
    first_day = str(calendar.edges[period].astype("datetime64[D]"))
    return first_day[:-3] if calendar.step == "month" else first_day


def search_summary(plan: Plan) -> str:
    summary = (
        f"The search took {count(plan.generations, 'generation')}, {count(plan.solves, 'solve')} "
        f"and {plan.seconds:.1f} s, and stopped because {STOP_REASONS[plan.stop_reason]}."
    )
    if not plan.front:
        return summary
    if plan.front_gap is None:
        return f"{summary} How near this front is to the true one is not proven."
    if plan.front_gap == 0:
        return f"{summary} It is proven that no design beats this front."
    # Rounded up, since it is a bound.
    gap = math.ceil(plan.front_gap * 1e4) / 1e4
    return (
        f"{summary} It is proven that for any design there is one on this front whose cost and "
        f"index are each worse by at most {gap:.2%} of the front's span."
    )


def unproven(designs: Sequence[Design]) -> str | None:
    """A warning if any solve fell short of the proven gap."""
    short = sum(design.status in ("stalled", "sweep_limit") for design in designs)
    if not short:
        return None
    return (
        f"For {count(short, 'design')} the best operation was not proven: the index given can be "
        "reached, and the best lies between it and the lower bound."
    )


def no_front(study: Study, plan: Plan) -> str:
    """Why the front is empty."""
    settings = study.search
    caps = []
    if settings.max_cost is not None:
        caps.append(f"a cost of at most {as_given(settings.max_cost, study.currency)}")
    if settings.max_shortage_index is not None:
        caps.append(f"a shortage index of at most {as_given(settings.max_shortage_index)}")
    if caps and plan.generations:
        return f"No design was found with {' and '.join(caps)}."
    return "The search stopped before it had a design."


def size_label(size: Size) -> str:
    return with_unit(size.name, size.unit)


def size_range(size: Size) -> str:
    upper = amount(size.upper, size.unit)
    return upper if size.lower == size.upper else f"{amount(size.lower)} to {upper}"


def design_table(
    study: Study, titles: Sequence[str], designs: Sequence[Design], *more_indices: list[str]
) -> Table:
    """A column for each design, so that any number of works fits."""
    return [
        ["", *titles],
        [with_unit("Cost", study.currency), *(amount(design.cost) for design in designs)],
        [f"Shortage index, {designs[0].operation}", *(index(d.shortage_index) for d in designs)],
        *more_indices,
        *([size_label(v), *(amount(d.sizes[v.name]) for d in designs)] for v in study.variables),
    ]


def strategy_table(study: Study, plan: Plan) -> Table:
    strategies = plan.strategies
    titles = [STRATEGY_TITLES[strategy.name] for strategy in strategies]
    return design_table(
        study,
        titles,
        [strategy.design for strategy in strategies],
        ["Shortage index, rolling", *(index(s.rolling_index) for s in strategies)],
        ["Shortage index, standard", *(index(s.standard_index) for s in strategies)],
    )


def stage_table(study: Study, plan: Plan) -> Table:
    titles = [f"Stage {position}" for position, _ in enumerate(plan.stages, 1)]
    return design_table(study, titles, [stage.design for stage in plan.stages])


def demand_table(study: Study, performance: Performance) -> Table:
    calendar = study.calendar
    table = [
        [
            "Demand",
            "Shortage\nindex",
            "Time\nreliability",
            "Volume\nreliability",
            "Resilience",
            "Vulnerability",
            "Worst period",
            "Longest drought",
        ]
    ]
    for name, demand in performance.demands.items():
        worst = drought = "none"
        if demand.worst_period is not None and demand.longest_drought_start is not None:
            when = period_name(calendar, demand.worst_period)
            worst = f"{percent(demand.worst_shortage)} short, {when}"
            length = count(demand.longest_drought, calendar.step or "period")
            drought = f"{length} from {period_name(calendar, demand.longest_drought_start)}"
        shares = (
            demand.time_reliability,
            demand.volume_reliability,
            demand.resilience,
            demand.vulnerability,
        )
        table.append([name, index(demand.shortage_index), *map(percent, shares), worst, drought])
    return table


def reservoir_table(study: Study, performance: Performance) -> Table:
    return [
        ["Reservoir", with_unit("Spill", study.volume_unit), "Time full", "Time empty"],
        *(
            [name, amount(use.spill), percent(use.time_full), percent(use.time_empty)]
            for name, use in performance.reservoirs.items()
        ),
    ]
