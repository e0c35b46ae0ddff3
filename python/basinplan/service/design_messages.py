"""The designs of an evaluation: as they are sent, and as they come back solved."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from basinplan.faults import Fault, StudyError
from basinplan.operation.results import Design
from basinplan.reading.designs import checked_designs
from basinplan.service.messages import from_message
from basinplan.service.parts import join_schedule
from basinplan.study.designs import BUILT, PRICE, Designs
from basinplan.study.model import Study
from basinplan.v1 import planner_pb2 as pb


def designs_to_messages(study: Study, mappings: Sequence[Mapping[str, Any]]) -> list[pb.Sizes]:
    """Raises StudyError, as a local call does."""
    designs, names, years = checked_designs(study, mappings), study.size_names, study.phase_years
    messages = []
    for sizes, built, prices in zip(designs.sizes, designs.built, designs.prices, strict=True):
        message = pb.Sizes(sizes=dict(zip(names, sizes.tolist(), strict=True)))
        if years:
            message.built.update({n: years[k] for n, k in zip(names, built, strict=True)})
            by_year = zip(years, prices.tolist(), strict=True)
            message.phase_prices.update({y: price for y, price in by_year if not math.isnan(price)})
        elif not math.isnan(prices[0]):
            message.shortage_price = prices[0]
        messages.append(message)
    return messages


def designs_from_messages(study: Study, messages: Iterable[pb.Sizes]) -> Designs:
    """Raises StudyError."""
    mappings = []
    for row, message in enumerate(messages):
        extras: dict[str, Any] = {}
        if message.built:
            extras[BUILT] = dict(message.built)
        if message.HasField("shortage_price"):
            if message.phase_prices:
                both = "give either `shortage_price` or `phase_prices`"
                raise StudyError([Fault(f"designs[{row}]", both)])
            extras[PRICE] = message.shortage_price
        elif message.phase_prices:
            extras[PRICE] = dict(message.phase_prices)
        mappings.append(extras | dict(message.sizes))
    return checked_designs(study, mappings)


def join_designs(responses: Iterable[pb.EvaluateDesignsResponse]) -> list[Design]:
    """The solved designs, each with its schedule."""
    scenarios: list[str] = []
    designs = []
    for _, group in groupby(responses, key=lambda response: response.position):
        chunks = []
        for response in group:
            scenarios += response.scenario_names.names
            if response.HasField("design"):
                design = from_message(Design, response.design, scenarios)
            elif response.HasField("schedule"):
                chunks.append(response.schedule)
        designs.append(replace(design, schedule=join_schedule(chunks)))
    return designs
