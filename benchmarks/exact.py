"""The default search for three prices against the exact optimum, and the exact search's time."""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import precool
from benchmarks.cases import phoenix
from benchmarks.prices import random_customers
from benchmarks.report import Report, Row
from benchmarks.stand_ins import seeded_weather
from benchmarks.timing import CpuTime, measure
from precool import Prices, Scenario

#: The default search may cost this share more than the optimum.
WIDEST_GAP = 0.003
MANY_KINDS, MANY_KINDS_S = 30, 60
_FORMATS = {
    "optimum $": ",.2f",
    "default above": "+.3%",
    "bound below": ".1%",
    "exact s": ".1f",
    "default s": ".1f",
}


def seeded_study(seed: int) -> tuple[Scenario, pd.DataFrame]:
    """One to six kinds over one to three days, with the utility's peak at any hour.

    Half are the paper's house with other walls and bands, in its weather. The others also differ in their COP and
    their other load, on days of the seeded desert year.
    """
    rng = np.random.default_rng([seed, 25])
    customers = random_customers(1 + seed % 6, seed)
    scenario = Scenario()
    if rng.random() < 0.5:
        customers = customers.drop(columns=["hvac.cooling_cop", "household.base_load_kw"])
    else:
        scenario = phoenix(seeded_weather()).updated({"horizon.start": f"2015-07-{rng.integers(2, 26):02d}"})
    changes = {
        "horizon.days": int(rng.choice([1, 1, 2, 3])),
        "design.responding": float(rng.choice([0.6, 1, 1])),
        "utility.peak": "all-day",
    }
    return scenario.updated(changes), customers


def run(report: Report) -> None:
    _designed(*seeded_study(0), "auto")  # so that no time includes loading a solver
    seeds = range(3 if report.short else 120 if report.full else 40)
    rows = [
        _compared(report, f"seed {seed}", *seeded_study(seed)) for seed in report.progress(seeds, "Studies")
    ]
    report.table("exact_studies", "The default search against the exact optimum", rows, _FORMATS, detail=True)
    sizes = sorted({row["kinds"] for row in rows})
    summary = [_summary(kinds, [row for row in rows if row["kinds"] == kinds]) for kinds in sizes]
    if not report.short:
        many = _compared(
            report, "30 kinds", Scenario(utility={"peak": "all-day"}), random_customers(MANY_KINDS)
        )
        summary.append(_summary(MANY_KINDS, [many]))
        report.aim(many["exact s"] <= MANY_KINDS_S, f"30 kinds over three days took {many['exact s']:.0f} s")
    formats = {
        "mean above": "+.3%",
        "worst above": "+.3%",
        "bound below": ".1%",
        "exact s": ".1f",
        "default s": ".1f",
    }
    report.table("exact", "The default search above the exact optimum, with mean times", summary, formats)
    worst = max(row["default above"] for row in rows)
    report.conclude(f"the default search is at most {worst:.3%} above the optimum in {len(rows)} studies")


def _designed(scenario: Scenario, customers: pd.DataFrame, search: str) -> tuple[Prices, CpuTime]:
    with warnings.catch_warnings(
        action="ignore", category=precool.PrecoolWarning
    ):  # of stress and other days
        return measure(partial(precool.optimal_prices, scenario, customers, search=search))


def _compared(report: Report, name: str, scenario: Scenario, customers: pd.DataFrame) -> Row:
    exact, exact_s = _designed(scenario, customers, "exact")
    default, default_s = _designed(scenario, customers, "auto")
    optimum = exact.production_cost
    above = default.production_cost / optimum - 1
    report.check(exact.proved, f"{name}: the exact search proved nothing")
    report.check(
        abs(exact.stress["rounded"] / optimum - 1) < 1e-5, f"{name}: rounding changes the optimum's cost"
    )
    survives = abs(default.stress["rounded"] / default.production_cost - 1) < 1e-6
    report.check(above > -1e-5 or not survives, f"{name}: the default search beats the proof by {-above:.4%}")
    report.check(above <= WIDEST_GAP, f"{name}: the default search is {above:.2%} above the optimum")
    return {
        "study": name,
        "kinds": len(customers),
        "days": scenario.horizon.days,
        "optimum $": optimum,
        "default above": above,
        "bound below": exact.gap,
        "exact s": exact_s,
        "default s": default_s,
    }


def _summary(kinds: int, rows: list[Row]) -> Row:
    studies = pd.DataFrame(rows)
    return {
        "kinds": kinds,
        "studies": len(rows),
        "mean above": studies["default above"].mean(),
        "worst above": studies["default above"].max(),
        **studies[["bound below", "exact s", "default s"]].astype(float).mean().to_dict(),
    }
