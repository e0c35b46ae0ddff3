"""A study's record files, each read once however many series draw on it."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from basinplan.study import limits
from basinplan.study.faults import Refusal, offer
from basinplan.study.fields import FileSeries
from basinplan.study.model import Origin
from basinplan.study.periods import DAY, Days, dekad_edges, month_edges
from basinplan.study.sizes import Floats
from basinplan.study.text import decode, read_bytes
from basinplan.study.units import Unit


@dataclass(frozen=True)
class Record:
    spans: Days
    values: Floats
    origin: Origin
    warnings: list[str]


class Library:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self, series: FileSeries, unit: Unit, edges: Days, *, depth: bool) -> Record:
        text, _ = decode(read_bytes(self._folder / series.file, limits.MAX_RECORD_BYTES), None)
        header, *rows = csv.reader(line for line in text.splitlines() if line[:1] != "#")
        if series.column not in header:
            raise Refusal(f"{series.file}: no such column; {offer(str(series.column), header)}")
        column = header.index(str(series.column))
        days = np.array([row[0] for row in rows], dtype="M8[D]")
        values = np.array([float(row[column]) for row in rows])
        daily = bool(np.all(np.diff(days) == DAY))
        spans = np.append(days, days[-1] + DAY) if daily else month_edges(days[0], days[-1])
        if not daily and len(spans) <= len(days):
            spans = dekad_edges(days[0], days[-1])
        if len(spans) != len(days) + 1 or spans[0] > edges[0] or spans[-1] < edges[-1]:
            raise Refusal(f"{series.file}: the rows do not cover the study's days or months")
        if series.negative is None and (values < 0).any():
            raise Refusal(f"{series.file}: a value is negative; set `negative: zero`")
        origin = Origin(
            file=series.file,
            column=str(series.column),
            rows="day" if daily else "month",
            first=str(spans[0]),
            last=str(spans[-1] - DAY),
        )
        return Record(spans, np.maximum(values, 0), origin, [])
