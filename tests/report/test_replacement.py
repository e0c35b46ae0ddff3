"""Windows is simulated: a file that is open elsewhere refuses to be written, renamed or removed."""

import errno
import os
import tempfile
from pathlib import Path

import pytest

from basinplan.report.folder import save_report
from tests.cli.running import run, saved, two_dams


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def hold_open(monkeypatch, tmp_path):
    held = set()

    def guard(owner, name):
        real = getattr(owner, name)

        def guarded(*arguments, **options):
            if held & {str(argument) for argument in arguments} and "rb" not in options.values():
                raise PermissionError(errno.EACCES, "Permission denied", str(arguments[0]))
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, guarded)

    for owner, name in ((os, "replace"), (os, "unlink"), (Path, "open")):
        guard(owner, name)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda path: held.add(str(path))


@pytest.mark.parametrize("name", ["result.json", "front.csv", "schedule-knee.csv"])
def test_a_file_left_open_keeps_the_old_report_whole_and_loses_nothing(tmp_path, hold_open, name):
    out = tmp_path / "out"
    old = dict.fromkeys(["result.json", "front.csv", "schedule-knee.csv"], b"old")
    new = dict.fromkeys(["report.html", "result.json", "front.csv"], b"new")
    save_report(old, out)
    hold_open(out / name)
    with pytest.raises(OSError, match="close it if Excel") as failure:
        save_report(new, out)
    assert failure.value.filename == str(out / name)
    assert contents(out) == old
    assert contents(Path(failure.value.strerror.rpartition(" is in ")[2])) == new


def test_a_file_left_open_is_named_before_the_search(tmp_path, hold_open):
    study = saved(two_dams(), tmp_path)
    save_report({"front.csv": b"old"}, tmp_path / "out")
    hold_open(tmp_path / "out" / "front.csv")
    outcome = run("plan", study, "--out", tmp_path / "out")
    assert outcome.status == 2
    assert "front.csv" in outcome.err
    assert "close it" in outcome.err
    assert "generation" not in outcome.err


def test_an_unwritable_folder_is_tried_once(tmp_path, monkeypatch):
    study, tries = saved(two_dams(), tmp_path), []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied", path)

    monkeypatch.setattr(os, "open", refuse)
    outcome = run("plan", study, "--out", tmp_path)
    assert (outcome.status, len(tries)) == (2, 1)
    assert "name another folder" in outcome.err
