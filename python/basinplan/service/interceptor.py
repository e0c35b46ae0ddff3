"""What surrounds every call: the token, admission, metrics, and errors turned into statuses."""

import asyncio
import inspect
import time
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing, asynccontextmanager
from typing import Any

import grpc
from grpc import StatusCode

from basinplan.faults import StudyError
from basinplan.service.access import Tokens
from basinplan.service.admission import Admission, small
from basinplan.service.errors import BusyError, CallError, explain
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.status import make_status
from basinplan.service.wire import check_field_count
from basinplan.v1 import planner_pb2

HEALTH_SERVICE = "grpc.health.v1.Health"
PLANNER = planner_pb2.DESCRIPTOR.services_by_name["PlannerService"]
# The request of each method that takes a study.
STUDY_REQUESTS = {
    method.name: method.input_type
    for method in PLANNER.methods
    if "study" in method.input_type.fields_by_name
}

# (request streams, response streams) -> grpc_type label, and the handler's attribute.
_KINDS = {
    (False, False): ("unary", "unary_unary"),
    (False, True): ("server_stream", "unary_stream"),
    (True, True): ("bidi_stream", "stream_stream"),
}


class Interceptor(grpc.aio.ServerInterceptor):
    """`check_room` is given a method's name before its study is read, and may refuse the call."""

    def __init__(
        self,
        tokens: Tokens,
        admission: Admission,
        check_room: Callable[[str], None],
        metrics: Metrics,
    ) -> None:
        self._tokens = tokens
        self._admission = admission
        self._check_room = check_room
        self._metrics = metrics

    async def intercept_service(
        self, continuation: Callable[[Any], Awaitable[Any]], handler_call_details: Any
    ) -> Any:
        if (handler := await continuation(handler_call_details)) is None:
            return None  # an unknown method, whose name must not become a label
        _, service, method = handler_call_details.method.split("/")
        kind, attribute = _KINDS[handler.request_streaming, handler.response_streaming]
        labels, behaviour = (kind, service, method), getattr(handler, attribute)
        metadata = handler_call_details.invocation_metadata

        def parse(data: bytes) -> Any:
            """Here, not in gRPC, so that a malformed request is the caller's mistake."""
            self._metrics.received.labels(*labels).inc()
            return handler.request_deserializer(data)

        def write(message: Any) -> Any:
            self._metrics.sent.labels(*labels).inc()
            return handler.response_serializer(message)

        async def handle(messages: AsyncIterator[bytes], context: Any) -> Any:
            async with self._call(labels, context):
                if service != HEALTH_SERVICE and not self._tokens.admit(metadata):
                    wrong = "the bearer token is missing or wrong"
                    raise CallError(StatusCode.UNAUTHENTICATED, wrong)
                if handler.request_streaming:
                    async with self._admission.reflection_stream():
                        requests = (parse(small(data)) async for data in messages)
                        return await _respond(behaviour(requests, context), context)
                # No variable keeps the request, so its memory is freed when the method lets it go.
                result = behaviour(parse(await self._read(service, method, context)), context)
                return await _respond(result, context)

        # gRPC reads a single request before it calls a handler, but a stream only when asked to.
        if handler.response_streaming:
            return grpc.stream_stream_rpc_method_handler(handle, None, write)
        return grpc.stream_unary_rpc_method_handler(handle, None, write)

    async def _read(self, service: str, method: str, context: Any) -> bytes:
        if service == HEALTH_SERVICE:
            return await self._admission.read_health(context)
        if method not in STUDY_REQUESTS:
            return await self._admission.read_other(context)
        self._check_room(method)
        data = await self._admission.read_study(context)
        if self._admission.is_large(context):
            await asyncio.to_thread(check_field_count, data, STUDY_REQUESTS[method])
        return data

    @asynccontextmanager
    async def _call(self, labels: tuple[str, str, str], context: Any) -> AsyncIterator[None]:
        self._metrics.started.labels(*labels).inc()
        began, code, method, peer = time.perf_counter(), StatusCode.OK, labels[2], context.peer()
        try:
            yield
        except grpc.aio.AbortError:
            code = context.code()
            raise
        except (asyncio.CancelledError, grpc.aio.InternalError) as error:
            _let_go(error)
            expired = context.time_remaining() == 0
            code = StatusCode.DEADLINE_EXCEEDED if expired else StatusCode.CANCELLED
            raise asyncio.CancelledError from None
        except GeneratorExit:
            raise
        except BaseException as error:  # a panic in Rust is not an Exception
            code, text = explain(error, method=method)
            faults = error.faults if isinstance(error, StudyError) else ()
            status = make_status(code, text, faults, may_retry=isinstance(error, BusyError))
            _let_go(error)
            await context.abort_with_status(status)
        finally:
            self._admission.release(context)
            self._metrics.handled.labels(*labels, _label(code)).inc()
            self._metrics.handling.labels(*labels).observe(time.perf_counter() - began)
            report = log.warning if code is StatusCode.UNAUTHENTICATED else log.debug
            report("call ended", extra={"method": method, "code": code.name, "peer": peer})


async def _respond(result: Any, context: Any) -> Any:
    if not inspect.isasyncgen(result):
        return await result
    # gRPC would leave a cancelled call's generator, and its work, to the collector.
    async with aclosing(result):
        async for message in result:
            await context.write(message)
    return None


def _let_go(error: BaseException | None) -> None:
    """An error's frames hold the request, and gRPC keeps the error until a full collection."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def _label(code: StatusCode) -> str:
    """As Go spells it, which is what dashboards for these metrics expect."""
    spelt = code.name.title().replace("_", "")
    return {"Ok": "OK", "Cancelled": "Canceled"}.get(spelt, spelt)
