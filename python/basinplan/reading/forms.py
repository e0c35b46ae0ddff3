"""The forms of a series are in `basinplan.study.forms`."""

from basinplan.study.forms import Ceiling, Constant, Monthly, MonthlyShares, Series

__all__ = ["Ceiling", "Constant", "Monthly", "MonthlyShares", "Series"]
