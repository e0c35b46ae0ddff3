"""The keys of `economics` and `phases`: how money is discounted, and how the years are divided."""

import math
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from basinplan import limits
from basinplan.fields import WHOLE, Amount, Name, Share, Spec, Year


class Economics(Spec):
    """Works are paid for at the start of a year, and upkeep and running costs at its end."""

    discount_rate: Share
    """For a year: 0.03 is 3%."""
    years: Annotated[int, Field(strict=True, ge=1, le=limits.MAX_YEARS), WHOLE]
    """The years over which upkeep and running costs are counted, from the first phase."""

    def discount(self, year: int) -> float:
        """The present value of 1 paid at the start of a year, counted from 0."""
        return (1 + self.discount_rate) ** -year

    def annuity(self, years: range) -> float:
        """The present value of 1 paid at the end of each of these years."""
        return math.fsum(self.discount(year + 1) for year in years)


class Phase(Spec):
    year: Year
    """The year in which it starts."""
    inflow_scale: Amount = 1.0
    """Multiplies every inflow, on top of a scenario's scale."""
    demand_scale: Annotated[
        Annotated[Amount, Tag("<number>")] | Annotated[dict[Name, Amount], Tag("<names>")],
        Discriminator(lambda given: "<names>" if isinstance(given, dict) else "<number>"),
    ] = 1.0
    """Multiplies every target, or those of the demands named, on top of a scenario's scale."""

    def scale_of(self, demand: str) -> float:
        scale = self.demand_scale
        return scale.get(demand, 1.0) if isinstance(scale, dict) else scale
