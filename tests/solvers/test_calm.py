"""Calm plans, and the choice among equally cheap ones."""

import json

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models.problem import build_problem
from precool.solvers.lp import method as lp
from precool.solvers.lp.calm import Calm
from precool.solvers.lp.engines import warm
from precool.solvers.lp.goal import Goal
from precool.solvers.lp.route import Route, Workspace
from tests import samples


def home(**changes):
    return precool.example("whole-home").updated({"horizon.days": 2, "horizon.step_minutes": 15} | changes)


def noisy_prices(mean=0.08):
    times = pd.date_range("2015-07-12", periods=4 * 24 * 4, freq="15min")
    evening = 0.1 * np.exp(-(((times.hour - 19) / 2) ** 2))
    return pd.Series(mean + evening + np.random.default_rng(0).normal(0, 0.008, len(times)), times)


def saving(result):
    return sum(result.savings.values())


def travel(result, key):
    return result.steps[key].diff().abs().sum()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tariff": {"price": noisy_prices()}},
        {"hvac.cooling_cop_per_room_k": 0.03},
        {"ev.min_power_kw": 4},
        {"tariff.export_price": 0.06, "horizon.step_minutes": 60, "horizon.days": 1},
    ],
    ids=["demand", "spot", "room cop", "binaries", "dear exports"],
)
def test_a_calm_plan_changes_less_and_gives_up_at_most_half_a_per_cent(changes):
    cheapest, calm = (precool.schedule(home(**changes), calm=calm) for calm in (False, True))
    assert 0.995 * saving(cheapest) <= saving(calm)
    assert calm.status == "feasible"
    assert not any(calm.shortfalls.values())
    keys = ("room_c", "battery_kw", "water_heater_kw")
    most = 0.95 if "tariff.export_price" in changes else 0.8  # there, each swing of the battery earns money
    assert sum(travel(calm, key) for key in keys) < most * sum(travel(cheapest, key) for key in keys)
    assert all(travel(calm, key) < travel(cheapest, key) + 1e-3 for key in keys)


def test_where_the_first_price_gives_up_too_much_a_lower_one_is_tried():
    house = precool.example("house").updated(
        {"horizon.step_minutes": 15, "tariff": {"price": noisy_prices()}}
    )
    cheapest, calm = (precool.schedule(house, calm=calm) for calm in (False, True))
    assert 0.995 < saving(calm) / saving(cheapest) < 0.999


@pytest.mark.parametrize("solver", ["highs", "piqp"])
def test_a_named_solvers_plan_is_calmed_too(solver):
    house = precool.example("house").updated({"horizon.days": 1, "tariff": {"price": noisy_prices()}})
    house = house.updated({"horizon.step_minutes": 15})
    calm = precool.schedule(house, solver=solver, calm=True)
    assert travel(calm, "room_c") < 0.95 * travel(precool.schedule(house), "room_c")


@samples.band_may_fail
def test_calm_is_never_bought_with_discomfort():
    cheapest, calm = (precool.schedule(home(**{"hvac.cooling_capacity_kw": 3}), calm=calm) for calm in (0, 1))
    assert 1 < calm.discomfort_kh == pytest.approx(cheapest.discomfort_kh, rel=1e-4)


def test_free_pv_is_not_spent_on_holding_a_room_that_could_float():
    mild = {"weather": samples.weather(mean_c=21), "hvac.heating_capacity_kw": 10, "comfort.min_c": 15}
    free = {"household.pv_kw": samples.solar_day(20), "tariff.export_price": 0, "comfort.max_c": 35}
    calm = precool.schedule(home(**mild, **free, **{"building.initial_c": 23}), calm=True)
    assert calm.steps["hvac_kw"].sum() / 4 < 0.2


def test_the_flag_reaches_schedule_and_compare(run):
    words = ("--example", "whole-home", "--calm", "--json")
    bill = precool.schedule(precool.example("whole-home"), calm=True).bill
    assert json.loads(run("schedule", *words).out)["bill"] == bill
    assert json.loads(run("compare", *words).out)["methods"]["lp"]["bill"] == bill
    assert bill > precool.schedule(precool.example("whole-home")).bill
    with pytest.raises(precool.InputError, match="True or False"):
        precool.schedule(home(), calm="no")


def test_a_controllers_plan_starts_from_what_the_devices_were_doing():
    problem = build_problem(home())

    def first_kw(before_kw):
        calm = Calm.for_control(problem, {"battery_kw": before_kw})
        return lp.best_plan(Goal(problem, calm=calm), Route()).commands["battery_kw"][0]

    assert first_kw(0) < first_kw(2) - 0.1


def test_a_controllers_plans_stay_warm_when_the_counted_hours_move_on(monkeypatch):
    route = Route(workspace=Workspace({}))
    whole = build_problem(home())
    site, before = whole.site, {}
    for step in range(40):
        problem = precool.Problem(whole.scenario, site, whole.charges, np.zeros(step))
        optimum = next(route.optima(Goal(problem, calm=Calm.for_control(problem, before)), only_warm=True))
        monkeypatch.setattr(warm, "piqp_answers", lambda *_: pytest.fail("a plan started from nothing"))
        commands = {key: values[:1] for key, values in site.commands_for(optimum.outputs).items()}
        runs = site.during(slice(1), {}).simulate(commands).devices
        before = {key: values[0] for run in runs.values() for key, values in run.outputs.items()}
        site = site.during(slice(1, None), {name: run.final_state for name, run in runs.items()})


@pytest.mark.parametrize("solver", ["auto", "highs"])
def test_among_equally_cheap_plans_the_battery_does_not_trickle(solver):
    battery_kw = precool.schedule(precool.example("whole-home"), solver=solver).steps["battery_kw"]
    assert battery_kw.max() > 2.5
    assert battery_kw.between(1e-3, 0.5).sum() <= 3  # the step that fills it, on each day


def test_pv_is_not_given_away_while_the_battery_could_take_it():
    sunny = {"household.pv_kw": samples.solar_day(12), "tariff.export_price": 0}
    steps = precool.schedule(home(**sunny)).steps
    exporting = steps[steps["grid_kw"] < -0.01]
    assert len(exporting) > 20
    assert ((exporting["battery_kwh"] > 4.99) | (exporting["battery_kw"] > 2.99)).all()


def test_no_cooling_burns_pv_that_could_be_curtailed():
    """On a flat price, with PV to spare at every hour, cooling beyond the band's edge gains nothing."""
    sunny = {"household.pv_kw": 9, "household.pv_curtailable": True, "tariff.export_price": -0.02}
    steps = precool.schedule(home(**sunny, battery=None, ev=None)).steps
    assert steps["room_c"].min() > 25.95
    assert steps["curtailed_kw"].min() > 1


def test_an_ideal_battery_rests_at_a_flat_price():
    flat = {"tariff": {"off_peak": 0.1, "on_peak": 0.1, "demand": 0}, "battery.round_trip_efficiency": 1}
    assert precool.schedule(home(**flat)).steps["battery_kw"].abs().max() < 0.01


def test_a_plan_is_still_calmed_once_the_search_has_used_up_its_time(monkeypatch):
    def slow(*given):
        plan = solve_by(*given)
        object.__setattr__(given[1].limits, "started", -1e9)
        return plan

    solve_by = lp.solve_by
    monkeypatch.setattr(lp, "solve_by", slow)
    cheapest, calm = (precool.schedule(home(), time_limit_s=400, calm=calm) for calm in (False, True))
    assert travel(calm, "room_c") < 0.8 * travel(cheapest, "room_c")
