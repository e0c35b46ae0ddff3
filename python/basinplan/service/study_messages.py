"""Studies as messages.

A Study message mirrors the study's document key for key, so both directions follow the message's
descriptor, and a new key needs only a new field. The exceptions are the values that have no keys:
a `form` message stands for whichever member is set, `Numbers` for a list, `NamedNumbers` for a
mapping of names, and `CostPoint` and `AreaPoint` for pairs.
"""

from collections.abc import Mapping
from typing import Any

from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message

from basinplan.faults import Fault, StudyError
from basinplan.reading.loading import parse_study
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


def study_from_message(message: pb.Study) -> Study:
    """Checks the study by the same rules as a file, and opens no file. Raises StudyError."""
    return parse_study(_Reader().read(message))


def rule_to_message(rule: Mapping[str, Any]) -> pb.Rule:
    """`rule` is as a study writes it."""
    return pb.Rule(**_fields(pb.Rule.DESCRIPTOR, rule))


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

    def read(self, message: Message) -> Any:
        kind = message.DESCRIPTOR
        if kind in _WRAPPERS:
            return self._value(kind.fields[0], getattr(message, kind.fields[0].name))
        if kind in _PAIRS:
            return [getattr(message, field.name) for field in kind.fields]
        values = {field.name: self._value(field, value) for field, value in message.ListFields()}
        if "form" in kind.oneofs_by_name:
            return next(iter(values.values()), None)
        return {key: value for key, value in values.items() if value is not None}

    def _value(self, field: Any, value: Any) -> Any:
        if field.enum_type:
            return to_word(EnumTypeWrapper(field.enum_type), value)
        if not field.is_repeated:
            return self.read(value) if field.message_type else value
        if not field.message_type:
            return value[:]
        self._room -= len(value)
        if self._room < 0:
            limit = f"the study lists more than {MAX_ELEMENTS:,} elements in all: make it smaller"
            raise StudyError([Fault(field.name, limit)])
        if _is_map(field):
            entry = field.message_type.fields_by_name["value"]
            return {key: self._value(entry, value[key]) for key in sorted(value)}
        return [self.read(item) for item in value]
