"""What an earlier release stored must open, and resume, in this one.

The files in stored/ were written by a server of release 0.1.0, on synthetic studies. Never write
them again: add a file for a new format.
"""

import json
import lzma
import sqlite3
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from basinplan import ServerError
from basinplan.runs.database import FILE_NAME

STORED = Path(__file__).with_name("stored")


def points(front):
    return [[design.cost, design.shortage_index] for design in front]


def finish(client, run):
    """The run's plan, once it is checked that the run went on from where it was stored."""
    study = client.get_run_study(run.id)
    updates = list(client.watch_run(run.id))
    assert [update.generation for update in updates] == list(range(1, len(updates) + 1))
    plan = updates[-1].plan
    # The stored timing came through the checkpoint, so the run did not begin again.
    assert plan.history[0].seconds == updates[0].seconds
    # A later solver may differ in the last digits, but not by more than its proven gap, which is
    # 1e-6 * max(1, index) for each of the two solves.
    solved = client.evaluate(study, [design.sizes for design in plan.front])
    indices = [design.shortage_index for design in plan.front]
    assert [design.shortage_index for design in solved] == pytest.approx(
        indices, rel=2e-6, abs=2e-6
    )
    return plan


def assert_as_good_as(plan, unbroken):
    """`classic` repeats the unbroken run. `guided` may take another path, within its proven gap."""
    ours, theirs = np.array(points(plan.front)), np.array(unbroken)
    if plan.front_gap is None:
        np.testing.assert_allclose(ours, theirs, rtol=2e-6)
    else:
        behind = (ours[:, None] - theirs[None]) / np.ptp(ours, axis=0)
        assert behind.max(axis=2).min(axis=0).max() <= plan.front_gap + 1e-5


def test_a_folder_of_format_1_opens_and_its_runs_finish(serve, tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.executescript((STORED / "format_1.sql").read_text())
    client = serve(data=tmp_path, threads=1).client
    plans = {}
    for run in list(client.list_runs()):
        again = client.start_run(client.get_run_study(run.id), request_id=run.request_id)
        assert again.id == run.id
        plans[run.study_name] = finish(client, run)
    assert {name: plan.stop_reason for name, plan in plans.items()} == {
        "finished": "max_generations",
        "guided": "tolerance",
        "classic": "stagnation",
    }
    assert all(plan.generations > 1 and len(plan.strategies) == 3 for plan in plans.values())


def test_checkpoints_of_each_search_resume(serve, tmp_path):
    """Each run was stopped after two generations."""
    packed = (STORED / "format_1_searches.sqlite3.xz").read_bytes()
    (tmp_path / FILE_NAME).write_bytes(lzma.decompress(packed))
    expected = json.loads((STORED / "format_1_searches.json").read_text())
    client = serve(data=tmp_path, threads=1).client
    runs = {run.study_name: run for run in client.list_runs()}
    assert runs.keys() == expected.keys()

    assert points(finish(client, runs.pop("cancelled")).front) == expected["cancelled"]["front"]
    updates = client.watch_run(runs.pop("failed").id)
    assert points(next(islice(updates, 1, None)).front) == expected["failed"]["front"]
    with pytest.raises(ServerError, match="scheduler was lost"):
        next(updates)
    for name, run in runs.items():
        plan = finish(client, run)
        assert client.get_run(run.id).state == "succeeded"
        assert plan.generations > 2
        assert_as_good_as(plan, expected[name]["front"])


def test_the_released_folder_gives_its_fronts_and_resumes(serve, shared, tmp_path):
    (tmp_path / FILE_NAME).write_bytes((shared / "released/format1.sqlite3").read_bytes())
    expected = json.loads((shared / "released/format1.expected.json").read_text())
    client = serve(data=tmp_path, threads=1).client
    assert {run.id for run in client.list_runs()} == expected.keys()
    for run_id, stored in expected.items():
        plan = finish(client, client.get_run(run_id))
        assert client.get_run(run_id).state == stored["state_after_resume"]
        if stored["state"] != "queued":
            assert points(plan.front) == stored.get("cancelled_front", stored["front"])
        elif stored["method"] == "guided":
            assert plan.generations > stored["stored_generation"]
            assert_as_good_as(plan, stored["front"])
        else:
            # Many designs of these studies tie in their index, so the solver's last bit decides
            # which of them breed, and a later solver takes another path. It must lose nothing.
            assert plan.generations == stored["unbroken_generations"]
            last = next(islice(client.watch_run(run_id), stored["stored_generation"] - 1, None))
            ours = np.array(points(plan.front))
            for cost, index in points(last.front):
                assert ours[ours[:, 0] <= cost, 1].min() <= index + 1e-6 * max(1, index)
