"""The libraries of the optional `formats` extra."""

from importlib import import_module
from typing import Any

from basinplan.faults import Refusal


def optional(module: str, format_name: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise Refusal(
            f"this is a {format_name} file, which needs the `formats` extra; install it with "
            'pip install "basinplan[formats]", or save the record as CSV'
        ) from None
