"""Synthetic futures: a circular block bootstrap of the record's whole years, all sites together."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.faults import Refusal
from basinplan.records.periods import DAY, Days, add_months, lengths, year_edges


class Years:
    """The study's periods, arranged by year and by time of year.

    A period takes the flow of the period that holds its middle day in the year drawn. That is the
    same day, dekad or month; for weeks, which drift through the calendar, it is the nearest one.
    """

    def __init__(self, edges: Days) -> None:
        starts = year_edges(edges[0], edges[-1])
        self.whole = int(np.count_nonzero(starts[1:] <= edges[-1]))
        if self.whole < 2:
            raise Refusal("a bootstrap draws whole years, so `time` must span at least two")
        self.days = lengths(edges)
        middles = edges[:-1] + (np.diff(edges) - DAY) // 2
        self.year_of = np.searchsorted(starts, middles, side="right") - 1
        # A time of year is a month and a day, numbered as if every month had 31 days.
        months = middles.astype("M8[M]")
        slots = months.astype(np.int64) % 12 * 31 + (middles - months.astype("M8[D]")) // DAY
        _, examples, self.season_of = np.unique(slots, return_index=True, return_inverse=True)
        shifts = np.arange(self.whole)[:, None] - self.year_of[examples]
        same_days = add_months(middles[examples], 12 * shifts)
        # (whole years, times of year): the period whose flow is taken.
        self.sources = np.maximum(np.searchsorted(edges, same_days, side="right") - 1, 0)

    def draw(self, seed: int, number: int, block_years: int) -> NDArray[np.int64]:
        """The record's year for each year of one future.

        The draws come from SHAKE-128 because a stored study must give the same futures for ever,
        which numpy's generators do not promise.
        """
        years = int(self.year_of[-1]) + 1
        blocks = -(-years // block_years)
        digest = hashlib.shake_128(f"basinplan bootstrap {seed} {number}".encode()).digest(
            8 * blocks
        )
        firsts = (np.frombuffer(digest, dtype="<u8") % np.uint64(self.whole)).astype(np.int64)
        return np.asarray((firsts[:, None] + np.arange(block_years)).ravel()[:years] % self.whole)


@dataclass(frozen=True, eq=False)
class Future(Mapping[str, Floats]):
    """One future's inflow by node, worked out when it is asked for."""

    years: Years
    records: Mapping[str, Floats]  # the series to draw from
    kept: Mapping[str, Floats]  # a scenario's constant and monthly series, the same in any year
    seed: int
    number: int
    block_years: int

    def __getitem__(self, name: str) -> Floats:
        if name in self.kept:
            return self.kept[name]
        record, years = self.records[name], self.years
        drawn = years.draw(self.seed, self.number, self.block_years)
        sources = years.sources[drawn[years.year_of], years.season_of]
        return np.asarray(record[sources] * (years.days / years.days[sources]))

    def __iter__(self) -> Iterator[str]:
        yield from self.records
        yield from self.kept

    def __len__(self) -> int:
        return len(self.records) + len(self.kept)
