"""The steps that measure the strategies: without foresight, by firm yield, and against nothing."""

import numpy as np

from basinplan.advice.context import Advice, Context
from basinplan.advice.pool import as_arrays
from basinplan.operation.operations import operation_warnings
from basinplan.operation.results import Operation
from basinplan.yields.finding import firm_multiples

# A strategy has the field NAME_index for each.
COMPARED: tuple[Operation, ...] = ("standard", "rolling")


def compare(context: Context, operation: Operation, advice: Advice) -> Advice:
    wanted = as_arrays(context.study, [strategy.design for strategy in advice.strategies])
    designs = list(
        context.evaluator.designs(
            wanted,
            operation=operation,
            bound=False,
            performance=False,
            cancel=context.cancel,
        )
    )
    for number, design in enumerate(designs):
        advice = advice.with_strategy(number, **{f"{operation}_index": design.shortage_index})
    return advice.with_warnings(operation_warnings(context.study, designs))


def add_firm_yield(context: Context, number: int, advice: Advice) -> Advice:
    """A programme's firm yield is that of its worst phase."""
    design = as_arrays(context.study, [advice.strategies[number].design])
    multiples = firm_multiples(context.study, context.evaluator, design, context.cancel)
    least = min((multiple for multiple in multiples if multiple is not None), default=None)
    return advice.with_strategy(number, firm_yield=least).with_phases(number, firm_yield=multiples)


def build_nothing(context: Context, advice: Advice) -> Advice:
    """Give each phase the least index that it can have with every work at its lowest size."""
    lowest = np.array([[work.lower for work in context.study.variables]])
    variants = (
        context.evaluator.under(phase=k, money=False) for k in range(len(context.study.phases))
    )
    indices = [float(v.evaluate(lowest, cancel=context.cancel).index[0]) for v in variants]
    for number in range(len(advice.strategies)):
        advice = advice.with_phases(number, unbuilt_index=indices)
    return advice
