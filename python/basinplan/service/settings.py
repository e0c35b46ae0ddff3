"""What an operator can set."""

import ipaddress
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

from basinplan.faults import Fault, StudyError


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, place: str) -> Self:
        found = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):([0-9]{1,5})", text.strip())
        if not found or int(found[3]) > 65535:
            cure = "write HOST:PORT, such as 127.0.0.1:50051 or [::1]:50051"
            raise StudyError([Fault(place, f"{text!r} is not an address: {cure}")])
        return cls(found[1] or found[2], int(found[3]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """docs/operations.md explains each. Port 0 stands for any free port."""

    listen: Address
    metrics: Address | None = None
    health_listen: Address | None = None
    data: Path | None = None
    threads: int | None = None
    dask: str | None = None
    max_runs: int = 2
    max_queue: int = 100
    max_message_mib: int = 128
    max_run_memory_mib: int | None = None
    max_run_seconds: float | None = None
    grace_seconds: float = 8.0  # under the ten that `docker stop` allows
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    tokens: tuple[str, ...] = field(default=(), repr=False)
