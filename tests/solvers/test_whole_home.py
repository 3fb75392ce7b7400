"""Battery, water heater, car, furnace and the connection, planned with the house."""

import warnings

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import precool
from precool.models import battery_block, bill_block, ev_block, house_arrays, site_block, water_heater_block
from tests import samples
from tests.samples import limits_may_fail

seeds = st.integers(0, 10_000)
#: A house with no cooling, so that the other devices can be followed by hand.
STILL = precool.Scenario(
    horizon={"days": 2}, comfort={"min_c": 0, "max_c": 50}, hvac={"cooling_capacity_kw": 0}
)
HOURS = pd.date_range("2015-07-12", periods=48, freq="h")


def cost(result):
    return result.bill + result.wear_cost + result.fuel_cost


def test_the_bill_of_a_separate_implementation(cases):
    scenario = precool.load_scenario(cases / "whole_home.toml")
    m = pyo.ConcreteModel()
    m.home = site_block(scenario)
    m.meter = bill_block(scenario, m.home.grid_kw)
    m.cost = pyo.Objective(expr=m.meter.total + m.home.wear_cost + m.home.fuel_cost)
    pyo.SolverFactory("highs").solve(m)
    assert (precool.schedule(scenario).bill, pyo.value(m.cost)) == pytest.approx((85.3155, 85.3155), abs=1e-4)


def test_mpc_keeps_most_of_the_saving(cases):
    scenario = precool.load_scenario(cases / "whole_home.toml", {"horizon.days": 10})
    best, controlled = precool.schedule(scenario), precool.schedule(scenario, "mpc")
    assert best.baseline_bill - controlled.bill > 0.85 * (best.baseline_bill - best.bill)


@limits_may_fail
@given(seeds, st.booleans())
def test_arrays_and_blocks_agree(seed, real_tariff):
    scenario = samples.home(seed).updated({"tariff": samples.tariff(seed)} if real_tariff else {})
    arrays, blocks = (precool.schedule(scenario, solver=solver) for solver in ("auto", "highs"))
    assert (arrays.status, blocks.status) == ("optimal", "optimal")
    assert cost(arrays) == pytest.approx(cost(blocks), rel=1e-4, abs=1e-4)
    assert arrays.shortfalls == pytest.approx(blocks.shortfalls, rel=1e-3, abs=1e-3)


@limits_may_fail
@given(seeds, st.sampled_from(["lp", "constant", "precool", "mpc"]))
def test_energy_balances_and_limits_hold(seed, method):
    scenario = samples.home(seed, days=1).updated({"household.import_limit_kw": np.inf})
    steps, house = precool.schedule(scenario, method).steps, house_arrays(scenario)
    hours, none = house.step_hours, pd.Series(0.0, steps.index)
    loads_kw = (
        steps["hvac_kw"] + steps.get("water_heater_kw", none) + steps.get("ev_kw", none) + house.base_load_kw
    )
    pv_kw, battery_kw = house.pv_kw - steps.get("curtailed_kw", none), steps.get("battery_kw", none)
    assert steps["grid_kw"].to_numpy() == pytest.approx((loads_kw + battery_kw - pv_kw).to_numpy())
    assert pv_kw.min() >= 0
    if battery := scenario.battery:
        one_way, stored_kwh = battery.round_trip_efficiency**0.5, steps["battery_kwh"]
        added_kwh = hours * np.where(battery_kw > 0, battery_kw * one_way, battery_kw / one_way)
        assert stored_kwh.to_numpy() == pytest.approx(battery.initial_kwh + np.cumsum(added_kwh), abs=1e-9)
        assert stored_kwh.between(battery.reserve_kwh - 1e-4, battery.capacity_kwh + 1e-9).all()
        assert stored_kwh.iloc[-1] >= battery.initial_kwh - 1e-4
        assert battery_kw.abs().max() <= battery.power_kw
        assert battery.grid_charging or (battery_kw <= pv_kw + 1e-9).all()
        assert battery.export or (-battery_kw <= loads_kw + 1e-9).all()
    if tank := scenario.water_heater:
        assert steps["water_c"].between(tank.min_c - 1e-4, tank.max_c + 1e-9).all()
        assert steps["water_c"].iloc[-1] >= tank.initial_c - 1e-4
    if ev := scenario.ev:
        assert steps["ev_kw"].sum() * hours * ev.efficiency == pytest.approx(ev.daily_kwh, abs=1e-3)


@limits_may_fail
@given(seeds)
def test_a_battery_never_raises_the_least_cost(seed):
    without = samples.home(seed).updated({"battery": None, "household.import_limit_kw": np.inf})
    battery = samples.home(seed + 1).battery or {}
    assert (
        cost(precool.schedule(without.updated({"battery": battery})))
        <= cost(precool.schedule(without)) + 1e-4
    )


@pytest.mark.parametrize("step_minutes", [60, 15, 2])
def test_the_step_changes_no_steady_loss(step_minutes):
    scenario = STILL.updated({"horizon.step_minutes": step_minutes, "water_heater.cop": 2})
    drawn_kwh, lost_kwh = 200 * 4.186 / 3600 * (49 - 15), 24 * 0.002 * (49 - 20)
    assert precool.schedule(scenario, "constant").energy_kwh == pytest.approx(2 * (drawn_kwh + lost_kwh) / 2)
    cooling = scenario.updated({"water_heater": {"initial_c": 90, "max_c": 95, "min_c": 30, "draw_l": 0}})
    with pytest.warns(precool.PrecoolWarning, match="cooler than the horizon began"):
        water_c = precool.evaluate(cooling, water_heater_kw=0).steps["water_c"]
    assert water_c.iloc[-1] == pytest.approx(20 + 70 * np.exp(-2 * 48 * 3600 / (190 * 4186)))


def test_a_batterys_arbitrage_by_hand():
    changes = {
        "battery": {"capacity_kwh": 9, "round_trip_efficiency": 0.81, "wear_cost": 0.01},
        "tariff.demand": 0,
    }
    result = precool.schedule(STILL.updated(changes))
    assert result.bill == pytest.approx(2 * (10 * 0.044 - 8.1 * 0.089))
    assert result.wear_cost == pytest.approx(2 * 8.1 * 0.01)
    assert (
        precool.schedule(STILL.updated(changes | {"battery.wear_cost": 0.04})).steps["battery_kw"].eq(0).all()
    )


def test_left_alone_a_battery_stores_surplus_pv_and_never_goes_below_its_start():
    home = {"battery": {"initial_kwh": 3, "round_trip_efficiency": 1}, "household.base_load_kw": 1}
    steps = precool.schedule(
        STILL.updated(home | {"household.pv_kw": [0] * 10 + [3] * 2 + [0] * 12}), "constant"
    ).steps
    assert steps["battery_kw"].iloc[:24].tolist() == pytest.approx([0] * 10 + [2] * 2 + [-1] * 4 + [0] * 8)


@pytest.mark.parametrize("solver", ["auto", "piqp", "highs"])
def test_of_equally_cheap_plans_the_car_is_ready_early_and_the_battery_rests(solver):
    flat = {"tariff": {"on_peak": 0.044, "demand": 0}, "battery.round_trip_efficiency": 1, "ev.power_kw": 5}
    steps = precool.schedule(STILL.updated(flat), solver=solver).steps
    assert steps["ev_kw"].iloc[18:24].tolist() == pytest.approx([5, 5, 10 / 0.9 - 10, 0, 0, 0], abs=0.01)
    assert steps["battery_kw"].abs().max() < 0.01


@pytest.mark.parametrize(
    ("changes", "column", "first", "message"),
    [
        (
            {"battery": {"reserve_kwh": 10, "initial_kwh": 0}},
            "battery_kw",
            5,
            "starts outside battery.reserve_kwh",
        ),
        (
            {"battery": {"capacity_kwh": 2, "initial_kwh": 12}},
            "battery_kw",
            -5,
            "starts outside battery.capacity",
        ),
        ({"water_heater.initial_c": 10}, "water_heater_kw", 4.5, "starts at water_heater.initial_c = 10"),
        ({"water_heater.initial_c": 80}, "water_heater_kw", 0, "above water_heater.max_c"),
        (
            {"ev": {"power_kw": 1, "daily_kwh": 40}},
            "ev_kw",
            1,
            "12 06:00 the car is left .* too short at ev.power_kw",
        ),
    ],
)
@pytest.mark.parametrize("method", ["lp", "mpc", "constant"])
def test_a_limit_that_cannot_be_kept_is_missed_by_the_least_and_named(
    changes, column, first, message, method
):
    with pytest.warns(precool.PrecoolWarning, match=message):
        result = precool.schedule(STILL.updated(changes), method)
    assert result.steps[column].iloc[0] == pytest.approx(first, abs=1e-6)


@pytest.mark.parametrize("method", ["lp", "mpc"])
def test_negative_prices_pay_only_for_what_a_battery_can_really_do(method):
    price = pd.Series(np.where(HOURS.hour < 8, -0.2, 0.1), HOURS)
    scenario = STILL.updated(
        {"tariff": {"price": price, "demand": 0}, "battery.capacity_kwh": 5, "horizon.days": 1}
    )
    result = precool.schedule(scenario, method)
    # It fills and empties in turn, and so gains on its losses. Doing both at once would gain more.
    filled_once = -0.2 * 5 / 0.9**0.5 - 0.1 * 5 * 0.9**0.5
    at_once = filled_once - 0.2 * 8 * 5 * 0.1
    assert at_once < result.bill <= filled_once + 1e-6
    assert method == "mpc" or (result.status, result.objective) == ("optimal", pytest.approx(result.bill))
    assert method == "mpc" or result.bill < filled_once - 0.1


def test_pv_is_turned_down_only_where_exports_cost_money():
    sunny = STILL.updated({"household": {"pv_kw": 3, "base_load_kw": 1, "pv_curtailable": True}})
    for export_price, curtailed_kw in ((-0.05, 2), (0, 0), (0.03, 0)):
        steps = precool.schedule(sunny.updated({"tariff.export_price": export_price})).steps
        assert steps["curtailed_kw"].to_numpy() == pytest.approx(curtailed_kw)


@pytest.mark.parametrize("method", ["lp", "mpc", "constant"])
@pytest.mark.parametrize(("start", "hours"), [("2025-03-08", 12), ("2025-11-01", 14)])
def test_a_stay_over_a_change_of_the_clocks_takes_its_energy_once(start, hours, method):
    zone = {"start": f"{start}T12:00", "days": 1, "timezone": "America/Denver"}
    whole = precool.schedule(STILL.updated({"horizon": zone, "ev": {}}), method)
    cut = precool.schedule(STILL.updated({"horizon": zone | {"start": start}, "ev": {}}), method)
    assert whole.energy_kwh == pytest.approx(10 / 0.9)
    assert cut.energy_kwh == pytest.approx(10 / 0.9 * (7 / 13 + 6 / hours))


def test_a_car_that_is_always_there_takes_its_energy_each_day():
    steps = precool.schedule(STILL.updated({"ev.plugged_hours": [0, 24]})).steps
    assert steps["ev_kw"].resample("D").sum().tolist() == pytest.approx([10 / 0.9] * 2)
    with pytest.raises(precool.InputError, match=r"ev\.plugged_hours"):
        precool.schedule(STILL.updated({"ev.plugged_hours": [7.25, 7.75]}))


@pytest.mark.parametrize("method", ["lp", "mpc"])
def test_a_base_load_above_the_import_limit_is_named_unless_a_battery_covers_it(method):
    spiky = STILL.updated(
        {"household": {"base_load_kw": [1] * 18 + [8] + [1] * 5, "import_limit_kw": 6}, "ev": {}}
    )
    with pytest.warns(precool.PrecoolWarning, match="2015-07-12 18:00 .* base load alone takes 8 kW"):
        result = precool.schedule(spiky, method)
    assert result.shortfalls == pytest.approx({"import_limit": 4, "house": 0, "ev": 0}, abs=1e-3)
    assert precool.schedule(spiky.updated({"battery": {}}), method).max_kw <= 6 + 1e-4


def test_the_import_limit_comes_first_then_the_room_the_water_and_the_car():
    home = precool.Scenario(
        horizon={"days": 1}, building={"envelope_resistance_k_w": 0.003}, water_heater={}, ev={}
    )
    missed = []
    for limit_kw in (9, 4.2, 3.8, 1.5):
        with warnings.catch_warnings(action="ignore"):
            result = precool.schedule(
                home.updated({"household.import_limit_kw": limit_kw, "ev.daily_kwh": 25})
            )
        assert result.max_kw <= limit_kw + 1e-4
        missed.append([name for name, amount in result.shortfalls.items() if amount])
    assert missed == [[], ["ev"], ["water_heater", "ev"], ["house", "water_heater", "ev"]]


@pytest.mark.parametrize("method", ["lp", "mpc", "constant", "programme"])
def test_a_furnace_burns_fuel_and_stays_off_the_meter(method):
    outdoor_c = pd.Series(2.0, HOURS)
    gas = {"heating_capacity_kw": 20, "heating_cop": 0.8, "heating_fuel_price": 0.05}
    scenario = precool.Scenario(
        horizon={"days": 1}, weather={"temperature_c": outdoor_c}, hvac=gas, building={"initial_c": 22}
    )
    result = precool.schedule(scenario, method)
    assert (result.bill, result.fuel_cost) == pytest.approx((0, 24 * 20 / 1.5 / 0.8 * 0.05), abs=1e-6)
    assert result.to_dict()["fuel_cost"] == result.fuel_cost


def test_methods_for_the_house_alone_say_so_and_keep_the_rules_for_the_end(caplog):
    home = precool.Scenario(battery={"initial_kwh": 6}, ev={}, household={"pv_kw": samples.solar_day(12)})
    with caplog.at_level("INFO", "precool"):
        result = precool.schedule(home, "dp")
    assert "leaves these at their baseline: ev, battery" in caplog.text
    assert result.steps["battery_kwh"].min() >= 6 - 1e-9
    assert result.steps["ev_kw"].equals(precool.schedule(home, "constant").steps["ev_kw"])


@pytest.mark.parametrize(
    ("block", "table"), [(battery_block, "battery"), (water_heater_block, "water_heater"), (ev_block, "ev")]
)
def test_a_devices_own_block_gives_the_bill_of_schedule(block, table):
    m = pyo.ConcreteModel()
    m.device = block(STILL)
    m.meter = bill_block(STILL, m.device.power_kw)
    m.cost = pyo.Objective(expr=m.meter.total)
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(m.cost) == pytest.approx(precool.schedule(STILL.updated({table: {}})).bill, rel=1e-5)


@limits_may_fail
@given(seeds)
def test_every_home_gets_a_schedule_that_falls_no_shorter_than_the_baseline(seed):
    rng = np.random.default_rng(seed)
    awkward = {
        "battery.initial_kwh": rng.choice([0, 20]),
        "battery.reserve_kwh": 1,
        "water_heater.initial_c": rng.choice([15, 75]),
        "ev.daily_kwh": rng.choice([5, 80]),
        "household.import_limit_kw": rng.uniform(3, 15),
    }
    scenario = samples.home(seed, days=1).updated(awkward)
    best, alone = (precool.schedule(scenario, method).shortfalls for method in ("lp", "constant"))
    differing = [name for name in best if best[name] != pytest.approx(alone[name], rel=1e-3, abs=1e-3)]
    assert all(best[name] < alone[name] for name in differing[:1])


def test_the_water_heater_takes_fahrenheit():
    tank = (
        precool.Scenario(water_heater={"min_f": 122, "max_c": 65})
        .updated({"water_heater.max_f": 140})
        .water_heater
    )
    assert (tank.min_c, tank.max_c) == pytest.approx((50, 60))
    with pytest.raises(precool.InputError, match="stands instead"):
        precool.WaterHeater(min_f=120, min_c=49)
