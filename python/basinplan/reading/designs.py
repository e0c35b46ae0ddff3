"""Designs that a user gives, checked against a study's sizes and phases.

A design is a mapping of sizes by name. It may also hold `shortage_price`, a number or one for each
phase's year, and `built`, a year for each work. A size that has one of those names comes first.
"""

import math
import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeGuard

import numpy as np

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import Fault, FaultLog, Refusal, Route, StudyError, listed, offer, shown
from basinplan.study.designs import BUILT, PRICE, Designs
from basinplan.study.model import Study
from basinplan.study.sizes import Size

_Faults = Iterator[tuple[Route, str]]


def checked_designs(study: Study, designs: Sequence[Mapping[str, Any]]) -> Designs:
    """A size outside its range is allowed, as long as it has a cost. Raises `StudyError`."""
    if len(designs) > limits.MAX_DESIGNS:
        message = f"{len(designs):,} designs; the limit is {limits.MAX_DESIGNS:,} at a time"
        raise StudyError([Fault("designs", message)])
    log = FaultLog(None)
    for row, design in enumerate(designs):
        for route, message in _faults(study, design):
            log.fault(("designs", row, *route), message)
    log.raise_faults()

    names, years = study.size_names, study.phase_years
    sizes = np.array([[design[name] for name in names] for design in designs], dtype=np.float64)
    # Adding 0 turns -0.0 into 0.0.
    checked = Designs.of(study, sizes.reshape(len(designs), len(names)) + 0.0)
    for row, design in enumerate(designs):
        for name, year in (_extra(study, design, BUILT) or {}).items():
            checked.built[row, names.index(name)] = years.index(_year(year))
        price = _extra(study, design, PRICE)
        if isinstance(price, Mapping):
            for year, value in price.items():
                checked.prices[row, years.index(_year(year))] = math.nan if value is None else value
        elif price is not None:
            checked.prices[row] = price
    return checked


def design_matrix(study: Study, designs: Sequence[Mapping[str, Any]]) -> Floats:
    """The sizes alone, (designs, variables)."""
    return checked_designs(study, designs).sizes


def design_mappings(study: Study, designs: Designs) -> list[dict[str, Any]]:
    """The reverse of `checked_designs`."""
    names, years = study.size_names, study.phase_years
    mappings = []
    for sizes, built, prices in zip(designs.sizes, designs.built, designs.prices, strict=True):
        extras: dict[str, Any] = {}
        if years:
            extras[BUILT] = {name: years[phase] for name, phase in zip(names, built, strict=True)}
        if (prices == prices[0]).all():
            extras[PRICE] = float(prices[0])
        elif not np.isnan(prices).all():
            by_year = zip(years, prices.tolist(), strict=True)
            extras[PRICE] = {year: price for year, price in by_year if not math.isnan(price)}
        mappings.append(extras | dict(zip(names, sizes.tolist(), strict=True)))
    return mappings


def read_designs(study: Study, path: str | os.PathLike[str]) -> list[dict[str, Any]]:
    """The designs in a table with a column for each size and a row for each design."""
    # The readers' imports are paid for only by those who give a file.
    from basinplan.reading.design_table import read_design_table

    log = FaultLog(None)
    designs = []
    try:
        for design, place in read_design_table(study, Path(path)):
            for route, message in _faults(study, design):
                log.fault((), f"{place}, column {shown(': '.join(map(str, route)))}: {message}")
            designs.append(design)
    except Refusal as refusal:
        log.fault((), str(refusal))
    log.raise_faults()
    return designs


def _extra(study: Study, design: Mapping[str, Any], key: str) -> Any:
    return None if key in study.size_names else design.get(key)


def _faults(study: Study, design: object) -> _Faults:
    if not isinstance(design, Mapping):
        yield (), f"expected sizes by name, not {shown(design)}"
        return
    names = study.size_names
    for name in design:
        if name not in names and name not in (PRICE, BUILT):
            yield (str(name),), _unknown_size(study, str(name))
    if absent := [name for name in names if name not in design]:
        yield (), f"no size is given for {listed(absent)}"
    for size in study.variables:
        if size.name in design and (reason := _unusable(size, design[size.name])):
            yield (size.name,), reason
    yield from _price_faults(study, _extra(study, design, PRICE))
    yield from _built_faults(study, _extra(study, design, BUILT))


def _price_faults(study: Study, price: object) -> _Faults:
    prices: dict[Route, object] = {(PRICE,): price}
    if isinstance(price, Mapping):
        prices = {(PRICE, str(year)): value for year, value in price.items()}
        for year in price:
            if reason := _not_a_phase(study, year):
                yield (PRICE, str(year)), reason
    least, most = 1 / limits.MAX_MAGNITUDE, limits.MAX_MAGNITUDE
    for route, value in prices.items():
        if value is not None and not (_is_number(value) and least <= value <= most):
            yield (
                route,
                f"expected a shortage price above 0 ({least:g} to {most:g}), not {shown(value)}; "
                "leave it out for the least index",
            )


def _built_faults(study: Study, built: object) -> _Faults:
    if built is None:
        return
    if not isinstance(built, Mapping):
        yield (BUILT,), f"expected a year for each work, by name, not {shown(built)}"
        return
    variables = {size.name: size for size in study.variables}
    for name, year in built.items():
        if name not in variables:
            yield (BUILT, str(name)), _unknown_size(study, str(name))
        elif reason := _not_a_phase(study, year):
            yield (BUILT, name), reason
        elif _year(year) not in (allowed := study.phase_years[variables[name].first_phase :]):
            message = f"{_year(year)} is before its `earliest` year; choose from {listed(allowed)}"
            yield (BUILT, name), message


def _not_a_phase(study: Study, year: object) -> str | None:
    if not study.phases:
        return "the study has no `phases`, so there is no year to choose"
    if _year(year) not in study.phase_years:
        return f"no phase starts in {shown(year)}; choose from {listed(study.phase_years)}"
    return None


def _year(given: object) -> int | None:
    """JSON writes a year as text where it is a key, and a table gives it as a float."""
    if isinstance(given, str):
        return int(given) if given.isdecimal() and len(given) <= 4 else None
    return int(given) if _is_number(given) and 0 <= given <= 9999 and given % 1 == 0 else None


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, float | numbers.Real) and not isinstance(value, bool)


def _unknown_size(study: Study, name: str) -> str:
    if name in study.work_names:
        return (
            f"the capacity of {shown(name)} is fixed in the study; make it {{min, max}} or "
            "{options: [...]} to vary it"
        )
    return f"no size is named {shown(name)}; {offer(name, study.size_names)}"


def _unusable(size: Size, value: object) -> str | None:
    """Why `value` cannot be this size, if it cannot."""
    if not _is_number(value):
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
