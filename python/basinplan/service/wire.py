"""A look at a large request before it is parsed.

An empty element takes two bytes of a request and over a hundred once parsed, so a request within
the limit on size could still take gigabytes.
"""

from functools import cache
from typing import Any

from google.protobuf.message import DecodeError

from basinplan.faults import Fault, StudyError

# Several for each element of the largest study, and for each design of the largest evaluation.
MAX_FIELDS = 1_500_000
VARINT, LENGTH_PREFIXED, FIXED_BYTES = 0, 2, {1: 8, 5: 4}  # protobuf's wire types


def check_field_count(data: bytes, descriptor: Any) -> None:
    """Count the fields of the message and of those within it that hold messages or texts.

    A list of numbers counts once, however long it is.
    """
    count, at = 0, 0
    open_messages = [(_inner_kinds(descriptor), len(data))]  # each with where it ends
    while open_messages:
        inner, end = open_messages[-1]
        if at >= end:
            open_messages.pop()
            continue
        if (count := count + 1) > MAX_FIELDS:
            many = f"the request has more than {MAX_FIELDS:,} fields: make it smaller"
            raise StudyError([Fault("", many)])
        tag, at = _varint(data, at)
        number, wire_type = tag >> 3, tag & 7
        if wire_type == VARINT:
            _, at = _varint(data, at)
        elif wire_type == LENGTH_PREFIXED:
            length, at = _varint(data, at)
            if number in inner:
                open_messages.append((_inner_kinds(inner[number]), at + length))
            else:
                at += length
        elif wire_type in FIXED_BYTES:
            at += FIXED_BYTES[wire_type]
        else:
            raise DecodeError("the request is not a protobuf message")


@cache
def _inner_kinds(descriptor: Any) -> dict[int, Any]:
    """By field number, the messages within this one that are worth looking into."""
    kinds = {field.number: field.message_type for field in descriptor.fields if field.message_type}
    return {number: kind for number, kind in kinds.items() if any(map(_can_swell, kind.fields))}


def _can_swell(field: Any) -> bool:
    if (kind := field.message_type) is None:
        return bool(field.is_repeated and field.type == field.TYPE_STRING)
    # A map keeps one entry for each key, so its entries cannot all be empty.
    return not kind.GetOptions().map_entry or bool(kind.fields_by_name["value"].message_type)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, and the position after it."""
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise DecodeError("the request is not a protobuf message")
