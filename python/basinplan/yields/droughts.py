"""The drought that sets a yield."""

import numpy as np

from basinplan.operation.performance import ROUNDING, storage_limit
from basinplan.operation.results import Schedule
from basinplan.yields.multiples import Limit, rounding
from basinplan.yields.results import Drought
from basinplan.yields.trial import Trial

# The drought is read from a schedule this far above the yield, or at this multiple if that is 0.
OVERDRAFT = 1e-3


def critical_drought(trial: Trial, limit: Limit) -> Drought | None:
    """The unbroken run of short periods that has the most shortage, just above the yield.

    Optimal operation spreads a shortage over the whole drought. Any other feels it only at the
    end, so its drought is taken back to when the reservoirs were last at their fullest.
    """
    study = trial.study
    multiple = limit.multiple * (1 + OVERDRAFT) or OVERDRAFT
    schedule, shortage = trial.schedule(multiple, limit.scenario)
    periods = np.flatnonzero(~np.isnan(shortage).all(axis=0))  # the others end no drought
    shortage = np.nan_to_num(shortage[:, periods])
    # Magnified weights leave less noise than the solver's usual rounding.
    is_short = shortage > (
        OVERDRAFT * shortage.max() if trial.question.is_firm else rounding(trial)
    )
    short = np.asarray(is_short.any(axis=0))
    if not short.any():
        return None

    runs = np.cumsum(~short)  # the periods of one run share a number
    wraps = any(reservoir.cyclic for reservoir in study.reservoirs)
    if wraps and short[0] and short[-1]:
        runs[runs == runs[-1]] = 0
    worst = short & (runs == np.bincount(runs, (shortage * is_short).sum(axis=0)).argmax())
    start = int(periods[(worst & ~np.roll(worst, 1)).argmax()])
    end = int(periods[len(worst) - 1 - (worst & ~np.roll(worst, -1))[::-1].argmax()])
    if not trial.operation.foresight:
        start = _start_of_drawdown(trial, schedule, start)
    affected = np.asarray(is_short[:, worst].any(axis=1))
    return Drought(
        scenario=study.scenarios[limit.scenario].name,
        start=start,
        end=end,
        demands=tuple(d.name for d, hit in zip(study.demands, affected, strict=True) if hit),
    )


def _start_of_drawdown(trial: Trial, schedule: Schedule, first_short: int) -> int:
    """The period after the reservoirs last had their least room, before `first_short`."""
    study = trial.study
    if not first_short or not study.reservoirs:
        return first_short
    sizes = dict(zip(study.size_names, trial.sizes.tolist(), strict=True))
    storage = np.sum([schedule.storage[r.name][:first_short] for r in study.reservoirs], axis=0)
    room = np.sum([storage_limit(r, sizes)[:first_short] for r in study.reservoirs], axis=0)
    room = room - storage
    margin = ROUNDING * storage.max()
    fullest = int(np.flatnonzero(room <= room.min() + margin)[-1])
    # Reservoirs that only ever fall have been drawn down since the record began.
    return 0 if fullest == 0 and room[0] > margin else fullest + 1
