"""Reads a study file, YAML or JSON, and remembers the line of each key."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from basinplan import limits
from basinplan.faults import Fault, FaultLog, Refusal, Route, StudyError, shown
from basinplan.records.text import decode, read_bytes

# PyYAML only splits the text into events, in C where it can. Scalars get their types here, by YAML
# 1.2's rules and by what the key expects, so `NO` and `0938` stay names and `1e6` is a number.
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TEXT_KEYS = {"name", "from", "to", "downstream", "file", "currency", "date_format", "encoding"}
_POSITION_KEYS = {"column", "date_column", "sheet", "members"}
_MOST_LOCATED_ITEMS = 1000  # a later value of a series is placed by its key's line
_TOO_DEEP = f"values are nested over {limits.MAX_NESTING} deep"
_TOO_MANY = (
    f"the file holds over {limits.MAX_YAML_VALUES:,} values or lines, counting what its aliases "
    "repeat; keep long series in CSV files"
)
_WHOLE = re.compile(r"[-+]?[0-9]{1,30}")
_REAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(_[0-9]{3})*(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, object] = {
    "": None, "~": None, "null": None, "true": True, "false": False,
    ".inf": float("inf"), "+.inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan"),
}  # fmt: skip


def read_text(path: Path) -> tuple[str, list[str]]:
    """A study file's text, and a warning if its encoding had to be guessed."""
    try:
        text, guess = decode(read_bytes(path, limits.MAX_STUDY_BYTES))
    except Refusal as refusal:
        raise StudyError([Fault("", str(refusal), _printable(str(path)))]) from None
    if not guess or re.sub(r"(?m)(^|\s)#.*", "", text).isascii():
        return text, []
    name = _printable(str(path))
    return text, [f"{name} was read as {guess}; if names look wrong, save it as UTF-8"]


def parse_text(text: str, name: str) -> tuple[Any, FaultLog]:
    """The text's document, and a log that knows its lines and holds its repeated keys."""
    name, text = _printable(name), text.removeprefix("\ufeff")
    if len(text) > limits.MAX_STUDY_BYTES:
        message = f"the text is over the limit of {limits.MAX_STUDY_BYTES / 2**20:g} MiB"
        raise StudyError([Fault("", message, name)])
    tree = _Tree(name)
    # Editors allow comment lines in JSON.
    if re.match(r"\s*(//|\{)", text):
        text = re.sub(r"(?m)^[ \t]*//.*", "", text)
    document = tree.read_json(text) if re.match(r"\s*\{", text) else None
    if document is None:
        document = tree.read_yaml(text)
    log = FaultLog(document, tree.sources)
    log.faults += tree.repeats
    return document, log


def _printable(name: str) -> str:
    return name if name.isprintable() else shown(name)


def _scalar(text: str, route: Route) -> object:
    key = route[-1] if route else None
    match route:
        case (*_, "<key>") | ("rules", int(), "reservoirs", *_):
            key = "name"
        # These mappings' keys are names of elements, and say nothing of their values.
        case ("scenarios", int(), "inflow", _) | ("rules" | "phases", int(), str(), str()):
            key = None
    if key in _TEXT_KEYS or route[-2:-1] == ("where",):
        blanks = ("", "~", "null") if key in ("downstream", "currency", "encoding") else ("",)
        return None if text in blanks else text
    if key in _POSITION_KEYS and text not in ("", "~", "null"):
        return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text
    if _WHOLE.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


@dataclass
class _Anchor:
    value: object
    count: int  # the values within, which each alias adds again
    text: str | None  # a plain scalar's, since its type depends on where it is used


class _Tree:
    def __init__(self, name: str) -> None:
        self._name = name
        self._anchors: dict[str, _Anchor] = {}
        self._count = 0
        self.sources: dict[Route, str] = {(): name}
        self.repeats: list[Fault] = []

    def read_json(self, text: str) -> object:
        """None where the text is not plain JSON, which YAML then reads or explains."""

        def mapping(pairs: list[tuple[str, object]]) -> dict[str, object]:
            if len(result := dict(pairs)) < len(pairs):
                raise ValueError
            return result

        try:
            document = json.loads(text, object_pairs_hook=mapping)
        except (ValueError, RecursionError):
            return None
        # Only the lines are wanted from YAML, so the long lists of numbers are emptied first.
        outline = re.sub(
            r"\[[-+0-9.eE,\s]{200,}\]", lambda m: "[" + "\n" * m[0].count("\n") + "]", text
        )
        with suppress(StudyError):
            self.read_yaml(outline.replace("\t", " "))
        return document

    def read_yaml(self, text: str) -> object:
        if max(text.count(","), text.count("\n")) > limits.MAX_YAML_VALUES:
            raise StudyError([Fault("", _TOO_MANY, self._name)])
        # Word processors and web pages leave no-break spaces where YAML needs plain ones.
        events = yaml.parse(text.replace("\xa0", " "), Loader=_Loader)
        documents = []
        try:
            for event in events:
                if isinstance(event, yaml.DocumentStartEvent):
                    value = self._value(next(events), events, ())
                    if value is not None:
                        documents.append(value)
                    if len(documents) > 1:
                        raise self._error(event, "a second document starts; a file holds one study")
        except yaml.MarkedYAMLError as error:
            raise StudyError([self._syntax_fault(error, text)]) from None
        except yaml.YAMLError:
            odd = re.search(r"[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
            line = text.count("\n", 0, odd.start()) + 1 if odd else 1
            message = "this is not YAML or JSON text: it holds a control character"
            raise StudyError([Fault("", message, f"{self._name}, line {line}")]) from None
        if not documents:
            message = "the file is empty; `basinplan init DIR` writes a study to start from"
            raise StudyError([Fault("", message, self._name)])
        return documents[0]

    def _syntax_fault(self, error: yaml.MarkedYAMLError, text: str) -> Fault:
        mark = error.problem_mark
        line = mark.line if mark else 0
        message = f"cannot be read as YAML or JSON: {error.problem}"
        if error.context and error.context_mark:
            message += f" {error.context} from line {error.context_mark.line + 1}"
        if "\t" in "".join(text.split("\n")[line : line + 1]):
            message += "; indent with spaces, not tabs"
        elif "nesting" in str(error.problem):
            message = _TOO_DEEP
        elif "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
            message += "; write a path with / or put it in single quotes"
        else:
            message += "; check the indentation and brackets, and quote text that holds : , # or %"
        return Fault("", message, f"{self._name}, line {line + 1}")

    def _source(self, event: Any) -> str:
        return f"{self._name}, line {event.start_mark.line + 1}"

    def _error(self, event: Any, message: str) -> StudyError:
        return StudyError([Fault("", message, self._source(event))])

    def _value(self, event: Any, events: Iterator[Any], route: Route) -> object:
        before = self._count
        self._count += 1
        if len(route) > limits.MAX_NESTING:
            raise self._error(event, _TOO_DEEP)
        text = None
        value: object
        if isinstance(event, yaml.ScalarEvent):
            if not event.style and event.tag != "tag:yaml.org,2002:str":
                text = event.value
            value = event.value if text is None else _scalar(text, route)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(events, route)
        elif isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(events, route)
        elif anchor := self._anchors.get(event.anchor):
            self._count += anchor.count
            value = anchor.value if anchor.text is None else _scalar(anchor.text, route)
        else:
            raise self._error(event, f"no anchor named {shown(event.anchor)} is complete above")
        if self._count > limits.MAX_YAML_VALUES:
            raise self._error(event, _TOO_MANY)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self._anchors[event.anchor] = _Anchor(value, self._count - before, text)
        return value

    def _sequence(self, events: Iterator[Any], route: Route) -> list[object]:
        values: list[object] = []
        while not isinstance(event := next(events), yaml.SequenceEndEvent):
            inner = (*route, len(values))
            if len(values) < _MOST_LOCATED_ITEMS or len(route) == 1:
                self.sources[inner] = self._source(event)
            values.append(self._value(event, events, inner))
        return values

    def _mapping(self, events: Iterator[Any], route: Route) -> dict[str, object]:
        values: dict[str, object] = {}
        merged: dict[str, object] = {}
        while not isinstance(event := next(events), yaml.MappingEndEvent):
            key = self._value(event, events, (*route, "<key>"))
            if not isinstance(key, str):
                raise self._error(event, f"a key must be a word, not {shown(key)}")
            inner = (*route, key)
            if key == "<<":
                bases = self._value(next(events), events, route)
                for base in bases if isinstance(bases, list) else [bases]:
                    if not isinstance(base, dict):
                        raise self._error(event, "`<<` merges mappings only")
                    merged = base | merged
                continue
            if key in values and len(self.repeats) < FaultLog.MOST_FAULTS // 2:
                first = self.sources[inner].rpartition(", ")[2]
                message = f"the key {shown(key)} is repeated from {first}; keep one"
                self.repeats.append(Fault("", message, self._source(event)))
            self.sources[inner] = self._source(event)
            values[key] = self._value(next(events), events, inner)
        return merged | values
