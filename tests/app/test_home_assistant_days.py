"""`precool run` through whole days, with thermostats that behave as real ones do."""

import json
import math

import pytest

from precool.home_assistant import driver
from precool.home_assistant.client import Entity
from precool.home_assistant.thermostat import Thermostat
from tests.home_assistant import BATTERY, CLIMATE, RANGE, STATE


@pytest.mark.parametrize(
    ("preset", "is_away"),
    [(name, True) for name in ("away", "Vacation", "eco", "away_indefinitely", "Holiday mode", "anti_frost")]
    + [(name, False) for name in ("home", "comfort", "sleep", "none", "temp", "boost", "Second floor", None)],
)
def test_presets_that_mean_that_nobody_is_in(preset, is_away):
    assert (
        bool(Thermostat(Entity(CLIMATE, "cool", {"preset_mode": preset}, None), "°C").left_alone) == is_away
    )


def test_an_empty_house_is_not_cooled_and_its_battery_serves_only_what_runs(home, day):
    def household(hour):
        if hour in (9, 30):
            home.set(
                CLIMATE,
                **{
                    9: {"preset_mode": "vacation", "temperature": 45},
                    30: {"preset_mode": "home", "temperature": 24},
                }[hour],
            )

    rounds = day(household, **BATTERY, **{"battery.export": "false"})
    assert set(rounds.column("status", last=29)) == {"away"}
    assert rounds[29]["sent"] == 0
    assert list(map(float, rounds.column("battery_power", 12, 18))) == pytest.approx([-1] * 7)
    assert (rounds[30]["status"], rounds[30]["temperature"]) == ("sent", 21)


def test_stopping_does_not_end_a_vacation(home, day):
    day(lambda hour: hour == 11 and home.set(CLIMATE, preset_mode="eco", temperature=30), hours=3)
    assert home.states[CLIMATE]["attributes"]["temperature"] == 30


def test_one_who_comes_home_and_sets_a_temperature_is_obeyed(home, day):
    presets = {9: {"preset_mode": "away"}, 10: {"preset_mode": "temp", "temperature": 23}}
    rounds = day(lambda hour: home.set(CLIMATE, **presets.get(hour, {})), hours=4)
    assert rounds.column("status") == ["away", "held", "held", "sent"]


def test_it_pauses_while_a_switch_is_on_or_was_when_last_seen(home, day):
    def household(hour):
        home.set("input_boolean.stop", {11: "on", 12: "unavailable", 13: "on"}.get(hour, "off"))
        if hour == 13:
            home.set(CLIMATE, temperature=19)

    rounds = day(household, hours=6, **{"home_assistant.pause": "input_boolean.stop"})
    assert rounds.column("status", 11) == ["paused", "paused", "paused", "sent"]
    assert rounds[13]["sent"] == rounds[10]["sent"]
    assert rounds[13]["cool_set_point"] == "unavailable"


@pytest.mark.slow
def test_a_refusal_is_retried_ever_later_and_the_sensors_go_on(home, day):
    rounds = day(
        lambda hour: home.faults.update(set_temperature=500) if hour < 20 else home.faults.clear(),
        hours=14,
        minutes=20,
        **BATTERY,
    )
    tries = home.requests.count("POST services/climate/set_temperature")
    assert rounds.column("status", last=10) == ["failed"] * 4  # the wait is still shorter than a round
    assert tries <= 12
    assert "waiting" in rounds.column("status")
    assert float(rounds[11]["battery_power"]) > 0 > float(rounds[13]["battery_power"])
    assert rounds.column("temperature")[-1] == 26


def test_once_publishes_and_then_fails_where_the_thermostat_refuses(home):
    home.faults["set_temperature"] = 500
    first, second = (home.once(minutes_later=1) for _ in range(2))
    assert (first.status, first.json["action"], second.json["action"]) == (1, "failed", "waiting")
    assert home.states["sensor.precool_cool_set_point"]["state"] == "21.0"


def test_commands_are_withdrawn_when_a_round_fails(home):
    flags = ["--set=battery={}", "--set=home_assistant.prefix=cabin"]
    home.once(*flags)
    home.faults["states/climate"] = 500
    assert home.once(*flags, minutes_later=60).status == 1
    assert [home.states[f"sensor.cabin_{name}"]["state"] for name in ("battery_power", "status")] == [
        "unavailable",
        "failed",
    ]


def test_a_token_that_may_not_publish_fails_one_login_even_under_cron(home):
    home.is_administrator = False
    results = [home.once(minutes_later=minutes) for minutes in (0, 1, 1440)]
    assert (home.failed_logins, [each.status for each in results]) == (1, [0, 0, 0])
    assert "an administrator's token" in results[-1].err


def test_a_revoked_token_is_tried_twice_in_a_day_and_a_new_one_at_once(home, day, monkeypatch):
    day(lambda hour: hour > 9 and home.faults.update({"": 401}), minutes=10)
    assert (home.once().status, home.failed_logins) == (2, 2)
    home.faults.clear()
    monkeypatch.setattr("tests.home_assistant.TOKEN", "another")
    monkeypatch.setenv("PRECOOL_HA_TOKEN", "another")
    assert home.once().status == 0


@pytest.mark.parametrize(("gap_k", "is_late"), [(2.8, False), (2.5, True)])
def test_a_device_that_widens_the_range_is_not_taken_for_a_person(home, day, gap_k, is_late):
    def widened(values):
        return values | {
            "target_temp_low": min(values["target_temp_low"], values["target_temp_high"] - gap_k)
        }

    def cloud(_):
        if home.sent:
            home.set(CLIMATE, **widened(home.sent[-1]))

    home.set(CLIMATE, "heat_cool", **RANGE)
    home.device = (lambda values: values) if is_late else widened
    rounds = day(cloud, hours=12)
    assert "held" not in rounds.column("status")
    assert min(rounds.column("target_temp_high")) == 21
    if not is_late:
        assert home.sent[-3]["target_temp_high"] - home.sent[-3]["target_temp_low"] >= gap_k
        assert json.loads(STATE.read_text())["thermostat"]["least_gap"] == pytest.approx(gap_k)


def test_but_a_person_who_moves_the_side_in_use_is(home):
    home.set(CLIMATE, "heat_cool", **RANGE)
    home.once()
    home.set(CLIMATE, target_temp_high=22)
    assert home.once(minutes_later=1).json["action"] == "held"


@pytest.mark.slow
def test_a_device_in_celsius_that_rounds_up_behind_a_server_in_fahrenheit(home, day):
    home.config["unit_system"]["temperature"] = "°F"
    home.set(CLIMATE, current_temperature=79, temperature=79, min_temp=61, max_temp=86, target_temp_step=1)
    home.device = lambda values: {
        "temperature": round(math.ceil((values["temperature"] - 32) / 1.8) * 1.8 + 32)
    }
    rounds = day(hours=12, minutes=20)
    assert set(rounds.column("status")) == {"sent", "unchanged"}
    assert {"temperature": 70} in home.sent  # which it shows as 72
    assert all(earlier != later for earlier, later in zip(home.sent, home.sent[1:], strict=False))


@pytest.mark.parametrize(
    ("holding", "scheduled"),
    [
        ({"preset_mode": "temp"}, {"preset_mode": "home"}),
        ({"preset_mode": "home"}, {"preset_mode": "home", "climate_mode": "Home"}),
        ({"preset_mode": "none"}, {"preset_mode": "none", "permanent_hold": False}),
    ],
    ids=["a hold's preset ends", "ecobee, whose hold was never seen", "Honeywell, likewise"],
)
def test_the_return_of_the_thermostats_own_schedule_is_no_persons_change(home, day, holding, scheduled):
    home.device = lambda values: values | holding
    changes = {11: scheduled | {"temperature": 24.5}, 12: {"preset_mode": "hold", "temperature": 19}}
    rounds = day(lambda hour: home.set(CLIMATE, **changes.get(hour, {})), hours=4)
    assert rounds.column("status", 11) == ["sent", "held"]


@pytest.mark.parametrize("limit", [2, 5])
def test_a_days_commands_are_limited_and_the_last_leaves_the_bands_edge(home, day, limit):
    home.set(CLIMATE, temperature=26)
    rounds = day(hours=13, **{"home_assistant.commands_per_day": limit})
    assert 2 <= len(home.sent) <= limit
    assert (min(rounds.column("temperature")), rounds[21]["temperature"]) == (21, 26)
    assert rounds.err == "", "the plan was thinned to fit"


def test_a_schedule_that_keeps_returning_cannot_use_more_than_the_limit(home, day):
    def schedule(_):
        home.set(CLIMATE, temperature=24.5, preset_mode="home", climate_mode="Home")

    rounds = day(schedule, hours=26, minutes=120, **{"home_assistant.commands_per_day": 3})
    assert rounds.column("sent", last=33)[-3:] == [3, 3, 3]
    assert home.sent[2] == {"temperature": 26}
    assert "commands_per_day = 3 is reached" in rounds.err


def test_a_persons_change_while_it_plans_is_not_overwritten(home, monkeypatch):
    home.once()
    decide = driver.decide
    monkeypatch.setattr(driver, "decide", lambda *given: home.set(CLIMATE, temperature=23) or decide(*given))
    assert (home.once(minutes_later=480).json["action"], len(home.sent)) == ("held", 1)


def test_the_wait_after_a_refusal_doubles_but_does_not_keep_it_from_restoring_the_band(home):
    home.faults["set_temperature"] = 500
    result = home.loop(*[lambda: None] * 9, minutes=3, last=home.faults.clear)
    assert home.requests.count("POST services/climate/set_temperature") == 3 + 1  # after 0, 6 and 15 minutes
    assert (home.sent, "answers 500" in result.err) == ([{"temperature": 26}], True)


def test_a_set_point_that_the_device_rounds_to_what_it_showed_is_not_sent_again(home):
    home.set(CLIMATE, temperature=21.5)
    home.obeys = False
    assert [home.once(minutes_later=minutes).json["action"] for minutes in (0, 6, 20)] == [
        "sent",
        *["unchanged"] * 2,
    ]


def test_in_the_mode_cool_no_backup_heat_is_planned(home):
    home.forecast = lambda _: 0
    home.set("weather.home", temperature=0)
    home.set(CLIMATE, current_temperature=21)
    assert home.once("--set=hvac.backup_capacity_kw=10", "--set=battery.export=false").json["battery_kw"] == 0
