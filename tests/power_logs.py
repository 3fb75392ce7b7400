"""Logs of electricity from a made-up house, whose masses are not the ones that a fit tries."""

import numpy as np
import pandas as pd

import precool

HOUSE = {
    "building": {
        "wall": "network",
        "envelope_resistance_k_w": 0.004,
        "air_capacity_kwh_k": 0.7,
        "mass_hours": [1.2, 7],
        "mass_capacity_kwh_k": [1.2, 3.5],
        "mass_outdoor_share": [0.3, 0.4],
        "mass_gain_share": [0.4, 0.3],
        "internal_gain_kw": 0.6,
        "solar_aperture_m2": 2,
    },
    "hvac": {
        "cooling_cop": [[20, 5.4], [35, 3.7], [50, 2.5]],
        "cooling_cop_per_room_k": 0.02,
        "cooling_capacity_kw": 12,
    },
    "comfort": {"min_c": 22, "max_c": 26},
}


def weather(mean_c=34.0, swing_k=7.0):
    """From 1 June, for 90 days."""
    times, random = pd.date_range("2025-06-01", periods=90 * 24, freq="h"), np.random.default_rng(0)
    spell_k = np.interp(np.arange(len(times)) / 24, np.arange(91), random.normal(0, 2, 91))
    sun = np.maximum(np.sin((times.hour.to_numpy() - 5.5) / 14 * np.pi), 0) * random.uniform(
        500, 1000, 90
    ).repeat(24)
    outdoor_c = mean_c + spell_k + swing_k * np.cos((times.hour.to_numpy() - 16) / 12 * np.pi)
    return {"temperature_c": pd.Series(outdoor_c, times), "irradiance_w_m2": pd.Series(sun, times)}


def true_house(start="2025-06-01", days=14, **climate):
    horizon = {"start": start, "days": days, "step_minutes": 15}
    return precool.Scenario(
        **HOUSE, horizon=horizon, weather=weather(**climate), tariff={"demand_minutes": 60}
    )


def appliances_kw(days, seed=0):
    """A steady 0.4 kW, and on most days a dryer of 3 kW for an hour."""
    random, kw = np.random.default_rng(seed), np.full((days, 96), 0.4)
    for day, start in zip(kw, random.integers(32, 84, days), strict=True):
        day[start : start + 4] += 3 * (random.random() < 0.7)
    return kw.ravel()


def power_log(scenario=None, moves_k=2.0, heats=False):
    scenario, random = scenario or true_house(), np.random.default_rng(1)
    days = scenario.horizon.days
    set_c = 24 + moves_k * random.uniform(-1, 1, days * 4).repeat(24)
    wide = scenario.updated({"comfort": {"min_c": 10, "max_c": 35}, "building.initial_c": 24})
    steps = precool.evaluate(wide, **{"heat_c" if heats else "cool_c": set_c}).steps
    hvac_kw = steps["hvac_kw"] * random.normal(1, 0.05, len(steps))
    return pd.DataFrame(
        {
            "indoor_c": steps["room_c"].shift(fill_value=24) + random.normal(0, 0.03, len(steps)),
            "outdoor_c": steps["outdoor_c"],
            "ghi_w_m2": scenario.weather.irradiance_w_m2.reindex(steps.index, method="ffill"),
            "hvac_kw": hvac_kw,
            "house_kw": hvac_kw + appliances_kw(days),
        }
    ).round(3)


def on_the_days_of(scenario, found):
    return found.scenario.updated(
        {name: getattr(scenario, name) for name in ("horizon", "weather", "comfort", "tariff")}
    )
