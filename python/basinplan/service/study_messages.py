"""Studies as messages.

A Study message mirrors the study's document key for key, so both directions follow the message's
descriptor, and a new key needs only a new field. The exceptions are the values that have no keys:
a `form` message stands for whichever member is set, `Numbers` for a list, `NamedNumbers` for a
mapping of names, and `CostPoint` and `AreaPoint` for pairs.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message

from basinplan import limits
from basinplan.faults import Fault, Route, StudyError, place_of
from basinplan.reading.loading import parse_study, study_from_text, with_search
from basinplan.reading.source import read_text
from basinplan.records.files import Source
from basinplan.service.enums import to_number, to_word
from basinplan.study.model import Study
from basinplan.v1 import study_pb2 as pb

# Far past the study's own limits. An empty element takes two bytes of a message and hundreds as a
# Python object, so longer lists are refused before they are converted.
MAX_ELEMENTS = 200_000

_WRAPPERS = (pb.Numbers.DESCRIPTOR, pb.NamedNumbers.DESCRIPTOR)
_PAIRS = (pb.CostPoint.DESCRIPTOR, pb.AreaPoint.DESCRIPTOR)


def study_to_message(study: Study) -> pb.Study:
    return pb.Study(**_fields(pb.Study.DESCRIPTOR, study.document))


def study_to_text_message(path: str | os.PathLike[str]) -> pb.Study:
    """A study file's own text, with the record files that it reads. Raises StudyError."""
    path = Path(path)
    text, files = read_text(path)[0], _FilesRead(path.parent)
    study_from_text(text, files, path.name, max_bytes=limits.MAX_RECORD_BYTES)
    return pb.Study(source=pb.StudySource(text=text, files=files, name=path.name))


def study_from_message(message: pb.Study, max_bytes: int | None = None) -> Study:
    """Checks the study by the same rules as a file, and opens no file. Raises StudyError.

    `max_bytes` limits the record files of a `source`, together and unpacked.
    """
    if not message.HasField("source"):
        return parse_study(_Reader().read(message))
    if beside := [f.name for f, _ in message.ListFields() if f.name not in ("source", "search")]:
        cure = "a study with a `source` takes only `search` beside it; put this in its text"
        raise StudyError(Fault(name, cure) for name in beside)
    source = message.source
    if len(source.files) > MAX_ELEMENTS:
        raise StudyError([Fault("source.files", f"send at most {MAX_ELEMENTS:,} files")])
    study = study_from_text(source.text, dict(source.files), source.name, max_bytes)
    return with_search(study, **_Reader().read(message.search, ("search",)))


def rule_arguments(rule: Mapping[str, Any]) -> dict[str, Any]:
    """The constructor arguments of the message for a rule, as a study writes it."""
    return _fields(pb.Rule.DESCRIPTOR, rule)


def rule_from_message(message: pb.Rule) -> dict[str, Any]:
    return dict(_Reader().read(message))


def _fields(kind: Any, value: Any) -> dict[str, Any]:
    """The constructor arguments of the message of descriptor `kind` that holds `value`."""
    if kind in _WRAPPERS:
        return {"values": value}
    if kind in _PAIRS:
        return {field.name: item for field, item in zip(kind.fields, value, strict=True)}
    if "form" in kind.oneofs_by_name:
        member = next(field for field in kind.fields if _fits(field, value))
        return {member.name: _field(member, value)}
    return {
        key: _field(kind.fields_by_name[key], item)
        for key, item in value.items()
        if item is not None
    }


def _field(field: Any, value: Any) -> Any:
    if field.enum_type:
        return to_number(EnumTypeWrapper(field.enum_type), value)
    kind = field.message_type
    if kind is None:
        return value
    if _is_map(field):
        return {key: _field(kind.fields_by_name["value"], item) for key, item in value.items()}
    return [_fields(kind, item) for item in value] if field.is_repeated else _fields(kind, value)


def _fits(member: Any, value: Any) -> bool:
    """Whether this member of a `form` is the one for a value of this shape."""
    kind = member.message_type
    if kind is None:
        return isinstance(value, str if member.enum_type else int | float)
    if kind is pb.Numbers.DESCRIPTOR:
        return isinstance(value, list | tuple)
    if kind is pb.NamedNumbers.DESCRIPTOR:
        return isinstance(value, Mapping)
    if "form" in kind.oneofs_by_name:
        return any(_fits(field, value) for field in kind.fields)
    return isinstance(value, Mapping) and all(key in kind.fields_by_name for key in value)


def _is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


class _Reader:
    """Turns a message into a document, counting the elements of its lists as it goes."""

    def __init__(self) -> None:
        self._room = MAX_ELEMENTS

    def read(self, message: Message, route: Route = ()) -> Any:
        kind: Any = message.DESCRIPTOR
        if kind in _WRAPPERS:
            return self._value(kind.fields[0], getattr(message, kind.fields[0].name), route)
        if kind in _PAIRS:
            return [getattr(message, field.name) for field in kind.fields]
        given = message.ListFields()
        if "form" not in kind.oneofs_by_name:
            values = {f.name: self._value(f, value, (*route, f.name)) for f, value in given}
            return {key: value for key, value in values.items() if value is not None}
        if given:
            return self._value(*given[0], route)
        # An empty series would pass for no water. These two mean their default when empty.
        if kind not in (pb.Aggregate.DESCRIPTOR, pb.LinkCapacity.DESCRIPTOR):
            members = ", ".join(f"`{field.name}`" for field in kind.fields)
            cure = f"this {kind.name} has no form; set one of {members}, or leave it out"
            raise StudyError([Fault(place_of(route), cure)])
        return None

    def _value(self, field: Any, value: Any, route: Route) -> Any:
        if field.enum_type:
            return to_word(EnumTypeWrapper(field.enum_type), value)
        if not field.is_repeated:
            return self.read(value, route) if field.message_type else value
        if not field.message_type and field.type != field.TYPE_STRING:
            return value[:]
        self._room -= len(value)
        if self._room < 0:
            limit = f"the study lists more than {MAX_ELEMENTS:,} elements in all: make it smaller"
            raise StudyError([Fault(field.name, limit)])
        if _is_map(field):
            entry = field.message_type.fields_by_name["value"]
            return {key: self._value(entry, value[key], (*route, key)) for key in sorted(value)}
        if not field.message_type:
            return value[:]
        return [self.read(item, (*route, i)) for i, item in enumerate(value)]


class _FilesRead(dict[str, bytes]):
    """Stands for the files of a folder, and keeps those that are asked for."""

    def __init__(self, folder: Path) -> None:
        self._source = Source(folder, None)

    def __contains__(self, name: object) -> bool:
        return True

    def __missing__(self, name: str) -> bytes:
        return self.setdefault(name, self._source.read(name))
