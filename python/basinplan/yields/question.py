"""Which yield is asked for."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from basinplan.faults import Fault, StudyError, offer, shown
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.results import Operation
from basinplan.study.model import Study

# No study's index comes near this, and the search needs a finite number.
LARGEST_INDEX = 1e300


@dataclass(frozen=True, kw_only=True)
class Question:
    """With neither `index` nor `reliability`, it asks for the firm yield."""

    demands: tuple[str, ...] = ()  # those whose targets are multiplied; none means all
    index: float | None = None
    reliability: float | None = None
    operation: Operation = "optimal"
    look_ahead: int | None = None
    phase: int | None = None  # a phase's first year; None takes the phase with the least yield

    @property
    def is_firm(self) -> bool:
        return not self.index and self.reliability in (None, 1)

    def named(self, study: Study) -> tuple[str, ...]:
        """The demands whose targets are multiplied, in the study's order."""
        return tuple(d.name for d in study.demands if not self.demands or d.name in self.demands)

    def check(self, study: Study) -> None:
        names = [demand.name for demand in study.demands]
        faults = [
            Fault("demands", f"there is no demand {shown(name)}; {offer(name, names)}")
            for name in self.demands
            if name not in names
        ]
        if self.index is not None and self.reliability is not None:
            faults.append(Fault("index", "cannot go with a reliability: give one of them"))
        if self.index is not None and not _is_within(self.index, 0, LARGEST_INDEX):
            faults.append(Fault("index", f"give a number, 0 or more, not {shown(self.index)}"))
        if self.reliability is not None and not _is_within(self.reliability, 0, 1):
            message = f"give a share from 0 to 1, such as 0.95, not {shown(self.reliability)}"
            faults.append(Fault("reliability", message))
        if not isinstance(self.operation, str) or self.operation not in OPERATIONS:
            message = f"{shown(self.operation)} is not an operation; use {', '.join(OPERATIONS)}"
            faults.append(Fault("operation", message))
        if self.look_ahead is not None and not (
            _is_within(self.look_ahead, 1, 2**62) and self.look_ahead % 1 == 0
        ):
            message = f"give a whole number of periods, 1 or more, not {shown(self.look_ahead)}"
            faults.append(Fault("look_ahead", message))
        if self.phase is not None and self.phase not in study.phase_years:
            years = ", ".join(map(str, study.phase_years))
            cure = f"use one of {years}" if years else "the study has none, so leave it out"
            faults.append(Fault("phase", f"no phase starts in {shown(self.phase)}; {cure}"))
        if faults:
            raise StudyError(faults)


def demand_names(demands: Iterable[str] | None) -> tuple[str, ...]:
    """A caller's `demands`, of which one name alone is not to be read letter by letter."""
    return (demands,) if isinstance(demands, str) else tuple(demands or ())


def _is_within(value: object, least: float, most: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and least <= float(value) <= most
