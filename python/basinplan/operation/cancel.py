"""Stopping work part-way, from another thread."""

from basinplan._cddp import Cancel

__all__ = ["Cancel", "Cancelled"]


class Cancelled(Exception):
    """The work's `Cancel` was set before it finished."""
