"""Clocks, a memory gauge, and tables."""

import multiprocessing
import statistics
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import psutil

MEGABYTE = 1e6

Result = TypeVar("Result")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def seconds(work: Callable[[], object]) -> float:
    return timed(work)[1]


def medians(works: Sequence[Callable[[], object]], rounds: int = 5) -> list[float]:
    """The works take turns, so that a machine whose speed drifts treats them alike."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def resident_bytes(work: Callable[[], object]) -> tuple[int, int]:
    """A new process's resident memory before the work, and at its peak. `work` must pickle."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watch, work).result()


def _watch(work: Callable[[], object]) -> tuple[int, int]:
    process = psutil.Process()
    before = peak = process.memory_info().rss
    worker = threading.Thread(target=work)
    worker.start()
    while worker.is_alive():
        peak = max(peak, process.memory_info().rss)
        worker.join(0.001)
    return before, peak


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(f"\n## {title}\n")
    for line in lines:
        print("|", " | ".join(map(_cell, line)), "|", flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "-" if value is None else str(value)
