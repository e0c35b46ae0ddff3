"""Large results in parts that fit a default client's limit of 4 MiB a message, and whole again."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from google.protobuf.message import Message

from basinplan.arrays import Floats
from basinplan.operation.results import Schedule
from basinplan.service.enums import to_number, to_word
from basinplan.v1 import results_pb2 as pb

PART_BYTES = 2 << 20
PIECE_PERIODS = 1 << 16  # a quarter of a part
QUANTITIES = ("inflow", "storage", "river", "flow", "supply")

M = TypeVar("M", bound=Message)


def split(message: M) -> Iterator[M]:
    """Messages of about PART_BYTES at most that, merged in order, give `message`."""
    return _pack(_pieces(message))


def split_update(update: pb.Update) -> list[pb.Update]:
    parts = list(split(update))
    for part in parts[:-1]:
        part.continued = True
    return parts


def join_updates(parts: Iterable[pb.Update]) -> Iterator[pb.Update]:
    """Whole updates. One that the stream breaks off in is dropped."""
    whole = pb.Update()
    for part in parts:
        whole.MergeFrom(part)
        if not part.continued:
            whole.continued = False
            yield whole
            whole = pb.Update()


def split_schedule(schedule: Schedule) -> Iterator[pb.ScheduleChunk]:
    def pieces() -> Iterator[pb.ScheduleChunk]:
        for quantity in QUANTITIES:
            for name, values in getattr(schedule, quantity).items():
                for first in range(0, len(values), PIECE_PERIODS):
                    piece = pb.SchedulePiece(
                        quantity=to_number(pb.Quantity, quantity),
                        name=name,
                        first_period=first,
                        values=values[first : first + PIECE_PERIODS].tolist(),
                    )
                    yield pb.ScheduleChunk(scenario=schedule.scenario, pieces=[piece])

    return _pack(pieces())


def join_schedule(chunks: Iterable[pb.ScheduleChunk]) -> Schedule | None:
    """None if there are no chunks."""
    scenario = None
    pieces: dict[str, dict[str, list[Floats]]] = {}
    for chunk in chunks:
        scenario = chunk.scenario
        for piece in chunk.pieces:
            named = pieces.setdefault(to_word(pb.Quantity, piece.quantity), {})
            named.setdefault(piece.name, []).append(np.array(piece.values[:], dtype=np.float64))
    if scenario is None:
        return None
    series = {
        quantity: {name: np.concatenate(run) for name, run in pieces.get(quantity, {}).items()}
        for quantity in QUANTITIES
    }
    return Schedule(scenario=scenario, **series)


def _pieces(message: M) -> Iterator[M]:
    """The message cut between its fields and between the elements of its lists."""
    if message.ByteSize() <= PART_BYTES:
        yield message
        return
    kind: Any = type(message)
    for field, value in message.ListFields():
        if field.is_repeated:
            yield from (kind(**{field.name: [element]}) for element in value)
        elif field.message_type:
            yield from (kind(**{field.name: piece}) for piece in _pieces(value))
        else:
            yield kind(**{field.name: value})


def _pack(pieces: Iterator[M]) -> Iterator[M]:
    part = next(pieces)
    size = part.ByteSize()
    for piece in pieces:
        added = piece.ByteSize()
        if size + added > PART_BYTES:
            yield part
            part, size = piece, added
        else:
            part.MergeFrom(piece)
            size += added
    yield part
