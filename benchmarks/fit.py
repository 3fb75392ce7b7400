"""How well `precool fit` recovers random buildings, and how often its 95% intervals hold the truth."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.fit_logs import Conditions, capacity_kwh_k, continuous_log, random_building
from benchmarks.report import Report, Row
from benchmarks.timing import measure
from precool import Building, Fit, PrecoolWarning, Scenario, evaluate, fit

#: Only the first two are a plain month with 0.1 K of noise, and must give the heat loss within 5%.
KINDS = ("continuous", "own simulator", "rows lost", "unlogged heat")
_MEASURED = {
    "armadillo_data_H2.csv": {},
    "darkgreybox_demo_data.csv": {},
    "ecobee_2016-07.csv": {"cooling_capacity_kw": 10.5},
}


def _armadillo(path: Path) -> pd.DataFrame:
    """The test cell's log with its heater as `hvac_kw`. It has seconds and no dates, so any day will do."""
    log = pd.read_csv(path)
    return log.set_index(pd.to_datetime(log.pop("Time"), unit="s")).assign(
        hvac_kw=log["P_hea"].to_numpy() / 1000
    )


def _ecobee(path: Path) -> pd.DataFrame:
    """The thermostat's export with an `hvac_kw`. It has no meter, so its run time stands for a unit of 3.5 kW."""
    log = pd.read_csv(path, skiprows=5, index_col=False)
    temperatures = log[["Date", "Time", "Current Temp (F)", "Outdoor Temp (F)"]]
    return temperatures.assign(hvac_kw=log["Cool Stage 1 (sec)"] / 300 * 3.5)


_MEASURED_POWER = {
    "armadillo_data_H2.csv": (_armadillo, {"cop": 1}),
    "darkgreybox_demo_data.csv": (
        lambda path: pd.read_csv(path, index_col=0).rename(columns={"Ph": "hvac_kw"}),
        {"cop": 1},
    ),
    "ecobee_2016-07.csv": (_ecobee, {}),
}


def simulator_log(building: Building, random: np.random.Generator, conditions: Conditions) -> pd.DataFrame:
    """The package's own simulator in the weather of `continuous_log`, with set points that move at random."""
    log = continuous_log(building, random, conditions)
    scenario = Scenario(
        horizon={"start": log.index[0], "days": conditions.days, "step_minutes": conditions.row_minutes},
        weather={"temperature_c": log["outdoor_c"], "irradiance_w_m2": log.get("ghi_w_m2")},
        building=building,
        hvac={"cooling_capacity_kw": np.inf if conditions.cooling else 0}
        | {"heating_capacity_kw": 0 if conditions.cooling else np.inf},
        comfort={"min_c": -20, "max_c": 50},
    ).updated({"building.initial_c": 22})
    set_c = np.repeat(random.uniform(20, 25, conditions.days * 4), 360 // conditions.row_minutes)
    steps = evaluate(scenario, **{"cool_c" if conditions.cooling else "heat_c": set_c}).steps
    return log.assign(
        indoor_c=steps["room_c"].to_numpy() + conditions.noise_k * random.normal(size=len(log)),
        heat_kw=steps["hvac_kw"].to_numpy() * (-1 if conditions.cooling else 1),
    )


def _quiet_fit(log: pd.DataFrame | Path, **options: Any) -> Fit:
    """Its doubts are in the result too."""
    with warnings.catch_warnings(action="ignore", category=PrecoolWarning):
        return fit(log, **options)


def trial(kind: str, seed: int) -> Row:
    """Fit one random building's log, of one of the `KINDS`."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    cooling, sun, gain = (bool(each) for each in random.integers(2, size=3))
    building = random_building(("exact", "envelope")[seed % 2], random, gain=gain, sun=sun)
    conditions = Conditions(row_minutes=int(random.choice([5, 15, 30, 60])), cooling=cooling, sun=sun)
    conditions = replace(conditions, unlogged_k=float(kind == "unlogged heat"))
    log = (simulator_log if kind == "own simulator" else continuous_log)(building, random, conditions)
    if kind == "rows lost":
        day = np.arange(len(log)) * conditions.days // len(log)
        log = log[(random.random(len(log)) > 0.1) & (day // 2 != random.integers(conditions.days // 2))]
    result, seconds = measure(lambda: _quiet_fit(log))
    truth = building.model_dump(exclude_unset=True) | {
        "heat_loss_w_k": 1 / building.envelope_resistance_k_w,
        "capacity_kwh_k": capacity_kwh_k(building),
    }
    held = {
        key: each["low"] <= truth[key] <= each["high"]
        for key, each in result.parameters.items()
        if key in truth
    }
    return {
        "error": abs(result.heat_loss_w_k / truth["heat_loss_w_k"] - 1),
        "right structure": result.model == building.wall,
        "heat loss held": held["heat_loss_w_k"],
        "capacity held": held["capacity_kwh_k"],
        "all held": np.mean(list(held.values())),
        "CPU s": float(seconds),
    }


def run(report: Report) -> None:
    _random_buildings(report)
    _measured_heat(report)
    _measured_power(report)


def _random_buildings(report: Report) -> None:
    count = 18 if report.full else 1
    rows = []
    for kind in KINDS if report.full else KINDS[:2]:
        trials = pd.DataFrame([trial(kind, seed) for seed in report.progress(range(count), kind)])
        errors = trials.pop("error")
        rows.append(
            {"log": kind, "median error": errors.median(), "worst error": errors.max(), **trials.mean()}
        )
        if kind in KINDS[:2]:
            report.check(errors.max() < 0.05, f"{kind}: a heat loss is {errors.max():.1%} out")
    formats = dict.fromkeys(rows[0], ".1%") | {"CPU s": ".1f"}
    title = f"The heat loss from a month's log, with {count} of the random buildings in each row"
    report.table("fit_recovery", title, rows, formats)
    report.conclude(
        f"a plain month's log gives the heat loss within {max(row['worst error'] for row in rows[:2]):.1%}"
    )


def _measured_heat(report: Report) -> None:
    rows = []
    for name, options in _MEASURED.items():
        if path := report.data_file(f"measured/{name}", "measured logs"):
            result = _quiet_fit(path, **options)
            errors_k = {model: each["holdout_rmse_k"] for model, each in result.models.items()}
            rows.append({"log": name, **errors_k, "heat loss W/K": result.heat_loss_w_k})
    if rows:
        report.table("fit_measured", "Holdout error in K on measured logs", rows)


def _measured_power(report: Report) -> None:
    rows = []
    for name, (read, options) in _MEASURED_POWER.items():
        if path := report.data_file(f"measured/{name}", "measured logs"):
            result = _quiet_fit(read(path), electric="hvac_kw", **options)
            error = result.holdout_error_kw / result.steps["measured_kw"].mean()
            loss = result.parameters["heat_loss_w_k"]
            row = {"log": name, "days": result.days, "error of mean power": error, "W/K": loss.pop("value")}
            rows.append(row | loss | {"doubts": len(result.doubts)})
    if rows:
        report.table(
            "fit_measured_power", "The same logs' power, as electricity", rows, {"error of mean power": ".0%"}
        )
