"""What an earlier release stored must open, and resume, in this one."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from basinplan.runs.database import FILE_NAME, MIGRATIONS


@pytest.mark.parametrize("version", range(1, len(MIGRATIONS) + 1))
def test_a_folder_of_each_format_opens_and_its_runs_finish(serve, tmp_path, version):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.executescript(Path(__file__).with_name(f"format_{version}.sql").read_text())
    client = serve(data=tmp_path).client
    plans = {}
    for run in list(client.list_runs()):
        study = client.get_run_study(run.id)
        assert client.start_run(study, request_id=run.request_id).id == run.id
        updates = list(client.watch_run(run.id))
        assert [update.generation for update in updates] == list(range(1, len(updates) + 1))
        plan = plans[study.name] = updates[-1].plan
        # The stored figures came through the checkpoint, so the run did not begin again.
        assert plan.history[0].seconds == updates[0].seconds
        # A later solver may differ in the last digits, but not by more than its proven gap.
        solved = client.evaluate(study, [design.sizes for design in plan.front])
        indices = [design.shortage_index for design in plan.front]
        assert [design.shortage_index for design in solved] == pytest.approx(indices, rel=2e-6)

    reasons = {name: plan.stop_reason for name, plan in plans.items()}
    assert reasons == {
        "finished": "max_generations",
        "guided": "tolerance",
        "classic": "stagnation",
    }
    assert all(plan.generations > 1 and len(plan.strategies) == 3 for plan in plans.values())
