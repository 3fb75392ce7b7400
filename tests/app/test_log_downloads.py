"""The downloads of Nest, beestat and Home Assistant, as logs."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from precool.readers.log.file import read_log
from precool.readers.log.options import LogOptions
from precool.readers.weather import read_humid_weather
from tests.app.meters import csv

TIMES = pd.date_range("2025-07-31 07:00", periods=192, freq="15min")
ISO = TIMES.strftime("%Y-%m-%dT%H:%M:%SZ")
INDOOR_C, OUTDOOR_C = 24 + np.arange(192) % 5 / 4, 30 + np.arange(192) % 7 / 2
SECONDS = np.arange(192) % 4 * 300


def read(path, **options):
    return read_log(path, LogOptions(**options))


def assert_log(log, heat_kw):
    assert_allclose(log.indoor_c.values, INDOOR_C)
    assert_allclose(log.outdoor_c.values, OUTDOOR_C)
    assert_allclose(log.heat_kw.values, heat_kw, atol=1e-9)


@pytest.fixture(params=["lines", "quoted lines", "archive"])
def nest(request, tmp_path):
    columns = {
        "interval_start": ISO,
        "heating_time": 0,
        "cooling_time": SECONDS,
        "fan_time": 900,
        "indoor_temp": INDOOR_C,
        "outdoor_temp": OUTDOOR_C,
        "cooling_target": 24.5,
        "time_zone": "America/Phoenix",
    }
    lines = [json.dumps(row) + "\n" for row in pd.DataFrame(columns).to_dict("records")]
    if request.param != "lines":
        lines = ['"' + line.strip().replace('"', '""') + '"\n' for line in lines]
    if request.param != "archive":
        (tmp_path / "f").write_text("".join(lines))
        return tmp_path / "f"
    with zipfile.ZipFile(tmp_path / "f", "w") as archive:
        archive.writestr("Nest/thermostats/A1/2025/07/HvacRuntime.jsonl", "".join(lines[:96]))
        archive.writestr("Nest/thermostats/A1/2025/08/HvacRuntime.jsonl", "".join(lines[96:]))
        archive.writestr("Nest/thermostats/A1/2025/07/sensors.csv", csv({"time": TIMES, "avg(temp)": 9}))
        archive.writestr("Nest/device.jsonl", '{"payload": {"label": "Hall"}}')
    return tmp_path / "f"


def test_nest_gives_seconds_of_cooling_on_the_clock_of_its_zone(nest):
    found = read(nest, cooling_capacity_kw=9)
    assert_log(found.log, -9 * SECONDS / 900)
    assert found.moment(found.log.indoor_c.seconds[0]) == "2025-07-31 00:00"


def test_nest_gives_its_run_time_beside_a_meter(nest, tmp_path):
    (tmp_path / "meter.csv").write_text(csv({"start": ISO, "kW": 1 + SECONDS / 300}))
    log = read(nest, meter_file=tmp_path / "meter.csv").log
    assert_allclose(log.running.values, -SECONDS / 900)
    assert_allclose(log.running.seconds, log.meter_kw.seconds)


def test_beestats_stages_have_their_own_time_and_a_mode(tmp_path):
    mode = np.where(np.arange(192) < 100, "cool", "heat")
    columns = {
        "Timestamp": TIMES,
        "Compressor Mode": np.where(SECONDS, mode, "off"),
        "System Mode": "auto",
        "Compressor 1": SECONDS * 2 // 3,
        "Compressor 2": SECONDS // 3,
        "Auxiliary Heat 1": 90 * (mode == "heat"),
        "Auxiliary Heat 2": 0,
        "Indoor Temperature": INDOOR_C * 1.8 + 32,
        "Outdoor Temperature": OUTDOOR_C * 1.8 + 32,
        "Living Room - Temperature": 70,
    }
    (tmp_path / "f").write_text(csv(columns))
    log = read(tmp_path / "f", cooling_capacity_kw=[6, 9], heating_capacity_kw=[3, 6], aux_capacity_kw=10).log
    assert_log(log, np.where(mode == "cool", -7 * SECONDS / 900, 4 * SECONDS / 900 + 1))


def test_home_assistants_thermostat_gives_the_room_and_the_share_of_each_step_that_it_cools(tmp_path):
    rows = ["entity_id,state,last_changed,current_temperature,hvac_action,temperature"]
    rows += [f"sensor.outside,{degrees},{time}" for time, degrees in zip(ISO, OUTDOOR_C, strict=True)]
    seconds = np.arange(192) % 4 * 217
    for time, degrees, running in zip(TIMES, INDOOR_C, seconds.tolist(), strict=True):
        for after, action in {0: "cooling", running: "idle"}.items():
            stamp = f"{time + pd.Timedelta(seconds=after):%Y-%m-%dT%H:%M:%SZ}"
            rows.append(f"climate.basement,cool,{stamp},{degrees},{action},23")
    (tmp_path / "f").write_text("\n".join(rows))
    assert_log(read(tmp_path / "f", cooling_capacity_kw=9).log, -9 * seconds / 900)


@pytest.mark.parametrize(
    ("entity", "states", "options"),
    [
        ("sensor.ac_power", 1000 * (SECONDS > 400), {"cop": 3, "heat_unit": "W"}),
        ("switch.ac", np.where(SECONDS > 400, "on", "off"), {"cooling_capacity_kw": 3}),
    ],
)
def test_home_assistants_sensors_are_named_by_their_entities(tmp_path, entity, states, options):
    sensors = {entity: states, "sensor.room_temperature": INDOOR_C, "sensor.outdoor_temperature": OUTDOOR_C}
    rows = pd.concat(
        pd.DataFrame({"entity_id": name, "state": values, "last_changed": ISO})[
            np.append(True, values[1:] != values[:-1])
        ]
        for name, values in sensors.items()
    )
    (tmp_path / "f").write_text(rows.to_csv(index=False))
    for named in ({}, {"cool": entity}):
        assert_log(read(tmp_path / "f", **options, **named).log, -3.0 * (SECONDS > 400))


@pytest.mark.parametrize(
    ("humidity", "expected"), [({"Dew point (°F)": 68}, 20), ({"RH (%)": 50}, 18.4), ({}, None)]
)
def test_the_weathers_dew_point(tmp_path, humidity, expected):
    (tmp_path / "f").write_text(csv({"time": TIMES, "temperature_c": 30, **humidity}))
    dew_point = read_humid_weather(tmp_path / "f", None)[2]
    assert (None if dew_point is None else dew_point.mean()) == pytest.approx(expected, abs=0.1)
