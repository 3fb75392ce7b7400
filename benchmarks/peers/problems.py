"""The problems that both we and a peer can state, as plain numbers, and each as a scenario.

`draw` chooses the load, the sun and the weather. Every timed solve has another, so that nobody is timed on repeating
an answer.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.stand_ins import weather_year
from precool import Scenario

Problem = dict[str, Any]

OFF_PEAK, ON_PEAK = 0.09, 0.28


def home(days: int, step_minutes: int, draw: int) -> Problem:
    """For EMHASS: a cooled room with one heat capacity, a battery, PV, and a car to charge each night."""
    room = {
        "capacity_kwh_k": 4.0,
        "loss_kw_k": 0.35,
        "cop": 3.2,
        "power_kw": 3.5,
        "min_c": 21.0,
        "max_c": 26.0,
    }
    car = {"power_kw": 7.2, "daily_kwh": 14.4, "plugged_hours": [18, 7]}
    # From noon to noon, so that every night is whole.
    start = f"2015-07-{1 + draw * days % 28:02} 12:00"
    return _common(start, days, step_minutes, draw) | {"room": room, "car": car, "demand": 0}


def battery(days: int, step_minutes: int, draw: int) -> Problem:
    """For PyPSA: a battery and PV under a demand charge, for July or for the whole year."""
    start = {31: "2015-07-01", 365: "2015-01-01"}[days]
    return _common(start, days, step_minutes, draw) | {"demand": 15.0}


def _common(start: str, days: int, step_minutes: int, draw: int) -> Problem:
    random = np.random.RandomState(draw)
    times = pd.date_range(start, periods=days * 1440 // step_minutes, freq=f"{step_minutes}min")
    weather = weather_year("desert").resample(f"{step_minutes}min").interpolate().loc[times]
    evening_kw = 2.5 * np.exp(-(((times.hour.to_numpy() - 18) / 3) ** 2))
    on_peak_hours = [16, 21]
    is_on_peak = (on_peak_hours[0] <= times.hour) & (times.hour < on_peak_hours[1])
    return {
        "start": start,
        "days": days,
        "step_minutes": step_minutes,
        "outdoor_c": weather["temperature_c"].tolist(),
        "load_kw": ((0.7 + evening_kw) * random.lognormal(0, 0.3, len(times))).tolist(),
        "pv_kw": (weather["irradiance_w_m2"] / 200 * random.uniform(0.7, 1, len(times))).tolist(),
        "on_peak_hours": on_peak_hours,
        "price": np.where(is_on_peak, ON_PEAK, OFF_PEAK).tolist(),
        "export_price": 0.04,
        "battery": {"capacity_kwh": 10.0, "power_kw": 5.0, "round_trip_efficiency": 0.9},
    }


def scenario(problem: Problem) -> Scenario:
    times = pd.date_range(
        problem["start"], periods=len(problem["price"]), freq=f"{problem['step_minutes']}min"
    )
    tables = {
        "horizon": {key: problem[key] for key in ("start", "days", "step_minutes")},
        "weather": {"temperature_c": pd.Series(problem["outdoor_c"], times)},
        "household": {
            "base_load_kw": pd.Series(problem["load_kw"], times),
            "pv_kw": pd.Series(problem["pv_kw"], times),
        },
        "tariff": {"off_peak": OFF_PEAK, "on_peak": ON_PEAK}
        | {key: problem[key] for key in ("on_peak_hours", "demand", "export_price")},
        "battery": problem["battery"],
        # A scenario always has a house. This one has no mass and no unit, and any temperature will do.
        "building": {"wall": "exact", "wall_conductance_wm_k": 0},
        "hvac": {"cooling_capacity_kw": 0},
        "comfort": {"min_c": -30, "max_c": 55},
    }
    if room := problem.get("room"):
        tables["building"] |= {
            "air_capacity_kwh_k": room["capacity_kwh_k"],
            "envelope_resistance_k_w": 1e-3 / room["loss_kw_k"],
        }
        tables["hvac"] = {"cooling_cop": room["cop"], "cooling_capacity_kw": room["cop"] * room["power_kw"]}
        tables["comfort"] = {key: room[key] for key in ("min_c", "max_c")}
    if car := problem.get("car"):
        tables["ev"] = car | {"efficiency": 1}
    return Scenario.model_validate(tables)
