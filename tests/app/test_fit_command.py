import json
from operator import attrgetter

import numpy as np
import pytest

import precool
from benchmarks.fit_logs import Conditions, continuous_log, random_building
from precool import InputError, PrecoolWarning
from precool.api.fit import fit

BUILDING = random_building("envelope", np.random.default_rng(2))


def log_of(**conditions):
    return continuous_log(BUILDING, np.random.default_rng(0), Conditions(**conditions))


@pytest.fixture
def run(run):
    """The shared fixture's outcome, as (status, out, err)."""
    return lambda *arguments: attrgetter("status", "out", "err")(run(*arguments))


def test_the_scenario_holds_the_fitted_building_and_runs(run, tmp_path):
    log_of(days=8).to_csv("my [log].csv")
    status, out, _ = run("fit", "my [log].csv", "--out", "house.toml", "--plot", "fit.svg", "--json")
    printed = json.loads(out)
    assert (status, printed["model"], printed["days"], printed["readings"]) == (0, "envelope", 8, 192)
    assert printed["heat_loss_w_k"] == pytest.approx(1 / BUILDING.envelope_resistance_k_w, rel=0.05)
    assert printed["holdout_rmse_k"] == min(each["holdout_rmse_k"] for each in printed["models"].values())
    scenario = precool.load_scenario("house.toml")
    assert scenario.building == precool.Building(**printed["building"])
    assert precool.schedule(scenario).status == "optimal"
    assert "holdout" in (tmp_path / "fit.svg").read_text()


@pytest.mark.slow
def test_a_schedules_own_csv_gives_its_heat_loss(run):
    run(
        "schedule",
        "--days",
        7,
        "--set",
        "building.wall=exact",
        "--set",
        "hvac.cooling_cop=3",
        "--csv",
        "s.csv",
    )
    status, out, _ = run("fit", "s.csv", "--cop", 3)
    assert status == 0
    assert next(line for line in out.splitlines() if line.startswith("Heat loss")).split()[3] == "667"
    assert "envelope with mass" in out


def test_an_existing_scenario_is_left_as_it_is(run, tmp_path):
    (tmp_path / "house.toml").write_text("# mine")
    status, _, error = run("fit", "log.csv", "--out", "house.toml")
    assert (status, (tmp_path / "house.toml").read_text()) == (2, "# mine")
    assert "house.toml exists" in error


@pytest.mark.parametrize("capacity", ["3 tons", "36,000"])
def test_a_capacity_must_be_in_kw(run, capacity):
    status, _, error = run("fit", "log.csv", "--cooling-capacity", capacity)
    assert status == 2
    assert "--cooling-capacity must be in kW" in error


def test_python_names_its_own_arguments():
    with pytest.raises(InputError, match="heat="):
        fit(log_of(days=1).assign(boiler_kw=1.0))
    with pytest.raises(InputError, match="DataFrame or a file"):
        fit([1, 2])


@pytest.mark.parametrize("conditions", [{"days": 1}, {"days": 10, "setback_k": 0}])
def test_a_short_or_flat_log_warns_of_the_mass(conditions):
    with pytest.warns(PrecoolWarning) as warnings:
        result = fit(log_of(**conditions))
    assert any("to tell the mass" in str(each.message) for each in warnings)
    loss = result.parameters["heat_loss_w_k"]
    assert loss["low"] <= 1 / BUILDING.envelope_resistance_k_w <= loss["high"]


def test_gaps_are_reported_with_their_dates():
    log = log_of(days=10)
    with pytest.warns(PrecoolWarning) as warnings:
        result = fit(log.drop(log.index[[12, *range(48, 72)]]))
    said = " ".join(str(each.message) for each in warnings)
    assert "a gap from 2024-01-03 00:00 to 2024-01-04 00:00" in said
    assert "1 h of heat" in said
    assert result.steps["indoor_c"].tolist() == log["indoor_c"][result.steps.index].tolist()


@pytest.mark.slow
def test_the_armadillo_cell_needs_the_envelope(data):
    result = fit(data / "measured/armadillo_data_H2.csv")
    assert result.model == "envelope"
    assert result.holdout_rmse_k < 0.4
    assert 40 < result.heat_loss_w_k < 70


@pytest.mark.slow
def test_the_darkgreybox_building_needs_the_interior_wall(data):
    with pytest.warns(PrecoolWarning, match="tells the heat loss only as"):
        result = fit(data / "measured/darkgreybox_demo_data.csv")
    assert result.model == "exact"
    assert 1000 < result.heat_loss_w_k < 4000


@pytest.mark.slow
def test_a_real_ecobee_export_is_fitted_with_warnings(run, data, tmp_path):
    path = data / "measured/ecobee_2016-07.csv"
    assert "--cooling-capacity" in run("fit", path)[2]
    status, _, error = run("fit", path, "--cooling-capacity", 10.5, "--out", "house.toml")
    assert status == 0
    assert "too short to tell the mass" in error
    assert precool.load_scenario(tmp_path / "house.toml").hvac.cooling_capacity_kw == 10.5


def test_run_time_takes_its_weather_from_a_file_and_its_auxiliary_heat_becomes_the_backup(run):
    log = log_of(days=6, cooling=False)
    capacity_kw = float(log["heat_kw"].max())
    log[["outdoor_c"]].to_csv("weather.csv")
    log[["indoor_c"]].assign(**{"Heat Stage 1 (sec)": 3600 * log["heat_kw"] / capacity_kw}).to_csv("log.csv")
    unit = ("--heating-capacity", str(capacity_kw), "--aux-capacity", "10")
    assert run("fit", "log.csv", "--weather", "weather.csv", *unit, "--out", "house.toml")[0] == 0
    scenario = precool.load_scenario("house.toml")
    assert scenario.building.envelope_resistance_k_w == pytest.approx(
        BUILDING.envelope_resistance_k_w, rel=0.1
    )
    assert scenario.weather.temperature_c.mean() == pytest.approx(log["outdoor_c"].mean(), abs=0.01)
    assert (scenario.hvac.heating_capacity_kw, scenario.hvac.backup_capacity_kw) == (capacity_kw, 10)
