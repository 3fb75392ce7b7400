import errno
import json
import os
import pickle
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import precool
from precool.readers.state import locked, read_state, write_state
from tests import samples
from tests.mocks import refuse_to_solve

HOUSE = """
[weather]
file = "forecast.csv"
[building]
air_capacity_kwh_k = 0.8
[comfort]
min_c = 21
max_c = 26
"""
NEXT = ["next", "house.toml", "--state", "state.json", "--json"]
STATE = Path("state.json")


def write_forecast(first="2015-06-25", last="2015-08-05"):
    samples.weather().temperature_c[first:last].rename("temperature_c").rename_axis("time").to_csv(
        "forecast.csv"
    )


@pytest.fixture
def step(run):
    Path("house.toml").write_text(HOUSE)
    write_forecast()
    return lambda now, room=26, *more: run(*NEXT, "--now", now, "--room", room, *more)


@pytest.mark.slow
def test_step_by_step_with_rolling_forecasts_it_is_mpc_over_the_month(step):
    month = precool.load_scenario("house.toml", {"horizon.start": "2015-07-01", "horizon.days": 31})
    expected = precool.schedule(month, "mpc")
    steps = expected.steps
    rooms_c = steps["room_c"].shift(fill_value=26)
    for now in steps.index[:40]:
        write_forecast(now, now + pd.Timedelta(hours=60))
        called = step(now.isoformat(), rooms_c[now])
        assert (called.json["heat_c"], called.json["cool_c"]) == pytest.approx(
            tuple(steps.loc[now, ["heat_c", "cool_c"]])
        )
        assert (called.json["until"], called.err) == ((now + pd.Timedelta(hours=1)).isoformat(), "")

    controller = precool.Controller(month)
    for now, cool_c in steps["cool_c"].items():
        command = controller.step(now, rooms_c[now])
        assert command.cool_c == pytest.approx(cool_c)
    assert command.peak_so_far_kw == pytest.approx({"on_peak": expected.peak_kw})


def test_a_second_call_in_the_same_step_changes_nothing(step):
    step("2015-07-01T11:00")
    first, stored = step("2015-07-01T12:00", 22), STATE.read_bytes()
    assert step("2015-07-01T12:00", 22).out == step("2015-07-01T12:40", 25).out == first.out
    assert STATE.read_bytes() == stored


def test_an_earlier_time_is_refused(step):
    step("2015-07-01T12:00")
    refused = step("2015-07-01T09:00")
    assert refused.status == 2
    assert "before the last call" in refused.err


def test_missed_calls_count_towards_the_peak_and_a_new_month_starts_again(step):
    step("2015-06-30T00:00")
    late = step("2015-06-30T22:00")
    assert "Missed calls: 21" in late.err
    assert late.json["peak_so_far_kw"]["on_peak"] > 8
    assert step("2015-07-01T01:00").json["peak_so_far_kw"] == {"on_peak": 0}
    assert json.loads(STATE.read_text())["peaks_kw"]["2015-06"] == late.json["peak_so_far_kw"]
    assert "walls restart" in step("2015-08-03T01:00").err


def test_the_meters_own_peak_replaces_the_estimate_and_makes_pre_cooling_needless(step):
    flat = ("--set", "tariff.on_peak=0.044")
    assert step("2015-07-01T11:00", 26, *flat).json["cool_c"] < 25
    assert step("2015-07-01T11:00", 26, *flat, "--peak", "30").json["cool_c"] == 26
    assert step("2015-07-01T12:00", 26, "--peak", "on_peak=2").json["peak_so_far_kw"] == {"on_peak": 2}
    assert "Did you mean on_peak" in step("2015-07-01T13:00", 26, "--peak", "onpeak=2").err


def test_an_earlier_months_peak_reaches_this_one_through_a_ratchet(step):
    day = [[0] * 24] * 12
    rate = {
        "energyratestructure": [[{"rate": 0.1}]],
        "energyweekdayschedule": day,
        "energyweekendschedule": day,
    }
    rate |= {"flatdemandstructure": [[{"rate": 60}]], "flatdemandmonths": [0] * 12}
    Path("rate.json").write_text(json.dumps(rate | {"lookbackpercent": 0.8, "lookbackrange": 6}))

    Path("house.toml").write_text(
        HOUSE.replace('file = "forecast.csv"', "")
    )  # so that every day sets the peak

    def july_set_point(june_peak_kw):
        STATE.unlink(missing_ok=True)
        step("2015-06-30T23:00", 26, "--tariff", "rate.json", "--peak", june_peak_kw)
        return step("2015-07-01T10:00", 26, "--tariff", "rate.json").json["cool_c"]

    assert july_set_point(0) < july_set_point(40) == 26


def test_the_repeated_hour_of_autumn_is_two_steps(step):
    zone = ("--set", "horizon.timezone=America/Denver", "--step", "30")
    write_forecast()
    untils = [
        step(f"2015-11-01T{time}", 24, *zone).json["until"] for time in ("01:00", "01:30", "01:00", "01:30")
    ]
    assert [until[11:] for until in untils] == [
        "01:30:00-06:00",
        "01:00:00-07:00",
        "01:30:00-07:00",
        "02:00:00-07:00",
    ]


@pytest.mark.parametrize("seen_before", [False, True])
def test_a_stale_forecast_still_gives_set_points_in_the_band(step, seen_before):
    write_forecast(last="2015-07-01 10:00")
    if seen_before:
        step("2015-07-01T10:00")
    for now in ("2015-07-01T11:00", "2015-07-01T12:00"):
        stale = step(now)
        assert "stale" in stale.err
        assert 21 <= stale.json["heat_c"] <= stale.json["cool_c"] <= 26
    write_forecast()
    assert step("2015-07-01T13:00").err == ""


def test_a_failed_solver_still_gives_set_points_in_the_band(step, monkeypatch):
    monkeypatch.setattr("precool.solvers.lp.route.Route.optima", lambda *_, **__: iter(()))
    failed = step("2015-07-01T11:00")
    assert (failed.status, failed.json["heat_c"], failed.json["cool_c"]) == (0, 21, 26)
    assert "solver failed" in failed.err


def test_a_changed_building_keeps_the_peaks(step):
    step("2015-07-01T03:00", 26, "--peak", "5")
    changed = step("2015-07-01T04:00", 26, "--set", "building.wall=exact")
    assert "walls restart" in changed.err
    assert changed.json["peak_so_far_kw"] == {"on_peak": 5}


def test_fahrenheit(step):
    celsius = step("2015-07-01T11:00", 25).json
    STATE.unlink()
    fahrenheit = step("2015-07-01T11:00", "77F", "--set", "comfort.max_f=78.8").json
    assert fahrenheit["cool_f"] == pytest.approx(celsius["cool_c"] * 1.8 + 32)
    assert "78F" in step("2015-07-01T12:00", 77).err


def test_a_call_starts_from_the_basis_that_the_last_one_stored(step, monkeypatch):
    step("2015-07-01T10:00")
    stored = json.loads(STATE.read_text())
    with monkeypatch.context() as patch:
        for module in ("route", "engines.warm"):
            patch.setattr(f"precool.solvers.lp.{module}.piqp_answers", refuse_to_solve)
        warm = step("2015-07-01T11:00").json
    del stored["bases"]
    STATE.write_text(json.dumps(stored))
    assert step("2015-07-01T11:00").json["cool_c"] == pytest.approx(warm["cool_c"])
    assert warm["cool_c"] < 25


@pytest.mark.parametrize("name", ["state_version_1.json", "state_version_1_bases.json"])
def test_a_version_1_file_opens_whole(step, name):
    shutil.copy(Path(__file__).with_name(name), STATE)
    stored = json.loads(STATE.read_text())
    again = step(stored["time"]).json
    assert (again["cool_c"], again["peak_so_far_kw"]) == (stored["cool_c"], stored["peaks_kw"]["2015-07"])
    assert json.loads(STATE.read_text()) == stored
    assert step(again["until"]).err == ""
    assert json.loads(STATE.read_text())["peaks_kw"]["2015-06"] == stored["peaks_kw"]["2015-06"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"state_c": [', '"state_c": [NaN, '), "state_c"),
        (lambda text: text.replace('"time": "2015', '"time": "x'), "time"),
        (lambda text: text.replace('"bill": ["', '"bill": ["?'), "bases.bill"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 4'), "later release"),
    ],
)
def test_a_damaged_or_later_file_is_refused_and_left(step, damage, message):
    step("2015-07-01T11:00")
    text = damage(STATE.read_text())
    STATE.write_text(text)
    refused = step("2015-07-01T12:00")
    assert (refused.status, STATE.read_text()) == (2, text)
    assert message in refused.err


def test_a_version_2_file_opens_whole(tmp_path):
    stored = Path(__file__).with_name("state_version_2.json")
    write_state(tmp_path / "copy.json", read_state(stored))
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(stored.read_text())


def test_a_version_3_file_opens_whole(tmp_path):
    stored = Path(__file__).with_name("state_version_3.json")
    write_state(tmp_path / "copy.json", read_state(stored))
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads(stored.read_text())


def test_a_version_2_file_keeps_all_that_it_had_as_it_becomes_version_3(step):
    shutil.copy(Path(__file__).with_name("state_version_2.json"), STATE)
    old = json.loads(STATE.read_text())
    keys = ["horizon.timezone=America/Phoenix", "tariff.billing_day=30", "battery={}", "ev={}"]
    assert (
        step("2025-07-28T14:00", 26, *(f"--set={each}" for each in keys), "--meter", 1, "--ev-plugged").status
        == 0
    )
    new = json.loads(STATE.read_text())
    assert (new["format_version"], new["thermostat"], new["peaks_kw"]) == (
        3,
        old["thermostat"],
        old["peaks_kw"],
    )
    assert new["month_kw"] == [*old["month_kw"], pytest.approx(1)]


def test_a_kill_in_mid_write_leaves_the_old_state(step):
    step("2015-07-01T11:00")
    stored = STATE.read_bytes()
    dies = """
import os, resource, signal
from precool.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)  # the kernel kills the process at a file's 101st byte
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
main()
"""
    killed = subprocess.run(
        [sys.executable, "-B", "-c", dies, *NEXT, "--now", "2015-07-01T12:00", "--room", "22"]
    )
    assert killed.returncode < 0
    assert [draft.stat().st_size for draft in Path().glob(".state.json.*")] == [100]
    assert STATE.read_bytes() == stored
    assert step("2015-07-01T12:00", 22).status == 0


@pytest.mark.slow
def test_two_calls_at_once_take_turns(step):
    step("2015-07-01T10:00")

    def call(room):
        command = [sys.executable, "-m", "precool", *NEXT, "--now", "2015-07-01T11:00", "--room", room]
        return subprocess.run(command, capture_output=True, check=True).stdout

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(call, ["21", "26"])
    assert first == second


def test_a_call_that_cannot_have_the_lock_answers_with_the_bands_edges(step, monkeypatch):
    with locked(STATE):
        monkeypatch.setattr("precool.readers.state.LOCK_TIMEOUT_S", 0.01)
        late = step("2015-07-01T11:00")
    assert (late.json["heat_c"], late.json["cool_c"], STATE.exists()) == (21, 26, False)
    assert "Another call" in late.err


def test_so_does_one_that_runs_out_of_time_and_it_still_counts_the_peak(step, monkeypatch):
    step("2015-07-01T12:00")
    monkeypatch.setattr("precool.solvers.control.controller.CALL_LIMIT_S", 0)
    late = step("2015-07-01T13:00")
    assert (late.json["heat_c"], late.json["cool_c"]) == (21, 26)
    assert "ran out of time" in late.err
    assert late.json["peak_so_far_kw"]["on_peak"] > 0


@pytest.mark.parametrize("minutes", [60, 30])
def test_a_forecast_that_starts_at_the_next_hour_loses_nothing(step, minutes):
    def lived(lead):
        STATE.unlink(missing_ok=True)
        for at, now in enumerate(pd.date_range("2015-07-28 10:00", periods=5, freq=f"{minutes}min")):
            write_forecast(now.floor("h") + pd.Timedelta(hours=lead * bool(at)))
            assert step(now.isoformat(), 24, "--step", minutes).err == ""
        return json.loads(STATE.read_text())

    early, late = lived(lead=0), lived(lead=1)
    assert (late["seen"], late["cool_c"]) == (early["seen"], pytest.approx(early["cool_c"]))


def test_with_no_earlier_forecast_a_reading_or_the_next_hour_stands_in(step):
    write_forecast("2015-07-28 11:00")
    assert step("2015-07-28T10:00").err == ""
    assert step("2015-07-28T11:00", 26, "--outdoor", "104F").err == ""
    next_hour_c = samples.weather().temperature_c["2015-07-28 11:00"]
    assert json.loads(STATE.read_text())["seen"]["outdoor_c"] == pytest.approx([next_hour_c, 40])


def test_a_room_far_outside_the_band_is_doubted(step):
    assert "-3.9 °C (25.0 °F), 25 K outside the comfort band" in step("2015-07-28T10:00", "25.0F").err


@pytest.mark.parametrize(("host", "zone", "warns"), [("UTC", None, 1), ("UTC", "UTC", 0), ("GMT0", None, 0)])
def test_a_host_in_utc_needs_a_time_zone(step, run, monkeypatch, host, zone, warns):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", host)
        time.tzset()
        called = run(*NEXT, "--room", 25, *["--set", f"horizon.timezone={zone}"] * bool(zone))
    time.tzset()
    assert (called.status, called.err.count("Set horizon.timezone")) == (0, warns)


def test_peaks_are_filed_by_billing_period(step):
    def peak_kw(now, day, *more):
        return step(now, 26, "--set", f"tariff.billing_day={day}", *more).json["peak_so_far_kw"]["on_peak"]

    assert peak_kw("2015-07-14T22:00", 1, "--peak", 5) == 5
    assert peak_kw("2015-07-14T23:00", 15) == 5  # July so far lies within the period from 15 June
    assert peak_kw("2015-07-15T00:00", 15) == 0
    assert json.loads(STATE.read_text())["peaks_kw"] == {"2015-06": {"on_peak": 5}, "2015-07": {"on_peak": 0}}
    assert peak_kw("2015-07-16T01:00", 15, "--peak", 7) == 7
    assert peak_kw("2015-07-16T02:00", 16) == 0


def test_readings_of_other_devices_and_the_meter(step):
    home = "--set", "battery={}", "--set", "water_heater={}"
    step("2015-07-28T12:00", 26, *home)
    called = step("2015-07-28T13:00", 26, *home, "--battery", 7, "--water", "131F", "--meter", 3.5)
    assert called.json["peak_so_far_kw"] == {"on_peak": 3.5}
    states = json.loads(STATE.read_text())["device_states"]
    assert states == {"battery": [7], "water_heater": [pytest.approx(55)]}


@pytest.mark.parametrize("failing", ["locked", "write_state"])
def test_set_points_are_printed_before_it_fails_to_write_its_state(step, monkeypatch, failing):
    expected = step("2015-07-30T11:00").json
    STATE.unlink()

    def full_disk(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(
        {"locked": "precool.readers.state.FileLock", "write_state": "os.fsync"}[failing], full_disk
    )
    called = step("2015-07-30T11:00")
    assert (called.json, called.status, STATE.exists()) == (expected, 2, False)
    assert "No space left" in called.err


def test_the_cars_readings_are_stored_in_version_3(step):
    car = ("--set", "ev.efficiency=1")
    assert step("2015-07-30T20:00", 26, *car, "--ev-unplugged").json["ev_kw"] == 0
    assert step("2015-07-30T21:00", 26, *car, "--ev-plugged", "--ev-needed", 3).json[
        "ev_kw"
    ] == pytest.approx(3)
    stored = json.loads(STATE.read_text())
    assert (stored["format_version"], stored["car_readings"]) == (3, {"ev_plugged": 1, "ev_needed_kwh": 3})


HOMES = st.fixed_dictionaries(
    {"horizon.step_minutes": st.sampled_from([60, 30])},
    optional={
        "hvac.cooling_cop_per_room_k": st.just(0.02),
        "hvac.cooling_capacity_kw": st.just(9),
        "battery.capacity_kwh": st.just(10),
        "water_heater.cop": st.just(1),
        "ev.min_power_kw": st.sampled_from([0, 1.4]),
        "tariff.demand_minutes": st.just(60),
        "tariff.peaks_averaged": st.just(3),
        "horizon.timezone": st.just("Europe/Berlin"),
    },
)
#: Each argument of `Controller.step`: its flag, the table that it needs, and its values.
READINGS = {
    "meter_kw": ("--meter", "horizon", st.floats(0, 12)),
    "outdoor_c": ("--outdoor", "horizon", st.floats(25, 45)),
    "peak_so_far_kw": ("--peak", "horizon", st.floats(0, 12)),
    "battery_kwh": ("--battery", "battery", st.floats(0, 10)),
    "water_c": ("--water", "water_heater", st.floats(45, 60)),
    "ev_needed_kwh": ("--ev-needed", "ev", st.floats(0, 30)),
    "ev_plugged": (None, "ev", st.booleans()),
}
CALLS = st.tuples(
    st.sampled_from([30, 60, 60, 10, 200, 900]),
    st.floats(21, 28),
    st.fixed_dictionaries({}, optional={key: values for key, (_, _, values) in READINGS.items()}),
    st.booleans(),
)


@pytest.mark.filterwarnings("ignore::precool.PrecoolWarning")
@settings(
    max_examples=int(os.environ.get("PRECOOL_EXAMPLES", 5)),
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)
@given(changes=HOMES, hour=st.integers(8, 20), calls=st.lists(CALLS, min_size=4, max_size=6))
def test_the_controller_and_next_give_the_same_commands_for_the_same_calls(step, changes, hour, calls):
    """`next` starts anew from its file each time. The controller lives on, or is restarted from a pickle."""
    STATE.unlink(missing_ok=True)
    scenario = precool.load_scenario("house.toml", changes)
    controller = precool.Controller(scenario)
    now = pd.Timestamp(2015, 7, 29, hour)
    for minutes, room_c, drawn, restarts in calls:
        now += pd.Timedelta(minutes=minutes)
        readings = {key: value for key, value in drawn.items() if getattr(scenario, READINGS[key][1])}
        flags = [f"--set={key}={value}" for key, value in changes.items()]
        for key, value in readings.items():
            flag = READINGS[key][0]
            flags.append(f"{flag}={value}" if flag else "--ev-plugged" if value else "--ev-unplugged")
        printed = step(now.isoformat(), room_c, *flags).json
        controller = pickle.loads(pickle.dumps(controller)) if restarts else controller
        command = controller.step(now, room_c, **readings)
        set_points = {"heat_c": command.heat_c, "cool_c": command.cool_c, "until": command.until.isoformat()}
        assert printed == set_points | command.devices | {"peak_so_far_kw": command.peak_so_far_kw}
