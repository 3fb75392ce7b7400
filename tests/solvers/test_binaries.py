"""Binaries in the array program: the dive, brief branching, and a controller's rounding."""

import logging
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import precool
from precool.models.algebra.program import Entries, Program
from precool.models.problem import build_problem
from precool.solvers.lp import method as lp
from precool.solvers.lp.direct import SiteLp
from precool.solvers.lp.engines import Limits, integer, objective
from precool.solvers.lp.engines.dive import dive, polished, relaxation
from precool.solvers.lp.engines.highs import highs_answers
from precool.solvers.lp.engines.piqp import piqp_answers
from precool.solvers.lp.engines.warm import WarmSimplex
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import Route, Workspace
from tests import samples


def mixed_program(seed):
    """Twelve binaries with costs, which share rows with each other and with six continuous variables."""
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(0.2, 3, (8, 18)) * (rng.random((8, 18)) < 0.3)
    matrix[0] = np.arange(18) < 4
    row_upper = np.append(1, matrix[1:].sum(axis=1) * 0.4 + 1)
    row_lower = np.append(1, np.full(7, -np.inf))
    entries = Entries.of(sparse.csr_array(matrix))
    return Program(
        rng.normal(-1, 1, 18), entries, row_lower, row_upper, np.zeros(18), np.ones(18), np.arange(18) < 12
    )


def dived(program, rounds):
    simplex = WarmSimplex()
    relaxed = next(simplex(relaxation(program), Limits()))
    return dive(program, relaxed, lambda each: simplex.with_bounds(each, Limits()), rounds)


def assert_solves(program, x):
    assert set(x[program.integers].round(6)) <= {0, 1}
    assert (program.row_lower - 1e-5 <= program.matrix @ x).all()
    assert (program.matrix @ x <= program.row_upper + 1e-5).all()


@pytest.mark.parametrize("seed", range(12))
def test_any_effort_gives_a_solution_and_a_true_bound_and_a_proof_is_right(seed):
    program = mixed_program(seed)
    rows = optimize.LinearConstraint(program.matrix, program.row_lower, program.row_upper)
    best = optimize.milp(program.cost, constraints=rows, bounds=(0, 1), integrality=program.integers).fun
    for effort in (0, 1, math.inf):
        (answer,) = integer.integer_answers(program, Limits(), [WarmSimplex()], effort)
        assert_solves(program, answer.x)
        assert answer.bound - 1e-5 <= best <= objective(program, answer.x) + 1e-5
        assert answer.proved or not effort
        assert not answer.proved or objective(program, answer.x) == pytest.approx(best, abs=1e-4)


def test_a_dive_keeps_the_better_side_and_not_the_nearer():
    """Minimise 10 s − 2 z with 3 z − s ≤ 2.4. The relaxation has z = 0.8, but z = 1 costs 4."""
    entries = Entries.of(sparse.csr_array([[3.0, -1.0], [-9.0, -1.0]]))
    limits = np.full(2, -np.inf), np.array([2.4, 0.0]), np.zeros(2), np.array([1.0, 9])
    program = Program(np.array([-2.0, 10]), entries, *limits, np.array([True, False]))
    assert dived(program, rounds=2).x.tolist() == [0, 0]


def test_local_search_goes_on_until_no_flip_gains():
    """Minimise −2 a − b with a ≤ b. From 0, a is the more promising, but can be set only once b is."""
    entries = Entries.of(sparse.csr_array([[1.0, -1.0]]))
    limits = np.array([-np.inf]), np.array([0.5]), np.zeros(2), np.ones(2)
    program = Program(np.array([-2.0, -1]), entries, *limits, np.array([True, True]))
    simplex = WarmSimplex()
    start = replace(next(simplex(relaxation(program), Limits())), x=np.zeros(2))
    assert polished(program, start, lambda each: simplex.with_bounds(each, Limits()), 10).x.tolist() == [1, 1]


def test_where_a_dive_meets_a_dead_end_branching_finds_an_answer(monkeypatch):
    monkeypatch.setattr(integer, "dive", lambda *_: None)
    (answer,) = integer.integer_answers(mixed_program(0), Limits(), [WarmSimplex()], effort=0)
    assert_solves(mixed_program(0), answer.x)


@pytest.mark.parametrize(
    "engine", [piqp_answers, WarmSimplex(), highs_answers], ids=["piqp", "warm", "highs"]
)
def test_no_engine_answers_with_fractions_of_an_integer(engine):
    if engine is highs_answers:
        assert_solves(mixed_program(1), next(engine(mixed_program(1), Limits())).x)
    else:
        with pytest.raises(precool.SolverError, match="integer"):
            next(engine(mixed_program(1), Limits()))


def spot_home(step_minutes, days=1, seed=1, export_price=None, **changes):
    """Prices fall below 0 around noon."""
    times = pd.date_range(
        "2015-07-12", periods=(days + 1) * 24 * 60 // step_minutes, freq=f"{step_minutes}min"
    )
    hour = times.hour + times.minute / 60
    price = 0.08 - 0.13 * np.exp(-(((hour - 12.5) / 3) ** 2)) + 0.1 * np.exp(-(((hour - 19) / 2) ** 2))
    price = pd.Series(price + np.random.default_rng(seed).normal(0, 0.012, len(times)), times)
    tariff = {"price": price, "demand": 0, "export_price": export_price}
    horizon = {"horizon.days": days, "horizon.step_minutes": step_minutes}
    return precool.example("whole-home").updated(
        {"tariff": tariff, "hvac.heating_capacity_kw": 14} | horizon | changes
    )


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"export_price": 0.03},
        {"export_price": 0.03, "hvac.cooling_capacity_kw": math.inf, "hvac.heating_capacity_kw": 0},
        {"ev.min_power_kw": 7.2},
        {"household.export_limit_kw": 0.2},
    ],
    ids=str,
)
def test_hourly_cases_are_proved_without_pyomo_and_agree_with_the_blocks(changes, monkeypatch):
    home = spot_home(60, **changes)
    by_blocks = precool.schedule(home, solver="highs")
    monkeypatch.delattr("precool.solvers.lp.blocks.optima")
    result = precool.schedule(home)
    assert (result.status, result.bill) == ("optimal", pytest.approx(by_blocks.bill, abs=1e-4))


def test_a_search_that_stops_early_says_how_far_it_may_be_and_repeats_itself(caplog, monkeypatch):
    home = spot_home(15, export_price=0.03)
    with caplog.at_level(logging.INFO, "precool"):
        first = precool.schedule(home)
    assert first.status == "feasible"
    assert 0.005 < first.statistics["gap"] < 0.15
    assert f"more than ${first.statistics['gap']:.2f} cheaper" in caplog.text
    assert first.to_dict() == precool.schedule(home).to_dict()


def test_under_a_time_limit_the_search_goes_on(monkeypatch):
    monkeypatch.setattr(integer, "BRANCHING_STEPS", 0)
    home = spot_home(60, export_price=0.03)
    brief, long = precool.schedule(home), precool.schedule(home, time_limit_s=500)
    assert (brief.status, long.status) == ("feasible", "optimal")
    assert brief.bill - brief.statistics["gap"] <= long.bill <= brief.bill + 1e-6


@pytest.mark.parametrize(("least_kw", "step_minutes"), [(1.4, 15), (4, 15), (7.2, 15), (7.2, 60)])
def test_a_chargers_least_power_is_proved_without_branching(least_kw, step_minutes, monkeypatch):
    monkeypatch.delattr(integer, "branched")
    changes = {"ev.min_power_kw": least_kw, "horizon.days": 5, "horizon.step_minutes": step_minutes}
    result = precool.schedule(precool.example("whole-home").updated(changes))
    assert result.status == "optimal"
    assert not result.steps["ev_kw"].between(1e-6, least_kw - 1e-6).any()


def test_a_short_dive_ends_near_a_long_one_where_one_bad_choice_sets_the_peak(monkeypatch):
    """Under a demand charge at all hours, the relaxation spreads the car's charge below its least power."""
    changes = {"ev.min_power_kw": 1.4, "tariff.on_peak_hours": [0, 24], "battery": None, "horizon.days": 5}
    goal = Goal(build_problem(precool.example("whole-home").updated(changes)))
    program = SiteLp(goal).program(goal)
    answers = []
    with_bounds = WarmSimplex.with_bounds
    monkeypatch.setattr(
        WarmSimplex, "with_bounds", lambda *given: answers.append(with_bounds(*given)) or answers[-1]
    )
    dived(program, rounds=0)
    assert None not in answers, "no rounding should overfill a stay"
    short, long = (objective(program, dived(program, rounds).x) for rounds in (30, 1000))
    assert short < 1.003 * long
    monkeypatch.setattr("precool.solvers.lp.engines.dive._flipped", lambda *_: None)
    assert objective(program, dived(program, rounds=30).x) > short + 0.1


def test_local_search_improves_on_the_dive_where_exports_are_dear(monkeypatch):
    monkeypatch.setattr(integer, "BRANCHING_STEPS", 0)
    home = spot_home(15, seed=2, export_price=0.03)
    searched = precool.schedule(home)
    monkeypatch.setattr(integer, "polished", lambda program, found, *_, **__: found)
    assert searched.bill < precool.schedule(home).bill - 0.002


@samples.limits_may_fail
def test_a_car_that_cannot_be_filled_falls_no_shorter_for_a_least_power():
    def short_kwh(least_kw):
        ev = {"plugged_hours": [20, 22], "daily_kwh": 20, "min_power_kw": least_kw}
        return precool.schedule(precool.example("whole-home").updated({"ev": ev})).shortfalls["ev"]

    assert short_kwh(3) == pytest.approx(3 * (20 - 2 * 7.2 * 0.9), rel=1e-4)


@pytest.mark.parametrize("only_warm", [False, True])
def test_a_controllers_route_gives_what_devices_can_follow_without_branching(only_warm, monkeypatch):
    monkeypatch.delattr(integer, "branched")
    problem = build_problem(spot_home(15, days=2, **{"ev.min_power_kw": 4}))
    route = Route(workspace=Workspace({}), branches=False)
    plan, exceeded = lp.checked_plan(Goal(problem), optimum := next(route.optima(Goal(problem), only_warm)))
    assert exceeded is None
    assert problem.cost(plan) == pytest.approx(optimum.objective, abs=1e-4)
    assert optimum.gap < 0.25


def test_falling_tiers_beside_binaries_need_no_pyomo(monkeypatch):
    rate = samples.tariff(0).rate
    tiers = (samples.Tier(0.12, 30, daily=True), samples.Tier(0.08))
    rate = replace(
        rate, energy_periods=(samples.EnergyPeriod(tiers),) * 2, demand_charges=(), netting="month"
    )
    home = precool.example("whole-home").updated(
        {"tariff": precool.Tariff(rate=rate), "ev.min_power_kw": 7.2, "horizon.days": 1}
    )
    by_blocks = precool.schedule(home, solver="highs")
    monkeypatch.delattr("precool.solvers.lp.blocks.optima")
    result = precool.schedule(home)
    assert (result.status, result.bill) == ("optimal", pytest.approx(by_blocks.bill, abs=1e-4))
