"""The recommendation, in plain words."""

from collections.abc import Mapping, Sequence

from basinplan.advice.firmness import WorkAdvice, existing_size, works_of
from basinplan.advice.results import Plan, Stage, Strategy
from basinplan.operation.results import Design
from basinplan.report import words
from basinplan.report.details import StrategyDetail
from basinplan.study.model import Study
from basinplan.study.sizes import Size

# A sentence names at most this many works, and leaves the rest to a table.
MOST_NAMED = 7


def headline(study: Study, strategy: Strategy) -> str:
    """What to build, with sizes as precise as their ranges support."""
    rounded = {work.name: work.rounded for work in works_of(study, strategy)}
    return _what_to_build(study, strategy.design, rounded or strategy.design.sizes)


def reasons(study: Study, chosen: StrategyDetail) -> list[str]:
    """What the recommended design can achieve, what it delivers, and how firm its sizes are."""
    strategy = chosen.strategy
    sentences = (
        _achievement(study, chosen),
        _delivery(study, chosen),
        _unseen(strategy),
        _floor(study, strategy.design),
    )
    return list(filter(None, [" ".join(filter(None, sentences)), firmness(study, strategy)]))


def firmness(study: Study, strategy: Strategy) -> str:
    """Which works matter and which are a free choice. Empty without ranges."""
    works = works_of(study, strategy)
    unit = {work.name: work.unit for work in study.variables}

    named = {w.name: f"a larger {w.name}" if existing_size(w) else w.name for w in study.variables}

    def with_range(work: WorkAdvice) -> str:
        return f"{work.name} ({words.span(work.lowest, work.highest, unit[work.name], 3)})"

    built = [work for work in works if work.presence in (None, "always")]
    groups = {
        "The size matters for {}.": [with_range(w) for w in built if w.choice == "firm"],
        "It is a free choice for {}.": [with_range(w) for w in built if w.choice == "free"],
        "All of them build {}.": [named[w.name] for w in works if w.presence == "always"],
        "Only some build or enlarge {}.": [
            with_range(w) for w in works if w.presence == "sometimes"
        ],
        "None builds {}.": [named[w.name] for w in works if w.presence == "never"],
    }
    if not groups["The size matters for {}."]:
        groups = {text.replace("It is", "The size is"): names for text, names in groups.items()}
    if all(work.lowest == work.highest for work in works):
        left_out = groups["None builds {}."]
        unbuilt = f", so leave out {_some_of(left_out)}" if left_out else ""
        return (
            f"Only these sizes come within 2% of its index for the money{unbuilt}." if works else ""
        )
    sentences = (text.format(_some_of(names)) for text, names in groups.items() if names)
    return " ".join(
        ["Other designs come within 2% of its best-case index for no more money.", *sentences]
    )


def gain(study: Study, plan: Plan, design: Design) -> str:
    """Where the design stands on the front."""
    cheapest, best = plan.front[0], plan.front[-1]
    if len(plan.front) == 1:
        return "The search found no other design worth weighing."
    gain = (
        "With all future inflow known, the recommended design cuts the index to "
        f"{words.index(design.shortage_index)}, from {words.index(cheapest.shortage_index)} for "
        f"the cheapest design (cost {words.amount(cheapest.cost, study.currency)})."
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


def stage_steps(study: Study, stages: Sequence[Stage]) -> list[str]:
    """What each stage adds to the one before."""
    steps = []
    for before, stage in zip([None, *stages], stages, strict=False):
        design = stage.design
        index = words.index(design.shortage_index)
        if before is None:
            build = _what_to_build(study, design, design.sizes)
            steps.append(f"{build} The best-case index is then {index}.")
            continue
        grown = [w for w in study.variables if design.sizes[w.name] > before.design.sizes[w.name]]
        what = f"Bring {_to_sizes(grown, design.sizes)}" if grown else "Spend more on running"
        if len(grown) > MOST_NAMED:
            what = f"Bring {len(grown)} works to the sizes below"
        extra = words.amount(design.cost - before.design.cost, study.currency)
        steps.append(f"{what}, for {extra} more. It falls to {index}.")
    return steps


def aggregate_phrase(study: Study) -> str:
    """How the scenarios' indices become one."""
    settings = study.search
    if settings.aggregate in ("worst", "mean"):
        return "the worst" if settings.aggregate == "worst" else "the weighted mean"
    return f"the mean of the worst {words.amount(100 * settings.cvar_share)}% by weight"


def _what_to_build(study: Study, design: Design, sizes: Mapping[str, float]) -> str:
    money = _money(study, design.cost, is_exact=sizes == design.sizes)
    if not study.variables:
        how = f" The system stays as it is, {money}." if design.cost else ""
        if design.shortage_price is not None:
            worth = words.amount(design.shortage_price, study.currency, 2)
            how = f" Run the system as if a point of the index were worth {worth}, {money}."
        return f"This study leaves no size to choose.{how}"
    chosen = [work for work in study.variables if sizes[work.name] > existing_size(work)]
    if not chosen:
        return f"Build nothing new, {money}." if design.cost else "Build nothing new."
    if len(chosen) > MOST_NAMED:
        return f"Build {len(chosen)} works as in the table below, {money}."
    if not study.phases:
        return _capitalised(f"{_actions(chosen, sizes)}, {money}.")
    year_of = {work.name: design.built.get(work.name, study.phase_years[0]) for work in chosen}
    dated = (
        f"in {year} {_actions([work for work in chosen if year_of[work.name] == year], sizes)}"
        for year in sorted(set(year_of.values()))
    )
    return _capitalised(f"{'; '.join(dated)}, {money}.")


def _money(study: Study, cost: float, *, is_exact: bool) -> str:
    kind = "cost" if cost >= 0 else "net income"
    if study.economics is not None:
        kind = f"present {kind}"
    amount = abs(cost) if is_exact else float(f"{abs(cost):.3g}")
    figure = f"{'' if is_exact else 'about '}{words.amount(amount, study.currency)}"
    return f"{'at' if cost >= 0 else 'for'} a {kind} of {figure}"


def _actions(works: Sequence[Size], sizes: Mapping[str, float]) -> str:
    groups = {
        "build": [work for work in works if not existing_size(work)],
        "enlarge": [work for work in works if existing_size(work)],
    }
    return ", and ".join(f"{verb} {_to_sizes(w, sizes)}" for verb, w in groups.items() if w)


def _to_sizes(works: Sequence[Size], sizes: Mapping[str, float]) -> str:
    return words.joined([f"{w.name} to {words.amount(sizes[w.name], w.unit)}" for w in works])


def _some_of(names: Sequence[str]) -> str:
    rest = len(names) - MOST_NAMED
    return words.joined([*names[:MOST_NAMED], f"{rest} more"] if rest > 0 else names)


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _achievement(study: Study, chosen: StrategyDetail) -> str:
    where = ""
    if study.phases:
        is_worst = study.search.over_phases == "worst"
        where = " in its worst phase" if is_worst else " over all phases"
    text = (
        f"Under {chosen.operations[0].title}, its shortage index{where} is "
        f"{words.index(chosen.achieved.shortage_index, 3)} (0 means no shortage)"
    )
    if study.has_running_costs:
        text += f", {_money(study, chosen.achieved.cost, is_exact=False)}"
    return f"{text}."


def _unseen(strategy: Strategy) -> str:
    ruled, standard = strategy.unseen_index, strategy.unseen_standard_index
    if not strategy.rules or ruled is None or standard is None:
        return ""
    return (
        f"On years that they were not fitted to, rules gave {words.index(ruled, 3)} and standard "
        f"operation {words.index(standard, 3)}"
        + (", so do not count on the rules' gain." if ruled > standard else ".")
    )


def _floor(study: Study, design: Design) -> str:
    for_the_money = " for the money" if study.has_running_costs else ""
    return (
        f"The proven floor{for_the_money} is {words.index(design.shortage_index, 3)}, a best case "
        "that takes all future inflow as known."
    )


def _delivery(study: Study, chosen: StrategyDetail) -> str:
    performance = chosen.operations[0].performance
    where = words.where_measured(study, performance)
    start = f"{_capitalised(where)}, " if where else "Over the record, "
    short = sorted(
        (demand.volume_reliability, name)
        for name, demand in performance.demands.items()
        if demand.worst_period is not None
    )
    if not short:
        return f"{start}every demand is met in full in every period."
    share, name = short[0]
    delivery = f"{start}{name} gets {words.percent(share)} of the water that it needs"
    if len(short) == 1:
        others = ", and every other demand is met in full" if len(performance.demands) > 1 else ""
        return f"{delivery}{others}."
    share, name = short[1]
    if len(performance.demands) == 2:
        return f"{delivery}, and {name} {words.percent(share)}."
    return f"{delivery}, and every other demand at least {words.percent(share)}."
