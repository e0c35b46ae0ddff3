"""A plan's progress on standard error: a live plot of the front, or a line a generation."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from basinplan.advice.results import Closing, Progress, Update
from basinplan.cli.terminal import console, note, printable
from basinplan.operation.results import Design
from basinplan.report import words

if TYPE_CHECKING:
    from rich.console import Console, RenderableType
    from rich.live import Live

PLOT_ROWS, PLOT_COLUMNS, AXIS_COLUMNS = 12, 64, 11
# Bits of a braille character's dots, by row and column.
BRAILLE_DOTS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))


@contextmanager
def watching(tolerance: float | None) -> Iterator["Lines | LivePlot"]:
    """The display that suits standard error. A plot's bar fills at `tolerance`."""
    screen = console(stderr=True) if sys.stderr.isatty() else None
    if screen is None or screen.is_dumb_terminal:
        yield Lines()
        return
    from rich.live import Live

    with Live("Searching...", console=screen, redirect_stdout=False, refresh_per_second=8) as live:
        yield LivePlot(live, tolerance)
    screen.print()


class Lines:
    """A line for each generation, and for each step of the closing work."""

    def show(self, update: Update) -> None:
        if not _is_generation(update):
            return
        line = _status(update)
        if update.front:
            cheapest, best = update.front[0], update.front[-1]
            line += (
                f"; index {words.index(cheapest.shortage_index)} at cost "
                f"{words.amount(cheapest.cost)} to {words.index(best.shortage_index)} at "
                f"{words.amount(best.cost)}"
            )
        note(line)

    def show_closing(self, closing: Closing) -> None:
        note(_closing_status(closing))


class LivePlot:
    """The front as it forms, over a bar that follows the gap and then the closing work."""

    def __init__(self, live: "Live", tolerance: float | None) -> None:
        self._live = live
        self._tolerance = tolerance
        self._first_gap: float | None = None
        self._front: Sequence[Design] = ()

    def show(self, update: Update) -> None:
        self._front, self._first_gap = update.front, self._first_gap or update.front_gap
        if update.plan is None:
            done = _share_done(self._first_gap, update.front_gap, self._tolerance)
            self._draw(_status(update), done)
        else:
            history = update.plan.history
            self._draw(_status(history[-1]) if history else "", 1.0, is_busy=False)

    def show_closing(self, closing: Closing) -> None:
        self._draw(_closing_status(closing), closing.done / closing.total)

    def _draw(self, status: str, done: float | None, *, is_busy: bool = True) -> None:
        frame = _frame(self._live.console, self._front, status, done, is_busy=is_busy)
        self._live.update(frame, refresh=True)


def _is_generation(update: Update) -> bool:
    return update.plan is None or update.generation == update.plan.generations


def _closing_status(closing: Closing) -> str:
    return f"closing step {closing.done + 1} of {closing.total}: {closing.task}"


def _status(update: Progress) -> str:
    gap = "" if update.front_gap is None else f", gap {words.number(update.front_gap, 2)}"
    return (
        f"generation {update.generation}: {words.count(update.front_size, 'design')}{gap}, "
        f"{words.count(update.solves, 'solve')}, {update.seconds:.1f} s"
    )


def _share_done(first: float | None, gap: float | None, tolerance: float | None) -> float | None:
    """The gap falls about geometrically, so the bar follows its logarithm. None: no telling."""
    if not first or not gap or not tolerance or first <= tolerance:
        return None
    return min(max(math.log(first / gap) / math.log(first / tolerance), 0.0), 1.0)


def _frame(
    screen: "Console", front: Sequence[Design], status: str, done: float | None, *, is_busy: bool
) -> "RenderableType":
    from rich.console import Group
    from rich.progress_bar import ProgressBar
    from rich.spinner import Spinner
    from rich.text import Text

    columns = min(PLOT_COLUMNS, screen.width - AXIS_COLUMNS - 2)
    rows = min(PLOT_ROWS, screen.height - 6)
    lines = []
    if len(front) > 1 and columns > 30 and rows > 3:
        lines = plot(front, rows, columns, braille=not screen.options.ascii_only)
    width = columns + AXIS_COLUMNS + 1
    bar = ProgressBar(total=None if done is None else 1.0, completed=done or 0.0, width=width)
    text = Text(printable(status))
    # A generation of a large study takes a while, and the spinner shows that it is being worked on.
    return Group(*map(Text, lines), bar, Text(), Spinner("line", text) if is_busy else text)


def plot(front: Sequence[Design], rows: int, columns: int, *, braille: bool) -> list[str]:
    """The front as lines of text, with the index up and the cost along."""
    cheapest, best = front[0], front[-1]
    cost_span = best.cost - cheapest.cost or 1.0
    index_span = cheapest.shortage_index - best.shortage_index or 1.0
    dots = [[0] * columns for _ in range(rows)]
    for design in front:
        x = round((design.cost - cheapest.cost) / cost_span * (2 * columns - 1))
        y = round((cheapest.shortage_index - design.shortage_index) / index_span * (4 * rows - 1))
        dots[y // 4][x // 2] |= BRAILLE_DOTS[y % 4][x % 2]
    labels = {
        0: words.index(cheapest.shortage_index),
        rows // 2 - 1: "shortage",
        rows // 2: "index",
        rows - 1: words.index(best.shortage_index),
    }
    upright, corner, level = "│└─" if braille else "|+-"
    lines = [
        f"{labels.get(row, '')} ".rjust(AXIS_COLUMNS)
        + upright
        + "".join((chr(0x2800 + cell) if braille else "*") if cell else " " for cell in cells)
        for row, cells in enumerate(dots)
    ]
    low, high = words.amount(cheapest.cost), words.amount(best.cost)
    margin = " " * AXIS_COLUMNS
    return [
        *lines,
        margin + corner + level * columns,
        f"{margin} {low}{'cost'.center(columns - len(low) - len(high))}{high}",
    ]
