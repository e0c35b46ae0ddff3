"""One variable of a NetCDF file at one place, as a table of dates and values (CF conventions)."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import Refusal, listed, offer, shown
from basinplan.records.calendars import CALENDAR_NAMES
from basinplan.records.extras import optional
from basinplan.records.files import Allowance
from basinplan.records.grid import Grid, cell_text
from basinplan.records.headers import matching
from basinplan.records.keys import flow_mapping
from basinplan.records.periods import MONTH

_HDF5 = b"\x89HDF\r\n\x1a\n"
MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", _HDF5)
_DEFAULT_FILL = 9.9e36  # what an unwritten float holds, or just under
_ATTRIBUTES = (
    *("units", "calendar", "bounds", "scale_factor", "add_offset", "_FillValue", "missing_value"),
)


@dataclass(frozen=True)
class _Variable:
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    data: Any  # an array, or an HDF5 dataset that is read when sliced

    def text(self, attribute: str) -> str:
        return cell_text(self.attributes.get(attribute))

    @property
    def is_time(self) -> bool:
        return len(self.dimensions) == 1 and " since " in self.text("units")


class NetCDF:
    def __init__(self, name: str, data: bytes, allowance: Allowance) -> None:
        self._name = name
        self._allowance = allowance
        self._cftime = optional("cftime", "NetCDF")
        self._dates: dict[str, list[str]] = {}
        with _readable():
            self._variables = dict(_version_4(data) if data.startswith(_HDF5) else _version_3(data))
        # A dimension of time -> its variable. Where two would do, the one of its own name wins.
        times = [(v.dimensions[0], name) for name, v in self._variables.items() if v.is_time]
        self._times = dict(sorted(times, key=lambda pair: pair[0] == pair[1]))

    def grid(self, column: int | str | None, where: Mapping[str, str]) -> Grid:
        """`column` names the variable, and `where` picks a point of each dimension but time."""
        with _readable():
            name, time, chosen, free = self._choose(column, where)
            if free:
                labels = self._labels(free[0])
                raise Refusal(
                    f"{shown(name)} has a series for each {shown(free[0])} ({listed(labels, 6)}); "
                    f"choose one, such as `where: {flow_mapping({**where, free[0]: labels[0]})}`"
                )
            variable = self._variables[name]
            index = tuple(
                slice(None) if d == time else chosen.get(d, 0) for d in variable.dimensions
            )
            values = map(cell_text, self._numbers(name, index).tolist())
            rows = list(map(list, zip(self._dates_of(time), values, strict=True)))
        unit = variable.text("units")
        rows.insert(0, ["date", f"{name} ({unit})" if unit else name])
        calendar = CALENDAR_NAMES.get(self._variables[self._times[time]].text("calendar").lower())
        return Grid(self._name, "", rows, [*range(len(rows))], has_header=True, calendar=calendar)

    def members(
        self, column: int | str | None, where: Mapping[str, str], by: int | str | None
    ) -> tuple[str, list[str]]:
        """What tells an ensemble's members apart, and each one's label under it."""
        with _readable():
            name, _, _, free = self._choose(column, where)
            if by is None and len(free) != 1:
                raise Refusal(
                    f"{shown(name)} has the dimensions {listed(free)}; name the ensemble's as "
                    "`members`, and choose from the others with `where`"
                    if free
                    else f"{shown(name)} is one series, so it has no members"
                )
            key = free[0] if by is None else str(by)
            self._dimension(key, free, "members")
            return key, self._labels(key)

    def _choose(
        self, column: int | str | None, where: Mapping[str, str]
    ) -> tuple[str, str, dict[str, int], list[str]]:
        """The variable, its dimension of time, the points chosen, and the dimensions left open."""
        bounds = {variable.text("bounds") for variable in self._variables.values()}
        names = [
            name
            for name, v in self._variables.items()
            if self._times.keys() & v.dimensions and v.data.dtype.kind in "fiu"
            if not v.is_time and name not in bounds
        ]
        if not names:
            raise Refusal('no variable runs over a time with units such as "days since 1950-01-01"')
        found = range(len(names)) if column is None else matching(str(column), names)
        if len(found) != 1:
            raise Refusal(f"give the variable's name as `column`; {offer(str(column), names)}")
        name = names[found[0]]
        variable = self._variables[name]
        sizes = dict(zip(variable.dimensions, variable.data.shape, strict=True))
        time = max((d for d in sizes if d in self._times), key=sizes.__getitem__)
        others = [dimension for dimension in sizes if dimension != time]
        self._allowance.count((self._name, name), 8 * sum(map(sizes.__getitem__, others)))
        points = {dimension: set(range(sizes[dimension])) for dimension in others if where}
        for key, value in where.items():
            dimension, labels = self._dimension(key, others, "where"), self._labels(key)
            points[dimension] &= set(matching(value, labels))
            if not points[dimension]:
                raise Refusal(f"no {shown(key)} is {shown(value)}; choose from {listed(labels)}")
        chosen = {dimension: min(left) for dimension, left in points.items() if len(left) == 1}
        return name, time, chosen, [d for d in others if d not in chosen and sizes[d] > 1]

    def _dimension(self, key: str, among: list[str], option: str) -> str:
        """The dimension that `key` names, or that the variable `key` labels."""
        keys = {dimension: dimension for dimension in among} | {
            name: v.dimensions[0]
            for name, v in self._variables.items()
            if len(v.dimensions) == 1 + _is_letters(v) and v.dimensions and v.dimensions[0] in among
        }
        if key not in keys:
            raise Refusal(f"there is no dimension {shown(key)} for `{option}`; {offer(key, keys)}")
        return keys[key]

    def _labels(self, key: str) -> list[str]:
        """A coordinate's values. The points of a dimension that has none count from 1."""
        if key not in self._variables:
            sized = next(v for v in self._variables.values() if key in v.dimensions)
            size = sized.data.shape[sized.dimensions.index(key)]
            return [str(point + 1) for point in range(size)]
        values = self._read(key, ())
        if _is_letters(self._variables[key]):
            values = [b"".join(letters) for letters in values]
        # NumPy prints a 32-bit coordinate with the few digits that were meant.
        return [cell_text(float(str(v)) if isinstance(v, np.floating) else v) for v in values]

    def _read(self, name: str, index: tuple[int | slice, ...]) -> Any:
        data = self._variables[name].data
        whole = [
            size for axis, size in enumerate(data.shape) if not index or index[axis] == slice(None)
        ]
        width = max(data.dtype.itemsize, 8)
        self._allowance.count((self._name, name, str(index)), width * math.prod(whole))
        return np.asarray(data[index or ...])

    def _numbers(self, name: str, index: tuple[int | slice, ...] = ()) -> Floats:
        attributes, raw = self._variables[name].attributes, self._read(name, index)
        values = raw.astype(np.float64)
        values[values > _DEFAULT_FILL] = np.nan
        for key in attributes.keys() & {"_FillValue", "missing_value"}:
            values[np.isin(raw, np.asarray(attributes[key]).astype(raw.dtype))] = np.nan
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        return np.asarray(values * scale + offset)

    def _dates_of(self, dimension: str) -> list[str]:
        if dimension not in self._dates:
            time = self._variables[name := self._times[dimension]]
            # Some models label a month by the instant at which it ends, which is in the next one.
            if time.text("bounds") in self._variables:
                counts = self._numbers(time.text("bounds")).mean(axis=1)
            else:
                counts = self._numbers(name)
            self._dates[dimension] = self._written(
                counts, time.text("units"), time.text("calendar")
            )
        return self._dates[dimension]

    def _written(self, counts: Floats, units: str, calendar: str) -> list[str]:
        if not np.isfinite(counts).all():
            raise Refusal("some of its times are missing; write the file again")
        if long := re.match(r"(month|year)s? since (\d+)-(\d+)", units):
            first = np.datetime64(f"{int(long[2]):04}-{int(long[3]):02}")
            months = np.floor(counts + 1e-6).astype(np.int64) * (12 if long[1] == "year" else 1)
            return [str(month) for month in first + months * MONTH]
        times = self._cftime.num2date(counts, units, calendar.lower() or "standard")
        return [f"{t.year:04}-{t.month:02}-{t.day:02} {t.hour:02}:{t.minute:02}" for t in times]


def _is_letters(variable: _Variable) -> bool:
    """Whether it holds names, with a last dimension for their letters."""
    return bool(variable.data.dtype == "S1")


@contextmanager
def _readable() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # the libraries raise all kinds for a damaged file
        raise Refusal(
            f"cannot be read as NetCDF ({error}); write it again as NetCDF-4, or as CSV"
        ) from None


def _version_3(data: bytes) -> Iterator[tuple[str, _Variable]]:
    if data.startswith(b"CDF\x05"):
        raise ValueError("the CDF-5 variant is not supported")
    file = optional("scipy.io", "NetCDF").netcdf_file(io.BytesIO(data), mmap=False)
    for name, variable in file.variables.items():
        attributes = {key: getattr(variable, key) for key in _ATTRIBUTES if hasattr(variable, key)}
        yield name, _Variable(variable.dimensions, attributes, variable.data)


def _version_4(data: bytes) -> Iterator[tuple[str, _Variable]]:
    h5py = optional("h5py", "NetCDF")
    file = h5py.File(io.BytesIO(data), "r")
    for name in file:
        # HDF5 can point into other files in three ways, and a server must open none.
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            continue
        dataset = file[name]
        if not isinstance(dataset, h5py.Dataset) or dataset.external or dataset.is_virtual:
            continue
        if "not a netCDF variable" in cell_text(dataset.attrs.get("NAME")):
            continue  # a dimension with no coordinates
        if math.prod(dataset.chunks or ()) * dataset.dtype.itemsize > Allowance().limit:
            raise Refusal(f"{shown(name)} is packed in chunks too large to unpack; rechunk it")
        dimensions = tuple(axis[0].name[1:] if len(axis) else name for axis in dataset.dims)
        attributes = {key: dataset.attrs[key] for key in _ATTRIBUTES if key in dataset.attrs}
        yield name, _Variable(dimensions, attributes, dataset)
