"""Stopping work part-way, from another thread."""

from basinplan._cddp import Cancel

__all__ = ["Cancel", "Cancelled", "raise_if_set"]


class Cancelled(Exception):
    """The work's `Cancel` was set before it finished."""


def raise_if_set(cancel: Cancel | None) -> None:
    if cancel is not None and cancel.is_set():
        raise Cancelled
