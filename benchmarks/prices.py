"""The paper's Table V beside the three searches and the bound, and the same for a population."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import precool
from benchmarks.cases import at_prices, paper_weathers
from benchmarks.report import Report
from benchmarks.timing import measure, warm_up
from precool import Prices, Scenario, optimal_prices

#: Table V: the three prices, the production cost in dollars and the peak in kW.
PAPER = {
    "optimal": ((0.082, 0.108, 54.004), 83.333, 8.3008),
    "SRP": ((0.0572, 0.0814, 59.76), 89.005, 7.4661),
}
_PRICE_COLUMNS = ("off-peak", "on-peak", "demand")
_FORMATS = {
    "off-peak": ".4f",
    "on-peak": ".4f",
    "demand": ".3f",
    "trials": "d",
    "CPU s": ".1f",
    "over bound": ".2%",
} | dict.fromkeys(("cost $", "peak kW", "paper's $", "paper's kW"), ",.3f")


def random_customers(kinds: int, seed: int = 0) -> pd.DataFrame:
    """Kinds of house that all differ in their envelope, mass, efficiency and comfort."""
    rng = np.random.default_rng(seed)
    ranges = {
        "building.envelope_resistance_k_w": (0.001, 0.004),
        "building.wall_conductance_wm_k": (15, 110),
        "hvac.cooling_cop": (2, 4),
        "comfort.min_c": (20, 23),
        "comfort.max_c": (25, 28),
        "household.base_load_kw": (0.2, 1),
    }
    columns = {key: rng.uniform(*ends, kinds) for key, ends in ranges.items()}
    return pd.DataFrame({"count": rng.integers(1, 50, kinds), **columns})


def varied_customers(kinds: int, seed: int = 0) -> pd.DataFrame:
    """They also differ in their kind of wall, their equipment, their hours and their PV. A few units are too small."""
    rng = np.random.default_rng(seed + 1)
    customers = random_customers(kinds, seed)
    wall = rng.choice(["paper", "exact", "envelope"], kinds)
    hour = np.arange(24)
    resistance_k_w = customers["building.envelope_resistance_k_w"]

    def some(share: float, values: Any) -> list[Any]:
        return [value if rng.random() < share else None for value in values]

    away = [(top + 2 * (abs(hour - rng.integers(10, 15)) < 4)).tolist() for top in customers["comfort.max_c"]]
    sun = np.maximum(0, np.cos(2 * np.pi * (hour - 12) / 24))
    columns = {
        "building.wall": wall,
        "building.inner_resistance_k_w": (resistance_k_w / 6).where(wall == "envelope"),
        "building.envelope_capacity_kwh_k": np.where(wall == "envelope", rng.uniform(3, 20, kinds), np.nan),
        "building.air_capacity_kwh_k": some(0.5, rng.uniform(0.2, 1.5, kinds)),
        "building.internal_gain_kw": rng.uniform(0, 1, kinds),
        "hvac.cooling_cop": [[[28, 1.2 * cop], [46, 0.8 * cop]] for cop in customers["hvac.cooling_cop"]],
        "hvac.cooling_capacity_kw": some(0.7, rng.uniform(0.018, 0.04, kinds) / resistance_k_w),
        "hvac.heating_capacity_kw": some(0.3, [10] * kinds),
        "comfort.max_c": [
            day or top for day, top in zip(some(0.4, away), customers["comfort.max_c"], strict=True)
        ],
        "household.pv_kw": some(0.2, [(peak_kw * sun).tolist() for peak_kw in rng.uniform(2, 6, kinds)]),
    }
    return customers.assign(**columns)


def run(report: Report) -> None:
    weathers = paper_weathers(report)
    with warnings.catch_warnings(
        action="ignore", category=precool.PrecoolWarning
    ):  # of stress and other days
        warm_up("lp", solver="riccati")
        gaps = [_table_five(report, name, weathers[name]) for name in report.progress(weathers, "Table V")]
        if not report.short:
            all_day = list(weathers.values())[-1].updated({"utility.peak": "all-day"})
            for kinds in report.progress((4, 20, 100) if report.full else (4,), "Populations"):
                _population(report, all_day, kinds)
    report.conclude(f"for the paper's house, the best prices are within {max(gaps):.2%} of the bound")


def _table_five(report: Report, weather: str, scenario: Scenario) -> float:
    """Returns the pattern search's gap to the bound."""
    rows, best = _searches(report, scenario, None)
    for name, (prices, cost, peak_kw) in PAPER.items():
        result = precool.schedule(at_prices(scenario, prices))
        row = _row(f"paper's {name}", prices, result.production_cost, result.peak_kw, best)
        rows.append(row | {"paper's $": cost, "paper's kW": peak_kw})
    report.table(f"table_v_{weather.lower()}", f"Table V on {weather} weather", rows, _FORMATS)
    report.check(best.gap < 5e-4, f"Table V, {weather}: the pattern search is {best.gap:.2%} from the bound")
    return best.gap


def _population(report: Report, scenario: Scenario, kinds: int) -> None:
    rows, best = _searches(report, scenario, random_customers(kinds))
    for name, figures in best.alternatives.items():
        prices = (figures["off_peak"], figures["on_peak"], figures["demand"])
        rows.append(_row(name, prices, figures["production_cost"], figures["peak_kw"], best))
    report.table(
        f"prices_{kinds}_kinds", f"{kinds} kinds of house, with the peak at any hour", rows, _FORMATS
    )


def _searches(
    report: Report, scenario: Scenario, customers: pd.DataFrame | None
) -> tuple[list[dict[str, Any]], Prices]:
    """All begin at today's prices, so that none is handed (a, a, b)."""
    today = (scenario.tariff.off_peak, scenario.tariff.on_peak, scenario.tariff.demand)
    answers = []
    seconds = {}
    for name in ("pattern", "newton", "printed"):
        found, seconds[name] = measure(
            partial(optimal_prices, scenario, customers, search=name, initial=today)
        )
        answers.append(found)
    rows = [{"prices": "lower bound", **dict.fromkeys(_PRICE_COLUMNS), "cost $": answers[0].lower_bound}]
    for found in answers:
        name = f"{found.search} search"
        cost = found.production_cost
        row = _row(name, (found.off_peak, found.on_peak, found.demand), cost, found.peak_kw, found)
        rows.append(row | {"trials": found.evaluations, "CPU s": seconds[found.search]})
        report.check(found.lower_bound <= cost, f"{name}: the cost is below the bound")
        report.check(abs(found.revenue / cost - 1) < 1e-3, f"{name}: revenue is not equal to cost")
    return rows, answers[0]


def _row(
    name: str, prices: tuple[float, float, float], cost: float, peak_kw: float, best: Prices
) -> dict[str, Any]:
    figures = {"cost $": cost, "peak kW": peak_kw, "over bound": cost / best.lower_bound - 1}
    return {"prices": name, **dict(zip(_PRICE_COLUMNS, prices, strict=True)), **figures}
