"""Numbers and sentences that the terminal and the report share."""

import math
from collections.abc import Callable, Mapping, Sequence

from basinplan.advice.results import Plan, StopReason
from basinplan.operation.results import Design, Performance
from basinplan.study.model import Calendar, Study
from basinplan.study.sizes import Size

FORESIGHT = (
    "Optimal operation knows all future inflow, so its shortage index is a best case. "
    "Rules and standard operation use no future inflow. "
    "Rolling operation plans on the record's own mean for the time of year."
)
FIRM_YIELD = "Firm yield, share of demand"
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

SKIPPED = {
    "refinement": "the refined strategies",
    "stages": "the staged path",
    "warnings": "the checks on the starting storage",
    "comparisons": "the indices without foresight",
    "ranges": "the sizes' ranges",
    "yields": "the firm yields",
    "rules": "the operating rules",
    "achievable": "the achievable front",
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


def index(value: float | None, digits: int = 4) -> str:
    """A shortage index. What is left below the solver's absolute gap is rounding."""
    return number(0 if value is not None and value < 1e-6 else value, digits)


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
        text = f"No design was found with {' and '.join(caps)}."
        if study.has_running_costs and study.variables and settings.max_shortage_index is None:
            text += (
                " With running costs, the front leaves out designs that are worse than the "
                "smallest one at its best. Give a high `max_shortage_index` to see them."
            )
        return text
    return "The search stopped before it had a design."


def size_label(size: Size) -> str:
    return with_unit(size.name, size.unit)


def size_range(size: Size) -> str:
    return span(size.lower, size.upper, size.unit)


def span(lowest: float, highest: float, unit: str = "", digits: int = 4) -> str:
    low, high = amount(lowest, digits=digits), amount(highest, digits=digits)
    return (high if low == high else f"{low} to {high}") + (f" {unit}" if unit else "")


def multiple(value: float | None) -> str:
    """A yield, as a share of the targets."""
    return "n/a" if value is None else f"{value:.1%}"


def joined(names: Sequence[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def where_measured(study: Study, performance: Performance) -> str:
    """Such as "in the scenario dry, in the phase from 2040". Empty if there is no choice."""
    places = [f"in the scenario {performance.scenario}"] * (len(study.scenarios) > 1)
    places += [f"in the phase from {performance.phase}"] * (performance.phase is not None)
    return ", ".join(places)


def known_rows(rows: Mapping[str, Sequence[float | None]], word: Callable[..., str]) -> Table:
    """A table's rows, less those that have no figure at all."""
    return [
        [title, *map(word, figures)]
        for title, figures in rows.items()
        if any(figure is not None for figure in figures)
    ]


def cautions(plan: Plan) -> list[str]:
    """What a reader should know before trusting the plan."""
    found = [*plan.warnings, *filter(None, [unproven(plan.front)])]
    if plan.skipped:
        parts = joined([SKIPPED.get(part, part) for part in plan.skipped])
        cure = "Raise `max_seconds`" if plan.stop_reason != "cancelled" else "Let a run finish"
        found.append(f"The run ended before it had worked out {parts}. {cure} to get them.")
    return found
