"""The server around the servicer: its ports, health, reflection, and an orderly stop."""

import asyncio
import gc
import os
import signal
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from dataclasses import dataclass

import grpc
import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from basinplan.operation.backend import check_cluster
from basinplan.runs.store import Store
from basinplan.service.access import Tokens, exposures, server_credentials
from basinplan.service.interceptor import HEALTH_SERVICE, Interceptor
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.servicer import Planner
from basinplan.service.settings import Address, Settings
from basinplan.v1 import planner_pb2, planner_pb2_grpc

PLANNER_SERVICE = planner_pb2.DESCRIPTOR.services_by_name["PlannerService"].full_name

OPTIONS = {
    # Otherwise a second server binds the same port without a word, and takes half the calls.
    "grpc.so_reuseport": 0,
    # Clients may ping once a second; the margin is for pings that arrive bunched.
    "grpc.http2.min_ping_interval_without_data_ms": 500,
    "grpc.keepalive_permit_without_calls": 1,
    # Our own pings find the clients that have vanished, and so end their Plan calls.
    "grpc.keepalive_time_ms": 60_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
}
# Shares of the grace period: for searches to stop, and for stalled streams to be cut off.
SUSPEND_SHARE, DRAIN_SHARE = 0.6, 0.125


class ListenError(Exception):
    def __init__(self, address: Address, flag: str) -> None:
        super().__init__(
            f"cannot listen on {address}: the port is in use, or the host is not this machine; "
            f"give another {flag}"
        )


@dataclass(frozen=True)
class Ports:
    """Where a server listens, with any port 0 replaced by the real one."""

    grpc: Address
    metrics: Address | None


@asynccontextmanager
async def serving(settings: Settings, *, linger: float = 0.0) -> AsyncIterator[Ports]:
    """A server, alone on this loop. On leaving, it says NOT_SERVING for `linger` seconds first."""
    credentials = server_credentials(settings)
    if settings.dask is not None:
        # Otherwise every run that waits to resume would fail for want of it.
        await asyncio.to_thread(check_cluster, settings.dask)
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(settings.data)))
        spool = stack.enter_context(closing(Store(None)))
        metrics = Metrics(settings.data)
        planner = stack.enter_context(closing(Planner(settings, store, spool, metrics)))
        scraped = settings.metrics and stack.enter_context(_export(metrics, settings.metrics))

        checks = health.aio.HealthServicer()
        await checks.set(PLANNER_SERVICE, health_pb2.HealthCheckResponse.SERVING)
        interceptor = Interceptor(Tokens(settings.tokens), metrics)
        main = _new_server(interceptor, checks, settings.max_message_mib << 20)
        planner_pb2_grpc.add_PlannerServiceServicer_to_server(planner, main)
        services = PLANNER_SERVICE, HEALTH_SERVICE, reflection.SERVICE_NAME
        reflection.enable_server_reflection(services, main)
        address = _bind(main, settings.listen, "--listen", credentials)
        servers = [main]
        if settings.health_listen:
            servers.append(probes := _new_server(interceptor, checks, message_bytes=1024))
            _announce("health checks", _bind(probes, settings.health_listen, "--health-listen"))

        try:
            # Before any call, so that old runs are ahead of new ones in the queue.
            await planner.resume()
            for server in servers:
                await server.start()
            for warning in exposures(settings):
                log.warning(warning)
            _announce("listening", address)
            yield Ports(address, scraped)
        finally:
            log.info("stopping")
            steps = checks.enter_graceful_shutdown(), planner.suspend(), asyncio.sleep(linger)
            with suppress(TimeoutError):
                await asyncio.wait_for(
                    asyncio.gather(*steps), SUSPEND_SHARE * settings.grace_seconds
                )
            await _cut_off(servers, DRAIN_SHARE * settings.grace_seconds)
    log.info("stopped")


def run(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT. This takes over the process."""
    # The event loop waits its turn for the interpreter several times in a call. Turns shorter than
    # the usual 5 ms keep health checks quick while searches run Python.
    sys.setswitchinterval(0.001)
    gc.freeze()  # a full collection would stop every thread to walk all the imported modules
    prometheus_client.disable_created_metrics()  # type: ignore[no-untyped-call]
    asyncio.run(_until_signal(settings))


@contextmanager
def in_background(settings: Settings) -> Iterator[Ports]:
    """A server on a thread of this process."""
    ready: Future[Ports] = Future()
    done: Future[None] = Future()

    async def serve() -> None:
        try:
            async with serving(settings) as ports:
                ready.set_result(ports)
                await asyncio.wrap_future(done)
        except Exception as error:
            ready.set_exception(error)

    thread = threading.Thread(target=asyncio.run, args=[serve()], daemon=True)
    thread.start()
    try:
        yield ready.result()
    finally:
        done.set_result(None)
        thread.join()


async def _until_signal(settings: Settings) -> None:
    loop, asked = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):  # on Windows, where asyncio handles Ctrl-C itself
            loop.add_signal_handler(number, asked.set)
    if settings.data is None:
        log.warning("runs will be lost when this server stops: give --data DIR to keep them")
    async with serving(settings, linger=min(0.5, settings.grace_seconds / 4)):
        await asked.wait()
        # All that was acknowledged is on disk, so a thread that will not stop can be left behind.
        deadline = threading.Timer(0.9 * settings.grace_seconds, os._exit, [0])
        deadline.daemon = True
        deadline.start()


def _new_server(
    interceptor: Interceptor, checks: health.aio.HealthServicer, message_bytes: int
) -> grpc.aio.Server:
    options = [*OPTIONS.items(), ("grpc.max_receive_message_length", message_bytes)]
    server = grpc.aio.server(interceptors=[interceptor], options=options)
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    return server


async def _cut_off(servers: list[grpc.aio.Server], seconds: float) -> None:
    await asyncio.gather(*(server.stop(seconds) for server in servers))
    # `stop` returns before the calls that it cancelled have unwound. Were the loop to close on
    # them, gRPC would print a traceback for each.
    if calls := asyncio.all_tasks() - {asyncio.current_task()}:
        await asyncio.wait(calls, timeout=seconds)


def _bind(
    server: grpc.aio.Server,
    address: Address,
    flag: str,
    credentials: grpc.ServerCredentials | None = None,
) -> Address:
    try:
        if credentials is None:
            return address._replace(port=server.add_insecure_port(str(address)))
        return address._replace(port=server.add_secure_port(str(address), credentials))
    except RuntimeError:
        raise ListenError(address, flag) from None


@contextmanager
def _export(metrics: Metrics, address: Address) -> Iterator[Address]:
    try:
        http, _ = prometheus_client.start_http_server(address.port, address.host, metrics.registry)
    except OSError:
        raise ListenError(address, "--metrics") from None
    try:
        address = address._replace(port=http.server_port)
        _announce("metrics", address)
        yield address
    finally:
        http.shutdown()
        http.server_close()


def _announce(what: str, address: Address) -> None:
    log.info("%s on %s", what, address, extra={"address": str(address)})
