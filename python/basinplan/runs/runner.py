"""A plan as a job: the search's generations, then the closing work, with checkpoints between."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from basinplan.advice.closing import ClosingWork
from basinplan.advice.results import Closing, Update
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.runs.outcome import last_update, with_picks
from basinplan.runs.searching import StudySearch, cancel_after
from basinplan.study.model import Study

# The closing work stops this long after `max_seconds`, which lets a small study finish it.
GRACE_SECONDS = 1.5
# It has at least this long, even if the search overran.
LEAST_SECONDS = 0.5

OnClosing = Callable[[Closing], None]


class Runner:
    """Drives a study's plan with an evaluator. Use it from one thread at a time."""

    def __init__(self, study: Study, evaluator: Evaluator, checkpoint: bytes | None = None) -> None:
        self._study = study
        self._evaluator = evaluator
        self._search = StudySearch(study, evaluator, checkpoint)

    @property
    def is_closing(self) -> bool:
        """Whether the search is over, so that the next `step` gives the plan."""
        return self._search.stop_reason is not None

    def step(self, cancel: Cancel | None = None, on_closing: OnClosing | None = None) -> Update:
        """Run one generation or, after the last, the closing work.

        The closing work's update carries the plan, and later calls repeat it. If there is no such
        work, the last generation's update does.

        `on_closing` is told when the closing work starts and as it advances. A `checkpoint` taken
        then holds all that is done.

        After any exception, `Cancelled` included, the runner has lost only the generation or the
        step that was under way, and can be called again.
        """
        search = self._search
        if not self.is_closing:
            search.advance(cancel)
            if not self.is_closing or self._closing.has_steps:
                return search.update()
        if not self._closing.has_steps:
            return search.update(self._closing.plan())
        self._close(cancel or Cancel(), on_closing or (lambda _: None))
        return last_update(self._closing.plan())

    def cancelled(self) -> Update:
        """The last update of a run that is given up, with all that is done. It takes no solve."""
        plan = (self._closing if self.is_closing else self._open_closing()).plan()
        return last_update(replace(plan, stop_reason="cancelled"))

    def checkpoint(self) -> bytes:
        """Bytes from which a new runner gives exactly the updates that this one would."""
        return self._search.checkpoint(self._closing.save() if self.is_closing else None)

    @cached_property
    def _closing(self) -> ClosingWork:
        """Only for a search that is over."""
        return self._open_closing()

    def _open_closing(self) -> ClosingWork:
        search = self._search
        plan = with_picks(search.plan(search.stop_reason or "cancelled"))
        return ClosingWork(self._study, self._evaluator, plan, search.planes, search.closing)

    def _close(self, cancel: Cancel, on_closing: OnClosing) -> None:
        """Do the closing work, or as much of it as `max_seconds` allows."""
        limit, left = self._study.search.max_seconds, None
        if limit is not None:
            allowed = max(limit + GRACE_SECONDS - self._search.history[-1].seconds, LEAST_SECONDS)
            left = allowed - self._closing.seconds
            if left <= 0:
                return
        started = time.perf_counter()
        try:
            with cancel_after(left, cancel) as stop:
                self._closing.run(stop, on_closing)
        except Cancelled:
            is_late = left is not None and time.perf_counter() - started >= left
            if cancel.is_set() or not is_late:
                raise
