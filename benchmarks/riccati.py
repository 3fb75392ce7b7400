"""Fitted houses on the Riccati solver, against sequential linear programming with PIQP."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import precool
from benchmarks.report import Report, Row
from benchmarks.stand_ins import seeded_weather
from benchmarks.timing import in_turn
from precool import Scenario

#: What a fitted unit has besides a COP that follows the room, with the climate and the month of its study.
UNITS = {"nothing more": ("desert", 7), "convex power": ("desert", 7), "backup heat": ("cold", 1)}
_FORMATS = {"Riccati s": ".2f", "PIQP s": ".2f", "times as fast": ".1f", "dearer by": "+.3%"}


def fitted_house(unit: str, seed: int) -> dict[str, Any]:
    """The keys that `fit --electric` writes, with values drawn from the range that it finds."""
    rng = np.random.default_rng(seed)
    loss_kw_k = rng.uniform(0.13, 0.26)
    capacity_kw = 50 * loss_kw_k
    keys: dict[str, Any] = {
        "building.wall": "network",
        "building.envelope_resistance_k_w": 1e-3 / loss_kw_k,
        "building.air_capacity_kwh_k": rng.uniform(0.5, 1),
        "building.mass_hours": [0.6, 2.5, 10],
        "building.mass_capacity_kwh_k": rng.uniform([0.2, 0.4, 2.5], [0.6, 2, 4.5]).tolist(),
        "building.mass_outdoor_share": [0.15, 0.2, 0.4],
        "building.mass_gain_share": [0.2, 0.4, 0.2],
        "building.internal_gain_kw": 0.6,
        "building.solar_aperture_m2": rng.uniform(0.8, 2.5),
        "household.base_load_kw": 0.7,
    }
    if unit == "backup heat":
        return keys | {
            "hvac.heating_cop": [[-20, 1.5], [8, 3.5]],
            "hvac.heating_capacity_kw": [[-20, 0.4 * capacity_kw], [8, 0.8 * capacity_kw]],
            "hvac.backup_capacity_kw": capacity_kw,
            "hvac.heating_cop_per_room_k": rng.uniform(0.01, 0.03),
            "comfort.min_c": 20,
            "comfort.max_c": 24,
        }
    keys |= {
        "hvac.cooling_cop": [[25, 4.2], [35, 3], [46, 2.1]],
        "hvac.cooling_capacity_kw": capacity_kw,
        "hvac.cooling_cop_per_room_k": rng.uniform(0.02, 0.035),
        "comfort.min_c": 22,
        "comfort.max_c": 26,
    }
    if unit == "convex power":
        keys["hvac.cooling_capacity_kw"] = [[25, 1.15 * capacity_kw], [46, 0.9 * capacity_kw]]
        keys["hvac.cooling_cop_drop_per_kw"] = 0.3 / capacity_kw
    return keys


def run(report: Report) -> None:
    with warnings.catch_warnings(
        action="ignore", category=precool.PrecoolWarning
    ):  # of stress and of the promise
        months = [_month(report, unit) for unit in report.progress(UNITS, "Months")]
        units = list(UNITS)[:1] if report.short else list(UNITS)
        studies = [_study(report, unit) for unit in report.progress(units, "Prices")]
    report.table(
        "riccati_months", "A fitted house's month in quarter hours, with its promise", months, _FORMATS
    )
    report.table("riccati_prices", "Three prices for five fitted kinds", studies, _FORMATS)
    month, study = (min(row["times as fast"] for row in rows) for rows in (months, studies))
    report.aim(month >= 2, f"a fitted house's month is only {month:.1f} times as fast")
    report.aim(study >= 5, f"prices for fitted houses are only {study:.1f} times as fast")
    report.conclude(
        f"fitted houses: a month at least {month:.1f} times as fast, and prices {study:.0f} times"
    )


def _scenario(unit: str, days: int) -> Scenario:
    climate, month = UNITS[unit]
    horizon = {"horizon.start": f"2015-{month:02d}-01", "horizon.days": days}
    return precool.load_scenario(None, {"weather.file": seeded_weather(climate), **horizon})


def _month(report: Report, unit: str) -> Row:
    errors = {"mass_error": 0.2, "load_error": 0.05, "room_error_per_k": 0.01}
    unforeseen_kw = np.random.default_rng(0).normal(0, 0.1, (14, 24)).tolist()
    mode = "heating" if unit == "backup heat" else "cooling"
    fitted = {"source": "electric", "mode": mode, "cycles": False, "unforeseen_kw": unforeseen_kw, **errors}
    scenario = _scenario(unit, 31).updated(
        fitted_house(unit, 0) | {"horizon.step_minutes": 15, "fitted": fitted}
    )
    solver = precool.schedule(scenario).solver
    report.check(solver == "riccati", f"{unit}: the month went to {solver}")
    rounds = 1 if report.short else 3
    row = _compared(rounds, lambda **options: precool.schedule(scenario, **options).bill)
    # Both bills are the simulator's, so a lower one is simply a better plan.
    report.check(row["dearer by"] < 1e-4, f"{unit}: the month's bill is {row['dearer by']:.3%} above PIQP's")
    return {"unit": unit, **row}


def _study(report: Report, unit: str) -> Row:
    """The slow side takes minutes for a week, so only the first unit gets one unless the run is `--full`."""
    days = 1 if report.short else 7 if report.full or unit == next(iter(UNITS)) else 2
    scenario = _scenario(unit, days).updated({"utility.peak": "all-day"})
    customers = pd.DataFrame([{"count": 100, **fitted_house(unit, seed)} for seed in range(5)])
    design = partial(precool.optimal_prices, scenario, customers)
    design(evaluate=scenario.tariff)  # loads the solver
    row = _compared(1, lambda **options: design(**options).production_cost)
    # Sequential LPs stop short of a house's optimum, which changes its bill by little but its peak by per cents.
    report.check(abs(row["dearer by"]) < 0.03, f"{unit}: the two costs differ by {row['dearer by']:+.2%}")
    return {"unit": unit, "days": days, **row}


def _compared(rounds: int, dollars: Callable[..., float]) -> Row:
    (ours, ours_s), (others, others_s) = in_turn(rounds, dollars, partial(dollars, solver="piqp"))
    return {
        "Riccati s": ours_s,
        "PIQP s": others_s,
        "times as fast": others_s / ours_s,
        "dearer by": ours / others - 1,
    }
