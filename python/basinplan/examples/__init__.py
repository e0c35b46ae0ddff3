"""The bundled example: the southern Taiwan network of Yang et al. (2007), on synthetic inflow."""

from pathlib import Path


def example_path() -> Path:
    """The example's study file. Its records lie beside it."""
    return Path(__file__).parent / "southern_taiwan" / "study.yaml"
