"""Scenarios that several parts share: the paper's, those on a year of weather, and seeded random houses."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import precool
from benchmarks.report import Report
from precool import Scenario

PHOENIX_FILE = "weather/phoenix_tmy3.epw"
DULUTH_FILE = "weather/duluth_tmy3.epw"

#: Off-peak and on-peak in $/kWh, and demand in $/kW a month: Table II, and the rows of Table IV.
PRICES = {
    "APS": (0.044, 0.089, 13.5),
    "high": (0.007, 0.010, 13.616),
    "medium": (0.015, 0.045, 13.573),
    "low": (0.065, 0.095, 13.473),
}


def at_prices(scenario: Scenario, prices: tuple[float, float, float]) -> Scenario:
    return scenario.updated(
        dict(zip(("tariff.off_peak", "tariff.on_peak", "tariff.demand"), prices, strict=True))
    )


def phoenix(weather_file: Path) -> Scenario:
    """The paper's house and tariff on three real days."""
    return precool.load_scenario(None, {"weather.file": weather_file, "horizon.start": "2015-07-12"})


def july_house(weather_file: Path) -> Scenario:
    """A present-day house for a month in Phoenix: sun, appliances, and a COP that falls in the heat."""
    return phoenix(weather_file).updated(
        {
            "horizon": {"start": "2015-07-01", "days": 31},
            "building": {
                "wall": "exact",
                "envelope_resistance_k_w": 0.003,
                "air_capacity_kwh_k": 0.8,
                "internal_gain_kw": 0.6,
                "solar_aperture_m2": 3,
            },
            "hvac": {"cooling_cop": [[28, 4.2], [35, 3.4], [46, 2.4]], "cooling_capacity_kw": 14},
            "comfort": {"min_c": 21, "max_c": 26},
            "household": {"base_load_kw": 0.7},
        }
    )


def winter_house(weather_file: Path) -> Scenario:
    """A heat pump in Duluth with a night setback and a morning peak, across the end of a month."""
    return precool.load_scenario(None, {"weather.file": weather_file}).updated(
        {
            "horizon": {"start": "2015-01-25", "days": 14},
            "building": {
                "wall": "exact",
                "envelope_resistance_k_w": 0.006,
                "air_capacity_kwh_k": 0.8,
                "internal_gain_kw": 0.6,
                "solar_aperture_m2": 4,
                "initial_c": 20,
            },
            "hvac": {"heating_cop": [[-25, 1.5], [-8, 2.3], [8, 3.6]], "heating_capacity_kw": 25},
            "comfort": {"min_c": [17] * 6 + [20] * 16 + [17] * 2, "max_c": 24},
            "tariff": {"off_peak": 0.07, "on_peak": 0.16, "demand": 9, "on_peak_hours": [6, 10]},
        }
    )


def paper_weathers(report: Report) -> dict[str, Scenario]:
    """The paper's case on the built-in weather and, where the data is present, on real weather."""
    cases = {"built-in": precool.paper_scenario()}
    if weather_file := report.data_file(PHOENIX_FILE, "real Phoenix weather"):
        cases["Phoenix"] = phoenix(weather_file)
    return cases


def random_house(seed: int) -> Scenario:
    """Two or three days of a house that every method takes, with its own weather, band and prices.

    One in three is heated in winter, and one in four crosses the end of a month.
    """
    rng = np.random.default_rng(seed)
    winter = seed % 3 == 2
    days = int(rng.integers(2, 4))
    start = pd.Timestamp(2015, 1 if winter else 7, 31 if seed % 4 == 3 else 12)
    weather = random_weather(rng, start, days, rng.uniform(-8, 6) if winter else rng.uniform(31, 37))
    building = _random_building(rng)
    comfort = _random_band(rng, winter)
    # Enough for the worst hour, with a margin that pre-cooling may use up.
    worst_k = np.abs(weather["temperature_c"] - (21 if winter else 24)).max()
    capacity_kw = (worst_k * 1e-3 / building["envelope_resistance_k_w"] + 4) * rng.uniform(1.1, 2)
    cop = rng.uniform(2.5, 4.5)
    hvac: dict[str, Any] = {"cooling_cop": [[28, cop], [46, cop * rng.uniform(0.55, 1)]]}
    if winter:
        hvac |= {
            "heating_cop": [[-20, cop * rng.uniform(0.4, 1)], [8, cop]],
            "heating_capacity_kw": capacity_kw,
        }
    elif rng.random() < 0.6:
        hvac["cooling_capacity_kw"] = capacity_kw
    off_peak = rng.uniform(0.01, 0.12)
    first_hour = int(rng.integers(5, 8) if winter else rng.integers(11, 17))
    return Scenario.model_validate(
        {
            "horizon": {"start": start, "days": days},
            "weather": weather,
            "building": building | ({"initial_c": 21} if winter else {}),
            "hvac": hvac,
            "comfort": comfort,
            "household": {"base_load_kw": rng.uniform(0, 1)},
            "tariff": {
                "off_peak": off_peak,
                "on_peak": off_peak * rng.uniform(1, 3.5),
                "demand": rng.uniform(0, 25),
                "on_peak_hours": [first_hour, first_hour + int(rng.integers(3, 8))],
            },
        }
    )


def equipped_house(seed: int) -> Scenario:
    """`random_house` with a capacity that follows the weather, and backup heat or power that is convex in the load."""
    house = random_house(seed)
    rng = np.random.default_rng([seed, 1])
    need_kw = precool.schedule(house, "constant").steps["hvac_kw"].max()
    if house.hvac.can_heat:
        most_kw = house.hvac.heating_capacity_kw
        curve = [[-15, most_kw * rng.uniform(0.2, 0.4)], [8, most_kw * rng.uniform(0.4, 0.8)]]
        return house.updated({"hvac.heating_capacity_kw": curve, "hvac.backup_capacity_kw": most_kw})
    most_kw = need_kw * house.hvac.cooling_cop[0][1]
    curve = [[28, most_kw * rng.uniform(1.3, 1.6)], [46, most_kw * rng.uniform(1, 1.2)]]
    return house.updated(
        {"hvac.cooling_capacity_kw": curve, "hvac.cooling_cop_drop_per_kw": rng.uniform(0.1, 0.6) / most_kw}
    )


def random_weather(
    rng: np.random.Generator | np.random.RandomState, start: pd.Timestamp, days: int, mean_c: float
) -> dict[str, pd.Series]:
    """Hourly readings: a daily swing with noise, and sun between passing clouds."""
    hour = np.arange(24 * days + 1)
    times = pd.date_range(start, periods=len(hour), freq="h")
    daily_k = rng.uniform(3, 7) * np.cos(2 * np.pi * (hour - 16) / 24)
    sun_w_m2 = 900 * np.maximum(0, np.cos(2 * np.pi * (hour - 12) / 24)) * rng.uniform(0.6, 1, len(hour))
    return {
        "temperature_c": pd.Series(mean_c + daily_k + rng.normal(0, 0.5, len(hour)), times),
        "irradiance_w_m2": pd.Series(sun_w_m2, times),
    }


def _random_building(rng: np.random.Generator) -> dict[str, Any]:
    return {
        "nodes": int(rng.integers(1, 5)),
        "wall_thickness_m": rng.uniform(0.39, 0.5),
        "diffusivity_m2_s": rng.uniform(4e-7, 8.3e-7),
        "wall_conductance_wm_k": rng.uniform(20, 90),
        "envelope_resistance_k_w": rng.uniform(0.0015, 0.005),
        "air_capacity_kwh_k": rng.uniform(0.2, 1.5) * (rng.random() < 0.4),
        "internal_gain_kw": rng.uniform(0.1, 1, 24).tolist(),
        "solar_aperture_m2": rng.uniform(0, 3),
    }


def _random_band(rng: np.random.Generator, winter: bool) -> dict[str, Any]:
    """Half of the households let the room drift: at night in winter, and while they are out in summer."""
    hour = np.arange(24)
    setback_k = rng.uniform(1, 3) * (rng.random() < 0.5)
    if winter:
        return {
            "min_c": (rng.uniform(19, 21) - setback_k * ((hour < 6) | (hour >= 22))).tolist(),
            "max_c": 25,
        }
    max_c = rng.uniform(25, 28) + setback_k * ((hour >= 8) & (hour < 17))
    return {"min_c": rng.uniform(20, 23), "max_c": max_c.tolist()}
