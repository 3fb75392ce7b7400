"""Rate design: how much of a promised saving arrives on other homes and months, and how long a study takes."""

import json
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import precool
from benchmarks.prices import random_customers, varied_customers
from benchmarks.report import Report, Row
from benchmarks.stand_ins import seeded_weather
from benchmarks.timing import measure, run_python

SHARES = (0.25, 0.5, 0.75, 1.0)
#: The months that prices are designed on, those that are held out, and those in which they are judged.
DESIGNED, HELD_OUT, JUDGED = (6, 7), (8, 9), (6, 8, 9)
#: Of the Austin homes, in a seeded order, so many are designed on. The rest judge.
HOMES_DESIGNED = 20
FORMS: dict[str, dict[str, Any]] = {
    "five periods": {"design.form": "periods"},
    "24 prices": {"design.form": "daily"},
    "three, with demand": {"design.form": "three", "design.demand": True},
}
HOURLY = ("design.form=hourly",)
SUMMER = ("horizon.start=2015-06-01", "horizon.days=92", "design.form=periods", "design.periods=[7,12,16,21]")
_SAVINGS = dict.fromkeys(("promised", "held out", "same homes", "other homes"), ".1%") | {
    "ratio": ".1f",
    "CPU s": ".0f",
}
_SPEEDS = {"CPU s": ".1f", "peak MB": ".0f", "cost $": ",.0f", "over bound": ".2%"}


@dataclass(frozen=True)
class RateCase:
    """A study of July, the homes that it is designed on, and the homes and the costs by which it is judged."""

    name: str
    scenario: precool.Scenario
    homes: pd.DataFrame
    other_homes: pd.DataFrame
    other_costs: Mapping[str, Any]
    most_days: int = 31

    def cases(self, months: Iterable[int], **columns: Any) -> pd.DataFrame:
        """Each month at each share that responds."""
        firsts = [pd.Timestamp(2018, month, 1) for month in months]
        rows = [
            (first, min(first.days_in_month, self.most_days), share) for first in firsts for share in SHARES
        ]
        return pd.DataFrame(rows, columns=["horizon.start", "horizon.days", "design.responding"]).assign(
            **columns
        )


def run(report: Report) -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        warnings.catch_warnings(action="ignore", category=precool.PrecoolWarning),
    ):
        folder = Path(name)
        austin = None if report.short else report.data_file("austin", "the rate case of Austin")
        for case in [_seeded_case(report.short), *([_austin_case(austin)] if austin else [])]:
            rows = _savings(report, case, folder)
        if austin:
            _metered_revenue(report, austin)
        if not report.short:
            _speeds(report, folder)
    row = rows[-1] if report.short else rows[-2]
    report.conclude(
        f"24 prices over cases: {row['held out']:.1%} held out, {row['other homes']:.1%} on other homes"
    )


def _seeded_case(is_short: bool) -> RateCase:
    kinds, days = (4, 2) if is_short else (16, 7)
    scenario = precool.Scenario(
        horizon={"start": "2018-07-01", "days": days},
        weather={"file": seeded_weather("desert")},
        tariff={"off_peak": 0.12, "on_peak": 0.12, "demand": 0},
        utility={"energy_cost": 0.04, "capacity_cost": 30, "peak": "all-day", "revenue": "today"},
        design={"periods": [6, 12, 15, 18, 21], "demand": False, "responding": 0.5},
    )
    return RateCase("seeded", scenario, random_customers(kinds, 1), random_customers(kinds, 2), {}, days)


def _austin_case(folder: Path) -> RateCase:
    homes = pd.read_csv(folder / "homes.csv")
    homes = homes.iloc[np.random.default_rng(0).permutation(len(homes))]
    scenario = precool.load_scenario(folder / "study.toml")
    costs = {"utility.cost_file": folder / "costs_2025.csv"}
    return RateCase("austin", scenario, homes[:HOMES_DESIGNED], homes[HOMES_DESIGNED:], costs)


def _savings(report: Report, case: RateCase, folder: Path) -> list[Row]:
    cases = pd.concat(
        [case.cases(DESIGNED, held_out=False), case.cases(HELD_OUT, held_out=True)], ignore_index=True
    )
    designs = [(form, over) for over in (None, cases) for form in FORMS]
    rows: list[Row] = []
    for form, over in report.progress(
        [("24 prices", cases)] if report.short else designs, f"Rate case {case.name}"
    ):
        scenario = case.scenario.updated(FORMS[form] | ({} if over is None else {"design.max_ratio": 4}))
        prices, seconds = measure(lambda: precool.optimal_prices(scenario, case.homes, cases=over))  # noqa: B023
        prices.save(folder / "new.json")
        later = partial(precool.optimal_prices, scenario.updated(case.other_costs), cases=case.cases(JUDGED))
        same, other = (later(homes, evaluate=folder / "new.json") for homes in (case.homes, case.other_homes))
        ratio = max(prices.energy_prices.values()) / min(prices.energy_prices.values())
        savings = {"promised": prices.saving, "held out": prices.held_out_saving, "same homes": same.saving}
        savings["other homes"] = other.saving
        designed_on = "July" if over is None else "8 cases"
        rows.append({"form": form, "designed on": designed_on, **savings, "ratio": ratio, "CPU s": seconds})
        report.check(prices.gap >= 0, f"{case.name}, {form}: the cost is below the bound")
        report.check(over is None or ratio <= 4, f"{case.name}, {form}: the prices pass design.max_ratio")
    report.table(f"rates_{case.name}", f"The saving in the rate case {case.name}", rows, _SAVINGS)
    return rows


def _metered_revenue(report: Report, folder: Path) -> None:
    scenario = precool.load_scenario(folder / "study.toml", {"household.load_includes_hvac": True})
    homes = pd.read_csv(folder / "metered_homes.csv")
    july_kw = (
        pd.read_csv(folder / file, index_col=0, parse_dates=True).loc["2018-07", "kw"]
        for file in homes["household.load_file"]
    )
    meters = homes["count"] @ [precool.bill(load_kw, scenario.tariff).bill for load_kw in july_kw]
    prices = precool.optimal_prices(scenario, folder / "metered_homes.csv")
    error = prices.alternatives["today"]["revenue"] / meters - 1
    report.note(
        f"With whole-house meters, today's revenue is {error:+.2%} from the meters' own. Five periods promise "
        f"{prices.saving:.1%}, and save {prices.held_out_saving:.1%} held out."
    )
    report.check(abs(error) <= 0.015, "today's revenue is not within 1.5% of the meters'")


def _speeds(report: Report, folder: Path) -> None:
    studies = [
        ("three prices", random_customers(1000), ()),
        ("hourly", random_customers(1000), HOURLY),
        ("hourly", random_customers(10_000), HOURLY),
        ("hourly, varied", varied_customers(300, seed=7), HOURLY),
    ]
    if report.full:
        studies.append(
            ("periods, 92 days", random_customers(1000), (*SUMMER, f"weather.file={seeded_weather()}"))
        )
    _command(folder, random_customers(40), *HOURLY, "horizon.days=1")  # compiles, if need be
    rows: list[Row] = []
    for work, customers, settings in report.progress(studies, "Whole commands"):
        rows.append({"work": work, "kinds": len(customers), **_command(folder, customers, *settings)})
        report.check(rows[-1]["over bound"] >= 0, f"{work}: the cost is below the bound")
    report.table("rates_runs", "precool prices, the whole command", rows, _SPEEDS)
    some, many = rows[1:3]
    report.aim(many["CPU s"] <= 10 * some["CPU s"], "ten times the kinds take over ten times as long")
    report.check(many["over bound"] <= 0.003, "hourly prices for 10,000 kinds are over 0.3% above the bound")


def _command(folder: Path, customers: pd.DataFrame, *settings: str) -> Row:
    customers.to_csv(folder / "customers.csv", index=False)
    flags = [f"--set={each}" for each in ("utility.peak=all-day", *settings)]
    ran = run_python("-m", "precool", "prices", "--json", f"--customers={folder / 'customers.csv'}", *flags)
    answer = json.loads(ran.outcome)
    cost = answer["production_cost"]
    return {
        "CPU s": ran.seconds,
        "peak MB": ran.peak_mb,
        "cost $": cost,
        "over bound": cost / answer["lower_bound"] - 1,
    }
