"""The bundled examples. Their inflow is synthetic."""

from enum import StrEnum
from pathlib import Path


class Example(StrEnum):
    SOUTHERN_TAIWAN = "southern-taiwan"  # the network of Yang et al. (2007)
    PROGRAMME = "programme"  # a growing town, with phases and running costs


def example_path(example: str = Example.SOUTHERN_TAIWAN) -> Path:
    """An example's study file. Its records lie beside it."""
    return Path(__file__).parent / example.replace("-", "_") / "study.yaml"
