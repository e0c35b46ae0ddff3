"""The server around the servicer: its ports, health, reflection, and an orderly stop."""

import asyncio
import errno
import gc
import os
import platform
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, asynccontextmanager, closing, contextmanager, suppress
from dataclasses import dataclass

import grpc
import prometheus_client
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from basinplan.operation.backend import check_cluster
from basinplan.operation.errors import ClusterOutage
from basinplan.runs.store import Store
from basinplan.service.access import Tokens, exposures, server_credentials
from basinplan.service.admission import Admission
from basinplan.service.interceptor import HEALTH_SERVICE, PLANNER, Interceptor
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.reflection import add_reflection
from basinplan.service.servicer import Planner
from basinplan.service.settings import Address, Settings
from basinplan.v1 import planner_pb2_grpc

OPTIONS = {
    # Otherwise a second server binds the same port without a word, and takes half the calls.
    "grpc.so_reuseport": 0,
    # Clients may ping once a second; the margin is for pings that arrive bunched.
    "grpc.http2.min_ping_interval_without_data_ms": 500,
    "grpc.keepalive_permit_without_calls": 1,
    # Our own pings find the clients that have vanished, and so end their Plan calls.
    "grpc.keepalive_time_ms": 60_000,
    # How long the answer to a ping may take. Releases of gRPC differ in which of the two they read.
    "grpc.http2.ping_timeout_ms": 20_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
    # Probing would widen every stream's window to megabytes, which a request that is not yet
    # admitted could fill. The window of a request that is being read opens by itself.
    "grpc.http2.bdp_probe": 0,
}
# Shares of the grace period: for searches to stop, and for stalled streams to be cut off.
SUSPEND_SHARE, DRAIN_SHARE = 0.6, 0.125


class ListenError(Exception):
    def __init__(self, address: Address, flag: str) -> None:
        cure = f"give another {flag}, such as {address._replace(port=0)} for any free port"
        super().__init__(f"cannot listen on {address}: {_why_not(address)}; {cure}")


@dataclass(frozen=True)
class Ports:
    """Where a server listens, with any port 0 replaced by the real one."""

    grpc: Address
    metrics: Address | None


@asynccontextmanager
async def serving(settings: Settings, *, linger: float = 0.0) -> AsyncIterator[Ports]:
    """A server, alone on this loop. On leaving, it says NOT_SERVING for `linger` seconds first."""
    credentials = server_credentials(settings)
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(settings.data)))
        if settings.dask is not None:
            await asyncio.to_thread(_check_cluster, settings.dask, store)
        spool = stack.enter_context(closing(Store(None)))
        metrics = Metrics(settings.data)
        admission = Admission(settings.max_message_mib << 20)
        planner = stack.enter_context(closing(Planner(settings, store, spool, admission, metrics)))
        scraped = settings.metrics and stack.enter_context(_export(metrics, settings.metrics))

        checks = health.aio.HealthServicer()
        await checks.set(PLANNER.full_name, health_pb2.HealthCheckResponse.SERVING)
        interceptor = Interceptor(Tokens(settings.tokens), admission, planner.check_room, metrics)
        main = _new_server(interceptor, checks, settings.max_message_mib << 20)
        planner_pb2_grpc.add_PlannerServiceServicer_to_server(planner, main)
        add_reflection([PLANNER.full_name, HEALTH_SERVICE], main)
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


def _check_cluster(address: str, store: Store) -> None:
    """No answer most likely means a wrong address, unless runs are waiting for it to come back."""
    try:
        check_cluster(address)
    except ClusterOutage as outage:
        if not store.unfinished():
            raise
        log.warning("starting without the cluster: %s", outage)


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


def _why_not(address: Address) -> str:
    """gRPC does not say why it could not take a port, so the system is asked again."""
    try:
        family, _, _, _, where = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        with socket.socket(family) as trial:
            trial.bind(where)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            return "another program is using the port"
        if error.errno == errno.EADDRNOTAVAIL or isinstance(error, socket.gaierror):
            return "the host is not this machine"
        if isinstance(error, PermissionError) and platform.system() == "Windows":
            return (
                "Windows has reserved the port, as Hyper-V, WSL and Docker often do "
                "(`netsh interface ipv4 show excludedportrange protocol=tcp` lists such ports)"
            )
        return f"the system refused the port ({error.strerror})"
    return "the port could not be opened"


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
