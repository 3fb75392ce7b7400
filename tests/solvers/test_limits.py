"""Time limits and options, for every solver."""

import shutil
import subprocess
import time

import pytest

import precool
from precool.solvers.lp import blocks
from precool.solvers.lp.engines.piqp import _within

needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")


@pytest.mark.parametrize(
    "solver", ["auto", "highs", "piqp", "riccati", pytest.param("glpk", marks=needs_glpk)]
)
def test_with_no_time_every_solver_gives_the_constant_set_point_and_says_so(solver):
    with pytest.warns(precool.PrecoolWarning, match="time limit"):
        result = precool.schedule(precool.paper_scenario(), solver=solver, time_limit_s=1e-9)
    assert (result.status, result.bill) == ("feasible", result.baseline_bill)
    assert precool.schedule(precool.paper_scenario(), solver=solver, time_limit_s=500).status == "optimal"


def test_out_of_time_it_does_not_claim_that_the_band_cannot_be_held():
    with pytest.warns(precool.PrecoolWarning) as heard:
        precool.schedule(precool.Scenario(hvac={"cooling_capacity_kw": 9}), time_limit_s=1e-9)
    assert "lp does not hold the comfort band" in str(heard[-1].message)


def test_a_solver_that_never_looks_at_the_clock_is_ended():
    assert _within(0.05, lambda: time.sleep(1e4)) is None
    assert _within(500, lambda: 7) == 7


@needs_glpk
def test_a_program_that_pyomo_has_to_kill_is_no_traceback(monkeypatch):
    def overrun(*_, **__):
        time.sleep(1)
        raise subprocess.TimeoutExpired("solver", 1)

    solver = blocks._installed("glpk")
    monkeypatch.setattr(type(solver), "solve", overrun)
    with pytest.warns(precool.PrecoolWarning, match="time limit"):
        assert precool.schedule(precool.paper_scenario(), solver="glpk", time_limit_s=1).status == "feasible"


def test_options_reach_the_solver(run):
    def iterations(name, /, **options):
        return precool.schedule(precool.paper_scenario(), solver=name, solver_options=options).statistics[
            "iterations"
        ]

    assert iterations("highs", solver="ipm") != iterations("highs")
    assert iterations("piqp", eps_duality_gap_rel=1e-13, eps_duality_gap_abs=1e-11) > iterations("piqp")
    assert run("schedule", "--solver", "highs", "--solver-option", "presolve=on").status == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--solver highs --solver-option presolv=on", "HiGHS has no option presolv"),
        ("--solver piqp --solver-option max_itr=5", "Did you mean max_iter"),
        ("--solver-option presolve=on", "auto takes no options"),
        ("--solver highs --solver-option presolve", "key=value"),
    ],
)
def test_a_wrong_option_is_named(run, words, message):
    refused = run("schedule", *words.split())
    assert refused.status == 2
    assert message in refused.err
