"""Designs as arrays: what is built, when, and the shortage price at which it is operated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from basinplan.arrays import Floats
from basinplan.study.model import Study

# The keys of a design's mapping besides its sizes.
PRICE, BUILT = "shortage_price", "built"


@dataclass(frozen=True, eq=False)
class Designs:
    sizes: Floats  # (designs, variables)
    built: NDArray[np.int64]  # (designs, variables): phases, counted from 0
    prices: Floats  # (designs, phases), with one column if there are no phases; NaN for no price

    @staticmethod
    def of(
        study: Study,
        sizes: ArrayLike,
        built: ArrayLike | None = None,
        prices: ArrayLike | None = None,
    ) -> "Designs":
        """By default each work is built in its first allowed phase, and there is no price.

        `prices` is one number, (designs,) or (designs, phases).
        """
        sizes = np.asarray(sizes, dtype=np.float64)
        if built is None:
            built = [size.first_phase for size in study.variables]
        prices = np.asarray(np.nan if prices is None else prices, dtype=np.float64)
        by_phase = prices[:, None] if prices.ndim == 1 else prices
        return Designs(
            sizes,
            np.broadcast_to(built, sizes.shape).astype(np.int64),
            np.broadcast_to(by_phase, (len(sizes), len(study.phase_spans))).copy(),
        )

    @staticmethod
    def join(parts: Sequence["Designs"]) -> "Designs":
        return Designs(
            np.concatenate([part.sizes for part in parts]),
            np.concatenate([part.built for part in parts]),
            np.concatenate([part.prices for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, rows: slice | Sequence[int] | NDArray[np.intp]) -> "Designs":
        return Designs(self.sizes[rows], self.built[rows], self.prices[rows])
