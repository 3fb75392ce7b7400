"""Made-up weather, houses and tariffs, each fixed by a seed."""

import numpy as np
import pandas as pd
import pytest

import precool
from precool.models.tariffs.rate import DemandCharge, EnergyPeriod, Fee, Ratchet, Rate, Tier

band_may_fail = pytest.mark.filterwarnings("ignore:.*comfort band")
limits_may_fail = pytest.mark.filterwarnings("ignore:.*(comfort band|The shortfall is)")

MODERN_HOUSE = {
    "building": {
        "wall": "exact",
        "envelope_resistance_k_w": 0.003,
        "air_capacity_kwh_k": 0.8,
        "internal_gain_kw": 0.6,
    },
    "hvac": {"cooling_cop": [[28, 4.2], [46, 2.4]], "cooling_capacity_kw": 14},
    "comfort": {"min_c": 21, "max_c": 26},
    "household": {"base_load_kw": 0.7},
}


def weather(seed=0, mean_c=34, start="2015-06-25", days=45):
    """A daily swing, with warm and cool spells of a few days."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(start, periods=24 * days, freq="h")
    spells = np.interp(np.arange(len(times)), 48 * np.arange(days), rng.normal(0, 2, days))
    sun = np.maximum(0, 900 * np.cos(2 * np.pi * (times.hour - 12) / 24))
    outdoor_c = mean_c + spells + 7 * np.cos(2 * np.pi * (times.hour - 16) / 24)
    return precool.Weather(temperature_c=pd.Series(outdoor_c, times), irradiance_w_m2=pd.Series(sun, times))


def solar_day(peak_kw):
    return np.maximum(0, peak_kw * np.cos(2 * np.pi * (np.arange(24) - 12) / 24)).tolist()


def house(seed, days=2):
    """Any kind of wall, hot or cold, across the end of a month, and not always able to hold its band."""
    rng = np.random.default_rng(seed)
    resistance_k_w = rng.uniform(0.0015, 0.008)
    wall = str(rng.choice(["paper", "exact", "envelope"]))
    mass = {"inner_resistance_k_w": resistance_k_w / 6, "envelope_capacity_kwh_k": rng.uniform(2, 20)}
    min_c = rng.uniform(18, 23)
    return precool.Scenario(
        horizon={"start": "2015-06-30", "days": days, "step_minutes": rng.choice([60, 60, 30, 20])},
        weather=weather(seed, mean_c=rng.choice([-5, 12, 24, 33, 36]), days=days + 10),
        building={
            "wall": wall,
            "nodes": rng.integers(1, 5),
            "wall_conductance_wm_k": rng.uniform(10, 100),
            "envelope_resistance_k_w": resistance_k_w,
            "air_capacity_kwh_k": rng.choice([0, 0.3, 1.5]),
            "internal_gain_kw": rng.uniform(0, 1),
            "solar_aperture_m2": rng.choice([0, 3]),
            **(mass if wall == "envelope" else {}),
        },
        hvac={
            "cooling_cop": [[25, rng.uniform(3, 5)], [45, 2]],
            "cooling_capacity_kw": rng.choice([4, 12, np.inf]),
            "heating_cop": [[-20, 1.2], [10, 3.5]],
            "heating_capacity_kw": rng.choice([0, 12, 30, np.inf]),
        },
        comfort={"min_c": [min_c - 2] * 6 + [min_c] * 18, "max_c": min_c + rng.uniform(0, 6)},
        household={"base_load_kw": rng.uniform(0, 1, 24), "pv_kw": solar_day(rng.choice([0, 5]))},
        tariff={
            "off_peak": rng.choice([0, 0.04, 0.1]),
            "on_peak": rng.uniform(0.03, 0.4),
            "demand": rng.choice([0, 5, 20]),
            "on_peak_hours": [(12, 19), (22, 5), (15.5, 20), (0, 24)][rng.integers(4)],
        },
    )


def tariff(seed, convex=True):
    """Any mix of a rate's features. Unless `convex`, tiers may fall or be shared, and exports be dear."""
    rng = np.random.default_rng(seed)
    afternoon = np.broadcast_to((np.arange(24) >= 14) & (np.arange(24) < 20), (2, 12, 24))

    def price_step(size):
        return size * rng.uniform(0 if convex else -0.6, 1)

    energy_step, bound = price_step(0.05), rng.uniform(5, 40)
    per_kw = not convex and rng.random() < 0.3

    def period(price):
        step = energy_step if convex or rng.random() < 0.5 else price_step(0.05)
        tiers = (Tier(price, bound / 3 if per_kw else bound, daily=True, per_kw=per_kw), Tier(price + step))
        return EnergyPeriod(
            tiers[rng.integers(2) * (not convex) :], sell=rng.uniform(0, 0.05 if convex else 0.15)
        )

    def demand(name, applies, ratchet=None):
        tiers = (Tier(8, rng.uniform(1, 5)), Tier(8 + price_step(8)))
        return DemandCharge(name, applies, (tiers,) * 12, ratchet)

    charges = [demand("period_1", afternoon), demand("flat", afternoon | True, Ratchet((0.9,) * 12))]
    rate = Rate(
        name="made up",
        energy_periods=(period(0.06), period(rng.uniform(0.06, 0.3))),
        energy_timetable=afternoon.astype(int),
        netting=rng.choice(["month", "hour", "step", "none"]),
        demand_charges=tuple(charge for charge in charges if rng.random() < 0.6),
        demand_window_minutes=rng.choice([None, 60, 90]),
        fixed=Fee(per_month=10),
        minimum=Fee(per_day=rng.choice([0, 0, 6])),
    )
    return precool.Tariff(rate=rate)


def home(seed, days=2):
    """A house with any mix of the other devices, which can mostly keep their limits."""
    rng = np.random.default_rng([seed, 1])
    capacity_kwh, arrival = rng.uniform(2, 15), rng.integers(24)
    tables = {
        "battery": {
            "capacity_kwh": capacity_kwh,
            "power_kw": rng.uniform(1, 6),
            "round_trip_efficiency": rng.choice([0.8, 0.9, 1]),
            "reserve_kwh": capacity_kwh * rng.choice([0, 0.2]),
            "initial_kwh": capacity_kwh * rng.uniform(0.2, 1),
            "wear_cost": rng.choice([0, 0.02]),
            "grid_charging": bool(rng.random() < 0.7),
            "export": bool(rng.random() < 0.6),
        },
        "water_heater": {
            "volume_l": rng.uniform(100, 300),
            "power_kw": rng.uniform(1.5, 5),
            "cop": rng.choice([1, 3]),
            "loss_w_k": rng.choice([0, 2, 5]),
            "initial_c": rng.uniform(49, 60),
        },
        "ev": {
            "power_kw": rng.uniform(3, 11),
            "plugged_hours": [arrival, (arrival + rng.integers(6, 20)) % 24],
            "daily_kwh": rng.uniform(0, 15),
        },
        "household.pv_curtailable": True,
        "tariff.export_price": 0,
    }
    rare = {"hvac.heating_fuel_price": 0.05, "household.import_limit_kw": rng.uniform(5, 12)}
    chosen = {key: value for key, value in tables.items() if rng.random() < 0.7}
    return house(seed, days).updated(
        chosen | {key: value for key, value in rare.items() if rng.random() < 0.3}
    )
