"""Protobuf enums as the lower-case words that studies and results use."""

import re
from typing import Any


def to_number(enum: Any, word: str) -> Any:
    """`to_number(StopReason, "max_seconds")` is STOP_REASON_MAX_SECONDS. Raises ValueError."""
    return enum.Value(_prefix(enum) + word.upper())


def to_word(enum: Any, number: int) -> Any:
    """None for "unspecified". A number from a newer release comes back as its digits."""
    if number not in enum.values():
        return str(number)
    return enum.Name(number).removeprefix(_prefix(enum)).lower() if number else None


def _prefix(enum: Any) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", enum.DESCRIPTOR.name).upper() + "_"
