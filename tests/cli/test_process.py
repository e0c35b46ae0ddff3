"""The command as a real process: signals, pipes, terminals and encodings."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys

import pytest

import basinplan
from basinplan.cli import COMMANDS
from basinplan.examples import example_path
from tests.cli.running import run, saved, two_dams

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")
COMMAND = (sys.executable, "-m", "basinplan")
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


def test_help_lists_every_command_and_version_prints():
    assert set(re.findall(r"^  (\w+)  ", run().out, re.MULTILINE)) == set(COMMANDS)
    assert run("--version").out == f"basinplan {basinplan.__version__}\n"
    assert run("plot").status == 2


def test_evaluate_imports_none_of_the_slow_libraries(tmp_path):
    sizes = ("--size", "Alder=1", "--size", "Birch=1")
    command = (sys.executable, "-X", "importtime", *COMMAND[1:], "evaluate")
    done = subprocess.run([*command, saved(two_dams(), tmp_path), *sizes], check=True, **PIPES)
    imported = set(re.findall(r"\| +(\w+)$", done.stderr.decode(), re.MULTILINE))
    assert "numpy" in imported
    assert not imported & {"scipy", "plotly", "dask", "grpc", "jinja2"}


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_keeps_the_front_so_far(tmp_path):
    arguments = ("plan", example_path(), "--tolerance", "0", "--json", "--out", tmp_path)
    with subprocess.Popen([*COMMAND, *arguments], bufsize=0, **PIPES) as process:
        assert process.stderr.readline().startswith(b"generation 1:")
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert process.returncode == 130
    assert b"Traceback" not in err
    plan = json.loads(out)
    assert plan["stop_reason"] == "cancelled"
    assert len(plan["strategies"]) == 3
    assert "stopped early" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("style", [(), ("--json",)])
def test_a_closed_pipe_is_quiet_and_the_report_is_still_written(tmp_path, style):
    arguments = ("plan", saved(two_dams(), tmp_path), "--out", tmp_path, *style)
    with subprocess.Popen([*COMMAND, *arguments], **PIPES) as process:
        process.stdout.close()
        lines = process.stderr.read().splitlines()
    assert process.returncode == 1
    others = [line for line in lines if not line.startswith((b"generation", b"closing", b"Report"))]
    warnings = basinplan.plan(basinplan.parse_study(two_dams())).warnings
    assert others == [f"warning: {warning}".encode() for warning in warnings]
    assert (tmp_path / "report.html").exists()


@pytest.mark.parametrize("redirection", ["2>&-", "2>&1 >&4 | true"])
def test_the_result_does_not_need_a_reader_of_the_progress(tmp_path, redirection):
    command = [*COMMAND, "plan", saved(two_dams(), tmp_path), "--json"]
    done = subprocess.run(["sh", "-c", f'exec 4>&1; "$@" {redirection}', "sh", *command], **PIPES)
    assert json.loads(done.stdout)["stop_reason"] == "tolerance"


@pytest.mark.parametrize(
    ("encoding", "name", "dot"), [("utf-8", "曾文", "[⠁-⣿]"), ("ascii", r"\u66fe\u6587", r"\*")]
)
def test_a_terminal_sees_the_front_drawn_and_whole_numbers(tmp_path, encoding, name, dot):
    screen, terminal = os.openpty()
    environment = os.environ | {"PYTHONIOENCODING": encoding, "TERM": "xterm", "COLUMNS": "50"}
    command = [*COMMAND, "plan", saved(two_dams(upper="曾文"), tmp_path)]
    shown = b""
    with subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment) as process:
        os.close(terminal)
        # Linux ends the stream with an error once the other side has closed.
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as stream:
            while chunk := stream.read(4096):
                shown += chunk
    text = shown.decode(encoding)
    assert process.returncode == 0
    assert re.search(dot, text[: text.index("generation 1:")])
    assert name in text
    assert "Ample budget" in text
    assert "…" not in text
