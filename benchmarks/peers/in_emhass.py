"""`problems.home` in EMHASS. Its optimiser is called directly, so it needs no Home Assistant and no forecast service.

EMHASS bounds the room at the start of each step, and precool at the end. So EMHASS gets one more step, in which
nothing is consumed and exports earn nothing.
"""

import asyncio
import json
import logging
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization
from serving import serve

_LOG = logging.getLogger("emhass")
#: At its default of 1% it stops before the optimum.
_GAP = 1e-6
#: By the number of steps.
_kept: dict[int, Optimization] = {}


def _thermal_config(room: dict[str, Any], steps: int, step_hours: float) -> dict[str, Any]:
    """The rates at which EMHASS's explicit step equals the room's implicit one."""
    total_kw_k = room["capacity_kwh_k"] / step_hours + room["loss_kw_k"]
    return {
        "sense": "cool",
        "cooling_constant": room["loss_kw_k"] / total_kw_k / step_hours,
        "heating_rate": room["cop"] * room["power_kw"] / total_kw_k / step_hours,
        "start_temperature": room["max_c"],
        "min_temperatures": [room["min_c"]] * steps,
        "max_temperatures": [room["max_c"]] * steps,
    }


def _settings(problem: dict[str, Any], steps: int) -> dict[str, Any]:
    """Where they differ from EMHASS's defaults. The room is the first load, and each night of the car is another."""
    room, battery, car = problem["room"], problem["battery"], problem["car"]
    step_hours = problem["step_minutes"] / 60
    nights = range(problem["days"])
    first_hour = pd.Timestamp(problem["start"]).hour
    arrives, leaves = (
        [0, *(round(((hour - first_hour) % 24 + 24 * night) / step_hours) for night in nights)]
        for hour in car["plugged_hours"]
    )
    loads = 1 + len(nights)
    return {
        "optimization_time_step": problem["step_minutes"],
        "lp_solver_mip_rel_gap": _GAP,
        "lp_solver_timeout": 600,
        "num_threads": 1,
        "maximum_power_from_grid": 30_000,
        "maximum_power_to_grid": 30_000,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "battery_nominal_energy_capacity": 1000 * battery["capacity_kwh"],
        "battery_charge_power_max": 1000 * battery["power_kw"],
        "battery_discharge_power_max": 1000 * battery["power_kw"],
        "battery_charge_efficiency": battery["round_trip_efficiency"] ** 0.5,
        "battery_discharge_efficiency": battery["round_trip_efficiency"] ** 0.5,
        "battery_minimum_state_of_charge": 0.0,
        "battery_maximum_state_of_charge": 1.0,
        "battery_target_state_of_charge": 0.0,
        "number_of_deferrable_loads": loads,
        "nominal_power_of_deferrable_loads": [
            1000 * room["power_kw"],
            *[1000 * car["power_kw"]] * len(nights),
        ],
        "operating_hours_of_each_deferrable_load": [0, *[car["daily_kwh"] / car["power_kw"]] * len(nights)],
        "start_timesteps_of_each_deferrable_load": arrives,
        "end_timesteps_of_each_deferrable_load": leaves,
        "treat_deferrable_load_as_semi_cont": [False] * loads,
        "def_load_config": [
            {"thermal_config": _thermal_config(room, steps, step_hours)},
            *({} for _ in nights),
        ],
    }


def _optimiser(problem: dict[str, Any], steps: int) -> Optimization:
    data = resources.files("emhass") / "data"
    settings = json.loads((data / "config_defaults.json").read_text()) | _settings(problem, steps)
    paths = {"associations_path": data / "associations.csv"}
    parameters = asyncio.run(utils.build_params(paths, {"time_zone": "UTC"}, settings, _LOG))
    sections = utils.get_yaml_parse(parameters, _LOG)
    return Optimization(
        *sections, "unit_load_cost", "unit_prod_price", "profit", paths, _LOG, num_timesteps=steps
    )


def bill(problem: dict[str, Any]) -> float:
    steps = len(problem["price"]) + 1
    if not (problem["keeps_model"] and steps in _kept):
        _kept[steps] = _optimiser(problem, steps)
    times = pd.date_range(problem["start"], periods=steps, freq=f"{problem['step_minutes']}min", tz="UTC")
    weather = pd.DataFrame(
        {"outdoor_temperature_forecast": np.pad(problem["outdoor_c"], (0, 1), "edge")}, times
    )
    plan = _kept[steps].perform_optimization(
        weather,
        1000 * np.append(problem["pv_kw"], 0),
        1000 * np.append(problem["load_kw"], 0),
        np.pad(problem["price"], (0, 1), "edge"),
        np.append(np.full(steps - 1, problem["export_price"]), 0),
    )
    if (status := plan["optim_status"].iloc[0]) != "Optimal":
        raise RuntimeError(f"EMHASS ended with the status {status}.")
    return float(-plan["cost_profit"].sum())


if __name__ == "__main__":
    serve("emhass", bill)
