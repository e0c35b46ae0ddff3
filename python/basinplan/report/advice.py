"""The recommendation, in plain words."""

from collections.abc import Sequence

from basinplan.operation.results import Design
from basinplan.report import words
from basinplan.report.findings import Findings
from basinplan.runs.updates import Plan, Stage
from basinplan.study.model import Study
from basinplan.study.sizes import Size

# A sentence names at most this many works, and leaves the rest to a table.
MOST_NAMED = 7


def headline(study: Study, design: Design) -> str:
    cost = words.amount(design.cost, study.currency)
    if not study.variables:
        return f"This study leaves no size to choose. The system as given costs {cost}."
    chosen = [work for work in study.variables if design.sizes[work.name] > _existing(work)]
    if not chosen:
        return f"Build nothing new, at a cost of {cost}." if design.cost else "Build nothing new."
    if len(chosen) > MOST_NAMED:
        return f"Build {len(chosen)} works at the sizes in the table below, at a cost of {cost}."
    groups = {
        "build": [work for work in chosen if not _existing(work)],
        "enlarge": [work for work in chosen if _existing(work)],
    }
    actions = ", and ".join(
        f"{verb} {_to_sizes(works, design)}" for verb, works in groups.items() if works
    )
    return f"{actions[0].upper()}{actions[1:]}, at a cost of {cost}."


def reasons(study: Study, plan: Plan, chosen: Findings) -> list[str]:
    """What the recommended design buys, what it delivers, and what to expect in practice."""
    return [_gain(study, plan, chosen.strategy.design), _delivery(study, chosen), _caveat(chosen)]


def stage_steps(study: Study, stages: Sequence[Stage]) -> list[str]:
    """What each stage adds to the one before."""
    steps = []
    for before, stage in zip([None, *stages], stages, strict=False):
        design = stage.design
        index = words.index(design.shortage_index)
        if before is None:
            steps.append(f"{headline(study, design)} The shortage index is then {index}.")
            continue
        grown = [w for w in study.variables if design.sizes[w.name] > before.design.sizes[w.name]]
        what = (
            _to_sizes(grown, design)
            if len(grown) <= MOST_NAMED
            else f"{len(grown)} works to the sizes below"
        )
        extra = words.amount(design.cost - before.design.cost, study.currency)
        steps.append(f"Bring {what}, for {extra} more. The index falls to {index}.")
    return steps


def aggregate_phrase(study: Study) -> str:
    """How the scenarios' indices become one."""
    settings = study.search
    if settings.aggregate == "cvar":
        return f"the mean of the worst {words.amount(100 * settings.cvar_share)}% by weight"
    return "the worst" if settings.aggregate == "worst" else "the weighted mean"


def _existing(work: Size) -> float:
    """What stands already. A cost table says so by a size that costs nothing."""
    return max((size for size, cost in work.cost.table if not cost), default=work.cost.existing)


def _to_sizes(works: Sequence[Size], design: Design) -> str:
    *others, last = (f"{w.name} to {words.amount(design.sizes[w.name], w.unit)}" for w in works)
    return f"{', '.join(others)} and {last}" if others else last


def _gain(study: Study, plan: Plan, design: Design) -> str:
    cheapest, best = plan.front[0], plan.front[-1]
    index = words.index(design.shortage_index)
    if len(plan.front) == 1:
        return f"Its shortage index is {index}. The search found no other design worth weighing."
    gain = (
        f"That cuts the shortage index (0 means no shortage) to {index}, from "
        f"{words.index(cheapest.shortage_index)} for the cheapest design, which costs "
        f"{words.amount(cheapest.cost, study.currency)}."
    )
    if len(plan.front) == 2:
        return f"{gain} Those two are the only designs worth weighing."
    avoided = (cheapest.shortage_index - design.shortage_index) / (
        cheapest.shortage_index - best.shortage_index
    )
    spent = (design.cost - cheapest.cost) / (best.cost - cheapest.cost)
    return (
        f"{gain} The lowest index found, {words.index(best.shortage_index)}, costs "
        f"{words.amount(best.cost, study.currency)}: this design gets {avoided:.0%} of that "
        f"improvement for {spent:.0%} of the extra money."
    )


def _delivery(study: Study, chosen: Findings) -> str:
    performance = chosen.performance
    where = f"In the scenario {performance.scenario}, " if len(study.scenarios) > 1 else "With it, "
    short = sorted(
        (demand.volume_reliability, name)
        for name, demand in performance.demands.items()
        if demand.worst_period is not None
    )
    if not short:
        return f"{where}every demand is met in full in every period."
    share, name = short[0]
    delivery = f"{where}{name} gets {words.percent(share)} of the water that it needs"
    if len(short) == 1:
        others = ", and every other demand is met in full" if len(performance.demands) > 1 else ""
        return f"{delivery}{others}."
    share, name = short[1]
    if len(performance.demands) == 2:
        return f"{delivery}, and {name} {words.percent(share)}."
    return f"{delivery}, and every other demand at least {words.percent(share)}."


def _caveat(chosen: Findings) -> str:
    caveat = "These figures are a best case, since they take all future inflow as known."
    rolling, standard = chosen.strategy.rolling_index, chosen.strategy.standard_index
    if rolling is None or standard is None:
        return caveat
    return (
        f"{caveat} Without that foresight the index is {words.index(rolling)} if operators plan "
        f"ahead on average inflow, and {words.index(standard)} if they meet each period's demand "
        "and store the rest."
    )
