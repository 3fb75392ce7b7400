"""Time limits and options, for every solver."""

import math
import os
import select
import shutil
import signal
import subprocess
import sys
import time

import pytest

import precool
from precool.solvers.lp import blocks
from precool.solvers.lp.engines import piqp
from precool.solvers.lp.engines.child import in_child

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
    assert in_child(lambda: time.sleep(1e4), 0.05) is None
    assert in_child(lambda: 7, 500) == 7
    assert in_child(lambda: os._exit(1), math.inf) is None
    with pytest.raises(ZeroDivisionError):
        in_child(lambda: 1 / 0, math.inf)


#: The child hears no signal that Python handles, as PIQP does not, and ends by itself after a minute.
DEAF_CHILD = """
import os, runpy, signal, sys, time
def work():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.write(1, b"solving")
    time.sleep(60)
signal.signal(signal.SIGINT, signal.default_int_handler)
runpy.run_path(sys.argv[1])["in_child"](work, float("inf"))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no child process without fork")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_child_ends_with_its_parent(ending):
    command = [sys.executable, "-c", DEAF_CHILD, in_child.__code__.co_filename]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0) as parent:
        assert parent.stdout.read(7) == b"solving"
        parent.send_signal(getattr(signal, ending))
        assert select.select([parent.stdout], [], [], 20)[0], "a process still holds the output open"
        assert parent.stdout.read() == b""


def test_a_long_solve_runs_in_a_child_and_gives_the_same_bytes(monkeypatch):
    here = precool.schedule(precool.example("house"), solver="piqp")
    children = []
    monkeypatch.setattr(piqp, "LONG_SOLVE_NONZEROS", 100)
    monkeypatch.setattr(piqp, "in_child", lambda *given: children.append(1) or in_child(*given))
    assert precool.schedule(precool.example("house"), solver="piqp").to_dict() == here.to_dict()
    assert children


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
