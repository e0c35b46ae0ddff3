"""The estimate of a run's memory, against what a run really takes."""

import json
import subprocess
import sys

import pytest

from basinplan.reading.loading import parse_study
from basinplan.study.memory import run_memory
from tests.records.samples import study

# Prints the estimate, and how far evaluating one design raises the process's peak.
MEASURE = """
import json, sys
from pathlib import Path
import basinplan
from basinplan.study.memory import run_memory

def peak():
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

documents = json.load(sys.stdin)
estimates = []
for document in documents:
    before = peak()
    study = basinplan.parse_study(document)
    designs = [dict.fromkeys(study.size_names, n) for n in range(1, 9)]
    basinplan.evaluate(study, designs, schedule=True, threads=1)
    estimates.append(run_memory(study, 1))
print(estimates[1] - estimates[0], peak() - before)
"""


def cascade(reservoirs, periods):
    names = [f"r{n}" for n in range(reservoirs)]
    return study(
        time={"periods": periods},
        reservoirs=[
            {"name": name, "capacity": {"min": 0, "max": 9}, "inflow": 1, "downstream": below}
            for name, below in zip(names, [*names[1:], None], strict=True)
        ],
        demands=[{"name": f"d{name}", "target": 1.2} for name in names],
        links=[{"name": name, "from": name, "to": f"d{name}", "capacity": 2} for name in names],
    )


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
def test_the_estimate_grows_faster_than_the_memory_taken_but_not_far_faster():
    documents = json.dumps([cascade(12, 2), cascade(12, 1500)])
    command = [sys.executable, "-c", MEASURE]
    printed = subprocess.run(command, input=documents, capture_output=True, text=True, check=True)
    estimated, taken = map(int, printed.stdout.split())
    assert taken < estimated < 4 * taken


def test_a_small_file_that_needs_more_than_eight_gib_is_seen_to():
    document = cascade(42, 400_000)
    del document["demands"][1:], document["links"][1:]
    assert run_memory(parse_study(document), 1) > 8 * 2**30


def test_threads_add_memory_only_up_to_the_solvers_limit():
    one, two, many, more = (run_memory(parse_study(cascade(9, 9000)), n) for n in (1, 2, 64, 999))
    assert one < two < many == more
