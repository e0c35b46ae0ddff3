"""The extension module itself, below the evaluator."""

import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from basinplan import _cddp
from basinplan.examples import example_path
from basinplan.operation.core import STATUSES, ArcData, Case, Options
from basinplan.reading.loading import load_study
from tests.cli.running import run
from tests.operation.networks import random_study
from tests.operation.studies import one_dam, solver_cases


def solve(cases, **options):
    return _cddp.solve(cases, Options(**options), _cddp.Cancel())


def statuses(outcomes):
    return [STATUSES[code] for code in outcomes["status"]]


@pytest.mark.parametrize("method", ["smoothed", "plain", "rolling"])
def test_every_register_width_gives_the_same_bits(method):
    for seed in range(12):
        cases = solver_cases(random_study(seed, crowd=5 if seed < 2 else 1), 9)
        asked = {"method": method, "look_ahead": 4, "schedules": True, "max_sweeps": 40}
        wide = solve(cases, **asked)
        for narrow in (solve(cases, max_lanes=4, **asked), solve(cases, memory=0, **asked)):
            for field, values in wide.items():
                assert np.array_equal(values, narrow[field]), (seed, field)


def test_a_solve_that_is_cut_short_says_so_and_still_brackets_the_optimum():
    cases = solver_cases(load_study(example_path()), 4)
    finished, cut = solve(cases), solve(cases, max_sweeps=4)
    assert statuses(finished) == ["optimal"] * 4
    assert statuses(cut) == ["sweep_limit"] * 4
    assert (cut["lower_bound"] <= finished["shortage"]).all()
    assert (cut["shortage"] >= finished["lower_bound"]).all()


@pytest.mark.parametrize("poison", [np.nan, np.inf, -1e300])
def test_one_ruined_job_spoils_no_other(poison):
    (case,) = solver_cases(load_study(example_path()), 8)
    initial = case.initial.copy()
    initial[3] = poison
    clean, mixed = solve([case]), solve([replace(case, initial=initial)])
    assert statuses(mixed)[3] != "optimal"
    for field in ("status", "shortage", "lower_bound"):
        assert np.array_equal(np.delete(mixed[field], 3), np.delete(clean[field], 3))


def test_the_plain_iteration_solves_a_smooth_problem():
    outcome = solve(solver_cases(one_dam([9, 0, 0], 6), 1), method="plain")
    assert statuses(outcome) == ["optimal"]
    assert outcome["shortage"][0] == pytest.approx(25, rel=1e-6)


def test_the_plain_iteration_improves_on_its_start_and_claims_only_what_it_proves():
    cases = solver_cases(load_study(example_path()), 8)
    best, plain = (solve(cases, method=method) for method in ("smoothed", "plain"))
    start = solve(cases, method="plain", max_sweeps=1)
    assert (plain["shortage"] < start["shortage"]).all()
    assert (plain["shortage"] >= best["lower_bound"]).all()
    assert (plain["lower_bound"] <= best["shortage"]).all()
    proven = plain["shortage"] - plain["lower_bound"] <= 1e-6 * np.maximum(1, plain["shortage"])
    assert [status == "optimal" for status in statuses(plain)] == proven.tolist()


def test_arrays_of_the_wrong_shape_are_refused():
    (case,) = solver_cases(load_study(example_path()), 2)
    for change in (
        {"inflow": case.inflow[1:]},
        {"inflow": np.asfortranarray(case.inflow)},
        {"sizes": case.sizes[:, 1:].copy()},
        {"initial": case.initial[1:]},
    ):
        with pytest.raises(ValueError, match=r"must be|differ"):
            solve([replace(case, **change)])


def test_the_stub_describes_the_module(tmp_path):
    pytest.importorskip("mypy")
    settings = tmp_path / "mypy.ini"
    settings.write_text("[mypy]\nfollow_imports = skip\nignore_missing_imports = True\n")
    command = [sys.executable, "-m", "mypy.stubtest", "basinplan._cddp"]
    done = subprocess.run(
        [*command, "--mypy-config-file", settings], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_the_plain_iteration_can_be_chosen_from_the_command_line():
    sizes = [f"--size={v.name}={v.lower}" for v in load_study(example_path()).variables]
    smoothed, plain = (
        run("evaluate", str(example_path()), *sizes, "--json", *flag).document["designs"][0]
        for flag in ([], ["--solver=plain"])
    )
    assert plain["lower_bound"] != smoothed["lower_bound"]
    assert plain["lower_bound"] <= smoothed["shortage_index"]
    assert smoothed["lower_bound"] <= plain["shortage_index"]


def by_hand(inflow, arcs, prices=None, initial=0.0):
    """A reservoir at node 0, above a junction at node 1. `arcs` are the storage and the links."""
    inflow = np.array(inflow, dtype=float)
    periods, count = len(inflow), 1 if prices is None else len(prices)

    def data(kind, source, destination=None, cyclic=False, **given):
        terms = {"limit": np.inf, "gain": 1, "curvature": 0, "target": 0, "toll": 0} | given
        series = {name: np.zeros(periods) + values for name, values in terms.items()}
        return ArcData(
            kind=kind, source=source, destination=destination, reserve=0, cyclic=cyclic, **series
        )

    rivers = [data("river", 0, 1), data("river", 1)]
    listed = [data("storage", 0, **arcs[0]), *rivers, *(data(**arc) for arc in arcs[1:])]
    return Case(
        network=_cddp.Network(2, periods, listed),
        inflow=inflow,
        forecast=inflow,
        sizes=np.ones((count, len(listed))),
        initial=np.full((count, 1), initial),
        shortage_price=None if prices is None else np.array(prices, dtype=float),
    )


def town(target, source=0, **terms):
    """A shortage of s counts s^2."""
    demand = {"limit": target, "target": target, "curvature": 2}
    return {"kind": "ample_delivery", "source": source} | demand | terms


PUMP = {"kind": "link", "source": 1, "destination": 0}


@pytest.mark.parametrize("method", ["smoothed", "plain", "rolling"])
def test_each_job_weighs_tolls_at_its_own_price(method):
    # The last unit pumped costs 4 / P and saves 2 s, so s = 2 / P, unless that is all 7 lacking.
    prices = [0.1, 1, 4, np.inf]
    case = by_hand([[3, 50]], [{"limit": 0}, town(10), PUMP | {"toll": 4}], prices)
    outcome = solve([case], method=method)
    assert outcome["shortage"] == pytest.approx([49, 4, 0.25, 0], abs=2e-2)
    assert outcome["money"] == pytest.approx([0, 20, 26, 28], abs=2e-2)
    if method != "rolling":
        assert statuses(outcome) == ["optimal"] * 4
        assert outcome["lower_bound"] == pytest.approx([49, 24, 6.75, 0], rel=2e-6, abs=1e-6)


def test_with_no_price_free_water_is_stored_and_used_first():
    arcs = [{"limit": 20}, town(10), PUMP | {"toll": 2}]
    outcome = solve([by_hand([[12, 0], [0, 50]], arcs)], schedules=True)
    assert statuses(outcome) == ["optimal"]
    assert outcome["shortage"][0] <= 1e-6
    assert outcome["money"][0] == pytest.approx(16, rel=1e-3)


def test_a_turbine_waits_for_the_better_price_and_keeping_water_leaves_its_income_alone():
    turbine = {"kind": "link", "source": 0, "destination": 1, "limit": 5, "toll": [-1, -3, 0.5]}
    case = by_hand([[8, 0], [0, 0], [2, 0]], [{"limit": 20}, turbine], [2])
    outcome = solve([case], schedules=True)
    assert statuses(outcome) == ["optimal"]
    assert outcome["money"][0] == pytest.approx(-18, rel=1e-6)
    flows = outcome["flows"][0].reshape(3, -1)
    assert flows[:, [0, 3]] == pytest.approx(np.array([[5, 3], [0, 5], [2, 0]]), abs=1e-5)


def test_a_loop_earns_up_to_its_limit_however_little_water_there_is():
    turbine = {"kind": "link", "source": 0, "destination": 1, "limit": 1000, "toll": -3}
    arcs = [{"limit": 0}, town(1), turbine, PUMP | {"toll": 1}]
    outcome = solve([by_hand([[1, 0]], arcs, [1])])
    assert statuses(outcome) == ["optimal"]
    assert outcome["lower_bound"][0] == pytest.approx(-2000.25, rel=2e-6)


def test_a_delivery_that_earns_is_not_oversupplied():
    outcome = solve([by_hand([[50, 0]], [{"limit": 0}, town(10, toll=-4)], [1])])
    assert statuses(outcome) == ["optimal"]
    assert outcome["money"][0] == pytest.approx(-40, rel=1e-6)


@pytest.mark.parametrize("method", ["smoothed", "plain", "rolling"])
def test_a_loss_downstream_is_supplied_before_any_demand(method):
    # The losses leave 6 of the 12, which is 3 a period.
    case = by_hand([[10, -4], [2, -2]], [{"limit": 20}, town(5)])
    outcome = solve([case], method=method, look_ahead=2, schedules=True)
    assert outcome["shortage"][0] == pytest.approx(8, rel=1e-4)
    assert outcome["flows"][0].reshape(2, -1)[:, 1] == pytest.approx([4, 2], abs=1e-9)


@pytest.mark.parametrize("method", ["smoothed", "rolling"])
def test_a_cyclic_reservoir_carries_the_last_flood_to_the_first_drought(method):
    # It holds 6, and half of that evaporates: the town gets 3 at first, and then 4.
    arcs = [{"limit": 6, "gain": 0.5, "cyclic": True}, town(4)]
    case = by_hand([[0, 0], [12, 0]], arcs)
    outcome = solve([case], method=method, look_ahead=2, schedules=True)
    assert outcome["shortage"][0] == pytest.approx(1, rel=1e-5)
    assert outcome["start_storage"][0, 0] == outcome["flows"][0].reshape(2, -1)[-1, 0]
    assert outcome["start_storage"][0, 0] == pytest.approx(6)
    if method == "smoothed":
        # The shortage is (4 - 3 size)^2, and the first storage is no longer given.
        assert outcome["size_prices"][0, 0] == pytest.approx(6, rel=1e-3)
        assert outcome["initial_prices"][0, 0] == 0


def test_a_cyclic_reservoir_with_water_to_spare_spills_only_when_full():
    case = by_hand([[9, 0], [0, 0], [4, 0]], [{"limit": 500, "cyclic": True}, town(4)])
    flows = solve([case], schedules=True)["flows"][0].reshape(3, -1)
    assert flows[:, 0] == pytest.approx([500, 496, 496], abs=1e-2)
    assert flows[1:, 1] == pytest.approx(0, abs=1e-9)


def test_the_plain_iteration_refuses_a_cyclic_reservoir():
    with pytest.raises(ValueError, match="cannot operate a cyclic reservoir"):
        solve([by_hand([[1, 0]], [{"limit": 6, "cyclic": True}, town(4)])], method="plain")


def test_rolling_counts_the_periods_whose_plan_did_not_converge():
    case = by_hand([[9, 0], [0, 0], [1, 0]], [{"limit": 5}, town(4)])
    whole, cut = (solve([case], method="rolling", look_ahead=3, max_sweeps=n) for n in (300, 1))
    assert (whole["failed_periods"][0], cut["failed_periods"][0]) == (0, 3)


def test_a_trace_shows_each_iteration_and_the_proof(capsys, monkeypatch):
    case = by_hand([[9, 0], [0, 0]], [{"limit": 5}, town(6)])
    solve([case])
    assert capsys.readouterr().err == ""
    monkeypatch.setenv("BASINPLAN_TRACE", "1")
    outcome = solve([case])
    rows = [line.split() for line in capsys.readouterr().err.splitlines()[2:]]
    assert [int(row[0]) for row in rows if row[1] == "long"] == [
        *range(1, outcome["sweeps"][0] + 1)
    ]
    assert rows[-1][1] == "proof"
    assert float(rows[-1][2]) == pytest.approx(outcome["shortage"][0])


def test_a_panic_is_an_ordinary_exception():
    with pytest.raises(RuntimeError, match="a panic was asked for") as caught:
        _cddp.panic(_cddp.Cancel())
    assert caught.type is _cddp.SolverError


def test_a_cancel_ends_a_solve_that_would_take_many_minutes():
    case = by_hand(np.ones((100_000, 2)), [{"limit": 5}, town(4)], np.ones(2000))
    cancel = _cddp.Cancel()
    threading.Timer(0.1, cancel.set).start()
    assert _cddp.solve([case], Options(method="rolling", look_ahead=36), cancel) is None
