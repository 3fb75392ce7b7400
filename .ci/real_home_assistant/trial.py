"""Start a real Home Assistant and try `precool log`, `fit` and `run` on it. `.ci/home-assistant` runs this."""

import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
import pandas as pd

PARTS, VENV, PORT = Path(__file__).parent, Path(sys.argv[1]), 18123
URL = f"http://127.0.0.1:{PORT}"
PAST_ENTITIES = ("climate.cooler", "weather.demo_weather_north", "input_number.meter")
SCENARIO = f"""
[home_assistant]
url = "{URL}"
climate = "climate.cooler"
weather = "weather.demo_weather_north"
meter = "input_number.meter"
[horizon]
step_minutes = 15
[building]
air_capacity_kwh_k = 0.8
[hvac]
heating_capacity_kw = 60
[comfort]
min_c = 20
max_c = 26
[tariff]  # one price, so that the best set points are the band's edges at any hour
on_peak = 0.044
demand = 0
"""


class HomeAssistant:
    def __init__(self) -> None:
        self.folder = Path("config").absolute()
        self.folder.mkdir()
        maker = [VENV / "bin/python", PARTS / "make_token.py", self.folder, str(PORT)]
        self.token, self.users_token = subprocess.check_output(maker, text=True).split()
        shutil.copytree(PARTS / "custom_components", self.folder / "custom_components")
        self.api = httpx.Client(
            base_url=f"{URL}/api/",
            headers={"Authorization": f"Bearer {self.token}"},
            trust_env=False,
            timeout=120,
        )

    def start(self, unit_system: str) -> None:
        configuration = (PARTS / "configuration.yaml").read_text().replace("UNIT_SYSTEM", unit_system)
        (self.folder / "configuration.yaml").write_text(configuration)
        with Path("hass.log").open("a") as log:
            command = [VENV / "bin/hass", "-c", self.folder, "--skip-pip"]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for("the server's start", lambda: self.api.get("config").json()["state"] == "RUNNING")

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait(120)

    def call(self, service: str, entity: str, **data: object) -> None:
        self.api.post(f"services/{service}", json={"entity_id": entity, **data}).raise_for_status()

    def state(self, entity: str) -> dict:
        return self.api.get(f"states/{entity}").raise_for_status().json()

    def shows(self, entity: str) -> list:
        """The mode, and the set points."""
        state = self.state(entity)
        values = map(state["attributes"].get, ("temperature", "target_temp_low", "target_temp_high"))
        return [state["state"], *(each for each in values if each is not None)]


def wait_for(what: str, has_happened, seconds: float = 400) -> None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if has_happened():
                return
        except (httpx.HTTPError, ValueError):
            pass
        time.sleep(1)
    sys.exit(f"FAILED: waited {seconds} s for {what}")


def check(what: str, found: object, expected: object) -> None:
    if found != expected:
        sys.exit(f"FAILED: {what}: {found}, not {expected}")
    print(f"ok  {what}: {found}", flush=True)


def precool(*arguments: str) -> subprocess.CompletedProcess:
    ran = subprocess.run([sys.executable, "-m", "precool", *arguments], capture_output=True, text=True)
    with Path("precool.log").open("a") as log:
        print("$ precool", *arguments, f"\n{ran.stdout}{ran.stderr}", file=log)
    return ran


def run_once(entity: str, *more: str, afresh: bool = True) -> str:
    if afresh:
        Path("state.json").unlink(missing_ok=True)
    climate = f"home_assistant.climate={entity}"
    ran = precool("run", "home.toml", "--state", "state.json", "--once", "--json", "--set", climate, *more)
    return json.loads(ran.stdout)["action"] if ran.returncode == 0 else ran.stderr


def made_up_past(server: HomeAssistant) -> list:
    """Nine days of a made-up house in summer, moved to end now, as (seconds, entity, state, attributes)."""
    sys.path.append(str(PARTS.parents[1]))
    from tests.power_logs import power_log, true_house

    log = power_log(true_house(days=10).updated({"building.solar_aperture_m2": 0}))
    now = pd.Timestamp.now("America/Phoenix")
    log.index = (log.index - log.index[-1].normalize() + now.tz_localize(None).normalize()).tz_localize(
        now.tz
    )
    room, sky, meter = (server.state(each)["attributes"] for each in PAST_ENTITIES)
    room.pop("hvac_action")  # the made-up unit modulates, and so has no run time
    states = []
    for at, row in log[:now].iterrows():
        readings = [
            ("cool", room | {"current_temperature": row.indoor_c}),
            ("sunny", sky | {"temperature": row.outdoor_c, "temperature_unit": "°C"}),
            (f"{1000 * row.house_kw:.0f}", meter),
        ]
        states += [
            (at.timestamp(), entity, *each) for entity, each in zip(PAST_ENTITIES, readings, strict=True)
        ]
    return states


def try_the_chain(server: HomeAssistant) -> None:
    """`log`, then the `fit` that it advises, then `run` on the fitted house."""
    server.api.post("services/past/replay", json={"states": made_up_past(server)}).raise_for_status()
    server.stop()  # which brings the live entities back
    server.start("metric")
    Path("demand.toml").write_text(SCENARIO.replace("demand = 0", "demand = 10\non_peak_hours = [0, 24]"))
    advice = precool("log", "demand.toml", "--days", "9", "--out", "past.csv").stdout.partition(
        "Now run: precool "
    )[2]
    check("the advice of log", advice.strip(), "fit past.csv --base demand.toml --out fitted.toml")
    check("that fit", precool(*shlex.split(advice)).returncode, 0)
    ran = json.loads(precool("run", "fitted.toml", "--state", "fitted.json", "--once", "--json").stdout)
    check("run on the fitted house", [ran["action"], *server.shows("climate.cooler")], ["sent", "cool", 26])
    meter_kw = pd.read_csv("past.csv", index_col="time", parse_dates=True)["meter_kw"]
    month_kw = meter_kw[ran["time"][:7] : ran["time"][:7]].resample("15min").mean()
    peak_kw = ran["peak_so_far_kw"]["on_peak"]
    check(
        f"the month's peak so far, {peak_kw:.2f} kW, is the log's", abs(peak_kw - month_kw.max()) < 0.01, True
    )


def try_the_household(server: HomeAssistant) -> None:
    server.call("climate/set_temperature", "climate.cooler", temperature=24)
    server.call("climate/set_preset_mode", "climate.cooler", preset_mode="away")
    battery = "--set=battery.capacity_kwh=10", "--set=home_assistant.battery=input_number.charge"
    away = [run_once("climate.cooler", *battery), *server.shows("climate.cooler")]
    check("the preset away", away, ["away", "cool", 30])
    check(
        "the battery's sensor", json.loads(Path("state.json").read_text())["device_states"], {"battery": [4]}
    )
    check(
        "its command is published",
        server.state("sensor.precool_battery_power")["state"] != "unavailable",
        True,
    )
    server.call("climate/set_preset_mode", "climate.cooler", preset_mode="none")
    server.call("input_boolean/turn_on", "input_boolean.stop")
    pause = "--set=home_assistant.pause=input_boolean.stop"
    for expected in (["paused", "cool", 24], ["sent", "cool", 26]):
        check(
            "home again",
            [run_once("climate.cooler", pause, afresh=False), *server.shows("climate.cooler")],
            expected,
        )
        server.call("input_boolean/turn_off", "input_boolean.stop")

    os.environ["PRECOOL_HA_TOKEN"] = server.users_token
    actions = [run_once("climate.cooler", afresh=False) for _ in range(3)]
    os.environ["PRECOOL_HA_TOKEN"] = server.token
    failed_logins = Path("hass.log").read_text().count("Login attempt or request with invalid authentication")
    check("a user's token, and its failed logins", [*actions, failed_logins], [*["unchanged"] * 3, 1])


def try_each_mode(server: HomeAssistant) -> None:
    def after_a_run(entity: str, mode: str, *more: str) -> list:
        server.call("climate/set_hvac_mode", entity, hvac_mode=mode)
        return [run_once(entity, *more), *server.shows(entity)]

    server.call("climate/set_temperature", "climate.cooler", temperature=23)
    check("off", after_a_run("climate.cooler", "off"), ["idle", "off", 23])
    check("--dry-run", after_a_run("climate.cooler", "cool", "--dry-run"), ["would send", "cool", 23])
    check("cool", after_a_run("climate.cooler", "cool"), ["sent", "cool", 26])
    check("again", run_once("climate.cooler", afresh=False), "unchanged")
    check("the published set point", server.state("sensor.precool_cool_set_point")["state"], "26.0")
    server.call("climate/set_temperature", "climate.cooler", temperature=24.5)
    held = [run_once("climate.cooler", afresh=False), *server.shows("climate.cooler")]
    check("a person's change", held, ["held", "cool", 24.5])
    check("heat", after_a_run("climate.heater", "heat"), ["sent", "heat", 20])
    check("heat_cool", after_a_run("climate.ecobee", "heat_cool"), ["sent", "heat_cool", 20, 26])
    narrow = after_a_run("climate.ecobee", "heat_cool", "--set", "comfort.max_c=21")
    check("heat_cool in a band of 1 K", narrow, ["sent", "heat_cool", 20, 22])
    check("cool, by a range", after_a_run("climate.ecobee", "cool"), ["sent", "cool", 20, 26])
    check("a wrong entity is named", "no entity climate.attic" in run_once("climate.attic"), True)


def try_a_restart(server: HomeAssistant) -> None:
    """Dear hours ahead make it heat beforehand, so that there is an edge to restore."""
    Path("state.json").unlink(missing_ok=True)
    hour = pd.Timestamp.now("America/Phoenix") + pd.Timedelta(minutes=20)
    dear = f"tariff.on_peak_hours=[{(hour.hour + 1) % 24}, {(hour.hour + 6) % 24}]"
    settings = ["home_assistant.climate=climate.heater", "tariff.on_peak=5", "building.wall=exact", dear]
    command = [sys.executable, "-m", "precool", "run", "home.toml", "--state", "state.json"]
    with Path("precool.log").open("a") as log:
        loop = subprocess.Popen([*command, *(f"--set={each}" for each in settings)], stdout=log, stderr=log)
    try:
        wait_for("pre-heating", lambda: server.shows("climate.heater")[1] > 20)
        print("ok  the loop pre-heats:", server.shows("climate.heater"), flush=True)
        server.stop()
        wait_for("a warning", lambda: "Cannot reach" in Path("precool.log").read_text())
        server.start("metric")
        wait_for(
            "the sensors", lambda: server.state("sensor.precool_status")["state"] in ("sent", "unchanged")
        )
        check("the loop outlives a restart, and publishes again", loop.poll() is None, True)
        loop.send_signal(signal.SIGTERM)
        check("stopped", [loop.wait(60), *server.shows("climate.heater")], [0, "heat", 20])
    finally:
        loop.kill()


def try_fahrenheit(server: HomeAssistant) -> None:
    server.stop()
    server.start("us_customary")
    server.call("input_number/set_value", "input_number.room", value=77)
    for entity, mode, expected in (
        ("climate.hvac", "cool", [78]),
        ("climate.heatpump", "heat", [70]),
        ("climate.ecobee", "heat_cool", [70, 78]),
    ):
        found = [run_once(entity, "--set", "comfort.min_c=21"), *server.shows(entity)]
        check(f"{mode} in °F", found, ["sent", mode, *expected])


def try_the_log(server: HomeAssistant) -> None:
    def saved() -> bool:
        return precool("log", "home.toml", "--days", "1", "--out", "log.csv").returncode == 0

    # The log's steps last five minutes, and the first whole one must end.
    first_whole_step = pd.Timestamp(server.state("input_number.meter")["last_updated"]).ceil("5min")
    wait_for("a whole step", lambda: pd.Timestamp.now("UTC") > first_whole_step + pd.Timedelta("5min"), 660)
    check("log", saved(), True)
    row = pd.read_csv("log.csv").iloc[-1]
    found = [round(float(row[key]), 1) for key in ("indoor_c", "outdoor_c", "meter_kw")]
    check("its last row", found, [25.5, -24.4, 2.4])


def main() -> None:
    if [name for _, name in socket.if_nameindex() if name != "lo" and is_up(name)]:
        sys.exit("This must run in a network namespace with nothing but loopback: use .ci/home-assistant.")
    Path("home.toml").write_text(SCENARIO)
    server = HomeAssistant()
    os.environ["PRECOOL_HA_TOKEN"] = server.token
    try:
        server.start("metric")
        print("Home Assistant", server.api.get("config").json()["version"], flush=True)
        try_the_chain(server)
        try_each_mode(server)
        try_the_household(server)
        try_the_log(server)
        try_a_restart(server)
        try_fahrenheit(server)
        written = "".join(Path(name).read_text() for name in ("precool.log", "state.json", "log.csv"))
        check("the token is in the output or the state", server.token in written, False)
    except BaseException:
        for log in Path().glob("*.log"):
            print(f"--- {log}", *log.read_text().splitlines()[-40:], sep="\n")
        raise
    finally:
        server.stop()


def is_up(interface: str) -> bool:
    return bool(subprocess.check_output(["ip", "-o", "link", "show", "up", "dev", interface]))


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    main()
