"""Devices beside loads, tariffs and starts that the usual home does not have."""

import pandas as pd
import pytest

import precool
from precool.models.problem import build_problem
from tests.rates import energy, rate, tariff_of, tiers

#: A house with no cooling, so that the other devices can be followed by hand.
STILL = precool.Scenario(
    horizon={"days": 1},
    comfort={"min_c": 0, "max_c": 50},
    hvac={"cooling_capacity_kw": 0},
    tariff={"off_peak": 0.1, "on_peak": 0.3, "demand": 0},
)
ROUTES = pytest.mark.parametrize(("method", "solver"), [("lp", "auto"), ("lp", "highs"), ("mpc", "auto")])


@ROUTES
def test_a_battery_that_charges_from_pv_bears_an_inverters_draw_at_night(method, solver):
    home = {
        "household.pv_kw": [-0.05] * 8 + [2] * 2 + [0] * 14,
        "battery": {"grid_charging": False, "round_trip_efficiency": 1},
    }
    result = precool.schedule(STILL.updated(home), method, solver)
    assert result.bill == pytest.approx(8 * 0.05 * 0.1 - 4 * 0.3)


@ROUTES
def test_a_battery_that_may_not_export_takes_a_negative_base_load_for_pv(method, solver):
    home = {
        "household.base_load_kw": [0] * 8 + [-3] * 4 + [1] * 7 + [0] * 5,
        "battery": {"export": False, "grid_charging": False, "round_trip_efficiency": 1},
    }
    result = precool.schedule(STILL.updated(home), method, solver)
    assert result.bill == pytest.approx(-(12 - 7) * 0.1)


@pytest.mark.filterwarnings("ignore:.*The shortfall is")
@pytest.mark.parametrize("export", [True, False])
@ROUTES
def test_a_battery_found_above_its_capacity_is_not_filled_past_it_again(method, solver, export):
    home = {
        "household": {"base_load_kw": 1, "import_limit_kw": 3},
        "battery": {"capacity_kwh": 2, "initial_kwh": 8, "round_trip_efficiency": 1, "export": export},
        "ev": {"plugged_hours": [18, 20], "daily_kwh": 12, "efficiency": 1},
    }
    result = precool.schedule(STILL.updated(home), method, solver)
    assert result.steps["battery_kwh"].iloc[5:].max() == pytest.approx(2)
    assert result.shortfalls["ev"] == pytest.approx(12 - 2 * (3 - 1) - 2, abs=1e-3)


def test_pv_that_is_sold_whole_is_not_turned_down_to_pass_for_consumption():
    def home(sell):
        tariff = tariff_of(rate(energy(tiers(-0.1, sell=sell)), dgrules="Buy All Sell All"))
        return STILL.updated({"tariff": tariff, "household": {"pv_kw": 2, "pv_curtailable": True}})

    assert precool.schedule(home(0.05)).bill == pytest.approx(-24 * 2 * 0.05)
    with pytest.warns(precool.PrecoolWarning, match="pv_curtailable has no effect"):
        precool.schedule(home(-0.05))


@pytest.mark.parametrize("method", ["lp", "mpc"])
def test_devices_of_no_size_change_no_bill(method):
    nothing = {"battery.capacity_kwh": 0, "ev.daily_kwh": 0, "water_heater": {"draw_l": 0, "loss_w_k": 0}}
    result = precool.schedule(STILL.updated(nothing | {"household.base_load_kw": 1}), method)
    assert result.bill == pytest.approx(17 * 0.1 + 7 * 0.3)


@pytest.mark.parametrize(
    ("changes", "name", "amount", "words"),
    [
        (
            {"ev": {"plugged_hours": [1, 3], "power_kw": 5, "daily_kwh": 9.2}},
            "ev",
            0.2,
            "02:00 the car is left 0.2 kWh short of ev.daily_kwh = 9.2: its stay is too short",
        ),
        (
            {"ev": {"plugged_hours": [1, 3]}, "household.import_limit_kw": 5},
            "ev",
            1,
            "it gets too little power, within household.import_limit_kw = 5",
        ),
        (
            {"battery": {"reserve_kwh": 8, "initial_kwh": 1, "power_kw": 3, "round_trip_efficiency": 1}},
            "battery",
            4 + 1,
            "00:00 the battery holds 4 kWh: it starts outside battery.reserve_kwh = 8",
        ),
        (
            {
                "battery": {"reserve_kwh": 2, "round_trip_efficiency": 1},
                "household": {"base_load_kw": [3] * 22 + [3.5, 3], "import_limit_kw": 3},
            },
            "battery",
            0.5 + 0.5,
            "22:00 the battery holds 1.5 kWh, which is below battery.reserve_kwh = 2",
        ),
        (
            {
                "battery": {"initial_kwh": 2, "round_trip_efficiency": 1},
                "household": {"base_load_kw": [3.5] + [3] * 23, "import_limit_kw": 3},
            },
            "battery",
            0.5,
            "23:00 the battery holds 1.5 kWh, but the horizon must end with the 2 kWh",
        ),
        (
            {"water_heater": {"power_kw": 0, "loss_w_k": 0, "draw_l": [0] * 22 + [19, 0]}},
            "water_heater",
            2 * 3.4,
            "22:00 the water ends at 45.6 °C, below water_heater.min_c = 49: it is at water_heater.power_kw = 0",
        ),
        (
            {"water_heater": {"power_kw": 0, "loss_w_k": 0, "draw_l": [19] + [0] * 23, "initial_c": 60}},
            "water_heater",
            3.4,
            "23:00 the water ends at 56.6 °C, cooler than the horizon began",
        ),
    ],
)
def test_a_shortfall_by_hand(changes, name, amount, words):
    with pytest.warns(precool.PrecoolWarning, match=words):
        result = precool.schedule(STILL.updated(changes))
    assert {key: value for key, value in result.shortfalls.items() if value} == pytest.approx({name: amount})


def test_shortfalls_and_costs_count_the_length_of_a_step():
    home = {
        "horizon.step_minutes": 15,
        "household": {"base_load_kw": [1] * 23 + [4], "import_limit_kw": 3},
        "battery": {"initial_kwh": 1, "reserve_kwh": 1, "round_trip_efficiency": 1, "wear_cost": 0.5},
        "water_heater": {"initial_c": 62, "loss_w_k": 0, "draw_l": 0},
    }
    with pytest.warns(precool.PrecoolWarning, match="The shortfall is"):
        result = precool.evaluate(STILL.updated(home), battery_kw=[-2] + [0] * 95)
    expected = {"import_limit": 1, "house": 0, "water_heater": 2 * 24, "battery": 0.5 * 24}
    assert result.shortfalls == pytest.approx(expected)
    assert result.wear_cost == pytest.approx(0.5 * 0.5)


@pytest.mark.parametrize("solver", ["auto", "highs"])
@pytest.mark.parametrize("fuel_price", [None, 0.05])
def test_a_small_heater_runs_in_half_hours_like_any_other(solver, fuel_price):
    hours = pd.date_range("2015-07-12", periods=25, freq="h")
    cabin = {
        "horizon.step_minutes": 30,
        "weather.temperature_c": pd.Series(15.0, hours),
        "building": {"envelope_resistance_k_w": 0.01, "wall_conductance_wm_k": 0},
        "hvac": {"heating_capacity_kw": 0.8, "heating_cop": 0.5, "heating_fuel_price": fuel_price},
        "comfort.min_c": 20,
    }
    result = precool.schedule(STILL.updated(cabin), solver=solver)
    dollars = 17 * 0.1 + 7 * 0.3 if fuel_price is None else 24 * 0.05
    assert (result.bill + result.fuel_cost, result.objective) == pytest.approx((dollars, dollars))


@pytest.mark.parametrize("changes", [{}, {"ev": {}}, {"household.import_limit_kw": 9}])
def test_only_a_home_with_more_than_a_house_reports_on_devices(changes):
    assert ("savings" in precool.schedule(STILL.updated(changes)).to_dict()) == bool(changes)


def test_a_planner_with_devices_gives_the_costs_of_cold_solves():
    home = STILL.updated(
        {"battery.wear_cost": 0.01, "ev": {}, "household.base_load_kw": 1, "tariff.export_price": 0.02}
    )
    planner = precool.Planner(home)
    for prices in ((0.05, 0.2, 10), (0.1, 0.115, 0), (0.3, 0.03, 3)):
        keys = dict(zip(("tariff.off_peak", "tariff.on_peak", "tariff.demand"), prices, strict=True))
        warm, cold = planner.at_prices(*prices), precool.schedule(home.updated(keys))
        assert (warm.bill, warm.wear_cost) == pytest.approx((cold.bill, cold.wear_cost))


@pytest.mark.filterwarnings("ignore:.*The shortfall is")
def test_a_store_does_what_it_is_told_as_far_as_it_can_and_no_more():
    home = {
        "battery": {"capacity_kwh": 4, "initial_kwh": 3, "round_trip_efficiency": 1},
        "water_heater": {"loss_w_k": 0, "draw_l": 0},
    }
    told = {"battery_kw": [-5, -5, 0, 5, 5] + [0] * 19, "water_heater_kw": [0, 1, 9] + [0] * 21}
    steps = precool.evaluate(STILL.updated(home), **told).steps
    assert steps["battery_kw"].iloc[:5].tolist() == pytest.approx([-3, 0, 0, 4, 0])
    assert steps["water_heater_kw"].iloc[:3].tolist() == pytest.approx([0, 1, 11 * 190 * 4.186 / 3600 - 1])


def test_left_alone_a_tank_heats_as_late_as_it_can_to_where_it_began():
    tank = {"power_kw": 1, "loss_w_k": 0, "initial_c": 60, "draw_l": [19] + [0] * 22 + [19]}
    power_kw = precool.schedule(STILL.updated({"water_heater": tank}), "constant").steps["water_heater_kw"]
    drawn_kwh = 2 * 19 * 4.186 / 3600 * (49 - 15)
    assert power_kw.tolist() == pytest.approx([0] * 22 + [drawn_kwh - 1, 1])


def test_a_tank_is_not_overheated_ahead_of_a_draw_that_it_cannot_meet():
    tank = {"power_kw": 1, "loss_w_k": 0, "draw_l": [0] * 12 + [190] + [0] * 11}
    with pytest.warns(precool.PrecoolWarning, match="12:00 the water ends at 30.5 °C"):
        result = precool.schedule(STILL.updated({"water_heater": tank}))
    assert (result.status, result.steps["water_c"].max()) == ("optimal", pytest.approx(60))


def test_a_small_battery_gains_from_negative_prices_only_what_it_really_can():
    battery = {"capacity_kwh": 0.4, "power_kw": 0.5, "round_trip_efficiency": 0.64}
    tariff = {"off_peak": -0.1, "on_peak": -0.1, "demand": 0}
    result = precool.schedule(STILL.updated({"battery": battery, "tariff": tariff}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(result.bill))
    assert result.bill <= -0.1 * 12 * (0.5 - 0.32) + 1e-6


def test_an_inverters_draw_cannot_be_turned_down():
    home = {"household": {"pv_kw": -0.5, "pv_curtailable": True}}
    assert precool.schedule(STILL.updated(home)).bill == pytest.approx(0.5 * (17 * 0.1 + 7 * 0.3))


def test_discomfort_counts_the_length_of_a_step():
    home = STILL.updated({"horizon.step_minutes": 20, "hvac.cooling_capacity_kw": 99, "comfort.min_c": 22})
    with pytest.warns(precool.PrecoolWarning, match="comfort band"):
        assert precool.evaluate(home, cool_c=20).discomfort_kh == pytest.approx(2 * 24)


@pytest.mark.filterwarnings("ignore:.*The shortfall is")
def test_a_battery_follows_a_command_only_as_far_as_its_rules_and_the_other_loads_allow():
    home = {
        "household": {"base_load_kw": 0.25, "pv_kw": [0, 0.5, 0, -0.1] + [0] * 20},
        "ev": {"plugged_hours": [0, 24], "daily_kwh": 3.6},
        "battery": {"export": False, "grid_charging": False, "initial_kwh": 5},
    }
    commands = {"battery_kw": [3, 3, -5, -5] + [0] * 20, "ev_kw": [0, 2, 2] + [0] * 21}
    steps = precool.evaluate(STILL.updated(home), **commands).steps
    assert steps["battery_kw"][:4].tolist() == pytest.approx([0, 0.5, -2.25, -0.35])


@pytest.mark.filterwarnings("ignore:.*The shortfall is")
def test_a_car_that_is_left_alone_gets_nothing_while_the_base_load_is_above_the_limit():
    home = {"household": {"base_load_kw": 5, "import_limit_kw": 4}, "ev": {}}
    baseline = build_problem(STILL.updated(home)).baseline
    assert not baseline.commands["ev_kw"].any()


def test_a_method_for_the_house_alone_sees_every_other_device_as_a_base_load():
    site = build_problem(precool.example("whole-home")).site
    assert site.house_alone().baseline.grid_kw == pytest.approx(site.baseline.grid_kw)


@pytest.mark.filterwarnings("ignore:own does not hold the comfort band")
def test_a_house_with_no_heater_floats_just_below_its_heating_point():
    chilly_c = pd.Series(21.9, pd.date_range("2015-07-12", periods=25, freq="h"))
    home = {"horizon.days": 1, "weather.temperature_c": chilly_c, "building.initial_c": 22}
    steps = precool.evaluate(precool.paper_scenario().updated(home)).steps
    assert steps["room_c"].between(21.9, 22).all()
    assert not steps["hvac_kw"].any()
