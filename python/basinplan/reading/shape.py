"""Checks a document against the schema, and words what is wrong for a planner."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from basinplan.faults import FaultLog, Route, closest, offer, shown
from basinplan.fields import Spec
from basinplan.reading.schema import StudySpec
from basinplan.study.forms import Written

# Stands in for a name that is itself at fault, so that the other checks can go on and pass it by.
UNKNOWN = "\N{REPLACEMENT CHARACTER}"

_STAND_INS: dict[str, dict[str, object]] = {
    "reservoirs": {"name": UNKNOWN, "capacity": 0},
    "junctions": {"name": UNKNOWN},
    "demands": {"name": UNKNOWN, "target": 0},
    "links": {"name": UNKNOWN, "from": UNKNOWN, "to": UNKNOWN, "capacity": 0},
    "scenarios": {"name": UNKNOWN},
    "rules": {"reservoirs": [UNKNOWN], "below": 0, "demands": {UNKNOWN: 1}},
}
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text",
    "string_unicode": "valid Unicode text",
    "bool_type": "true or false",
    "list_type": "a list",
    "tuple_type": "a list",
    "dict_type": "a mapping of names to values",
    "invalid_key": "a key that is text",
    "greater_than": "a number above {gt}",
    "greater_than_equal": "{ge} or more",
    "less_than": "a number below {lt}",
    "less_than_equal": "at most {le}",
    "string_too_long": "at most {max_length} characters",
}

S = TypeVar("S", bound=Spec)


def check_shape(document: Mapping[str, Any], log: FaultLog) -> tuple[StudySpec, set[str]]:
    """The document's sound part, and the sections of which nothing could be kept.

    Whatever is at fault is reported and then dropped or stood in for, so that the checks across
    elements still run and the user learns of every mistake at once.
    """
    spec, routes = validated(StudySpec, document, log)
    if spec is not None:
        return spec, set()
    rest = {key: document[key] for key in StudySpec.known_keys() if key in document}
    lost = set()
    for route in routes:
        match route:
            case (str(section), int(index), *inner) if section in _STAND_INS:
                if rest[section] is document[section]:
                    rest[section] = list(rest[section])
                element = rest[section][index]
                kept = {}
                # A rule's keys depend on one another, so none of them is kept.
                if inner and isinstance(element, Mapping) and section != "rules":
                    # These would be judged against a capacity that only stands in.
                    dropped = (inner[0], "cost", "earliest")
                    kept = {
                        key: value
                        for key, value in element.items()
                        if isinstance(key, str) and key not in dropped and value is not None
                    }
                rest[section][index] = _STAND_INS[section] | kept
            case (section, *_):
                rest.pop(str(section), None)
                lost.add(closest(str(section), StudySpec.known_keys()) or "")
    try:
        return StudySpec.model_validate({"time": {"periods": 1}, "demands": []} | rest), lost
    except ValidationError:
        log.raise_faults()
        raise


def validated(
    model: type[S], given: object, log: FaultLog, at: Route = ()
) -> tuple[S | None, list[Route]]:
    """The model, or else None and the routes of the faults, which are added to `log`."""
    try:
        return model.model_validate(given), []
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    routes = []
    misspelt = {
        (
            *error["loc"][:-1],
            closest(str(error["loc"][-1]), _model_at(model, error["loc"]).known_keys()),
        )
        for error in errors[: log.MOST_FAULTS]
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        route = _route(error)
        routes.append(route)
        if error["type"] != "missing" or error["loc"] not in misspelt:
            log.fault((*at, *route), _message(model, error))
    return None, routes


def _tagged(part: str | int) -> str | None:
    """The form that a step of an error's location stands for, if it is a union's tag."""
    name = str(part)[1:-1]
    return name if part == f"<{name}>" and name in _form_names() else None


@cache
def _form_names() -> set[str]:
    return {"number", "list", "word", "names", *(m.__name__ for m in models_under(StudySpec))}


def _route(error: ErrorDetails) -> Route:
    parts = error["loc"][:-1] if error["type"] == "invalid_key" else error["loc"]
    route = tuple(part for part in parts if not _tagged(part) and part != "[key]")
    return (*route, shown(error["input"])) if error["type"] == "invalid_key" else route


def _models_in(annotation: object) -> Iterator[type[Spec]]:
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _models_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, Spec):
        yield annotation


def models_of(model: type[Spec], key: str) -> list[type[Spec]]:
    """The mappings in which a file may write this key of `model`."""
    for name, field in model.model_fields.items():
        if key == (field.alias or name):
            written = (mark.form for mark in field.metadata if isinstance(mark, Written))
            return list(_models_in(next(written, field.annotation)))
    return []


def models_under(model: type[Spec]) -> Iterator[type[Spec]]:
    """`model`, and every mapping that can be written within it."""
    yield model
    for key in model.known_keys():
        for inner in models_of(model, key):
            yield from models_under(inner)


def _model_at(model: type[Spec], location: Route, *, inside: bool = False) -> type[Spec]:
    """The model that holds the last key of `location`; with `inside`, that key's own model."""
    choices = [model]
    for part in location if inside else location[:-1]:
        if form := _tagged(part):
            choices = [choice for choice in choices if choice.__name__ == form] or choices
        elif choices and part in choices[0].known_keys():
            choices = models_of(choices[0], str(part))
    return choices[0] if choices else model


def _message(model: type[Spec], error: ErrorDetails) -> str:
    kind, given, location = error["type"], error["input"], error["loc"]
    context = error.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return f"`{location[-1]}` is required"
    if kind == "extra_forbidden":
        key = str(location[-1])
        if given is None and key[:1].isdigit():
            cure = "write numbers with a decimal point and no thousands separators"
            return f"a comma cuts {shown(key)} off its number; {cure}"
        if ":" in key:
            return f"unknown key {shown(key)}; put a space after the colon"
        keys = [known for known in _model_at(model, location).known_keys() if known != "$schema"]
        return f"unknown key {shown(key)}; {offer(key, keys)}"
    if kind in ("too_short", "too_long"):
        bound = context.get("min_length", context.get("max_length"))
        word = "at least" if kind == "too_short" else "at most"
        exact = location[-1] in ("monthly", "dekads") or location[-2:-1] in (("table",), ("area",))
        return f"expected {'' if exact else word + ' '}{bound} values, not {len(given)}"
    if kind == "literal_error":
        match = closest(str(given), context["expected"].split("'")[1::2])
        guess = f"; did you mean {shown(match)}?" if match else ""
        return f"expected {context['expected']}, not {shown(given)}{guess}"
    if kind == "model_type" and "ensemble" in location:
        return "give each node's file under its name: `ensemble: {NODE: {file: ...}}`"
    if kind == "model_type":
        keys = _model_at(model, location, inside=True).known_keys()
        expected = f"a mapping with keys from {{{', '.join(keys)}}}"
    elif kind in _EXPECTED:
        expected = _EXPECTED[kind].format_map({key: shown(v) for key, v in context.items()})
    else:
        expected = error["msg"]
    return f"expected {expected}, not {shown(given)}{_hint(error)}"


def _hint(error: ErrorDetails) -> str:
    kind, given, route = error["type"], error["input"], _route(error)
    if kind == "float_type" and isinstance(given, str):
        if found := re.fullmatch(r"(-?\d+(?:\.\d+)?) ?%", given):
            return f"; write it as the share {float(found[1]) / 100:g}"
        if any(letter.isalpha() for letter in given) and route[-1] in ("inflow", "target"):
            return "; a unit goes in {value: 56, unit: m3/s}, and a record in {file: ...}"
        return "; write it without quotes, units or thousands separators, with a decimal point"
    if kind == "finite_number" and route[0] == "links" and route[-1] == "capacity":
        return "; leave `capacity` out for no limit"
    if kind == "less_than_equal" and error.get("ctx", {}).get("le") == 1:
        return "; it is a share, so 5% is 0.05"
    return ""
