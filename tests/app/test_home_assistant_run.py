"""`precool run`, against a small server and on a clock of the test's own."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from precool.home_assistant.client import Entity
from precool.home_assistant.thermostat import Thermostat
from tests.home_assistant import CLIMATE, HOME, RANGE, RUN, STATE, TOKEN


def nothing():
    pass


@pytest.mark.parametrize(
    ("mode", "attributes", "sent"),
    [
        ("cool", {}, {"temperature": 21}),
        ("heat", {}, {"temperature": 21}),
        ("heat_cool", RANGE, {"target_temp_low": 19, "target_temp_high": 21}),
        ("cool", RANGE | {"supported_features": 2}, {"target_temp_low": 19, "target_temp_high": 21}),
        ("cool", {"min_temp": 22.2}, {"temperature": 22.5}),
    ],
)
def test_each_mode_gets_what_it_needs_before_the_peak(home, mode, attributes, sent):
    home.set(CLIMATE, mode, **attributes)
    result = home.once()
    assert (result.status, result.json["action"], home.sent) == (0, "sent", [sent])
    assert result.json["until"] == "2025-07-28T12:00:00-07:00"
    assert home.states[CLIMATE]["state"] == mode


@pytest.mark.parametrize("mode", ["off", "auto", "fan_only", "unavailable"])
def test_in_any_other_mode_it_does_nothing(home, mode):
    home.set(CLIMATE, mode)
    assert home.once().status == 0
    assert not STATE.exists()
    assert not [each for each in home.requests if each.startswith("POST")]


def test_the_servers_time_zone_stands_instead_of_the_scenarios(home):
    result = home.once("--set", "horizon.timezone=Europe/Paris")
    assert result.json["until"] == "2025-07-28T12:00:00-07:00"
    assert "Home Assistant's, America/Phoenix, is used" in result.err


def test_a_dry_run_changes_nothing(home):
    result = home.once("--dry-run")
    assert (result.json["action"], result.json["set_points"]) == ("would send", {"cool": 21})
    assert [each for each in home.requests if each.startswith("POST")] == [
        "POST services/weather/get_forecasts"
    ]
    assert list(Path().iterdir()) == [Path("home.toml")]


def test_the_thermostat_and_the_weather_each_have_their_own_unit(home):
    celsius = home.once("--dry-run", minutes_later=120).json
    home.config["unit_system"]["temperature"] = "°F"
    home.set(
        CLIMATE, current_temperature=78.8, temperature=85, min_temp=45, max_temp=95, target_temp_step=None
    )
    mixed = home.once("--dry-run").json
    home.forecast = lambda time, celsius=home.forecast: celsius(time) * 1.8 + 32
    home.set("weather.home", temperature=93.2, temperature_unit="°F")
    assert home.once().json["cool_c"] == pytest.approx(celsius["cool_c"]) == mixed["cool_c"]
    assert home.sent == [{"temperature": min(78, round(celsius["cool_c"] * 1.8 + 32))}]


@settings(max_examples=300)
@given(
    unit=st.sampled_from(["°C", "°F"]),
    step=st.sampled_from([0.1, 0.5, 1]),
    low_c=st.floats(10, 27),
    width_k=st.floats(1, 8),
    wanted_c=st.lists(st.floats(5, 40), min_size=2, max_size=2).map(sorted),
    active=st.sampled_from(["heat", "cool"]),
)
def test_a_range_is_on_the_steps_within_the_limits_and_far_enough_apart(
    unit, step, low_c, width_k, wanted_c, active
):
    per_k, zero = (1.8, 32) if unit == "°F" else (1, 0)
    limits = {"min_temp": zero + 9 * per_k, "max_temp": zero + 32 * per_k}
    entity = Entity(CLIMATE, "heat_cool", limits | {"target_temp_step": step, "supported_features": 2}, None)
    band_c = {"heat": low_c, "cool": low_c + width_k}
    sent = Thermostat(entity, unit).settable(dict(zip(band_c, wanted_c, strict=True)), band_c, active)
    assert sent["cool"] - sent["heat"] >= 1.7 * per_k - 1e-9
    for value in sent.values():
        assert limits["min_temp"] - 1e-9 <= value <= limits["max_temp"] + 1e-9
        assert value / step == pytest.approx(round(value / step))
    if 12 <= low_c <= 29 - width_k:  # so that the device's limits leave room for the gap
        assert low_c - 1e-3 <= (sent[active] - zero) / per_k <= low_c + width_k + 1e-3


def test_a_set_point_is_sent_only_when_it_changes(home):
    actions = [home.once(minutes_later=minutes).json["action"] for minutes in (0, 0, 20, 460)]
    assert actions == ["sent", "unchanged", "unchanged", "sent"]
    assert home.sent == [{"temperature": 21}, {"temperature": 26}]


@pytest.mark.parametrize("chosen", [21.5, 24])
def test_a_persons_change_is_left_alone_for_the_stated_time(home, chosen):
    home.once()
    home.set(CLIMATE, temperature=chosen)
    held = home.once(minutes_later=1).json
    assert (held["action"], held["held_until"]) == ("held", "2025-07-28T13:01:05-07:00")
    assert home.once(minutes_later=119).json["action"] == "held"
    assert len(home.sent) == 1
    assert home.once(minutes_later=2).json["action"] == "sent"


def test_a_slow_thermostat_that_rounds_is_not_taken_for_a_person(home):
    home.obeys = False
    assert [home.once(minutes_later=minutes).json["action"] for minutes in (0, 1, 5)] == [
        "sent",
        "unchanged",
        "sent",
    ]
    home.set(CLIMATE, temperature=21.1)
    assert [home.once(minutes_later=10).json["action"] for _ in range(2)] == ["unchanged"] * 2


def test_a_request_that_timed_out_but_was_obeyed_is_not_either(home, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("precool.home_assistant.client.TIMEOUT_S", 0.5)
        home.faults["set_temperature"] = 1.0
        assert home.once().status == 1
    assert (home.once().json["action"], len(home.sent)) == ("unchanged", 1)


def test_the_cooling_point_does_not_stay_to_heat_the_house(home):
    home.once(minutes_later=480)
    home.set(CLIMATE, "heat")
    home.once(minutes_later=1)
    assert home.sent == [{"temperature": 26}, {"temperature": 21}]


def test_the_plan_the_peak_and_each_device_are_published(home):
    result = home.once("--set", "battery.capacity_kwh=10").json
    sensors = {name.removeprefix("sensor.precool_"): each for name, each in home.states.items()}
    assert float(sensors["battery_power"]["state"]) == pytest.approx(result["battery_kw"], abs=1e-3)
    assert (sensors["status"]["state"], sensors["peak_so_far"]["state"]) == ("sent", "0.0")
    plan = sensors["cool_set_point"]["attributes"]["plan"]
    assert (len(plan), plan["2025-07-28T11:00:00-07:00"], plan["2025-07-28T19:00:00-07:00"]) == (24, 21, 26)


def test_other_devices_are_still_planned_while_the_thermostat_is_off(home):
    home.set(CLIMATE, "off")
    result = home.once("--set", "battery.capacity_kwh=10", "--set", "household.base_load_kw=1").json
    assert (result["action"], home.sent) == ("idle", [])
    assert result["battery_kw"] > 0


def test_the_meters_history_gives_the_peak_even_of_steps_that_were_missed(home):
    meter = ("--set", "home_assistant.meter=sensor.power")
    home.set("sensor.power", 2000, unit_of_measurement="W")
    home.once(*meter)
    for minutes, watts in ((120, 9000), (150, 5000), (180, 1000)):
        home.set("sensor.power", watts, home.now().floor("h") + pd.Timedelta(minutes=minutes))
    assert home.once(*meter, minutes_later=240).json["peak_so_far_kw"] == {"on_peak": pytest.approx(7)}


def test_hours_in_the_mode_off_set_no_peak(home):
    home.once()
    home.set(CLIMATE, "off")
    home.once(minutes_later=1)
    home.set(CLIMATE, "cool")
    assert home.once(minutes_later=240).json["peak_so_far_kw"] == {"on_peak": 0}


def test_when_stopped_it_restores_the_bands_edge(home):
    result = home.loop(nothing, nothing)
    assert (result.status, result.err, home.sent) == (0, "", [{"temperature": 21}, {"temperature": 26}])
    assert result.out == "2025-07-28 11:00 Set: cool to 21 °C.\n2025-07-28 11:03 Set: cool to 26 °C.\n"
    assert home.states["sensor.precool_cool_set_point"]["state"] == "unavailable"
    assert home.once().json["action"] == "sent"


def test_but_not_over_a_persons_choice(home):
    home.loop(lambda: home.set(CLIMATE, temperature=23))
    assert home.sent == [{"temperature": 21}]


@pytest.mark.parametrize(
    ("trouble", "told"),
    [
        (lambda home: home.faults.update({"": 502}), "answers 502"),
        (lambda home: home.faults.update({"": 401}), "refuses the token"),
        (lambda home: home.faults.update({"states/climate": "[]"}), "not an entity's state"),
        (lambda home: home.faults.update({"states/climate": 404}), "answers 404"),
        (lambda home: home.faults.update({"states/sensor": 401}), "an administrator's token"),
        (lambda home: home.faults.update({"get_forecasts": 500}), "gives no forecast"),
        (lambda home: home.config.update(state="STARTING"), "is starting"),
        (lambda home: home.set(CLIMATE, "unavailable", temperature=None), "is unavailable"),
        (lambda home: home.set(CLIMATE, current_temperature=None), "gives no room temperature"),
        (lambda home: home.set("weather.home", "unavailable"), "gives no hourly forecast"),
        (lambda home: setattr(home, "forecast", None), "gives no hourly forecast"),
        (lambda home: Path("home.toml").write_text("[half"), "stays as it was last read"),
    ],
)
def test_no_trouble_ends_the_loop_or_damages_the_state(home, trouble, told):
    def mend():
        home.faults.clear()
        home.config["state"], home.forecast = "RUNNING", lambda time: 40
        shown = home.sent[-1]["temperature"]
        home.set(CLIMATE, "cool", temperature=shown, current_temperature=24)
        home.set("weather.home", "sunny")
        Path("home.toml").write_text(HOME.format(home.url))

    result = home.loop(lambda: trouble(home), nothing, mend, minutes=60)
    assert (result.status, result.err.count(told)) == (0, 1), result.err
    assert TOKEN not in result.err
    assert "Someone" not in result.out
    assert json.loads(STATE.read_text())["time"] == "2025-07-28T14:00:00-07:00"
    assert home.states[CLIMATE]["attributes"]["temperature"] == 26


def test_it_waits_for_a_server_that_is_still_starting_and_lacks_the_thermostat(home):
    home.config["state"], thermostat = "NOT_RUNNING", home.states.pop(CLIMATE)
    result = home.loop(
        lambda: (home.config.update(state="RUNNING"), home.states.update({CLIMATE: thermostat}))
    )
    assert (result.status, home.sent[0]) == (0, {"temperature": 21})


def test_once_fails_where_the_server_is_down(home):
    home.once()
    stored = STATE.read_bytes()
    home.stop()
    result = home.once(minutes_later=60)
    assert (result.status, STATE.read_bytes()) == (1, stored)
    assert "Cannot reach Home Assistant" in result.err


def test_a_state_that_is_damaged_meanwhile_is_left_and_the_band_restored(home):
    result = home.loop(lambda: STATE.write_text("{"), nothing)
    assert (result.status, STATE.read_text()) == (0, "{")
    assert home.sent == [{"temperature": 21}, {"temperature": 26}]
    assert home.once().status == 2


def test_next_keeps_what_run_knows_of_the_thermostat(home, run):
    home.once()
    known = json.loads(STATE.read_text())["thermostat"]
    zone = "horizon.timezone=America/Phoenix"
    assert run("next", *RUN[1:], "--room", 24, "--now", "2025-07-28T12:00", "--set", zone).status == 0
    assert json.loads(STATE.read_text())["thermostat"] == known


def test_a_real_process_restores_the_band_at_ctrl_c(home):
    home.now = lambda: pd.Timestamp.now("UTC")
    with subprocess.Popen(
        [sys.executable, "-m", "precool", *RUN], stdout=subprocess.PIPE, text=True
    ) as process:
        assert "cool to" in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert home.states[CLIMATE]["attributes"]["temperature"] == 26
    assert home.states["sensor.precool_status"]["state"] == "stopped"
