"""`precool log`, and what it shares with `precool run`: the token, the server and its entities."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.home_assistant import TOKEN, HomeAssistant

LOG = ("log", "home.toml", "--days", 2, "--out", "log.csv")
MINUTE = pd.Timedelta(minutes=1)


@pytest.fixture
def server(run, monkeypatch):
    """Its entities came to be at `start`, 30 hours ago."""
    start = pd.Timestamp.now("UTC").floor("h") - pd.Timedelta(hours=30)
    server = HomeAssistant(lambda: start)
    server.start = start
    monkeypatch.setenv("PRECOOL_HA_TOKEN", f"{TOKEN}\n")
    write_scenario(server)
    yield server
    server.stop()


def write_scenario(server, more="", **keys):
    keys = {"url": server.url, "climate": "climate.house", "weather": "weather.home"} | keys
    lines = "".join(f'{key} = "{value}"\n' for key, value in keys.items() if value)
    Path("home.toml").write_text(f"[home_assistant]\n{lines}{more}")


def logged(run):
    result = run(*LOG)
    assert result.status == 0, result.err
    return pd.read_csv("log.csv", index_col="time")


def test_states_become_even_steps_in_celsius_on_the_local_clock(run, server):
    server.config["unit_system"]["temperature"] = "°F"
    server.history.clear()
    server.set("weather.home", temperature=35, temperature_unit="°C")
    server.set("climate.house", current_temperature=77, hvac_action="idle", current_humidity=40)
    server.set("sensor.power", 500, unit_of_measurement="W")
    for minutes, entity, state, attributes in [
        (6, "climate.house", "cool", {"hvac_action": "cooling"}),
        (6, "sensor.power", 3000, {}),
        (12, "climate.house", "cool", {"hvac_action": "idle", "current_temperature": 68}),
        (15, "climate.house", "unavailable", {}),
        (15, "sensor.power", "unavailable", {}),
        (20, "climate.house", "cool", {}),
        (20, "sensor.power", -1000, {}),
    ]:
        server.set(entity, state, server.start + minutes * MINUTE, **attributes)
    write_scenario(server, meter="sensor.power")
    log = logged(run)
    assert log.index[0] == server.start.tz_convert("America/Phoenix").isoformat()
    assert list(log) == ["indoor_c", "outdoor_c", "indoor_rh", "meter_kw", "cooling_minutes"]
    expected = [[25, 35, 40, 0.5, 0], [25, 35, 40, 2.5, 4], [25, 35, 40, 3, 2], [np.nan, 35, *[np.nan] * 3]]
    np.testing.assert_allclose(log[:4], expected)
    np.testing.assert_allclose(log.iloc[-1], [20, 35, 40, -1, 0])


@pytest.mark.parametrize(
    ("state_class", "readings", "expected_kw"),
    [
        ("total_increasing", [100, 100.1, 100.3, 100.4], [1.2, 2.4, 1.2]),
        ("total_increasing", [100, 0, 100.2, 100.4], [1.2, 1.2, 2.4]),
        ("total_increasing", [100, "unavailable", 100.2, 0.1], [1.2, 1.2, 1.2]),
        ("total", [1, 0.5, 0.6, 0.6], [-6, 1.2, 0]),
    ],
    ids=["steady", "dropout", "gap and reset", "net of exports"],
)
def test_a_counter_of_energy_gives_power(run, server, state_class, readings, expected_kw):
    for step, kwh in enumerate(readings):
        at = server.start + 5 * step * MINUTE
        server.set("sensor.energy", kwh, at, unit_of_measurement="kWh", state_class=state_class)
    write_scenario(server, meter="sensor.energy")
    assert logged(run).meter_kw[:3].tolist() == pytest.approx(expected_kw)


@pytest.mark.slow
def test_fit_finds_the_house_in_the_log_with_no_flags(run, server):
    loss_kw_k, capacity_kwh_k, cooling_kw, room_c, cools = 0.3, 4, 9, 26.0, False
    server.history.clear()
    for step in range(30 * 12):
        at, outdoor_c = server.start + 5 * step * MINUTE, 35 + 6 * np.sin(step / 288 * 2 * np.pi)
        cools = room_c > (22 if step // 72 % 2 else 26) - cools
        server.set("weather.home", at=at, temperature=outdoor_c)
        server.set(
            "climate.house", at=at, current_temperature=room_c, hvac_action=("idle", "cooling")[int(cools)]
        )
        room_c += (loss_kw_k * (outdoor_c - room_c) - cooling_kw * cools) / capacity_kwh_k / 12
    assert "hvac.cooling_capacity_kw" in run(*LOG).err
    write_scenario(server, f"[hvac]\ncooling_capacity_kw = {cooling_kw}")
    logged(run)[: 30 * 12].to_csv("log.csv")
    assert run("fit", "log.csv", "--json").json["heat_loss_w_k"] == pytest.approx(300, rel=0.05)


def test_an_entity_that_is_not_recorded_is_named_and_an_earlier_log_is_kept(run, server):
    Path("log.csv").write_text("earlier")
    del server.history["weather.home"]
    result = run(*LOG)
    assert (result.status, Path("log.csv").read_text()) == (2, "earlier")
    assert "no temperature of weather.home" in result.err


@pytest.mark.parametrize("command", [LOG, ("run", "home.toml", "--state", "state.json")], ids=["log", "run"])
@pytest.mark.parametrize(
    ("token", "keys", "message"),
    [
        ("wrong-secret", {}, "refuses the token in PRECOOL_HA_TOKEN"),
        ("", {}, "PRECOOL_HA_TOKEN is not set"),
        ("a-secret\nand more", {}, "PRECOOL_HA_TOKEN holds characters"),
        (TOKEN, {"token": TOKEN}, "never read from a scenario"),
        (TOKEN, {"url": "http://me:a-secret@127.0.0.1"}, "home_assistant.url must be"),
        (TOKEN, {"url": "127.0.0.1:8123"}, "home_assistant.url must be"),
        (TOKEN, {"url": None, "weather": None}, "lacks home_assistant.url, home_assistant.weather"),
        (TOKEN, {"climate": "climate.hose"}, "home_assistant.climate: "),
        (TOKEN, {"climate": "climate.house/../x"}, "home_assistant.climate must be"),
        (TOKEN, {"weather": "weather.away"}, "no entity weather.away"),
        (TOKEN, {"meter": "sensor.power"}, "no entity sensor.power"),
        (TOKEN, {"meter": "weather.home"}, "Name a sensor in W, kW"),
    ],
)
def test_a_wrong_token_or_entity_is_refused_by_name(run, server, monkeypatch, command, token, keys, message):
    monkeypatch.setenv("PRECOOL_HA_TOKEN", token)
    write_scenario(server, **keys)
    result = run(*command)
    assert (result.status, server.sent) == (2, [])
    assert message in result.err
    assert "secret" not in result.out + result.err


def test_the_token_follows_no_redirect_and_takes_no_proxy(run, server, monkeypatch):
    other = HomeAssistant(server.now)
    for name in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, other.url)
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    server.redirect_to = other.url
    result = run(*LOG)
    other.stop()
    assert (result.status, server.requests, other.requests) == (2, ["GET config"], [])
    assert "a redirect, which is not followed" in result.err


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (500, "answers 500: Failed for Bearer …"),
        ("<html>", "not answer in JSON"),
        ("{}", "not a history"),
        (0.5, "within"),
    ],
)
def test_a_failing_server_is_an_error_without_the_token(run, server, monkeypatch, fault, message):
    if isinstance(fault, float):
        monkeypatch.setattr("precool.home_assistant.client.TIMEOUT_S", 0.05)
    server.faults["history"] = fault
    result = run(*LOG)
    assert (result.status, Path("log.csv").exists()) == (1, False)
    assert message in result.err
    assert TOKEN not in result.err


def test_it_advises_a_fit_that_keeps_the_server_and_the_tariff(run, server):
    assert "precool fit 'my log.csv' --base home.toml --out fitted.toml" in run(*LOG[:-1], "my log.csv").out
