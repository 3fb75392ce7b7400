import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from precool.cli import COMMANDS
from precool.views.terminal import csv_text

PRECOOL = [sys.executable, "-m", "precool"]
KEYS = {
    *(
        "method",
        "solver",
        "status",
        "bill",
        "energy_charge",
        "demand_charge",
        "fixed_charge",
        "peak_kw",
        "max_kw",
    ),
    *("energy_kwh", "production_cost", "discomfort_kh", "baseline_bill"),
}
STEP_KEYS = ["time", "outdoor_c", "heat_c", "cool_c", "room_c", "hvac_kw", "grid_kw"]


def write_weather(path, days=3):
    times = pd.date_range("2020-08-01", periods=24 * days, freq="h", name="time")
    pd.Series(30.0 + times.day % 4 + times.hour / 4, times, name="temperature_c").to_csv(path)


def test_the_output_leads_with_the_bill_and_the_saving(run):
    assert run("schedule").out.startswith(
        "Bill $38.47 against $39.38 at a constant set point: saves $0.91 (2.3%)."
    )


@pytest.mark.slow
@pytest.mark.parametrize("days", [7, 31, 400])
def test_a_long_horizon_prints_one_screen(run, days):
    assert 10 < len(run("schedule", "--days", days, "--step", 30).out.splitlines()) < 33


def test_json_and_csv_hold_the_same_unrounded_steps(run):
    content = run("schedule", "--json", "--csv", "steps.csv").json
    assert set(content) >= KEYS
    assert list(content["steps"][0]) == STEP_KEYS
    assert content["steps"][1]["time"] == "2015-07-12T01:00:00"
    written = pd.read_csv("steps.csv", dtype=str).to_dict("records")
    assert written == [{key: str(value) for key, value in step.items()} for step in content["steps"]]
    assert content["production_cost"] == pytest.approx(
        0.0814 * content["energy_kwh"] + 5.976 * content["peak_kw"]
    )


def test_compare_gives_each_method_its_own_options(run):
    methods = run("compare", "--json", "--solver", "piqp").json["methods"]
    assert {name: round(result["bill"], 2) for name, result in methods.items()} == {
        "constant": 39.38,
        "precool": 38.50,
        "lp": 38.47,
    }
    assert methods["lp"]["solver"] == "piqp"
    assert set(methods["constant"]) & (KEYS | {"steps"}) == KEYS


@pytest.mark.slow
@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_a_plot_has_the_same_bytes_twice(run, name, start):
    drawn = []
    for _ in range(2):
        run("compare", "--plot", name)
        drawn.append(Path(name).read_bytes())
    assert drawn[0] == drawn[1]
    assert drawn[0].startswith(start)


def test_init_writes_a_scenario_that_runs_and_never_overwrites(run):
    assert run("init").status == 0
    ran = run("schedule", "house.toml", "--json")
    assert ran.json["bill"] < ran.json["baseline_bill"]
    assert ran.err == ""
    Path("house.toml").write_text("mine")
    assert (run("init").status, Path("house.toml").read_text()) == (2, "mine")


def test_paths_are_relative_to_the_scenario_and_flags_replace_its_keys(run):
    Path("home").mkdir()
    write_weather("home/weather.csv", days=6)
    Path("home/house.toml").write_text('[weather]\nfile = "weather.csv"\n[comfort]\nmax_f = 80')
    hottest = run("schedule", "home/house.toml", "--json", "--days", 2, "--set", "comfort.max_c=25").json
    assert (hottest["steps"][0]["time"], len(hottest["steps"])) == ("2020-08-02T00:00:00", 48)
    assert max(step["cool_c"] for step in hottest["steps"]) == 25
    assert "°F" in run("schedule", "home/house.toml", "--set", "building.wall=exact").out


def test_discomfort_is_shown_beside_the_bills_and_strict_exits_with_3(run):
    small = ("schedule", "--set", "hvac.cooling_capacity_kw=6")
    lenient, strict = run(*small), run(*small, "--strict", "--csv", "steps.csv")
    assert (lenient.status, strict.status, strict.out) == (0, 3, "")
    assert "K·h against" in lenient.out
    assert lenient.err.startswith("Warning: The comfort band cannot be held")
    assert not Path("steps.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["missing.toml"], "missing.toml"),
        (["empty.toml"], "empty.toml"),
        (["broken.toml"], "line 2"),
        (["scalar.toml"], "horizon"),
        (["."], "folder"),
        (["--weather", "empty.toml"], "empty.toml"),
        (["--weather", "weather.csv", "--start", "2020-08-02"], "weather.csv"),
        (["--days", "4000000"], "horizon.days"),
        (["--start", "2015-02-30"], "horizon.start"),
        (["--set", "tariff.on_peak=nan"], "tariff.on_peak"),
        (["--set", "tariff.on_peek=1"], "Did you mean on_peak"),
        (["--set", "max_c=25"], "comfort.max_c"),
        (["--set", "comfort.max_c"], "table.key=value"),
        (["--set", "weather.file=3"], "weather.file"),
        (["--set", "weather.unit=F"], "weather.file"),
        (["--set", "building.nodes=9"], "horizon.step_minutes"),
        (["--method", "lpp"], "Did you mean lp"),
        (["--solver", "glpkk"], "Did you mean glpk"),
        (["--solver", "xpress"], "not installed"),
        (["--method", "constant", "--solver", "highs"], "no option solver"),
        (["--plot", "plot.txt"], "plot.txt"),
        (["--csv", "nowhere/steps.csv"], "nowhere"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_cause(run, arguments, named):
    Path("empty.toml").touch()
    Path("broken.toml").write_text("[horizon]\ndays = = 3")
    Path("scalar.toml").write_text("horizon = 3")
    write_weather("weather.csv")
    refused = run("schedule", *arguments)
    assert (refused.status, refused.out) == (2, "")
    assert named in refused.err


def test_a_solvers_failure_exits_with_1(run, monkeypatch):
    monkeypatch.setattr("precool.solvers.lp.route.Route.optima", lambda *_: iter(()))
    assert run("schedule").status == 1


def test_a_full_disk_leaves_the_old_file_and_no_other(run, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("steps.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in run("schedule", "--csv", "steps.csv").err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"steps.csv": "old"}


def test_text_in_a_csv_is_no_formula():
    frame = pd.DataFrame({"=name": ["=1+1", "@x", "plain"], "kw": [-1.5, 0, 1]})
    assert csv_text(frame).splitlines() == ["'=name,kw", "'=1+1,-1.5", "'@x,0.0", "plain,1.0"]


def modules_loaded_by(*arguments):
    script = "import sys, atexit; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    script += "import precool.__main__"
    return set(
        subprocess.run(
            [sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True
        ).stderr.split()
    )


def test_help_loads_no_numerical_library_and_schedule_no_heavy_one():
    heavy = {"pyomo", "numba", "matplotlib", "distributed", "scipy.optimize", "scipy.linalg"}
    assert not modules_loaded_by("--help") & (heavy | {"numpy", "pandas", "scipy", "highspy", "piqp"})
    assert modules_loaded_by("schedule") & (heavy | {"highspy"}) == {"highspy"}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(run, command):
    assert f"Usage: precool {command}" in run(command, "--help").out


def test_a_closed_pipe_ends_quietly():
    with subprocess.Popen([*PRECOOL, "schedule"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_ctrl_c_ends_cleanly_and_writes_nothing(tmp_path):
    slow = [
        "schedule",
        "--method",
        "mpc",
        "--days",
        "300",
        "--csv",
        "steps.csv",
        "--set",
        "building.solar_aperture_m2=1",
    ]
    with subprocess.Popen([*PRECOOL, *slow], cwd=tmp_path, stderr=subprocess.PIPE) as process:
        assert b"no irradiance" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
    assert (process.returncode, list(tmp_path.iterdir())) == (130, [])
