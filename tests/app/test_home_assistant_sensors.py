"""What `precool run` reads besides the thermostat: the meter's past, other devices, prices and PV."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from precool.home_assistant.client import Entity
from precool.home_assistant.listings import read_prices, read_pv_kw
from tests.home_assistant import BATTERY, START, STATE

METER = "--set=home_assistant.meter=sensor.meter"
MIDNIGHT = START.normalize()
HOURS = pd.date_range(MIDNIGHT, periods=48, freq="h")


def at(text):
    return pd.Timestamp(f"2025-{text}", tz="America/Phoenix")


def test_the_first_run_takes_the_months_peak_so_far_from_the_meters_history(home):
    readings = {
        "06-30 13:00": 20,
        "06-30 14:00": 1,
        "07-03 15:00": 6,
        "07-03 16:00": 1,
        "07-20 02:00": 9,
        "07-20 03:00": 1,
    }
    for time, kw in readings.items():
        home.set("sensor.meter", kw, at(time), unit_of_measurement="kW")
    result = home.once(METER)
    assert (result.json["peak_so_far_kw"], result.err) == ({"on_peak": pytest.approx(6)}, "")
    assert sum(json.loads(STATE.read_text())["month_kw"]) == pytest.approx(27 * 24 + 11 + 5 + 8)


def test_a_history_that_starts_within_the_month_is_told_and_a_stated_peak_stands(home):
    home.set("sensor.meter", 3, at("07-18 11:00"), unit_of_measurement="kW")
    result = home.once(METER, "--set=tariff.peak_so_far_kw=4")
    assert result.json["peak_so_far_kw"] == {"on_peak": 4}
    assert "reaches back only to 2025-07-18 11:00" in result.err


@pytest.mark.parametrize("every_hours", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_counter_that_reports_seldom_sets_no_false_peak(home, day, every_hours):
    def counter(hour):
        if hour % every_hours == 0.25:
            reported = home.now() - pd.Timedelta(minutes=5)
            home.set("sensor.meter", 1000 + 2 * (hour - 5 / 60), reported, unit_of_measurement="kWh")

    home.set("sensor.meter", 1000 + 2 * 8, at("07-29 08:00:05"), unit_of_measurement="kWh")
    rounds = day(
        counter, hours=6, minutes=15, **{"home_assistant.meter": "sensor.meter", "horizon.step_minutes": 15}
    )
    assert float(rounds[14.75]["peak_so_far"]) == pytest.approx(2, abs=0.01)


def test_a_counter_that_reports_daily_sets_none_either(home):
    home.set("sensor.meter", 1000, at("07-27 14:00"), unit_of_measurement="kWh")
    home.once(METER, "--set=tariff.peak_so_far_kw=0", minutes_later=120)
    home.set("sensor.meter", 1048, at("07-28 13:59"))
    assert home.once(METER, minutes_later=60).json["peak_so_far_kw"]["on_peak"] <= 2.01


@pytest.mark.parametrize(
    ("battery", "water"),
    [
        (("40", {"unit_of_measurement": "%"}), ("sensor.tank", "131", {"unit_of_measurement": "°F"})),
        (("4000", {"unit_of_measurement": "Wh"}), ("water_heater.tank", "eco", {"current_temperature": 55})),
    ],
)
def test_the_battery_and_the_tank_are_read_in_their_own_units(home, battery, water):
    home.set("sensor.charge", battery[0], **battery[1])
    home.set(*water[:2], **water[2])
    keys = [
        "battery.capacity_kwh=10",
        "water_heater={}",
        "home_assistant.battery=sensor.charge",
        f"home_assistant.water={water[0]}",
    ]
    assert home.once(*(f"--set={each}" for each in keys)).err == ""
    assert json.loads(STATE.read_text())["device_states"] == {
        "battery": [4],
        "water_heater": [pytest.approx(55)],
    }


def test_a_battery_that_is_found_empty_is_not_discharged_and_one_that_is_silent_is_estimated(home, day):
    states = {14: 100, 15: "unavailable"}
    keys = BATTERY | {"home_assistant.battery": "sensor.charge"}
    rounds = day(
        lambda hour: home.set("sensor.charge", states.get(hour, 0), unit_of_measurement="%"), hours=8, **keys
    )
    assert [float(kw) < -0.01 for kw in rounds.column("battery_power", 14)] == [True, True, False]
    assert "sensor.charge gives no usable reading" in rounds.err


@pytest.mark.parametrize(
    ("keys", "status", "told"),
    [
        (["battery={}", "ev={}"], 0, "[ev] has no sensor"),
        (["home_assistant.battery=sensor.thing"], 2, "the scenario has no table [battery]"),
        (
            ["battery={}", "home_assistant.battery=sensor.thing"],
            2,
            "home_assistant.battery: sensor.thing is in 'V'",
        ),
        (["ev={}", "home_assistant.ev_plugged=sensor.thing"], 2, "Name a sensor that is on or off"),
        (["home_assistant.price=sensor.thing"], 2, "no attribute of sensor.thing lists the prices"),
        (["home_assistant.pause=input_boolean.none"], 2, "home_assistant.pause: "),
        (["home_assistant.pv_forecast=Solcast"], 2, "home_assistant.pv_forecast must be an entity's ID"),
        (["home_assistant.prefix=a/b"], 2, "home_assistant.prefix must be"),
    ],
)
def test_a_missing_or_wrong_sensor_is_named(home, keys, status, told):
    home.set("sensor.thing", 48, unit_of_measurement="V")
    result = home.once(*(f"--set={each}" for each in keys))
    assert (result.status, result.err.count(told)) == (status, 1), result.err
    assert result.err.count("\n") <= 2 - status // 2


def test_a_car_that_comes_home_late_charges_within_the_minute(home, day):
    def car(hour):
        home.set("binary_sensor.plug", "on" if hour >= 23.5 else "off")
        home.set("sensor.need", 6 if hour < 24.5 else 0, unit_of_measurement="kWh")

    keys = {
        "ev.efficiency": 1,
        "home_assistant.ev_plugged": "binary_sensor.plug",
        "home_assistant.ev_needed": "sensor.need",
    }
    rounds = day(car, hours=17, minutes=30, **keys)
    assert set(rounds.column("ev_power", last=23)) == {"0.0"}
    assert (rounds[23.5]["ev_power"], rounds[25]["ev_power"]) == ("6.0", "0.0")
    assert "The car is not plugged in" in rounds.err


def entries(start_key, value_key, values, times=HOURS):
    return [
        {start_key: time.isoformat(), value_key: value} for time, value in zip(times, values, strict=False)
    ]


def listed(read, *attributes):
    """The hourly means that `read` finds in sensors with these attributes."""
    sensors = {
        f"sensor.s{at}": Entity(f"sensor.s{at}", "1", each, None) for at, each in enumerate(attributes)
    }
    settings = SimpleNamespace(entities=lambda _: tuple(sensors))
    link = SimpleNamespace(
        server=SimpleNamespace(entity=sensors.get), settings=settings, timezone="America/Phoenix"
    )
    means = read(link, START).resample("h").mean()
    assert means.index[0] == MIDNIGHT
    return means.tolist()


PRICES = (np.arange(48) / 100 - 0.05).tolist()
CENTS = [100 * each for each in PRICES]
LAYOUTS = {
    "Nord Pool": {
        "today": [0] * 24,
        "raw_today": entries("start", "value", PRICES[:24]),
        "raw_tomorrow": entries("start", "value", PRICES[24:], HOURS[24:]),
        "unit_of_measurement": "EUR/kWh",
    },
    "Nord Pool in cents": {"raw_today": entries("start", "value", CENTS), "price_in_cents": True},
    "ENTSO-e": {
        "prices_today": entries("time", "price", CENTS[:24]),
        "prices": entries("time", "price", CENTS),
        "unit_of_measurement": "c/kWh",
    },
    "Energi Data Service": {
        "forecast": entries("hour", "price", [9] * 24),
        "raw_today": entries("hour", "price", PRICES),
    },
    "EPEX Spot": {
        "data": entries("start_time", "price_eur_per_mwh", [10 * each for each in CENTS]),
        "unit_of_measurement": "€/kWh",
    },
    "Octopus": {
        "rates": entries(
            "start",
            "value_inc_vat",
            np.repeat(PRICES, 2).tolist(),
            pd.date_range(MIDNIGHT, periods=96, freq="30min"),
        )
    },
    "Amber": {
        "forecasts": entries(
            "start_time", "per_kwh", PRICES, HOURS.tz_convert("UTC") + pd.Timedelta(seconds=1)
        )
    },
    "no times": {"today": np.repeat(PRICES[:24], 4).tolist(), "tomorrow": PRICES[24:]},
    "PVPC": {f"price_{'next_day_' if hour > 23 else ''}{hour % 24:02}h": PRICES[hour] for hour in range(48)},
    "with faults": {
        "prices": [*entries("from", "price", PRICES), {"from": "9999-01-01", "price": 1}, {"from": None}, 3]
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_prices_in_the_layout_of(layout):
    assert listed(read_prices, LAYOUTS[layout]) == pytest.approx(PRICES)


def test_prices_that_are_not_yet_known_are_left_out():
    attributes = {
        "raw_today": entries("start", "value", PRICES[:24]),
        "raw_tomorrow": entries("start", "value", [None] * 24, HOURS[24:]),
    }
    assert listed(read_prices, attributes) == pytest.approx(PRICES[:24])


def test_pv_from_solcasts_two_days_and_from_a_second_roof_in_watts():
    halves = pd.date_range(MIDNIGHT, periods=96, freq="30min")
    today, tomorrow = (
        {
            "detailedHourly": entries("period_start", "pv_estimate", [7] * 24, times[::2]),
            "detailedForecast_one_roof": entries("period_start", "pv_estimate", [0.1] * 48, times),
            "detailedForecast": entries("period_start", "pv_estimate", [1, 2] * 24, times),
        }
        for times in (halves[:48], halves[48:])
    )
    roof = {"watts": {HOURS[hour].isoformat(): watts for hour, watts in ((10, 0), (11, 2000), (12, 0))}}
    assert listed(read_pv_kw, today, tomorrow, roof) == pytest.approx([1.5] * 10 + [2.5] * 2 + [1.5] * 36)


def test_the_battery_follows_listed_prices_and_pv_through_a_day_on_which_the_sensors_drop_out(home, day):
    prices = entries("start", "value", np.where(HOURS.hour == 20, 2, 0.2).tolist())
    sun = entries("period_start", "pv_estimate", np.where(HOURS.hour == 13, 40, 0).tolist())

    def sensors(hour):
        home.set("sensor.price", 0.2, raw_today=prices if hour < 12 else [])
        home.set("sensor.sun", 40, detailedForecast=sun if hour < 12 else [])

    keys = {
        "home_assistant.price": "sensor.price",
        "home_assistant.pv_forecast": '["sensor.sun"]',
        "tariff.demand": 0,
    }
    rounds = day(sensors, hours=12, **BATTERY, **keys, **{"tariff.export_price": 0})
    assert (float(rounds[13]["battery_power"]), float(rounds[20]["battery_power"]) < -0.99) == (5, True)
    assert "home_assistant.price lists nothing" in rounds.err
