import pytest

from tests.study.samples import Records


@pytest.fixture
def records(tmp_path):
    return Records(tmp_path)
