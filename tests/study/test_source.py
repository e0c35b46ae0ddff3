"""The study file itself, as editors and people save it."""

import json

import pytest

from basinplan import limits
from basinplan.faults import StudyError
from basinplan.reading.loading import load_study
from tests.records.samples import assert_says, lake

TEXT = """\
time: {periods: 2}
units: {volume: Mm3}
reservoirs:
  - name: NAME
    capacity: 1e6
    inflow: [1, 2]
demands:
  - {name: Town, target: 4}
links:
  - {name: main, from: NAME, to: Town}
"""


@pytest.fixture
def load(tmp_path):
    def load(content, name="basin.yaml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load_study(tmp_path / name)

    return load


@pytest.mark.parametrize("name", ["NO", "0938", "on", "1.10", "1e3", "true", "Null", "2015-01-01"])
def test_names_stay_as_written(load, name):
    study = load(TEXT.replace("NAME", name))
    assert study.reservoirs[0].name == study.links[0].source == name
    assert (study.name, study.reservoirs[0].capacity.upper) == ("basin", 1e6)


@pytest.mark.parametrize(
    ("text", "value"), [("010", 10), ("1_000", 1e3), ("+.5", 0.5), ("2.E+1", 20)]
)
def test_numbers(load, text, value):
    assert load(TEXT.replace("1e6", text)).reservoirs[0].capacity.upper == value


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((encoding, "曾文水庫") for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "big5")),
        ("gbk", "丹江口水库"),
        ("cp1252", "Conceição"),
        ("cp1252", "Süßer See"),
        ("cp1251", "Рыбинское водохранилище"),
    ],
)
def test_encodings(load, encoding, name):
    study = load(TEXT.replace("NAME", name).replace("\n", "\r\n").encode(encoding))
    assert study.reservoirs[0].name == name
    assert any("was read as" in w for w in study.warnings) == (not encoding.startswith("utf"))


def test_text_that_has_been_pasted(load):
    text = TEXT.replace("NAME", "Müllerhöhe é").replace(": ", ":\xa0")
    pasted = f"```yaml\n{text}```".encode().replace("é".encode(), b"\xe9")
    assert load(pasted).reservoirs[0].name == "Müllerhöhe é"
    assert load("// a note\n" + json.dumps(lake())).reservoirs[0].name == "Lake"


def test_anchors_and_merges(load):
    text = TEXT.replace("  - name: NAME", "  - &lake\n    name: NAME").replace(
        "demands:", "  - {<<: *lake, name: Pond}\ndemands:"
    )
    assert [(r.name, r.inflow[1]) for r in load(text).reservoirs] == [("NAME", 2), ("Pond", 2)]


def test_a_file_is_found_beside_the_study_however_its_path_is_written(load, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "q.csv").write_text("year,9,0938\n2015,1,5\n2016,1,6\n")
    text = TEXT.replace("{periods: 2}", "{start: 2015-01-01, end: 2016/12/31, step: year}")
    study = load(text.replace("[1, 2]", r"{file: data\q.csv, column: 0938}"))
    assert study.reservoirs[0].inflow.tolist() == [5, 6]


BOMB = "a0: &a0 [0, 0]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (TEXT.replace("inflow", "inflo"), ["basin.yaml, line 6", "did you mean 'inflow'"]),
        (TEXT.replace("to: Town", "to: Twon"), ["line 10", "'Twon'"]),
        (TEXT.replace("    capacity: 1e6\n", ""), ["line 4", "`capacity` is required"]),
        (TEXT.replace("[1, 2]", "\n      - 1\n      - -2"), ["line 8", "-2"]),
        (TEXT.replace("1e6", "1:30"), ["line 5", "'1:30'"]),
        (TEXT.replace("1e6", ".nan"), ["line 5", "finite"]),
        (TEXT.replace("target: 4", "target: 1,500"), ["line 8", "thousands"]),
        (TEXT.replace("target: 4", "target:4"), ["line 8", "space"]),
        (TEXT.replace("1e6", "1\n    capacity: -2"), ["line 6", "repeated from line 5", "-2"]),
        (TEXT.replace("    inflow", "\tinflow"), ["line 6", "tabs"]),
        (TEXT.replace("[1, 2]", "[1, 2"), ["line 7", "from line 6"]),
        (TEXT.replace("[1, 2]", '{file: "C:\\data\\q.csv"}'), ["line 6", "single quotes"]),
        (TEXT.replace("1e6", "\x07"), ["line 5", "control character"]),
        (TEXT.replace("1e6", "!!python/object/apply:os.getcwd []"), ["line 5", "a number"]),
        (TEXT + "---\n" + TEXT, ["line 11", "one study"]),
        ("a: &a [*a]", ["line 1", "anchor"]),
        ("# nothing\n", ["empty", "basinplan init"]),
        ("date,flow\n2015-01-01,3\n", ["a study is a mapping"]),
        ("[" * 100_000, ["nested"]),
        ('{"a":' * 100_000, ["nested"]),
        (f"a: [{'0,' * (limits.MAX_YAML_VALUES + 1)}]", ["CSV"]),
        (BOMB, ["aliases"]),
        (json.dumps(lake(capacity=-1), indent="\t"), ["line 11", "-1"]),
        ('{"time": 1,\n"time": 2}', ["line 2", "repeated"]),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, list) else "",
)
def test_refusals_give_the_line(load, content, words):
    with pytest.raises(StudyError) as raised:
        load(content)
    assert_says(str(raised.value), *words)


def test_json_with_long_lists_and_escapes(load):
    document = lake({"periods": 500}, inflow=[0.1] * 500, name="\U0001f30a") | {"links": []}
    study = load(json.dumps(document | {"$schema": "schema.json"}, indent=1), "basin.json")
    assert study.reservoirs[0].name == "\U0001f30a"


def test_files_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(limits.MAX_STUDY_BYTES + 1)
    for name, word in {"huge.yaml": "limit", "hgue.yaml": "mean 'huge.yaml'", "": "folder"}.items():
        with pytest.raises(StudyError, match=word):
            load_study(tmp_path / name)
