"""What surrounds every call: the token check, metrics, and errors turned into statuses."""

import asyncio
import inspect
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager
from typing import Any

import grpc
from grpc import StatusCode

from basinplan.faults import StudyError
from basinplan.service.access import Tokens
from basinplan.service.errors import CallError, explain
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.status import make_status

HEALTH_SERVICE = "grpc.health.v1.Health"

# (request streams, response streams) -> grpc_type label, and the handler's attribute.
_KINDS = {
    (False, False): ("unary", "unary_unary"),
    (False, True): ("server_stream", "unary_stream"),
    (True, False): ("client_stream", "stream_unary"),
    (True, True): ("bidi_stream", "stream_stream"),
}


class Interceptor(grpc.aio.ServerInterceptor):
    def __init__(self, tokens: Tokens, metrics: Metrics) -> None:
        self._tokens = tokens
        self._metrics = metrics

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        if (handler := await continuation(handler_call_details)) is None:
            return None  # an unknown method, whose name must not become a label
        _, service, method = handler_call_details.method.split("/")
        kind, attribute = _KINDS[handler.request_streaming, handler.response_streaming]
        labels = kind, service, method
        metadata = handler_call_details.invocation_metadata
        if service != HEALTH_SERVICE and not self._tokens.admit(metadata):
            return self._refusal(labels)

        def read(data: bytes) -> Any:
            self._metrics.received.labels(*labels).inc()
            return handler.request_deserializer(data)

        def write(message: Any) -> Any:
            self._metrics.sent.labels(*labels).inc()
            return handler.response_serializer(message)

        async def handle(request: Any, context: Any) -> Any:
            async with self._call(labels, context):
                # Reading here, not in gRPC, makes a malformed request the caller's mistake.
                request = (
                    (read(r) async for r in request) if kind == "bidi_stream" else read(request)
                )
                result = getattr(handler, attribute)(request, context)
                if not inspect.isasyncgen(result):
                    return await result
                # gRPC would leave a cancelled call's generator, and its work, to the collector.
                async with aclosing(result):
                    async for message in result:
                        await context.write(message)
            return None

        return getattr(grpc, f"{attribute}_rpc_method_handler")(handle, None, write)

    def _refusal(self, labels: tuple[str, str, str]) -> Any:
        async def refuse(_: Any, context: Any) -> None:
            async with self._call(labels, context):
                raise CallError(StatusCode.UNAUTHENTICATED, "the bearer token is missing or wrong")

        # As a stream that is never read, the stranger's request takes no memory.
        return grpc.stream_stream_rpc_method_handler(refuse)

    @asynccontextmanager
    async def _call(self, labels: tuple[str, str, str], context: Any) -> AsyncIterator[None]:
        self._metrics.started.labels(*labels).inc()
        began, code, method, peer = time.perf_counter(), StatusCode.OK, labels[2], context.peer()
        try:
            yield
        except grpc.aio.AbortError:
            code = context.code()
            raise
        except (asyncio.CancelledError, grpc.aio.InternalError):
            expired = context.time_remaining() == 0
            code = StatusCode.DEADLINE_EXCEEDED if expired else StatusCode.CANCELLED
            raise asyncio.CancelledError from None
        except Exception as error:
            code, text = explain(error, method=method)
            faults = error.faults if isinstance(error, StudyError) else ()
            await context.abort_with_status(make_status(code, text, faults))
        finally:
            self._metrics.handled.labels(*labels, _label(code)).inc()
            self._metrics.handling.labels(*labels).observe(time.perf_counter() - began)
            report = log.warning if code is StatusCode.UNAUTHENTICATED else log.debug
            report("call ended", extra={"method": method, "code": code.name, "peer": peer})


def _label(code: StatusCode) -> str:
    """As Go spells it, which is what dashboards for these metrics expect."""
    spelt = code.name.title().replace("_", "")
    return {"Ok": "OK", "Cancelled": "Canceled"}.get(spelt, spelt)
