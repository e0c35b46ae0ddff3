import logging
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import grpc
import pytest
import trustme
from grpc import StatusCode

from basinplan import Client, ServerError, StudyError
from basinplan.service.access import exposures, read_tokens
from basinplan.service.settings import Address, Settings
from basinplan.v1 import planner_pb2
from tests.cli.running import run
from tests.service.support import fails_with, small_study, wait_until

SERVICE = planner_pb2.DESCRIPTOR.services_by_name["PlannerService"]
GUARDED = [
    *(f"/{SERVICE.full_name}/{method.name}" for method in SERVICE.methods),
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
]


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """Files of an authority, of a server and a client that it signed, and of a stranger."""
    folder, ours, theirs = tmp_path_factory.mktemp("pem"), trustme.CA(), trustme.CA()
    blobs = {"ca": ours.cert_pem, "other_ca": theirs.cert_pem}
    for name, authority in (("server", ours), ("client", ours), ("stranger", theirs)):
        leaf = authority.issue_cert("127.0.0.1")
        blobs |= {name: leaf.cert_chain_pems[0], f"{name}_key": leaf.private_key_pem}
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    return SimpleNamespace(**{name: folder / name for name in blobs})


def assert_all_refused(channel, code, metadata=None):
    for method in GUARDED:
        with fails_with(code):
            list(channel.unary_stream(method)(b"", metadata=metadata))


@pytest.mark.parametrize(
    "header", [None, "", "Bearer", "Bearer secre", "Bearer secrets", "Basic secret", "secret"]
)
def test_a_wrong_token_is_refused_on_every_call_but_health(serve, header):
    server = serve(tokens=("secret", "next"))
    metadata = None if header is None else [("authorization", header)]
    assert_all_refused(server.channel, StatusCode.UNAUTHENTICATED, metadata)
    assert run("health", "--server", server.address).out == "SERVING\n"


def test_any_listed_token_is_admitted_and_none_is_logged(serve, caplog):
    caplog.set_level(logging.DEBUG, "basinplan")
    server = serve(tokens=("first-secret", "second-secret"))
    for token in ("first-secret", "second-secret\n"):
        with Client(server.address, token=token) as client:
            assert client.wait_run(client.start_run(small_study()).id).front
    with (
        Client(server.address, token="wrong-secret") as client,
        pytest.raises(ServerError, match="token is missing or wrong"),
    ):
        client.plan(small_study())
    wait_until(lambda: any(vars(r).get("code") == "UNAUTHENTICATED" for r in caplog.records))
    assert "secret" not in str([vars(record) for record in caplog.records])


def test_tls_serves_only_those_who_speak_it_and_trust_it(serve, pem):
    server = serve(tls_cert=pem.server, tls_key=pem.server_key, tokens=("secret",))
    with Client(server.address, ca=pem.ca, token="secret") as client:
        assert client.plan(small_study()).front
    assert_all_refused(server.channel, StatusCode.UNAVAILABLE)
    for options in ({"ca": pem.other_ca}, {"tls": True}):
        with (
            Client(server.address, token="secret", **options) as client,
            pytest.raises(ServerError, match="TLS"),
        ):
            client.plan(small_study())


def test_mutual_tls_refuses_strangers_and_leaves_a_port_for_probes(launch, pem):
    server = launch(
        *("--tls-cert", pem.server, "--tls-key", pem.server_key, "--tls-client-ca", pem.ca),
        *("--health-listen", "127.0.0.1:0"),
    )
    with Client(server.address, ca=pem.ca, cert=pem.client, key=pem.client_key) as client:
        assert client.plan(small_study()).front
    for identity in ((), (pem.stranger_key, pem.stranger)):
        credentials = grpc.ssl_channel_credentials(*map(Path.read_bytes, (pem.ca, *identity)))
        with grpc.secure_channel(server.address, credentials) as channel:
            assert_all_refused(channel, StatusCode.UNAVAILABLE)

    probes = server.logged("health checks on")[0]["address"]
    assert run("health", "--server", probes).status == 0
    with grpc.insecure_channel(probes) as channel:
        assert_all_refused(channel, StatusCode.UNIMPLEMENTED)


def test_unusable_tls_files_are_named(serve, pem):
    pair = {"tls_cert": pem.server, "tls_key": pem.server_key}
    for settings, words in [
        ({"tls_cert": pem.server}, "both a certificate and its private key"),
        ({"tls_client_ca": pem.ca}, "both a certificate and its private key"),
        (pair | {"tls_key": pem.client_key}, "client_key are not a PEM certificate and its"),
        (pair | {"tls_client_ca": pem.client_key}, "client_key holds no PEM certificate"),
    ]:
        with pytest.raises(StudyError, match=words):
            serve(**settings)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
@pytest.mark.parametrize(
    ("kind", "works"),
    [
        ("rsa:2048", True),
        ("ec -pkeyopt ec_paramgen_curve:P-384", True),
        ("ec -pkeyopt ec_paramgen_curve:P-521", False),
        ("ed25519", False),
    ],
)
def test_a_certificate_either_connects_or_is_refused_at_start(serve, tmp_path, kind, works):
    command = f"openssl req -x509 -newkey {kind} -nodes -keyout key -out cert -subj /CN=test"
    names = "-addext", "subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), *names], cwd=tmp_path, check=True, capture_output=True)
    cert, key = tmp_path / "cert", tmp_path / "key"
    if works:
        server = serve(tls_cert=cert, tls_key=key, tls_client_ca=cert)
        with Client(server.address, ca=cert, cert=cert, key=key) as client:
            assert list(client.list_runs()) == []
        return
    with pytest.raises(StudyError, match="one of RSA, ECDSA P-256"):
        serve(tls_cert=cert, tls_key=key)
    with pytest.raises(StudyError, match="one of RSA, ECDSA P-256"):
        Client(serve().address, cert=cert, key=key)


@pytest.mark.parametrize("variable", ["TOKEN", "TOKEN_FILE", "TLS_CLIENT_CA"])
def test_an_empty_variable_does_not_start_an_open_server(monkeypatch, variable):
    monkeypatch.setenv(f"BASINPLAN_{variable}", "")
    monkeypatch.setattr("basinplan.service.server.run", lambda _: pytest.fail("it started"))
    outcome = run("serve", "--listen", "127.0.0.1:0")
    assert (outcome.status, f"BASINPLAN_{variable}: it is empty" in outcome.err) == (2, True)


def test_a_token_file_may_come_from_windows_but_not_be_empty(tmp_path):
    path = tmp_path / "tokens"
    path.write_bytes(b"\xef\xbb\xbfone\r\n\r\n two \r\n")
    assert read_tokens(path, "--token-file") == ["one", "two"]
    for text, words in (("\n", "holds no token"), ("my secret", "no space")):
        path.write_text(text)
        with pytest.raises(StudyError, match=words) as failure:
            read_tokens(path, "--token-file")
        assert "secret" not in str(failure.value)


@pytest.mark.parametrize(
    ("host", "settings", "lacks"),
    [
        ("127.0.0.2", {}, []),
        ("::1", {}, []),
        ("localhost", {}, []),
        ("0.0.0.0", {}, ["TLS", "authentication"]),
        ("planner.example", {"tokens": ("secret",)}, ["TLS"]),
        ("::", {"tls_cert": Path("c")}, ["authentication"]),
        ("::", {"tls_cert": Path("c"), "tls_client_ca": Path("a")}, []),
    ],
)
def test_what_an_address_beyond_loopback_lacks(host, settings, lacks):
    warnings = exposures(Settings(listen=Address(host, 1), **settings))
    assert [warning.split("without ")[1].split(":")[0] for warning in warnings] == lacks


def test_the_warnings_are_logged_at_start(serve, caplog, monkeypatch):
    monkeypatch.setattr(Address, "is_loopback", False)  # while the socket stays on loopback
    serve()
    assert caplog.text.count("listening beyond loopback") == 2
