import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("BASINPLAN_TEST_DATA", Path(__file__).parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases, which is kept outside the repository."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("no reference cases: set BASINPLAN_TEST_DATA to their folder")
    return SHARED
