"""`basinplan serve` and `basinplan health`."""

import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from basinplan.cli import remote
from basinplan.cli.options import MOST_THREADS
from basinplan.cli.remote import DEFAULT_ADDRESS, file_setting, setting
from basinplan.cli.terminal import say
from basinplan.faults import Fault, StudyError
from basinplan.service.settings import Address, Settings

DAY = 86_400
LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # for a server on every interface


def _seconds(value: float) -> float:
    if not 0 < value <= DAY:
        raise typer.BadParameter(f"give a number of seconds above 0 and up to {DAY}")
    return value


def _limit(value: float | None) -> float | None:
    if value is not None and not 0 < value <= 30 * DAY:
        raise typer.BadParameter(f"give a number of seconds above 0 and up to {30 * DAY}")
    return value


def serve(
    listen: Annotated[
        str, setting("listen", "HOST:PORT", "Where to serve gRPC. Port 0 takes any free port.")
    ] = DEFAULT_ADDRESS,
    metrics: Annotated[
        str | None, setting("metrics", "HOST:PORT", "Serve Prometheus metrics here.")
    ] = None,
    health_listen: Annotated[
        str | None, setting("health-listen", "HOST:PORT", "Also serve health here, without TLS.")
    ] = None,
    data: Annotated[
        Path | None, setting("data", "DIR", "Keep runs here, so that they outlive the server.")
    ] = None,
    threads: Annotated[
        int | None,
        setting(
            "threads", "N", "Solver threads for a search (one a core).", min=1, max=MOST_THREADS
        ),
    ] = None,
    dask: Annotated[
        str | None, setting("dask", "ADDRESS", "Solve on the Dask cluster at this scheduler.")
    ] = None,
    max_runs: Annotated[
        int, setting("max-runs", "N", "Searches that run at once; 0 holds them all.", min=0)
    ] = Settings.max_runs,
    max_queue: Annotated[
        int, setting("max-queue", "N", "Searches that may wait for their turn.", min=0)
    ] = Settings.max_queue,
    max_message_mib: Annotated[
        int, setting("max-message-mib", "N", "The largest request, in MiB.", min=1, max=900)
    ] = Settings.max_message_mib,
    max_run_memory_mib: Annotated[
        int | None,
        setting(
            "max-run-memory-mib",
            "N",
            "Refuse a study that needs more (3/4 of the container's or the machine's memory).",
            min=1,
        ),
    ] = None,
    max_run_seconds: Annotated[
        float | None,
        setting("max-run-seconds", "S", "Stop a search or evaluation after this.", callback=_limit),
    ] = None,
    grace_seconds: Annotated[
        float, setting("grace-seconds", "S", "Exit within this after SIGTERM.", callback=_seconds)
    ] = Settings.grace_seconds,
    tls_cert: Annotated[
        Path | None, file_setting("tls-cert", "Use TLS with this certificate chain (PEM).")
    ] = None,
    tls_key: Annotated[
        Path | None, file_setting("tls-key", "The private key of --tls-cert (PEM).")
    ] = None,
    tls_client_ca: Annotated[
        Path | None, file_setting("tls-client-ca", "Admit only clients that this authority signed.")
    ] = None,
    token: Annotated[
        str | None, setting("token", "TEXT", "Admit only callers with this bearer token.")
    ] = None,
    token_file: Annotated[
        Path | None, file_setting("token-file", "Likewise, for any token here (one a line).")
    ] = None,
    log_format: Annotated[
        Literal["text", "json"],
        setting("log-format", None, "The form of the log on standard error."),
    ] = "text",
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        setting("log-level", None, "The least important lines to log."),
    ] = "info",
) -> None:
    """Serve basinplan.v1.PlannerService over gRPC, until SIGTERM or Ctrl-C."""
    remote.quieten_grpc()
    from basinplan.service import server
    from basinplan.service.access import check_token, read_tokens
    from basinplan.service.logs import configure_logging

    _refuse_empty_protection(
        token=token or token_file,
        token_file=token or token_file,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
    )
    tokens = [] if token is None else [check_token(token, "--token")]
    if token_file is not None:
        tokens += read_tokens(token_file, "--token-file")
    settings = Settings(
        listen=Address.parse(listen, "--listen"),
        metrics=Address.parse(metrics, "--metrics") if metrics else None,
        health_listen=Address.parse(health_listen, "--health-listen") if health_listen else None,
        data=data,
        threads=threads,
        dask=dask,
        max_runs=max_runs,
        max_queue=max_queue,
        max_message_mib=max_message_mib,
        max_run_memory_mib=max_run_memory_mib,
        max_run_seconds=max_run_seconds,
        grace_seconds=grace_seconds,
        tls_cert=tls_cert,
        tls_key=tls_key,
        tls_client_ca=tls_client_ca,
        tokens=tuple(tokens),
    )
    configure_logging(log_level, as_json=log_format == "json")
    server.run(settings)


def _refuse_empty_protection(**settings: object) -> None:
    """An empty variable counts as unset, so a secret that failed to load would open the server."""
    for name, value in settings.items():
        variable = f"BASINPLAN_{name.upper()}"
        if value is None and os.environ.get(variable) == "":
            problem = "it is empty: give it a value, or unset it to serve without that protection"
            raise StudyError([Fault(variable, problem)])


def health(
    server: Annotated[
        str,
        typer.Option(
            metavar="HOST:PORT",
            # With the last two, a container's health check follows its server's settings.
            envvar=["BASINPLAN_SERVER", "BASINPLAN_HEALTH_LISTEN", "BASINPLAN_LISTEN"],
            help="The server to ask.",
        ),
    ] = DEFAULT_ADDRESS,
    timeout: Annotated[
        float, setting("timeout", "S", "Seconds to wait for the answer.", callback=_seconds)
    ] = 3.0,
    ca: remote.Ca = None,
    cert: remote.Cert = None,
    key: remote.Key = None,
    tls: remote.Tls = False,
) -> None:
    """Ask a server whether it is serving. Exits 0 if so, and 1 if not."""
    remote.quieten_grpc()
    from basinplan.service.channel import check_health, open_channel

    address = Address.parse(server, "--server")
    address = address._replace(host=LOOPBACK_OF.get(address.host, address.host))
    with open_channel(address, ca, cert, key, tls) as channel:
        status = check_health(channel, address, timeout)
    say(status)
    if status != "SERVING":
        raise typer.Exit(1)
