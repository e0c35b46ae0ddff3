"""Designs that a user gives, checked against a study's sizes."""

import numbers
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import Fault, FaultLog, Refusal, StudyError, listed, offer, shown
from basinplan.study.model import Study
from basinplan.study.sizes import Size


def design_matrix(study: Study, designs: Sequence[Mapping[str, float]]) -> Floats:
    """(designs, variables). A size outside its range is allowed, as long as it has a cost."""
    if len(designs) > limits.MAX_DESIGNS:
        message = f"{len(designs):,} designs; the limit is {limits.MAX_DESIGNS:,} at a time"
        raise StudyError([Fault("designs", message)])
    log = FaultLog(None)
    variables = {size.name: size for size in study.variables}
    matrix = np.zeros((len(designs), len(variables)))
    for row, design in enumerate(designs):
        if not isinstance(design, Mapping):
            log.fault(("designs", row), f"expected sizes by name, not {shown(design)}")
            continue
        for name in design:
            if name not in variables:
                log.fault(("designs", row, str(name)), _unknown_size(study, str(name)))
        if absent := [name for name in variables if name not in design]:
            log.fault(("designs", row), f"no size is given for {listed(absent)}")
        for column, (name, size) in enumerate(variables.items()):
            if name not in design:
                continue
            if reason := _unusable(size, design[name]):
                log.fault(("designs", row, name), reason)
            else:
                matrix[row, column] = design[name]
    log.raise_faults()
    return matrix + 0.0  # turns -0.0 into 0.0


def read_designs(study: Study, path: str | os.PathLike[str]) -> list[dict[str, float]]:
    """The designs in a table with a column for each size and a row for each design."""
    # The readers' imports are paid for only by those who give a file.
    from basinplan.reading.design_table import read_design_table

    log = FaultLog(None)
    designs = []
    try:
        for values, places in read_design_table(study, Path(path)):
            for size, value, place in zip(study.variables, values, places, strict=True):
                if reason := _unusable(size, value):
                    log.fault((), f"{place}: {reason}")
            designs.append(dict(zip(study.size_names, values, strict=True)))
    except Refusal as refusal:
        log.fault((), str(refusal))
    log.raise_faults()
    return designs


def _unknown_size(study: Study, name: str) -> str:
    if name in study.work_names:
        return (
            f"the capacity of {shown(name)} is fixed in the study; make it {{min, max}} or "
            "{options: [...]} to vary it"
        )
    return f"no size is named {shown(name)}; {offer(name, study.size_names)}"


def _unusable(size: Size, value: object) -> str | None:
    """Why `value` cannot be this size, if it cannot."""
    if isinstance(value, bool) or not isinstance(value, float | numbers.Real):
        return f"expected a number, not {shown(value)}"
    if value < 0 or not value <= limits.MAX_MAGNITUDE:
        return f"expected a size from 0 to {limits.MAX_MAGNITUDE:g}, not {shown(value)}"
    return None if size.lower <= float(value) <= size.upper else size.why_unpriced(float(value))


def range_warnings(study: Study, matrix: Floats) -> list[str]:
    """A line for each size that some design sets to a value that the search could not choose."""
    warnings = []
    for size, values in zip(study.variables, matrix.T, strict=True):
        if size.options:
            strays = values[~np.isin(values, size.options)]
            bounds = f"not among its options ({listed(size.options)})"
        else:
            strays = values[(values < size.lower) | (values > size.upper)]
            bounds = f"outside its range ({shown(size.lower)} to {shown(size.upper)})"
        if len(strays):
            others = f", as in {len(strays) - 1} more designs" if len(strays) > 1 else ""
            warnings.append(f"{shown(size.name)} is {shown(float(strays[0]))}, {bounds}{others}")
    return warnings
