"""The options that say how to reach a server."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from basinplan.client import Client

DEFAULT_ADDRESS = "127.0.0.1:50051"


def setting(name: str, metavar: str | None, text: str, **details: Any) -> Any:
    """The flag --NAME, which the variable BASINPLAN_NAME also sets."""
    variable = "BASINPLAN_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, metavar=metavar, help=text, **details)


def file_setting(name: str, text: str) -> Any:
    return setting(name, "FILE", text, exists=True, dir_okay=False)


Server = Annotated[str | None, setting("server", "HOST:PORT", "The basinplan server to use.")]
Token = Annotated[str | None, setting("token", "TEXT", "The bearer token that the server wants.")]
Ca = Annotated[Path | None, file_setting("ca", "Use TLS, trusting this authority (PEM).")]
Cert = Annotated[Path | None, file_setting("cert", "Use mutual TLS with this certificate (PEM).")]
Key = Annotated[Path | None, file_setting("key", "The private key of --cert (PEM).")]
Tls = Annotated[bool, setting("tls", None, "Use TLS, trusting the usual public authorities.")]


def connect(
    server: Server = None,
    token: Token = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
    tls: Tls = False,
) -> "Client":
    quieten_grpc()
    # gRPC is slow to import, and most commands do without it.
    from basinplan.client import Client

    return Client(server or DEFAULT_ADDRESS, token=token, ca=ca, cert=cert, key=key, tls=tls)


def quieten_grpc() -> None:
    """Call before importing gRPC, whose own log repeats our errors and breaks a JSON log."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
