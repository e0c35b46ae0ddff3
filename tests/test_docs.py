"""The README and the docs: their examples run, their links lead somewhere, their flags exist.

A comment on the line before a fenced block says what to do with it. A page's blocks run in order,
in one empty folder, with $REPO set to the checkout:

    <!-- run -->           run this sh or python block; a page's python blocks share their names
    <!-- run: server -->   the same, against a real server that stands in for port 50051
    <!-- file: NAME -->    save the block as NAME
    <!-- output -->        the block before printed these lines, numbers and spacing aside
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pytest

from basinplan.cli import COMMANDS
from basinplan.service.server import in_background
from basinplan.service.settings import Address, Settings
from tests.cli.running import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- (?P<mark>[^\n]*?) -->\n)?```(?P<language>\w*)\n(?P<code>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return list(BLOCK.finditer(page.read_text("utf-8")))


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def wording(text):
    return re.sub(r"[\d.,\s─]+", "", text)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("REPO", str(ROOT))
    return tmp_path


@pytest.fixture(scope="module")
def server():
    with in_background(Settings(listen=Address("127.0.0.1", 0))) as ports:
        yield str(ports.grpc)


def execute(language, code, names):
    """Returns what was printed."""
    if language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return printed.getvalue()
    assert language == "sh"
    if "grpc_tools" in code:
        pytest.importorskip("grpc_tools")
    done = subprocess.run(["sh", "-ec", code], capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stderr + done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(b["mark"] for b in blocks(p))], ids=lambda page: page.name
)
def test_examples_run(page, folder, request):
    names, printed = {"__name__": "__main__"}, ""
    for mark, language, code in (block.groups() for block in blocks(page) if block["mark"]):
        if mark.startswith("file: "):
            path = folder / mark.removeprefix("file: ")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(code, "utf-8")
        elif mark == "output":
            missing = [line for line in code.splitlines() if wording(line) not in wording(printed)]
            assert not missing, printed
        elif mark == "run: server":
            address = request.getfixturevalue("server")
            code = re.sub(r"(localhost|127\.0\.0\.1):50051", address, code)
            printed = execute(language, code, names)
        else:
            assert mark == "run"
            printed = execute(language, code, names)


@every_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" in link:
            continue
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor and target.suffix == ".md":
            titles = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


@cache
def flags_of(*command):
    outcome = run(*command, "--help")
    assert outcome.status == 0, outcome.err
    return set(re.findall(r"--[a-z][\w-]*", outcome.out))


@every_page
def test_commands_and_flags_exist(page):
    scripts = "".join(b["code"] for b in blocks(page) if b["language"] == "sh").replace("\\\n", "")
    for line in re.findall(r"^(?:\S*/)?basinplan ([a-z][^|&;>)\n]*)", scripts, re.MULTILINE):
        arguments = shlex.split(line, comments=True)
        assert arguments[0] in COMMANDS
        flags = {word.partition("=")[0] for word in arguments if word.startswith("--")}
        assert flags <= flags_of(*arguments[: 2 if arguments[0] == "runs" else 1]), line


@pytest.mark.parametrize("command", ["plan", "evaluate"])
def test_every_flag_is_in_the_manual(command):
    manual = (ROOT / "docs" / "cli.md").read_text("utf-8")
    assert flags_of(command) <= set(re.findall(r"--[a-z][\w-]*", manual))
