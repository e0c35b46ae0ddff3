"""Moved to `advice.strategies`."""

from basinplan.advice.strategies import pick_strategies, recommended, size_matrix

__all__ = ["pick_strategies", "recommended", "size_matrix"]
