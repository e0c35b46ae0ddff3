"""Results as protobuf messages, and back as equal objects.

A dataclass's field goes to the message's field of the same name:

    a word                    an enum value
    a dataclass               a message
    a tuple of any length     a repeated field; if it may be None, a message with just that field
    a pair                    a message with two fields
    a dict                    a map, or, to keep its order, a repeated message whose first field is
                              the key and whose other fields are the value
    an operating rule         study.proto's Rule
"""

from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any, TypeVar, get_args, get_origin

from google.protobuf.internal.enum_type_wrapper import EnumTypeWrapper
from google.protobuf.message import Message

from basinplan.documents import declared_fields, key_of, member_types, without_none
from basinplan.operation.results import Design
from basinplan.service.enums import to_number, to_word
from basinplan.service.study_messages import rule_arguments, rule_from_message
from basinplan.v1 import study_pb2

AnyMessage = TypeVar("AnyMessage", bound=Message)
Result = TypeVar("Result")


def to_message(result: Any, kind: type[AnyMessage]) -> AnyMessage:
    """Fields that the message lacks are left for the caller to send."""
    return kind(**_arguments(kind.DESCRIPTOR, result))


def from_message(
    kind: type[Result], message: Any, scenarios: Sequence[str] = (), **given: Any
) -> Result:
    """`scenarios` names the `scenario_indices` of any design within. `given` has the fields that
    the message lacks."""
    if kind is Design:
        given |= _read_design(message, scenarios)
    known = message.DESCRIPTOR.fields_by_name
    for field, annotation in declared_fields(kind):
        if field.name not in given and (key := key_of(field)) in known:
            given[field.name] = _read(annotation, known[key], optional(message, key), scenarios)
    return kind(**given)


def optional(message: Message, name: str) -> Any:
    """A field's value, or None if it can be unset and is."""
    can_be_unset = message.DESCRIPTOR.fields_by_name[name].has_presence
    return None if can_be_unset and not message.HasField(name) else getattr(message, name)


def _write_design(design: Design) -> dict[str, Any]:
    """A Design message puts each marginal value beside its size, and leaves out the scenarios'
    names, which would be most of a large front's bytes."""
    sizes = [
        {"name": name, "size": size, "marginal_value": design.marginal_values.get(name)}
        for name, size in design.sizes.items()
    ]
    return {"sizes": sizes, "scenario_indices": design.scenario_indices.values()}


def _read_design(message: Any, scenarios: Sequence[str]) -> dict[str, Any]:
    valued = (work for work in message.sizes if work.HasField("marginal_value"))
    indices = message.scenario_indices
    return {
        "sizes": {work.name: work.size for work in message.sizes},
        "marginal_values": {work.name: work.marginal_value for work in valued},
        "scenario_indices": dict(zip(scenarios, indices, strict=True)) if indices else {},
    }


def _arguments(descriptor: Any, value: Any) -> dict[str, Any]:
    """The constructor arguments of the message that holds `value`."""
    if descriptor is study_pb2.Rule.DESCRIPTOR:
        return rule_arguments(value)
    if not is_dataclass(value):
        return _by_position(descriptor.fields, value)
    arguments = _write_design(value) if isinstance(value, Design) else {}
    known = descriptor.fields_by_name
    for field, _ in declared_fields(type(value)):
        if (key := key_of(field)) in known and key not in arguments:
            arguments[key] = _write(known[key], getattr(value, field.name))
    return arguments


def _by_position(fields: Sequence[Any], value: Any) -> dict[str, Any]:
    members = [value] if len(fields) == 1 else value
    return {field.name: _write(field, item) for field, item in zip(fields, members, strict=True)}


def _write(field: Any, value: Any) -> Any:
    if value is None:
        return None
    if not field.is_repeated:
        return _write_one(field, value)
    if not isinstance(value, Mapping):
        return [_write_one(field, item) for item in value]
    entry = field.message_type
    key, *rest = entry.fields
    if entry.GetOptions().map_entry:
        return {name: _write(rest[0], item) for name, item in value.items()}
    return [
        (_arguments(entry, item) if is_dataclass(item) else _by_position(rest, item))
        | {key.name: name}
        for name, item in value.items()
    ]


def _write_one(field: Any, value: Any) -> Any:
    if field.enum_type:
        return to_number(EnumTypeWrapper(field.enum_type), value)
    return _arguments(field.message_type, value) if field.message_type else value


def _read(annotation: Any, field: Any, value: Any, scenarios: Sequence[str]) -> Any:
    if value is None:
        return None
    annotation = without_none(annotation)
    if not field.is_repeated:
        return _read_one(annotation, field, value, scenarios)
    if get_origin(annotation) is tuple:
        item_type = get_args(annotation)[0]
        return tuple(_read_one(item_type, field, item, scenarios) for item in value)
    item_type = get_args(annotation)[1]
    key, *rest = field.message_type.fields
    if field.message_type.GetOptions().map_entry:
        return {name: _read(item_type, rest[0], value[name], scenarios) for name in sorted(value)}
    return {getattr(e, key.name): _read_fields(item_type, rest, e, scenarios) for e in value}


def _read_one(annotation: Any, field: Any, value: Any, scenarios: Sequence[str]) -> Any:
    if field.enum_type:
        return to_word(EnumTypeWrapper(field.enum_type), value)
    if not field.message_type:
        return value
    if field.message_type is study_pb2.Rule.DESCRIPTOR:
        return rule_from_message(value)
    return _read_fields(annotation, field.message_type.fields, value, scenarios)


def _read_fields(
    annotation: Any, fields: Sequence[Any], message: Message, scenarios: Sequence[str]
) -> Any:
    if isinstance(annotation, type) and is_dataclass(annotation):
        return from_message(annotation, message, scenarios)
    types = [annotation] if len(fields) == 1 else member_types(annotation, len(fields))
    members = tuple(
        _read(member, field, optional(message, field.name), scenarios)
        for member, field in zip(types, fields, strict=True)
    )
    return members[0] if len(fields) == 1 else members
