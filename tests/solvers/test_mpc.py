import pickle

import numpy as np
import pandas as pd
import pytest

import precool
from precool.solvers.control.replanner import Replanner
from tests import samples

HOURS = pd.date_range("2015-06-30", periods=96, freq="h")
SPOT = pd.Series(0.08 + 0.06 * np.cos(np.pi * (HOURS.hour - 19) / 12), HOURS)
SOLAR_HOME = {"household__pv_kw": samples.solar_day(9), "battery": {"capacity_kwh": 5}}


def scenario(start="2015-07-01", days=4, **changes):
    house = precool.Scenario(
        horizon={"start": start, "days": days}, weather=samples.weather(), **samples.MODERN_HOUSE
    )
    return house.updated({key.replace("__", "."): value for key, value in changes.items()})


def share_of_saving(scenario, **options):
    best, controlled = precool.schedule(scenario), precool.schedule(scenario, "mpc", **options)
    assert controlled.discomfort_kh == 0
    return (best.baseline_bill - controlled.bill) / (best.baseline_bill - best.bill)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tariff__peak_so_far_kw": 3},
        {"tariff": samples.tariff(1), "household__pv_kw": samples.solar_day(4)},
        {"tariff": samples.tariff(5), "horizon__step_minutes": 30},
        {"horizon__start": "2015-06-30T06:00", "horizon__timezone": "America/Denver"},
        {"tariff__peaks_averaged": 3, "tariff__peak_so_far_kw": 2},
        {"tariff__peaks_averaged": 2},
        {"tariff": {"price": SPOT, "price_factor": 1.25, "price_adder": 0.1}} | SOLAR_HOME,
        {"tariff__export_price": SPOT / 4, "household__export_limit_kw": 2, "household__pv_curtailable": True}
        | SOLAR_HOME,
        {
            "horizon__start": "2015-06-30",
            "tariff__true_up_month": 7,
            "tariff__export_price": 0.02,
            "household__pv_kw": samples.solar_day(5),
        },
    ],
)
def test_with_the_whole_horizon_in_sight_it_gives_up_only_what_calm_costs(changes):
    assert 0.98 < share_of_saving(scenario(days=2, **changes)) <= 1 + 1e-6


def test_two_days_of_forecast_keep_most_of_a_fortnights_saving():
    assert 0.9 < share_of_saving(scenario(days=14)) < 1


@pytest.mark.slow
def test_a_real_july_keeps_nine_tenths_of_the_saving(cases):
    assert share_of_saving(precool.load_scenario(cases / "house_july.toml")) > 0.9


@pytest.mark.filterwarnings("ignore:household.load_file follows the weather")
@pytest.mark.parametrize("step_minutes", [60, 20])
@pytest.mark.parametrize("key", ["weather.temperature_c", "household.base_load_kw", "tariff.price"])
def test_it_sees_nothing_past_the_forecast(step_minutes, key):
    temperature_c = samples.weather().temperature_c
    series = temperature_c if key.startswith("weather") else temperature_c / 100
    changed = series.mask(series.index > "2015-07-02 05:00", series * 1.2)
    house = scenario(days=2, control__forecast_hours=12, horizon__step_minutes=step_minutes)
    before, after = (precool.schedule(house.updated({key: each}), "mpc").steps for each in (series, changed))
    pd.testing.assert_frame_equal(before[:"2015-07-01 17:00"], after[:"2015-07-01 17:00"], rtol=1e-9)
    assert not np.allclose(before["cool_c"], after["cool_c"])


def test_forecast_error_is_seeded_and_costs_some_of_the_saving():
    shares = [share_of_saving(scenario(days=2), forecast_error_k=3, seed=seed) for seed in (1, 1, 2)]
    assert shares[0] == shares[1] != shares[2]
    assert max(shares) < 0.9999


def test_it_needs_no_weather_past_the_horizon():
    assert (
        share_of_saving(scenario("2015-06-28", 3, weather=samples.weather(start="2015-06-28", days=3))) > 0.75
    )


def test_tariffs_that_need_integers_are_controlled_without_them(monkeypatch):
    house = scenario(days=2, tariff__export_price=0.1, household__pv_kw=samples.solar_day(4))
    monkeypatch.delattr("precool.solvers.lp.blocks.optima")
    result = precool.schedule(house, "mpc")
    assert result.bill < result.baseline_bill


def test_a_controller_goes_on_alike_after_pickling():
    controller = precool.Controller(scenario(battery={}))
    controller.step("2015-07-01T09:00", 26)
    copied = pickle.loads(pickle.dumps(controller))
    ours, theirs = (each.step("2015-07-01T10:00", 23, 4.0) for each in (controller, copied))
    assert theirs.cool_c == pytest.approx(ours.cool_c)


@pytest.mark.parametrize(("mean_c", "idle", "edge_c"), [(-10, "cool_c", 26), (38, "heat_c", 21)])
@pytest.mark.parametrize("backup_kw", [0, 5])
def test_paid_to_consume_it_keeps_to_the_mode_that_the_weather_asks_for(mean_c, idle, edge_c, backup_kw):
    hours = pd.date_range("2015-07-01", periods=24, freq="h")
    price = pd.Series(np.where((hours.hour >= 10) & (hours.hour < 15), -0.5, 0.01), hours)
    hvac = {
        "cooling_cop": 3,
        "cooling_capacity_kw": 20,
        "heating_capacity_kw": 20,
        "backup_capacity_kw": backup_kw,
    }
    house = scenario(
        days=1, weather=samples.weather(mean_c=mean_c), hvac=hvac, tariff={"price": price, "demand": 0}
    )
    result = precool.schedule(house, "mpc")
    assert result.steps[idle].tolist() == pytest.approx([edge_c] * 24)
    assert (result.discomfort_kh, result.bill < result.baseline_bill - 0.5) == (0, True)


def test_a_day_that_needs_both_modes_keeps_its_band_at_negative_prices():
    hours = pd.date_range("2015-07-01", periods=48, freq="h")
    changes = {
        "hvac.heating_capacity_kw": 20,
        "comfort.max_c": 22,
        "tariff": {"price": pd.Series(-0.1, hours)},
    }
    result = precool.schedule(scenario(days=2, weather=samples.weather(mean_c=19)).updated(changes), "mpc")
    running = result.steps.query("hvac_kw > 0.01")["outdoor_c"]
    assert running.min() < 14 < 25 < running.max()
    assert result.discomfort_kh == 0


def test_it_is_calmer_than_the_cheapest_plan():
    house = scenario(
        days=2, hvac__cooling_cop_per_room_k=0.02, tariff__demand_minutes=60, horizon__step_minutes=15
    )
    cheapest, controlled = (precool.schedule(house, method) for method in ("lp", "mpc"))
    travel_k = [each.steps["room_c"].diff().abs().sum() for each in (cheapest, controlled)]
    assert travel_k[1] < 0.9 * travel_k[0]
    assert controlled.baseline_bill - controlled.bill > 0.95 * (cheapest.baseline_bill - cheapest.bill)


def test_it_takes_a_heat_pump_with_backup_as_the_lp_does():
    hvac = {
        "heating_cop": [[-15, 1.8], [8, 3.6]],
        "heating_capacity_kw": [[-15, 4], [8, 9]],
        "backup_capacity_kw": 10,
        "heating_cop_per_room_k": 0.015,
    }
    assert share_of_saving(scenario(days=2, weather=samples.weather(mean_c=-2), hvac=hvac)) > 0.97


def test_a_plan_is_followed_only_while_the_readings_agree_with_it(monkeypatch):
    times = []
    advance = Replanner.advance
    monkeypatch.setattr(
        Replanner, "advance", lambda *given: times.append(given[2].now.hour) or advance(*given)
    )
    house = scenario(days=1, hvac__cooling_cop_per_room_k=0.02)
    precool.schedule(house, "mpc")
    assert times == [0, 12]
    times.clear()
    mild = house.updated(
        {"weather": samples.weather(mean_c=20), "horizon.step_minutes": 30}
    )  # the room floats
    precool.schedule(mild, "mpc", forecast_error_k=15)
    assert set(times) > set(range(0, 24, 3))
