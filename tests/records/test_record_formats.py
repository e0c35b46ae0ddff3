"""Archives, workbooks' surprises, Parquet, NetCDF, ensembles, and files sent as bytes."""

import bz2
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import datetime, timedelta, timezone

import h5netcdf.legacyapi
import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import netcdf_file

from basinplan.faults import FaultLog
from basinplan.reading.loading import parse_study
from basinplan.reading.series import SeriesReader
from basinplan.records.files import Allowance
from basinplan.records.keys import FileSeries
from basinplan.records.parquet import parquet_grid
from basinplan.records.units import parse_unit
from tests.records.samples import (
    DAILY_SUMS,
    DAYS,
    MONTHLY,
    MONTHS,
    TWO_YEARS,
    assert_says,
    flow,
    lake,
    refusal,
    table,
)

CLEAN = table("date,flow", "{d},{q}").encode()
FLOWS = np.array([flow(day) for day in DAYS])


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, row in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for cells in [["date", "flow"], *map(row, MONTHS)]:
            sheet.append(cells)
    book.active = len(sheets) - 1
    book.save(data := io.BytesIO())
    return data.getvalue()


def true_row(month):
    return [month, flow(month)]


def parquet(**columns):
    pq.write_table(pa.table(columns), data := io.BytesIO())
    return data.getvalue()


def netcdf(version, variables, **dimensions):
    """`variables` maps each name to its dimensions, values and attributes."""
    data = io.BytesIO()
    file = netcdf_file(data, "w") if version == 3 else h5netcdf.legacyapi.Dataset(data, "w")
    for name, size in dimensions.items():
        file.createDimension(name, size)
    for name, (over, values, attributes) in variables.items():
        variable = file.createVariable(name, np.asarray(values).dtype, over)
        variable[:] = values
        for key, value in attributes.items():
            setattr(variable, key, value)
    if version == 4:
        file.close()
        return data.getvalue()
    file.flush()
    return data.getvalue()


def days_since(count=731, **attributes):
    return ("time",), np.arange(count) + 0.5, {"units": "days since 2015-01-01", **attributes}


def ensemble_netcdf(version=4):
    variables = {
        "time": days_since(),
        "lat": (("lat",), np.array([23.1, -23.1], "f4"), {}),
        "flow": (("run", "time", "lat"), FLOWS[:, None] * [[[1, 0]], [[2, 0]]], {"units": "Mm3"}),
    }
    return netcdf(version, variables, time=731, run=2, lat=2)


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped({"data/q.csv": data, "__MACOSX/data/._q.csv": b"\0"}),
        lambda data: zipped({"map.png": bytes(range(256)), "about.txt": "Flows", "q.csv": data}),
    ],
)
def test_packed_files(records, pack):
    assert records.read(pack(CLEAN)) == pytest.approx(DAILY_SUMS)
    assert "unpacked" in records.refusal(pack(CLEAN)[:-40])


def test_an_archive_of_several_records(records):
    content = zipped({"in/a.csv": CLEAN, "b.xlsx": workbook(Data=true_row)})
    assert_says(records.refusal(content), "'in/a.csv'", "'b.xlsx/Data'", "`sheet`")
    assert records.read(content, sheet="a.csv") == pytest.approx(DAILY_SUMS)
    assert records.read(content, sheet="Data") == MONTHLY


def test_hidden_sheets_are_not_counted(records):
    content = workbook(["Old"], Old=lambda month: [month, 1], New=true_row)
    assert records.read(content) == MONTHLY
    assert records.read(content, sheet=1) == MONTHLY
    assert_says(records.warnings, "hidden", "'Old'")
    assert records.read(content, sheet="Old") == [1] * 24
    assert "no `sheet` 2" in records.refusal(content, sheet=2)


def edited(content, old, new):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    return zipped({name: part.replace(old, new) for name, part in parts.items()})


def test_formulas_with_no_saved_value(records):
    content = workbook(Data=lambda month: [month, "=1+1"])
    empty = b"<v />" if b"<v />" in zipfile.ZipFile(io.BytesIO(content)).read(SHEET) else b"<v></v>"
    some = workbook(Data=lambda month: [month, "=1+1" if month.month == 3 else 2])
    dates = workbook(Data=lambda month: ["=DATE(2015,1,1)", 2])
    for unsaved in (content, some, dates, edited(content, empty, b"<v>0</v>")):
        message = records.refusal(unsaved, missing="zero")
        assert_says(message, "row ", "formula", "save it again")
        assert "zero" not in message
    assert "formula" in records.refusal(content, column=None)
    assert records.read(edited(content, empty, b"<v>2</v>")) == [2] * 24


SHEET = "xl/worksheets/sheet1.xml"
TAIPEI = timezone(timedelta(hours=8))


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        [str(day) for day in DAYS],
        pa.array(
            [datetime(*d.timetuple()[:3], tzinfo=TAIPEI) for d in DAYS],
            pa.timestamp("ns", "+08:00"),
        ),
    ],
)
def test_parquet(records, dates):
    content = parquet(site=["A"] * 731, flow=FLOWS, tags=[[1]] * 731, when=dates)
    assert records.read(content, where={"site": "A"}) == pytest.approx(DAILY_SUMS)
    assert "Parquet" in records.refusal(content[:50] + content[-50:])


def with_periods(frequency, first, flows):
    """As pandas writes a PeriodIndex, whose `first` ordinal is counted from 1970."""
    index = {"field_name": "__index_level_0__", "numpy_type": f"period[{frequency}]"}
    columns = {"flow": flows, "__index_level_0__": first + np.arange(len(flows))}
    table = pa.table(columns, metadata={"pandas": json.dumps({"columns": [index]})})
    pq.write_table(table, data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    ("frequency", "first", "day"),
    [
        ("D", 16436, "2015-01-01"),
        ("W-SUN", 2349, "2014-12-29"),
        ("W-FRI", 2348, "2014-12-27"),
        ("M", 540, "2015-01-01"),
        ("M", -1, "1969-12-01"),
        ("Q-DEC", 180, "2015-01-01"),
        ("Y-SEP", 45, "2014-10-01"),
        ("A-DEC", 45, "2015-01-01"),
    ],
)
def test_a_pandas_period_is_its_first_day(frequency, first, day):
    grid = parquet_grid("q", with_periods(frequency, first, [1.5]), Allowance(10**6))
    assert grid.rows[1] == ["1.5", day]


def test_parquet_with_a_period_index(records):
    assert records.read(with_periods("D", 16436, FLOWS)) == pytest.approx(DAILY_SUMS)
    assert records.read(with_periods("M", 540, list(map(flow, MONTHS)))) == pytest.approx(MONTHLY)


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf(records, version):
    content = ensemble_netcdf(version)
    assert_says(records.refusal(content), "'run'", "`where: {'run': '1'}`")
    assert "23.1" in records.refusal(content, where={"lat": 23})
    assert records.read(content, where={"run": 1, "lat": 23.1}) == pytest.approx(DAILY_SUMS)
    assert records.read(gzip.compress(content), where={"run": 1, "lat": -23.1}) == [0] * 24
    records.read(content, where={"run": 1, "lat": 23.1}, unit="cfs")
    assert "`unit: Mm3`" in records.warnings
    assert "did you mean 'flow'" in records.refusal(content, column="flwo")
    assert "NetCDF" in records.refusal(content[:200])


@pytest.mark.parametrize("version", [3, 4])
def test_netcdf_states_its_calendar_and_its_packing(records, version):
    packed = np.full((720, 2), 4, "i2")
    packed[5] = -1
    variables = {
        "time": days_since(720, calendar="360_day"),
        "name": (("site", "letter"), np.array([list("Mill"), list("Weir")], "S1"), {}),
        "q": (
            ("time", "site"),
            packed,
            {"scale_factor": 0.5, "add_offset": 1.0, "missing_value": -1},
        ),
    }
    content = netcdf(version, variables, time=720, site=2, letter=4)
    keys = {"column": None, "where": {"name": "Weir"}}
    assert "2015-01-06 is missing" in records.refusal(content, **keys)
    assert records.read(content, missing="interpolate", **keys) == pytest.approx([90] * 24)


def test_netcdf_months_are_placed_by_their_bounds(records):
    edges = np.array([(month - MONTHS[0]).days for month in MONTHS] + [731.0])
    variables = {
        "time": (("time",), edges[1:], {"units": "days since 2015-01-01", "bounds": "ends"}),
        "ends": (("time", "two"), np.column_stack([edges[:-1], edges[1:]]), {}),
        "flow": (("time",), MONTHLY, {}),
    }
    assert records.read(netcdf(4, variables, time=24, two=2), column=None) == MONTHLY
    variables["time"] = ("time",), np.arange(24) + 0.5, {"units": "months since 2015-1-1"}
    assert records.read(netcdf(3, variables, time=24, two=2)) == MONTHLY


def test_netcdf_never_reads_from_another_file(records):
    FLOWS.tofile(raw := records.folder / "flows.bin")
    data = io.BytesIO(netcdf(4, {"time": days_since()}, time=731))
    with h5py.File(data, "a") as file:
        dataset = file.create_dataset("flow", (731,), "f8", external=str(raw))
        dataset.dims[0].attach_scale(file["time"])
    assert "no variable" in records.refusal(data.getvalue())


@pytest.mark.parametrize(
    ("module", "make"), [("pyarrow", lambda: parquet(a=[1])), ("h5py", ensemble_netcdf)]
)
def test_a_missing_extra_is_named(records, monkeypatch, module, make):
    content = make()
    monkeypatch.setitem(sys.modules, module, None)
    assert "basinplan[formats]" in records.refusal(content)


ENSEMBLES = {
    "columns": (table(",date,a,b,mean", lambda d: f"7,{d},{flow(d)},{2 * flow(d)},9"), {}),
    "a pattern": (
        table("date,up_a (Mm3),low_a,up_b", lambda d: f"{d},{flow(d)},9,{2 * flow(d)}"),
        {"column": "up_*"},
    ),
    "a long table": (
        table("date,run,flow", lambda d: f"{d},a,{flow(d)}\n{d},b,{2 * flow(d)}") + "Total,all,9",
        {"column": "flow", "members": "run"},
    ),
    "an archive": (
        zipped({"a": CLEAN, "b": table("date,flow", lambda d: f"{d},{2 * flow(d)}")}),
        {"members": "sheet"},
    ),
}


def with_ensemble(folder, content, **keys):
    (folder / "runs").write_bytes(content.encode() if isinstance(content, str) else content)
    return lake(TWO_YEARS) | {"scenarios": {"ensemble": {"Lake": {"file": "runs", **keys}}}}


@pytest.mark.parametrize("kind", [*ENSEMBLES, "NetCDF"])
def test_ensembles(tmp_path, kind):
    content, keys = ENSEMBLES.get(kind) or (ensemble_netcdf(), {"where": {"lat": 23.1}})
    study = parse_study(with_ensemble(tmp_path, content, **keys), folder=tmp_path)
    assert "".join(s.name for s in study.scenarios) == ("12" if kind == "NetCDF" else "ab")
    for times, scenario in enumerate(study.scenarios, 1):
        assert scenario.inflow["Lake"] / times == pytest.approx(DAILY_SUMS)


def test_one_series_is_not_an_ensemble(tmp_path):
    document = with_ensemble(tmp_path, CLEAN, column="flow")
    assert "`members`" in refusal(document, folder=tmp_path)


def sent(files, *names, most_bytes=None):
    """The total of each file's flow, and the faults."""
    log, calendar = FaultLog(None), parse_study(lake(TWO_YEARS)).calendar
    reader = SeriesReader(calendar, parse_unit("Mm3"), files, log, most_bytes=most_bytes)
    totals = [reader.read(FileSeries(file=name, column="flow"), ("x",)).sum() for name in names]
    return totals, "\n".join(map(str, log.faults))


def test_files_sent_as_bytes_open_no_path(tmp_path, monkeypatch):
    (tmp_path / "q.csv").write_bytes(CLEAN)
    monkeypatch.chdir(tmp_path)
    assert sent({"in/q.csv": CLEAN}, ".\\in\\q.csv") == ([pytest.approx(FLOWS.sum())], "")
    for name in ("q.csv", str(tmp_path / "q.csv")):
        assert "no file of this name was sent" in sent({"other.csv": CLEAN}, name)[1]


def test_the_limit_is_on_all_the_files_once_unpacked():
    files, most = dict.fromkeys("ab", gzip.compress(CLEAN)), len(CLEAN) + 100
    assert not sent(files, "a", "a", most_bytes=most)[1]
    assert_says(sent(files, "a", "b", most_bytes=most)[1], "b: once unpacked", "limit")


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress(b"1" * 10**6),
        lambda: zipped({"q.csv": b"1" * 10**6}),
        lambda: edited(workbook(Data=true_row), b"<sheetData>", b"<sheetData>" + b" " * 10**6),
        lambda: edited(workbook(Data=true_row), b'r="B25"', b'r="ZZ9000"'),
        lambda: parquet(flow=np.zeros(10**5)),
    ],
)
def test_small_files_that_unpack_past_the_limit(make):
    assert len(content := make()) < 10**4
    assert "once unpacked" in sent({"q": content}, "q", most_bytes=10**5)[1]
