"""Which requests are read, and when, so that callers cannot fill the server's memory.

gRPC tells a request's size only once all of it has arrived. So there are two bounds: on how many
requests are being read, and on the bytes of those that have been read and are still held. A request
that waits to be read takes no more memory than its stream's window.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

import grpc
from grpc import StatusCode

from basinplan.service.errors import BusyError, CallError

# Requests that carry no study are far under this. Checking one over it takes noticeable time.
SMALL_BYTES = 1 << 20
# The requests that are held may take as much as the largest one, and at least this.
LEAST_ROOM = 128 << 20


class Lane(NamedTuple):
    at_once: int  # requests that are read at the same time
    wait_seconds: float  # after this long behind large or slow ones, a request loses its place
    read_seconds: float  # how long it may take to arrive, once its turn has come


STUDIES = Lane(4, wait_seconds=0.7, read_seconds=300.0)
OTHERS = Lane(2, wait_seconds=0.5, read_seconds=10.0)
HEALTH_CHECKS = Lane(1, wait_seconds=0.2, read_seconds=0.5)
# A last chance for a request that has lost its place. A small one has arrived by then, so stalled
# uploads cannot keep it out.
EXPRESS = Lane(1, wait_seconds=0.4, read_seconds=0.2)
MAX_REFLECTION_STREAMS = 4


class Readers:
    """Reads a few requests at a time, first come first served."""

    def __init__(self, lane: Lane) -> None:
        self._lane = lane
        self._free = asyncio.Semaphore(lane.at_once)
        self._last_small = 0.0

    async def read(self, context: Any) -> bytes:
        await self._take_turn()
        # gRPC goes on receiving until the call ends, even if nobody waits, and so the turn lasts.
        reading = asyncio.ensure_future(context.read())
        reading.add_done_callback(self._end_turn)
        if not (await asyncio.wait([reading], timeout=self._lane.read_seconds))[0]:
            late = f"the request did not arrive within {self._lane.read_seconds:g} s"
            raise CallError(StatusCode.DEADLINE_EXCEEDED, late)
        if (data := reading.result()) is grpc.aio.EOF:
            raise CallError(StatusCode.INVALID_ARGUMENT, "the call has no request")
        return data  # type: ignore[no-any-return]

    async def _take_turn(self) -> None:
        """A burst of small requests keeps the line moving, and none of them is refused."""
        arrived, turn = time.monotonic(), asyncio.ensure_future(self._free.acquire())
        try:
            await asyncio.wait([turn], timeout=self._lane.wait_seconds)
            while not turn.done():
                left = max(arrived, self._last_small) + self._lane.wait_seconds - time.monotonic()
                if left <= 0:
                    raise BusyError("the server is busy receiving other requests")
                await asyncio.wait([turn], timeout=left)
        except BaseException:
            if not turn.cancel():
                self._free.release()
            raise

    def _end_turn(self, reading: "asyncio.Future[Any]") -> None:
        self._free.release()
        if not reading.cancelled() and not reading.exception():
            data = reading.result()
            if isinstance(data, bytes) and len(data) <= SMALL_BYTES:
                self._last_small = time.monotonic()


class Admission:
    """Use it on the event loop. A call is known by its context."""

    def __init__(self, max_message_bytes: int) -> None:
        self._room = max(max_message_bytes, LEAST_ROOM)
        self._held: dict[Any, int] = {}
        # Apart, so that uploads hold up neither the other calls nor the health checks.
        self._studies = Readers(STUDIES)
        self._others = Readers(OTHERS)
        self._health = Readers(HEALTH_CHECKS)
        self._express = Readers(EXPRESS)
        self._reflection_streams = 0

    async def read_study(self, context: Any) -> bytes:
        """A request with a study. It counts against the server's room until `release`."""
        data = await self._read(self._studies, context)
        # Small requests have the same room again, so large ones cannot shut them out.
        is_large = len(data) > SMALL_BYTES
        held = sum(size for size in self._held.values() if (size > SMALL_BYTES) == is_large)
        if held + len(data) > self._room:
            raise BusyError(f"the server is working on {held >> 20} MiB of other requests")
        self._held[context] = len(data)
        return data

    async def read_other(self, context: Any) -> bytes:
        return small(await self._read(self._others, context))

    async def read_health(self, context: Any) -> bytes:
        """Anyone may send these, yet a probe must never wait. One that cannot be read promptly is
        taken to be empty, which asks about the server as a whole."""
        data = b""
        with suppress(CallError):
            data = await self._health.read(context)
        return small(data)

    @asynccontextmanager
    async def reflection_stream(self) -> AsyncIterator[None]:
        """A reflection stream. It may send a message at any time, so it is always being read."""
        if self._reflection_streams >= MAX_REFLECTION_STREAMS:
            raise BusyError("the server has too many reflection streams open")
        self._reflection_streams += 1
        try:
            yield
        finally:
            self._reflection_streams -= 1

    def is_large(self, context: Any) -> bool:
        return self._held.get(context, 0) > SMALL_BYTES

    def release(self, context: Any) -> None:
        self._held.pop(context, None)

    async def _read(self, readers: Readers, context: Any) -> bytes:
        try:
            return await readers.read(context)
        except BusyError:
            with suppress(CallError):
                return await self._express.read(context)
            raise


def small(data: bytes) -> bytes:
    if len(data) > 1 << 16:
        raise CallError(StatusCode.RESOURCE_EXHAUSTED, "the request is too large for this call")
    return data
