"""The extension module itself, below the evaluator."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from basinplan import _cddp
from basinplan.examples import example_path
from basinplan.operation.basin import Basin
from basinplan.operation.core import STATUSES, Options
from basinplan.reading.loading import load_study
from tests.cli.running import run
from tests.operation.networks import random_sizes, random_study
from tests.operation.studies import one_dam


def solve(cases, **options):
    return _cddp.solve(cases, Options(**options), _cddp.Cancel())


def cases_of(study, count):
    return Basin(study).cases(random_sizes(study, count, 0), study.scenarios, rolling=True)


def statuses(outcomes):
    return [STATUSES[code] for code in outcomes["status"]]


@pytest.mark.parametrize("method", ["smoothed", "plain", "standard", "rolling"])
def test_every_register_width_gives_the_same_bits(method):
    for seed in range(25):
        cases = cases_of(random_study(seed, crowd=5 if seed < 3 else 1), 9)
        asked = {"method": method, "look_ahead": 4, "schedules": True, "max_sweeps": 40}
        wide = solve(cases, **asked)
        for narrow in (solve(cases, max_lanes=4, **asked), solve(cases, memory=0, **asked)):
            for field, values in wide.items():
                assert np.array_equal(values, narrow[field]), (seed, field)


def test_a_solve_that_is_cut_short_says_so_and_still_brackets_the_optimum():
    cases = cases_of(load_study(example_path()), 4)
    finished, cut = solve(cases), solve(cases, max_sweeps=4)
    assert statuses(finished) == ["optimal"] * 4
    assert statuses(cut) == ["sweep_limit"] * 4
    assert (cut["lower_bound"] <= finished["cost"]).all()
    assert (cut["cost"] >= finished["lower_bound"]).all()


@pytest.mark.parametrize("poison", [np.nan, np.inf, -1e300])
def test_one_ruined_job_spoils_no_other(poison):
    (case,) = cases_of(load_study(example_path()), 8)
    initial = case.initial.copy()
    initial[3] = poison
    clean, mixed = solve([case]), solve([replace(case, initial=initial)])
    assert statuses(mixed)[3] != "optimal"
    for field in ("status", "cost", "lower_bound"):
        assert np.array_equal(np.delete(mixed[field], 3), np.delete(clean[field], 3))


def test_the_plain_iteration_solves_a_smooth_problem():
    outcome = solve(cases_of(one_dam([9, 0, 0], 6), 1), method="plain")
    assert statuses(outcome) == ["optimal"]
    assert outcome["cost"][0] == pytest.approx(25, rel=1e-6)


def test_the_plain_iteration_improves_on_its_start_and_claims_only_what_it_proves():
    cases = cases_of(load_study(example_path()), 8)
    best, start, plain = (solve(cases, method=m) for m in ("smoothed", "standard", "plain"))
    assert (plain["cost"] < start["cost"]).all()
    assert (plain["cost"] >= best["lower_bound"]).all()
    assert (plain["lower_bound"] <= best["cost"]).all()
    proven = plain["cost"] - plain["lower_bound"] <= 1e-6 * np.maximum(1, plain["cost"])
    assert [status == "optimal" for status in statuses(plain)] == proven.tolist()


def test_arrays_of_the_wrong_shape_are_refused():
    (case,) = cases_of(load_study(example_path()), 2)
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
