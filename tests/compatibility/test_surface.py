from pathlib import Path

from tests.compatibility.surface import surface


def test_nothing_of_the_release_is_gone(tmp_path):
    released = set(Path(__file__).with_name("released.txt").read_text().splitlines())
    assert sorted(released - surface(tmp_path)) == []
