"""`Controller` in a closed loop with a whole home, and what it makes of readings and missed calls."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models.problem import build_problem
from precool.models.timeseries.clock import regular_clock
from precool.solvers.control.continuity import completed
from precool.solvers.control.controller import commands_ahead, memory_of
from precool.solvers.control.memory import Memory
from precool.solvers.control.month_forecast import extended, signals_of, visible_steps
from precool.solvers.control.replanner import Replanner
from tests.rates import energy, flat, rate, tariff_of, tiers

pytestmark = pytest.mark.filterwarnings("ignore:The scenario has no weather.file")

#: A house with no cooling, so that the other devices can be followed by hand.
STILL = precool.Scenario(
    comfort={"min_c": 0, "max_c": 50},
    hvac={"cooling_capacity_kw": 0},
    household={"base_load_kw": 1},
    tariff={"off_peak": 0.1, "on_peak": 0.3, "demand": 5},
)


def lived(scenario):
    """The steps of a home that obeys the controller."""
    problem, controller, rows = build_problem(scenario), precool.Controller(scenario), []
    states, readings, meter_kw = {}, {"room_c": 26}, None
    for k, now in enumerate(problem.times):
        command = controller.step(now, meter_kw=meter_kw, **readings)
        told = {"heat_c": command.heat_c, "cool_c": command.cool_c, **command.devices}
        run = problem.site.during(slice(k, k + 1), states).simulate(
            {key: np.array([told[key]]) for key in told}
        )
        states, meter_kw = {name: own.final_state for name, own in run.devices.items()}, run.grid_kw[0]
        row = {key: values[0] for own in run.devices.values() for key, values in own.outputs.items()}
        readings = {key: row[key] for key in ("room_c", "battery_kwh", "water_c")}
        assert command.devices == pytest.approx({key: row[key] for key in command.devices}, abs=1e-6)
        rows.append(row | {"grid_kw": meter_kw})
    return pd.DataFrame(rows, problem.times)


@pytest.mark.parametrize(
    ("start", "billing_day"),
    [("2025-06-30", 1), ("2025-06-14", 15), ("2025-03-08", 9), ("2025-11-01", 1)],
    ids=["a month's end", "a billing day", "a billing day of 23 hours", "the repeated hour"],
)
def test_every_device_keeps_its_limits_across(start, billing_day):
    home = {
        "horizon": {"start": f"{start}T08:00", "days": 1, "timezone": "America/Denver"},
        "tariff.billing_day": billing_day,
        "household.import_limit_kw": 6,
        "battery": {"reserve_kwh": 2, "initial_kwh": 10},
        "water_heater": {},
        "ev": {"daily_kwh": 27},
    }
    steps = lived(STILL.updated(home))
    assert steps["ev_kw"].sum() == pytest.approx(27 / 0.9)
    assert steps["grid_kw"].max() <= 6 + 1e-6
    assert steps["grid_kw"].between_time("12:00", "18:00").max() <= 1e-6
    assert steps["battery_kwh"].between(2 - 1e-6, 13.5 + 1e-6).all()
    assert steps["water_c"].between(49 - 1e-6, 60 + 1e-6).all()


def peaks_after(scenario, calls):
    controller = precool.Controller(scenario)
    return [
        controller.step(f"2025-07-01T{time}", 26, meter_kw).peak_so_far_kw["on_peak"]
        for time, meter_kw in calls.items()
    ]


def test_the_peak_is_that_of_the_on_peak_steps_which_have_ended():
    calls = {"11:00": None, "12:00": 9, "13:00": 3, "14:00": 2, "15:00": None, "16:00": 4}
    assert peaks_after(STILL, calls) == pytest.approx([0, 0, 3, 3, 3, 4])


def test_a_window_that_is_under_way_counts_only_what_it_has_drawn():
    calls = {"12:00": None, "13:00": 6, "14:00": 2, "15:00": 5, "16:00": 7}
    assert peaks_after(STILL.updated({"tariff.demand_minutes": 120}), calls) == pytest.approx([0, 3, 4, 4, 6])


def test_pv_that_is_sold_whole_does_not_lower_the_peak():
    tariff = tariff_of(rate(energy(tiers(0.1, sell=0.05)), flat(tiers(9)), dgrules="Buy All Sell All"))
    controller = precool.Controller(STILL.updated({"tariff": tariff, "household.pv_kw": 2}))
    controller.step("2025-07-01T12:00", 26)
    assert controller.step("2025-07-01T13:00", 26, 1.5).peak_so_far_kw == pytest.approx({"flat": 3.5})


def test_the_meters_own_peak_replaces_a_higher_estimate_for_good():
    """At one price for energy, only the demand charge keeps the car from charging as it arrives."""
    car = {"tariff.on_peak": 0.1, "ev": {"plugged_hours": [13, 23]}}
    controller = precool.Controller(STILL.updated(car))
    controller.step("2025-07-01T12:00", 26)
    assert controller.step("2025-07-01T13:00", 26, 9).ev_kw == pytest.approx(7.2)
    assert controller.step("2025-07-01T13:05", 26, peak_so_far_kw=2.5).ev_kw == pytest.approx(1.5)
    later = controller.step("2025-07-01T14:00", 26, 2)
    assert (later.peak_so_far_kw["on_peak"], later.ev_kw) == pytest.approx((2.5, 1.5))


@pytest.mark.parametrize(("stored_kwh", "battery_kw"), [(0, 0), (3.5, -0.5), (None, -1)])
def test_a_measured_charge_is_spread_over_the_peak(stored_kwh, battery_kw):
    battery = {"battery": {"initial_kwh": 7, "round_trip_efficiency": 1, "export": False}}
    command = precool.Controller(STILL.updated(battery)).step("2025-07-01T12:00", 26, battery_kwh=stored_kwh)
    assert command.battery_kw == pytest.approx(battery_kw, abs=1e-6)


def test_through_missed_calls_the_car_goes_on_charging():
    controller = precool.Controller(STILL.updated({"ev": {"power_kw": 4, "plugged_hours": [20, 6]}}))
    assert controller.step("2025-07-01T20:00", 26).ev_kw == pytest.approx(4)
    with pytest.warns(precool.PrecoolWarning, match="Missed calls: 1"):
        assert controller.step("2025-07-01T22:00", 26).ev_kw == pytest.approx(10 / 0.9 - 8)


def test_a_command_lasts_to_the_end_of_the_step():
    command = precool.Controller(STILL.updated({"horizon.step_minutes": 30})).step(
        "2025-07-30T09:47:13.5", 26
    )
    assert command.until == pd.Timestamp("2025-07-30T10:00")


@pytest.mark.parametrize(
    ("key", "value"), [("meter_kw", 2e6), ("outdoor_c", 95), ("outdoor_c", -80), ("peak_so_far_kw", -0.5)]
)
def test_a_reading_out_of_range_is_named(key, value):
    with pytest.raises(precool.InputError, match=key):
        precool.Controller(STILL).step("2025-07-30T12:00", 26, **{key: value})


def test_a_frost_and_an_export_are_readings_like_any_other():
    heated = STILL.updated({"hvac.heating_capacity_kw": 50, "comfort.min_c": 20})
    controller = precool.Controller(heated)
    controller.step("2025-07-30T12:00", 20, outdoor_c=-10)
    assert controller.step("2025-07-30T13:00", 20).peak_so_far_kw["on_peak"] == pytest.approx(1 + 30 / 1.5)
    assert controller.step("2025-07-30T14:00", 20, -3).peak_so_far_kw["on_peak"] == pytest.approx(21)


@pytest.mark.parametrize(
    ("known", "assumed"),
    [
        ([1, None, 3, 4], [1, 2, 3, 4]),
        ([None, 5, None, None], [5, 5, 5, 5]),
        ([9, 1, 2, None, None, None], [9, 1, 2, 1, 2, 1]),
        ([None, 9, 1, 2, None, None], [9, 9, 1, 2, 1, 2]),
        ([1, 2, 3, 4, None, None, None], [1, 2, 3, 4, 1, 2, 3]),
    ],
)
def test_gaps_are_bridged_and_whole_known_days_repeat(known, assumed):
    assert extended(np.array(known, dtype=float), steps_a_day=2).tolist() == assumed


@pytest.mark.parametrize(
    ("minutes", "now", "hours", "steps"),
    [(60, 3, 12, 12), (60, 0, 0, 1), (15, 0, 2, 5), (15, 1, 2, 8), (15, 3, 2, 6), (15, 7, 0, 1)],
)
def test_a_forecast_ends_with_the_last_step_that_starts_on_the_hour(minutes, now, hours, steps):
    clock = regular_clock(pd.Timestamp("2025-07-01"), 48, minutes / 60)
    assert visible_steps(clock, now, hours) == steps


def test_a_time_before_the_last_call_is_refused_unless_the_clocks_went_back():
    controller = precool.Controller(
        STILL.updated({"horizon": {"timezone": "America/Denver", "step_minutes": 30}})
    )
    ends = [controller.step(f"2025-11-02T{time}", 26).until for time in ("01:00", "01:30", "01:00", "01:30")]
    assert ends == list(pd.date_range("2025-11-02T07:30Z", periods=4, freq="30min"))
    with pytest.raises(precool.InputError, match="before the last call"):
        controller.step("2025-11-02T07:00Z", 26)


def test_what_is_assumed_of_the_tariff_is_told_at_the_first_call_only(caplog):
    controller = precool.Controller(STILL.updated({"tariff": tariff_of(rate(flat(tiers(9))))}))
    with caplog.at_level("INFO", "precool"):
        for hour in (10, 11, 12):
            controller.step(f"2025-07-30T{hour}:00", 26)
            assert caplog.text.count("names no demand window") == 1


@pytest.mark.parametrize("key", ["base_load_kw", "pv_kw"])
@pytest.mark.parametrize("start", ["2025-03-09", "2025-11-02"])
def test_over_a_change_of_the_clocks_it_expects_the_load_that_is_billed(key, start):
    power_kw = pd.Series(np.arange(48.0), pd.date_range(start, periods=48, freq="h"))
    horizon = {"start": start, "days": 1, "timezone": "America/Denver"}
    scenario = STILL.updated({"horizon": horizon, f"household.{key}": power_kw})
    problem = build_problem(scenario)
    assert signals_of(scenario, problem.clock)[key] == pytest.approx(getattr(problem.house, key))


def test_a_new_scenario_counts_from_the_next_step():
    controller = precool.Controller(STILL)
    assert controller.step("2025-07-30T10:00", 26).cool_c == 50
    controller.scenario = STILL.updated({"comfort.max_c": 45})
    assert controller.step("2025-07-30T11:00", 26).cool_c == 45


def test_a_load_and_pv_that_come_as_series_are_used_on_both_sides_of_a_gap():
    hours = pd.date_range("2025-07-25", "2025-08-03", freq="h")
    load_kw = pd.Series(3.0, hours).drop(hours[(hours.day == 28) | (hours.day == 29)])
    home = {"household": {"base_load_kw": load_kw, "pv_kw": pd.Series(0.5, hours)}}
    for day in (27, 30):
        controller = precool.Controller(STILL.updated(home))
        controller.step(f"2025-07-{day}T12:00", 26)
        assert controller.step(f"2025-07-{day}T13:00", 26).peak_so_far_kw == pytest.approx({"on_peak": 2.5})


def test_pv_that_is_sold_whole_is_remembered_so_within_a_window():
    record = rate(energy(tiers(0.1, sell=0.05)), flat(tiers(9)), dgrules="Buy All Sell All", demandwindow=120)
    controller = precool.Controller(STILL.updated({"tariff": tariff_of(record), "household.pv_kw": 2}))
    controller.step("2025-07-30T12:00", 26)
    controller.step("2025-07-30T13:00", 26, 1)
    assert controller.step("2025-07-30T14:00", 26, 3).peak_so_far_kw == pytest.approx({"flat": (3 + 5) / 2})


def test_a_call_within_a_step_counts_towards_that_steps_mean():
    calls = {"12:00": None, "12:15": 8, "13:00": 2}
    assert peaks_after(STILL, calls) == pytest.approx([0, 0, (8 + 3 * 2) / 4])


def test_only_the_first_value_of_a_forecast_stands_in_for_the_steps_before_it():
    memory = Memory(pd.Timestamp("2025-07-01"), step_minutes=15)
    series = {"outdoor_c": np.array([np.nan, np.nan, 30, 31, 32, 33])}
    assert completed(series, memory, 0)["outdoor_c"].tolist() == [30, 30, 30, 31, 32, 33]


def test_a_plan_may_leave_the_band_unless_its_forecast_is_stale(monkeypatch):
    advance = Replanner.advance
    below_the_band = {"heat_c": 20.0, "cool_c": 20.0}
    monkeypatch.setattr(
        Replanner, "advance", lambda *given: replace(advance(*given), commands=below_the_band)
    )
    days_c = pd.Series(35.0, pd.date_range("2025-07-28", periods=48, freq="h"))
    controller = precool.Controller(precool.Scenario(weather={"temperature_c": days_c}))
    assert controller.step("2025-07-29T23:00", 25).cool_c == 20
    with pytest.warns(precool.PrecoolWarning, match="stale"):
        assert precool.Controller(controller.scenario).step("2025-07-30T03:00", 25).cool_c == 22


def test_with_a_cop_that_follows_the_room_it_acts_on_each_reading():
    home = {"horizon.step_minutes": 15, "hvac.cooling_cop_per_room_k": 0.02, "battery": {"initial_kwh": 13}}
    controller = precool.Controller(precool.Scenario().updated(home))
    assert controller.step("2025-07-30T15:00", 26).battery_kw < -1
    assert controller.step("2025-07-30T15:15", 26, battery_kwh=0).battery_kw > -1e-6


def test_a_first_call_in_the_evening_takes_todays_prices_for_tomorrows():
    """Tonight is cheap, and only the file's earlier hours show a dear morning to fill the battery for."""
    hours = pd.date_range("2025-07-29", periods=24, freq="h")
    price = pd.Series(np.select([hours.hour < 12, hours.hour == 18], [0.5, 0.098], 0.1), hours)
    controller = precool.Controller(STILL.updated({"tariff": {"price": price, "demand": 0}, "battery": {}}))
    assert controller.step("2025-07-29T18:00", 26).battery_kw > 2


def test_it_keeps_the_export_limit():
    home = {"battery": {}, "household": {"pv_kw": 6, "pv_curtailable": True, "export_limit_kw": 2}}
    command = precool.Controller(STILL.updated(home)).step("2025-07-30T13:00", 26, battery_kwh=13.5)
    assert command.battery_kw + command.curtailed_kw - 6 == pytest.approx(-2, abs=1e-4)


def test_averaged_peaks_count_each_day_once_and_go_on_from_the_meters_own_figure():
    controller = precool.Controller(STILL.updated({"tariff.peaks_averaged": 2}))

    def demand_kw(day, hour, meter_kw, **told):
        with warnings.catch_warnings(action="ignore"):  # of missed calls
            controller.step(f"2025-07-{day}T{hour}:00", 26)
        return controller.step(f"2025-07-{day}T{hour + 1}:00", 26, meter_kw, **told).peak_so_far_kw["on_peak"]

    assert [demand_kw(26, 12, 6), demand_kw(26, 15, 8), demand_kw(27, 12, 4)] == pytest.approx([3, 4, 6])
    assert demand_kw(27, 15, 2, peak_so_far_kw=5) == 5
    assert [demand_kw(28, 12, 3), demand_kw(28, 15, 7)] == pytest.approx([5, 6])


@pytest.mark.parametrize(("true_up_month", "discharges"), [(12, False), (6, True)])
def test_net_meterings_credit_lasts_into_the_next_month_unless_it_is_settled(true_up_month, discharges):
    """A battery gains nothing from July's dear hours if June's surplus pays for them."""
    home = {
        "tariff": {
            "off_peak": 0.1,
            "on_peak": 0.3,
            "demand": 0,
            "export_price": 0.02,
            "true_up_month": true_up_month,
        }
    }
    controller = precool.Controller(STILL.updated(home | {"battery": {"wear_cost": 0.11}}))
    controller.step("2025-06-30T17:00", 26)
    controller.step("2025-06-30T18:00", 26, -5000)
    with pytest.warns(precool.PrecoolWarning, match="Missed calls"):
        controller.step("2025-07-01T12:00", 26)
    controller.step("2025-07-01T13:00", 26, battery_kwh=13)
    assert (commands_ahead(controller)["battery_kw"].clip(max=0).sum() < -100) == discharges


def test_a_first_call_learns_the_earlier_days_of_prices_but_not_of_weather_that_is_forecast():
    series = pd.Series(0.1, pd.date_range("2025-07-27", periods=5 * 24, freq="h"))
    controller = precool.Controller(
        STILL.updated({"tariff": {"price": series}, "weather.temperature_c": series})
    )
    controller.step("2025-07-29T18:00", 26)
    assert {key: len(values) for key, values in memory_of(controller).seen.items()} == {
        "outdoor_c": 1,
        "price": 67,
    }
