"""The named instances, and the comparisons of solvers and of methods on them."""

import itertools
import math
import os
import shutil
import time
from contextlib import closing
from importlib import metadata

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import precool
from benchmarks import formulations, solvers, trial
from benchmarks.adapters import ADAPTERS
from benchmarks.formulations import FORMULATIONS
from benchmarks.instances import BY_NAME, INSTANCES
from benchmarks.run import main
from precool.models import house_frame

SMALL = BY_NAME["solar_3d_60min"]


def outcome(solver, formulation="compact", instance=SMALL, limit_s=60, **options):
    return trial.outcome(trial.Trial(instance, formulation, solver, limit_s, options))


@pytest.fixture(autouse=True)
def _solve_once(monkeypatch):
    monkeypatch.setattr(trial, "REPEATS", 1)


@pytest.mark.parametrize(
    "instance",
    [
        pytest.param(
            each, id=name, marks=[pytest.mark.slow] if each.has_integers and each.grade == "large" else []
        )
        for name, each in BY_NAME.items()
        if each.houses == 1
    ],
)
def test_each_best_known_bill_is_the_simulators(instance):
    result = precool.schedule(
        instance.scenario(), strict=True, time_limit_s=600 if instance.has_integers else None
    )
    assert result.bill == pytest.approx(instance.best_known_bill, rel=1e-4 if instance.has_integers else 1e-6)


def test_a_streets_best_known_bill_is_that_of_its_simulated_houses_and_beats_their_own_plans():
    street = BY_NAME["street_2d_60min"]
    model = formulations._model(street, "compact")
    pyo.SolverFactory("highs").solve(model)
    together, apart = 0, 0
    for number, scenario in enumerate(street.scenarios(), start=1):
        cool_c = house_frame(model.component(f"house_{number}"))["cool_c"]
        together += precool.evaluate(scenario, cool_c=cool_c).steps["grid_kw"]
        apart += precool.schedule(scenario).steps["grid_kw"]
    assert precool.bill(together, scenario.tariff).bill == pytest.approx(street.best_known_bill, rel=1e-6)
    assert precool.bill(apart, scenario.tariff).bill > 1.001 * street.best_known_bill


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("name", ["charger_1d_60min", "negative_1d_60min"])
def test_a_mixed_integer_instance_needs_its_integers(name, formulation):
    assert outcome("highs", formulation, BY_NAME[name])["outcome"] == "optimal"
    relaxed = outcome("highs", formulation, BY_NAME[name], solve_relaxation=True)
    assert (relaxed["outcome"], relaxed["error"] < -1e-4, relaxed["violation"] > 0.01) == (
        "inexact",
        True,
        True,
    )


@pytest.mark.parametrize(
    ("solver", "names"),
    [
        ("riccati", {"solar"}),
        ("piqp", {"solar", "home", "street"}),
        ("auto", {"solar", "home", "charger"}),
        ("glpk", {"solar", "home", "street", "charger"}),
    ],
)
def test_a_solver_gets_only_the_instances_that_it_can_take(solver, names):
    instances = [each for each in INSTANCES if each.kind in ("solar", "home", "street", "charger")]
    assert {
        each.kind for each in instances if trial.Trial(each, "compact", solver, 1, {}).is_possible
    } == names


def test_an_instances_files_give_its_prices_and_its_houses(tmp_path):
    for name, file, house in (("negative_1d_60min", "", 0), ("street_2d_60min", "_3", 2)):
        BY_NAME[name].write_scenario(tmp_path)
        written = precool.load_scenario(tmp_path / f"{name}{file}.toml")
        bills = [precool.schedule(each, "constant").bill for each in (written, BY_NAME[name].scenario(house))]
        assert bills[0] == pytest.approx(bills[1])


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("solver", ADAPTERS)
def test_each_solver_gets_the_same_arrays_and_finds_the_bill(solver, formulation):
    row, arrays = outcome(solver, formulation), FORMULATIONS[formulation](SMALL)
    assert row["outcome"] == "optimal"
    assert (row["rows"], row["variables"], row["nonzeros"]) == (*arrays.matrix.shape, arrays.matrix.nnz)
    assert row["iterations"] > 3
    assert row["version"][0].isdigit()


@pytest.mark.parametrize("solver", ["riccati", "auto", "glpk"])
def test_precools_own_and_pyomos_solvers_join_in(solver):
    if solver == "glpk" and not shutil.which("glpsol"):
        pytest.skip("GLPK is not installed")
    row = outcome(solver)
    assert row["outcome"] == "optimal", row


def test_our_own_solver_needs_neither_a_quick_clock_nor_an_installed_package(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    clock = itertools.count(time.monotonic(), 1000)
    monkeypatch.setattr(time, "monotonic", lambda: next(clock))
    monkeypatch.setattr(metadata, "version", absent)
    row = outcome("auto")
    assert (row["outcome"], row["version"]) == ("optimal", "unknown")


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs-ipm", {"ipm_iteration_limit": 2, "run_crossover": "off"}),
        *((solver, {"max_iter": 2}) for solver in ("piqp", "clarabel", "ipopt")),
    ],
)
def test_options_reach_the_solver(solver, options):
    row = outcome(solver, **options)
    assert (row["outcome"], row["iterations"]) == ("failed", 2)


@pytest.mark.parametrize("solver", ["highs", "piqp", "clarabel"])
def test_an_unknown_option_is_named(solver):
    assert "no_such_key" in outcome(solver, no_such_key=1)["reason"]


def idle(arrays):
    return np.clip(0, arrays.lower, arrays.upper)


def test_an_answer_is_judged_and_not_taken_at_its_word():
    assert outcome(f"{__name__}:idle")["outcome"] == "inexact"
    assert outcome("piqp", instance=SMALL._replace(best_known_bill=3.8))["outcome"] == "inexact"
    assert outcome("piqp", limit_s=1e-9)["outcome"] == "time-out"


@pytest.mark.slow
def test_the_command_writes_instances_that_give_their_bills(tmp_path):
    argv = ["--only", "solvers", "--instances", SMALL.name, "--solvers", "no_such_solver,piqp"]
    argv += ["--solver-option", "piqp:eps_abs=1e-9", "--mps", str(tmp_path), "--out", str(tmp_path)]
    assert main(argv) == 0
    rows = pd.read_csv(tmp_path / "solvers.csv", keep_default_na=False)
    assert rows["outcome"].tolist() == ["failed", "optimal"] * 2
    assert rows["options"].tolist() == ["", "eps_abs=1e-09"] * 2
    assert "no_such_solver" in rows["reason"][0]
    assert pd.read_csv(tmp_path / "solvers_formulations.csv")["variables"].item() > 2

    best = pytest.approx(pd.read_csv(tmp_path / "best_known.csv")["best_known_bill"].item(), rel=1e-6)
    assert precool.schedule(precool.load_scenario(tmp_path / f"{SMALL.name}.toml")).bill == best
    for ending in (".mps", "_compact.mps"):
        highs = highspy.Highs()
        highs.setOptionValue("presolve", "off")
        highs.readModel(str(tmp_path / f"{SMALL.name}{ending}"))
        highs.run()
        assert highs.getObjectiveValue() == best


def test_options_for_a_solver_that_does_not_run_are_a_failure(capsys):
    assert main(["--only", "solvers", "--solvers", "piqp", "--solver-option", "pqip:max_iter=2"]) == 1
    assert "pqip" in capsys.readouterr().err


class Calls:
    """Makes the process that unpickles it call a function."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


@pytest.mark.slow
def test_a_crash_or_a_hang_is_an_outcome(monkeypatch):
    worker = trial.Worker()
    assert worker.solve(Calls(os._exit, 1), 1)["outcome"] == "failed"
    monkeypatch.setattr(trial, "IDLE_LIMIT_S", 0.3)
    assert worker.solve(Calls(time.sleep, 600), 1) == {"outcome": "time-out"}


def waits(arrays):
    time.sleep(1)
    return idle(arrays)


def spins(arrays):
    while True:
        pass


@pytest.mark.slow
def test_the_limit_is_on_cpu_time_and_not_on_the_clock():
    with closing(trial.Worker()) as worker:
        for function, expected in (("waits", "inexact"), ("spins", "time-out")):
            tried = trial.Trial(SMALL, "compact", f"{__name__}:{function}", 0.2, {})
            assert worker.solve(tried, tried.limit_s)["outcome"] == expected


def test_the_profile_counts_only_optima():
    runs = [
        ("a", "x", "optimal", 1),
        ("a", "y", "optimal", 3),
        ("b", "x", "inexact", 1),
        ("b", "y", "optimal", 9),
    ]
    rows = [dict(zip(("instance", "solver", "outcome", "solve s"), run, strict=True)) for run in runs]
    assert solvers.performance_ratios(rows) == {"x": [1, math.inf], "y": [3, 1]}
    profile = solvers._profile(solvers.Group("linear", "compact"), rows, limit_s=16)
    assert [(row["solved"], row["mean s"]) for row in profile] == [
        (1, pytest.approx(4)),
        (2, pytest.approx(27**0.5)),
    ]


def too_warm(problem):
    return problem.house.max_c + 1


def test_a_users_method_is_ranked_only_where_it_holds_the_band(tmp_path):
    methods = f"lp,constant,{__name__}:too_warm,no_such_method"
    assert (
        main(["--only", "methods", "--instances", SMALL.name, "--methods", methods, "--out", str(tmp_path)])
        == 0
    )
    rows, summary = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("methods", "methods_summary"))
    assert rows["saving kept"][:2].tolist() == pytest.approx([1, 0], abs=1e-5)
    assert rows["discomfort K·h"][2] > 0
    assert "no_such_method" in rows["failure"][3]
    assert summary["band held"].tolist() == [1, 1, 0, 0]
