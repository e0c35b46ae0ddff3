"""The client's end of a connection, and what its failures mean."""

import os
from pathlib import Path
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from basinplan.service.access import channel_credentials
from basinplan.service.settings import Address

File = str | os.PathLike[str]

OPTIONS = {
    # Pings notice a dead server on a quiet stream, and keep proxies from closing it.
    "grpc.keepalive_time_ms": 30_000,
    # How long the answer to a ping may take. Releases of gRPC differ in which of the two they read.
    "grpc.http2.ping_timeout_ms": 20_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
    "grpc.initial_reconnect_backoff_ms": 200,
    "grpc.max_reconnect_backoff_ms": 2_000,
    # Despite its name, this is how long one attempt to connect may take.
    "grpc.min_reconnect_backoff_ms": 8_000,
    # A new client must not inherit another's wait after a failed attempt.
    "grpc.use_local_subchannel_pool": 1,
}


class ServerError(Exception):
    """The server could not be reached, or did not do what was asked.

    `code` is the name of the gRPC status, such as "NOT_FOUND" or "RESOURCE_EXHAUSTED".
    """

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message, code)
        self.code = code

    def __str__(self) -> str:
        return str(self.args[0])


def open_channel(
    address: Address, ca: File | None, cert: File | None, key: File | None, tls: bool
) -> grpc.Channel:
    # A proxy named in the environment cannot reach this machine's loopback.
    options = [*OPTIONS.items(), ("grpc.enable_http_proxy", int(not address.is_loopback))]
    files = [None if file is None else Path(file) for file in (ca, cert, key)]
    if tls or any(files):
        return grpc.secure_channel(str(address), channel_credentials(*files), options)
    return grpc.insecure_channel(str(address), options)


def check_health(channel: grpc.Channel, address: Address, timeout: float) -> str:
    """Such as "SERVING" or "NOT_SERVING"."""
    stub: Any = health_pb2_grpc.HealthStub(channel)
    try:
        answer = stub.Check(health_pb2.HealthCheckRequest(), timeout=timeout)
    except grpc.RpcError as error:
        raise server_error(address, error) from None
    return health_pb2.HealthCheckResponse.ServingStatus.Name(answer.status)


def server_error(address: Address, error: grpc.RpcError) -> ServerError:
    code, text = error.code().name, error.details() or "no reason given"
    if code == "UNAVAILABLE" and text.startswith(("failed to connect", "errors resolving", "DNS")):
        cure = "check that `basinplan serve` runs there, and that both ends agree on TLS"
        return ServerError(f"cannot reach a server at {address}: {cure} ({text})", code)
    if code == "RESOURCE_EXHAUSTED" and "larger than max" in text:
        text += ": raise the server's --max-message-mib, or send a smaller study"
    return ServerError(f"{address}: {text} ({code})", code)
