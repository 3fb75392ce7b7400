"""The whole home: its speed, its growth with the horizon, its binaries, calm plans, and what a controller keeps."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import precool
from benchmarks.cases import july_house
from benchmarks.home_in_pyomo import plain_pyomo_bill
from benchmarks.ratios import check_bills, ratio_row
from benchmarks.report import Report, Row
from benchmarks.rivals import Inputs
from benchmarks.stand_ins import seeded_weather
from benchmarks.timing import in_turn, measure, timed, warm_up

#: The controller must keep this share of the LP's saving.
LEAST_SHARE = 0.85
#: A brief search over binaries may end this many dollars above a long one.
MOST_DEARER = 0.10


def whole_home(weather_file: Path, days: int = 31, step_minutes: int = 15) -> precool.Scenario:
    """The present-day house in July, with the devices of the built-in example."""
    example = precool.example("whole-home")
    tables = {
        name: getattr(example, name) for name in ("household", "tariff", "battery", "water_heater", "ev")
    }
    return july_house(weather_file).updated(
        tables | {"horizon.days": days, "horizon.step_minutes": step_minutes}
    )


def at_spot_prices(
    home: precool.Scenario, seed: int, dip: float, export_price: float | None
) -> precool.Scenario:
    """Prices that change in every step: 8 cents, 10 more in the evening, and `dip` dollars less at noon."""
    minutes = home.horizon.step_minutes
    times = pd.date_range(
        "2015-07-01", periods=(home.horizon.days + 1) * 24 * 60 // minutes, freq=f"{minutes}min"
    )
    hour = times.hour + times.minute / 60
    price = 0.08 - dip * np.exp(-(((hour - 12.5) / 3) ** 2)) + 0.1 * np.exp(-(((hour - 19) / 2) ** 2))
    noise = np.random.RandomState(seed).normal(0, 0.012, len(times))
    tariff = {"price": pd.Series(price + noise, times), "demand": 0, "export_price": export_price}
    return home.updated({"tariff": tariff})


def run(report: Report) -> None:
    weather_file = seeded_weather("desert")
    warm_up("lp", solver="highs")
    warm_up("lp", solver="piqp")
    days = 31 if report.full else 7
    times_as_fast = _speed(report, whole_home(weather_file, days))
    _growth(report, weather_file)
    _binaries(report, weather_file)
    _calm(report, whole_home(weather_file, 7))
    share = _control(report, whole_home(weather_file, days, step_minutes=60))
    report.conclude(f"{times_as_fast:.0f} times as fast as plain Pyomo; mpc keeps {share:.0%} of the saving")


def _speed(report: Report, home: precool.Scenario) -> float:
    """Gives how many times as fast as plain Pyomo we are."""
    with_pv = home.updated(dict.fromkeys(("battery", "water_heater", "ev")))
    (result, home_s), (_, with_pv_s) = in_turn(
        5, *(partial(precool.schedule, each) for each in (home, with_pv))
    )
    pyomo_bill, pyomo_s = measure(lambda: plain_pyomo_bill(Inputs.of(home)))
    check_bills(report, "the whole home", result.bill, pyomo_bill)
    work = f"{home.horizon.days} days"
    rows = [
        ratio_row(report, work, home_s, "the house and its PV alone", with_pv_s, "< 4"),
        ratio_row(report, work, home_s, "plain Pyomo and HiGHS", pyomo_s, "≥ 15"),
    ]
    report.table("home_speed", "The whole home in quarter hours", rows, {"ratio": ".1f"})
    return pyomo_s / home_s


def _growth(report: Report, weather_file: Path) -> None:
    horizons = [31, 92, 365] if report.full else [31, 92]
    homes = [whole_home(weather_file, days).updated({"hvac.heating_capacity_kw": 14}) for days in horizons]
    runs = in_turn(3 if report.full else 1, *(partial(precool.schedule, home) for home in homes))
    rows = [
        {
            "days": days,
            "s": seconds,
            "iterations": result.statistics["iterations"],
            "times the month's steps": days / horizons[0],
            "times its time": seconds / runs[0][1],
        }
        for days, (result, seconds) in zip(horizons, runs, strict=True)
    ]
    formats = {"times the month's steps": ".1f", "times its time": ".1f"}
    report.table("home_growth", "Growth with the horizon, in quarter hours and with a heater", rows, formats)
    if report.full:
        ratio = runs[-1][1] / runs[0][1]
        report.aim(ratio < 20, f"a year takes {ratio:.0f} times as long as a month, not under 20")


def _binaries(report: Report, weather_file: Path) -> None:
    """In quarter hours the rival runs to its time limit, so it is tried there only in a full run."""

    def negative(step_minutes: int, seed: int, export_price: float | None) -> precool.Scenario:
        home = whole_home(weather_file, 2, step_minutes).updated({"hvac.heating_capacity_kw": 14})
        return at_spot_prices(home, seed, 0.15, export_price)

    cases = {
        "hourly": negative(60, 11, 0.03),
        "15 min": negative(15, 12, None),
        "15 min, export 3¢": negative(15, 13, 0.03),
        "15 min, export 0¢": negative(15, 14, 0.0),
    }
    rows: list[Row] = []
    for name in report.progress(cases, "Negative prices"):
        home = cases[name]
        ours, ours_s = timed(home, "lp", repeats=3 if report.full else 1)
        row = {
            "case": name,
            "auto s": ours_s,
            "status": ours.status,
            "gap $": ours.statistics.get("gap", 0.0),
        }
        is_hourly = home.horizon.step_minutes == 60
        if is_hourly or report.full:
            with warnings.catch_warnings(action="ignore", category=precool.PrecoolWarning):
                rival, rival_s = timed(home, "lp", solver="highs")
            dearer = ours.bill - rival.bill
            row |= {
                "highs s": rival_s,
                "its status": rival.status,
                "ratio": rival_s / ours_s,
                "dearer $": dearer,
            }
            report.check(dearer <= MOST_DEARER, f"negative prices, {name}: ${dearer:.2f} dearer than highs")
        if is_hourly:
            report.check(ours.status == "optimal", "the hourly case at negative prices is not proved")
        elif report.full:
            report.aim(rival_s >= 10 * ours_s, f"negative prices, {name}: under 10 times as fast as highs")
        rows.append(row)
    formats = {"gap $": ".3f", "ratio": ".0f", "dearer $": "+z.3f"}
    report.table(
        "home_binaries", "Two days with a heater, at prices that fall below 0 at noon", rows, formats
    )


def _calm(report: Report, home: precool.Scenario) -> None:
    rows = []
    for tariff, scenario in {
        "demand charge": home,
        "spot prices": at_spot_prices(home, 15, 0.03, None),
    }.items():
        cheapest, calm = (precool.schedule(scenario, calm=calm) for calm in (False, True))
        given_up = (calm.bill - cheapest.bill) / (cheapest.baseline_bill - cheapest.bill)
        report.check(given_up <= 0.005, f"a calm plan gives up {given_up:.2%} of the saving")
        for plan, result in {"cheapest": cheapest, "calm": calm}.items():
            travel = result.steps.diff().abs().sum() / home.horizon.days
            rows.append(
                {
                    "tariff": tariff,
                    "plan": plan,
                    "room K": travel["room_c"],
                    "battery kW": travel["battery_kw"],
                    "water heater kW": travel["water_heater_kw"],
                    "saving given up": given_up if result is calm else None,
                }
            )
    formats = dict.fromkeys(("room K", "battery kW", "water heater kW"), ".1f") | {"saving given up": ".2%"}
    report.table(
        "home_calm", "Calm plans: the sum of a day's changes, over a week in quarter hours", rows, formats
    )


def _control(report: Report, home: precool.Scenario) -> float:
    """Gives the share of the saving that mpc keeps."""
    best, controlled = precool.schedule(home), precool.schedule(home, "mpc")
    share = (best.baseline_bill - controlled.bill) / (best.baseline_bill - best.bill)
    row = {"constant $": best.baseline_bill, "lp $": best.bill, "mpc $": controlled.bill, "share kept": share}
    formats = dict.fromkeys(row, ".2f") | {"share kept": ".1%"}
    report.table("home_control", f"{home.horizon.days} days in hourly steps", [row], formats)
    report.check(share >= LEAST_SHARE, f"mpc keeps only {share:.0%} of the whole home's saving")
    return share
