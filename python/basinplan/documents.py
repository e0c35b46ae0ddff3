"""Results as plain JSON values and as table columns, and back.

A result is a frozen dataclass of numbers, words, arrays, tuples, dicts and other results. Its
declaration is all that is needed here: a field's name is its key, and its metadata may hold the
marks below.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

Document = dict[str, Any]
Result = TypeVar("Result")

ONLY_WHEN_SET = {"only_when_set": True}  # JSON leaves the key out while it has its default
NOT_IN_JSON = {"not_in_json": True}
NOT_IN_TABLES = {"not_in_tables": True}


def to_document(result: Any) -> Document:
    """The JSON object for a result. A number that is not finite becomes null."""
    return {
        key_of(field): _plain(getattr(result, field.name))
        for field in fields(result)
        if "not_in_json" not in field.metadata
        and ("only_when_set" not in field.metadata or _is_set(result, field))
    }


def from_document(kind: type[Result], document: Mapping[str, Any]) -> Result:
    """The result that `to_document` was given. An absent key takes its field's default."""
    return kind(
        **{
            field.name: _typed(annotation, document[key_of(field)])
            for field, annotation in declared_fields(kind)
            if key_of(field) in document
        }
    )


def to_columns(results: Sequence[Any]) -> dict[str, list[object]]:
    """A table of results of one kind, by header, with None for an empty cell.

    A field that no result sets has no column. One that holds a dict or a result has a column for
    each entry, headed "field: key".
    """
    columns: dict[str, list[object]] = {}
    for field in fields(results[0]) if results else ():
        if "not_in_tables" in field.metadata or not any(_is_set(r, field) for r in results):
            continue
        values = [_plain(getattr(result, field.name)) for result in results]
        if any(isinstance(value, dict) for value in values):
            for key in dict.fromkeys(key for value in values for key in value or ()):
                columns[f"{key_of(field)}: {key}"] = [(value or {}).get(key) for value in values]
        else:
            columns[key_of(field)] = values
    return columns


def finite(value: float | None) -> float | None:
    """JSON has no NaN or infinity."""
    return value if value is not None and math.isfinite(value) else None


def key_of(field: Field[Any]) -> str:
    """A field named after a Python keyword, such as `yield_`, drops its underscore."""
    return field.name.removesuffix("_")


def declared_fields(kind: Any) -> tuple[tuple[Field[Any], Any], ...]:
    """Each field of a result's class, with its type."""
    return _declared_fields(kind)


@cache
def _declared_fields(kind: Any) -> tuple[tuple[Field[Any], Any], ...]:
    annotations = get_type_hints(kind)
    return tuple((field, annotations[field.name]) for field in fields(kind))


@cache
def without_none(annotation: Any) -> Any:
    """`X` for `X | None`."""
    if get_origin(annotation) in (Union, UnionType):
        return next(member for member in get_args(annotation) if member is not NoneType)
    return annotation


def member_types(annotation: Any, count: int) -> tuple[Any, ...]:
    """The types of the `count` members of a `tuple[X, ...]` or a `tuple[X, Y]`."""
    members = get_args(annotation)
    return members[:1] * count if members[-1] is Ellipsis else members


def _is_set(result: Any, field: Field[Any]) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return default is MISSING or bool(getattr(result, field.name) != default)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return finite(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return to_document(value)


def _typed(annotation: Any, value: Any) -> Any:
    if value is None:
        return math.nan if annotation is float else None
    annotation = without_none(annotation)
    origin = get_origin(annotation)
    if isinstance(annotation, type) and is_dataclass(annotation):
        return from_document(annotation, value)
    if origin is tuple:
        return tuple(map(_typed, member_types(annotation, len(value)), value))
    if origin in (dict, Mapping):
        key_type, item_type = get_args(annotation)
        return {key_type(key): _typed(item_type, item) for key, item in value.items()}
    return value
