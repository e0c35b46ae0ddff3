"""Who may call: TLS certificates and bearer tokens, for both ends of a connection."""

import base64
import hashlib
import hmac
import re
import ssl
from collections.abc import Iterable
from pathlib import Path

import grpc

from basinplan.faults import Fault, StudyError
from basinplan.service.settings import Settings

# The kinds of key that gRPC's clients accept, each as a certificate's DER encoding names it.
KEY_KINDS = {
    "RSA": bytes.fromhex("06092a864886f70d010101"),
    "ECDSA P-256": bytes.fromhex("06072a8648ce3d020106082a8648ce3d030107"),
    "ECDSA P-384": bytes.fromhex("06072a8648ce3d020106052b81040022"),
}


class Tokens:
    """The tokens that a server accepts. With none, it accepts every caller."""

    def __init__(self, tokens: Iterable[str]) -> None:
        self._digests = [_digest(token) for token in tokens]

    def admit(self, metadata: Iterable[tuple[str, str | bytes]]) -> bool:
        if not self._digests:
            return True
        header = next((value for key, value in metadata if key == "authorization"), "")
        scheme, _, token = str(header).partition(" ")
        # Digests have one length and all are compared, so the time taken tells nothing of a token.
        offered = _digest(token.strip())
        matches = [hmac.compare_digest(offered, digest) for digest in self._digests]
        return any(matches) and scheme.lower() == "bearer"


def check_token(token: str, place: str) -> str:
    """The token less any space around it. A refusal never quotes it."""
    if not re.fullmatch(r"[!-~]{1,4096}", token := token.strip()):
        rule = "a token is 1 to 4096 ASCII letters, digits and marks, with no space"
        raise StudyError([Fault(place, rule)])
    return token


def read_tokens(path: Path, place: str) -> list[str]:
    """One token a line. An empty file is refused, since it would leave the server open."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    if not (tokens := [check_token(line, place) for line in lines if line.strip()]):
        raise StudyError([Fault(place, f"{path} holds no token: write one on each line")])
    return tokens


def server_credentials(settings: Settings) -> grpc.ServerCredentials | None:
    """None for plain text."""
    cert, key, client_ca = settings.tls_cert, settings.tls_key, settings.tls_client_ca
    if cert is None and key is None and client_ca is None:
        return None
    return grpc.ssl_server_credentials(
        [_identity(cert, key, "--tls-cert and --tls-key")],
        root_certificates=_authority(client_ca, "--tls-client-ca"),
        require_client_auth=client_ca is not None,
    )


def channel_credentials(
    ca: Path | None, cert: Path | None, key: Path | None
) -> grpc.ChannelCredentials:
    identity = _identity(cert, key, "cert and key") if cert or key else (None, None)
    return grpc.ssl_channel_credentials(_authority(ca, "ca"), *identity)


def exposures(settings: Settings) -> list[str]:
    """Warnings for a server that other machines can reach."""
    if settings.listen.is_loopback:
        return []
    where = f"listening beyond loopback on {settings.listen} without"
    warnings = []
    if settings.tls_cert is None:
        warnings.append(
            f"{where} TLS: studies and tokens cross the network in the clear; "
            "set --tls-cert and --tls-key"
        )
    if not settings.tokens and settings.tls_client_ca is None:
        warnings.append(
            f"{where} authentication: anyone who can connect may start, read and delete runs; "
            "set --token-file or --tls-client-ca"
        )
    return warnings


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


# gRPC reports a bad certificate only as a port that will not bind or a peer that will not answer,
# so the files are tried with the ssl module first.


def _identity(cert: Path | None, key: Path | None, place: str) -> tuple[bytes, bytes]:
    if cert is None or key is None:
        raise StudyError([Fault(place, "TLS needs both a certificate and its private key")])
    pair = key.read_bytes(), cert.read_bytes()
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except ssl.SSLError:
        problem = f"{cert} and {key} are not a PEM certificate and its unencrypted private key"
        raise StudyError([Fault(place, problem)]) from None
    first = re.search(rb"BEGIN [A-Z0-9 ]*CERTIFICATE-----(.*?)-----END", pair[1], re.DOTALL)
    if first and not any(kind in base64.b64decode(first[1]) for kind in KEY_KINDS.values()):
        problem = (
            f"{cert} has a kind of key with which gRPC cannot connect, such as Ed25519 or P-521: "
            f"use a certificate whose key is one of {', '.join(KEY_KINDS)}"
        )
        raise StudyError([Fault(place, problem)])
    return pair


def _authority(ca: Path | None, place: str) -> bytes | None:
    if ca is None:
        return None
    certificates = ca.read_bytes()
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(ca)
    except ssl.SSLError:
        raise StudyError([Fault(place, f"{ca} holds no PEM certificate")]) from None
    return certificates
