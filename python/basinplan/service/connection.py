"""The client's calls: its token, its errors, and when a call is tried again."""

import logging
import random
import time
from collections.abc import Callable, Generator
from contextlib import ExitStack
from typing import Any, TypeVar

import grpc

from basinplan.faults import Fault, StudyError
from basinplan.service.access import check_token
from basinplan.service.channel import File, ServerError, open_channel, server_error
from basinplan.service.settings import Address
from basinplan.service.status import read_faults, read_retry_delay
from basinplan.v1.planner_pb2_grpc import PlannerServiceStub

T = TypeVar("T")

RETRY_PAUSE_SECONDS = 0.25

log = logging.getLogger("basinplan.client")


class Connection:
    """Methods are named as in the proto. Bad input raises StudyError, and the rest ServerError."""

    def __init__(
        self,
        address: str,
        token: str | None,
        files: tuple[File | None, File | None, File | None],
        tls: bool,
        reconnect_seconds: float,
    ) -> None:
        self._address = Address.parse(address, "server")
        self._metadata = []
        if token is not None:
            self._metadata.append(("authorization", f"Bearer {check_token(token, 'token')}"))
        self._channel = open_channel(self._address, *files, tls)
        self._stub = PlannerServiceStub(self._channel)
        self._reconnect_seconds = reconnect_seconds
        self._has_answered = False
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self._channel.close()

    def call(self, method: str, request: Any, timeout: float | None = None) -> Any:
        """A call with one response. Without a `timeout`, it waits for a server that is away."""

        def attempt() -> Any:
            give_up = time.monotonic() + self._reconnect_seconds
            while True:
                try:
                    return getattr(self._stub, method)(request, timeout, self._metadata)
                except grpc.RpcError as error:
                    self._wait_if_busy(error, give_up)

        return self.patiently(attempt) if timeout is None else attempt()

    def stream(
        self, method: str, request: Any, calls: ExitStack | None = None
    ) -> Generator[Any, None, None]:
        """The call ends with the generator, or when another thread closes `calls`."""
        give_up = time.monotonic() + self._reconnect_seconds
        while True:
            call = getattr(self._stub, method)(request, metadata=self._metadata)
            if calls is not None:
                calls.callback(call.cancel)
            try:
                for response in call:
                    give_up = 0  # starting again would repeat this
                    yield response
                return
            except grpc.RpcError as error:
                self._wait_if_busy(error, give_up)
            finally:
                call.cancel()

    def patiently(self, attempt: Callable[[], T]) -> T:
        give_up, has_warned = time.monotonic() + self._reconnect_seconds, False
        while True:
            try:
                result = attempt()
            except ServerError as error:
                if not self.may_retry(error) or time.monotonic() >= give_up:
                    raise
                if not has_warned:
                    notice = "lost the server at %s: trying again for up to %g s (%s)"
                    log.warning(notice, self._address, self._reconnect_seconds, error)
                    has_warned = True
                time.sleep(RETRY_PAUSE_SECONDS)
            else:
                self._has_answered = True
                return result

    def may_retry(self, error: ServerError) -> bool:
        # A server that stops cuts off its slowest calls as CANCELLED.
        is_absence = error.code in ("UNAVAILABLE", "CANCELLED") and not self._is_closed
        return is_absence and self._has_answered and self._reconnect_seconds > 0

    def _wait_if_busy(self, error: grpc.RpcError, give_up: float) -> None:
        """Otherwise, raise what the failure means."""
        if error.code() is grpc.StatusCode.INVALID_ARGUMENT:
            faults = read_faults(error) or [Fault("", error.details() or "bad request")]
            raise StudyError(faults) from None
        delay = read_retry_delay(error) if time.monotonic() < give_up else None
        if delay is None:
            raise server_error(self._address, error) from None
        time.sleep(delay * random.uniform(0.5, 1.5))  # callers refused together come back apart
