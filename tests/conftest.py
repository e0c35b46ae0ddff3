import os
import signal
from pathlib import Path

import pytest

from tests.records.samples import Records

SHARED = Path(os.environ.get("BASINPLAN_TEST_DATA", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases, which is kept outside the repository."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("no reference cases: set BASINPLAN_TEST_DATA to their folder")
    return SHARED


@pytest.fixture
def ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.fixture
def records(tmp_path):
    return Records(tmp_path)
