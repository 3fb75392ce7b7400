"""Schedules in words and tables that a person can follow."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Result
from precool.views.promise import caveat_text, has_promise, likely_range, promise_text
from precool.views.terminal import dollars, print_table, saving

DAYS_SHOWN_SINGLY = 7


def horizon_text(problem: Problem) -> str:
    days, start = problem.scenario.horizon.days, problem.clock.times[0]
    reconstructed = ", on reconstructed Phoenix weather" * (problem.scenario.weather.temperature_c is None)
    return f"{days} day{'s' * (days != 1)} from {start:%Y-%m-%d}{reconstructed}"


def print_bill(problem: Problem, result: Result) -> None:
    bill, baseline = result.bill, result.baseline_bill
    change = (
        f"{dollars(bill - baseline)} more" if bill > baseline + 0.005 else f"saves {saving(bill, baseline)}"
    )
    if has_promise(result):
        print(promise_text(result))
    if result.method == "constant":
        print(f"Bill {dollars(bill)} at a constant set point.")
    else:
        print(f"Bill {dollars(bill)} against {dollars(baseline)} at a constant set point: {change}.")
    if result.discomfort_kh or result.baseline_discomfort_kh:
        print(f"Discomfort {result.discomfort_kh:.2f} K·h against {result.baseline_discomfort_kh:.2f} K·h.")
    charges = [f"Energy {dollars(result.energy_charge)} for {result.energy_kwh:,.1f} kWh"]
    if result.demand_charge:
        charges.append(f"demand {dollars(result.demand_charge)} with a peak of {result.peak_kw:,.2f} kW")
    if result.fixed_charge:
        charges.append(f"fixed {dollars(result.fixed_charge)}")
    print(f"{'; '.join(charges)}.")
    solved = "" if result.solver == "none" else f" ({result.solver}, {result.status})"
    print(f"{horizon_text(problem)}. Method {result.method}{solved}.")
    if result.method != "constant":
        print(caveat_text(problem))


def print_set_points(problem: Problem, result: Result) -> None:
    """A row for each run of like hours; a column for each day or, beyond a week, for each month."""
    house, comfort, times = problem.house, problem.scenario.comfort, problem.clock.times
    modes = {"heat_c": house.heating_capacity_kw > 0, "cool_c": house.cooling_capacity_kw > 0}
    in_use = [mode for mode, fitted in modes.items() if fitted] or ["cool_c"]
    set_points = shown(comfort, result.steps[in_use])
    day, hour = np.asarray(times.date), np.asarray(times.hour)
    if problem.scenario.horizon.days <= DAYS_SHOWN_SINGLY:
        kind = "by the hour" if house.step_hours == 1 else "as each hour's mean"
        columns = {f"{each:%a} {each.day}": rows.mean() for each, rows in _by_hour(set_points, day, hour)}
    else:
        kind = "on each month's median day, and on the day of highest use"
        month = np.asarray(times.month)
        columns = {
            f"{pd.Timestamp(2000, each, 1):%b}": rows.median()
            for each, rows in _by_hour(set_points, month, hour)
        }
        busiest = result.steps["hvac_kw"].groupby(day).sum().idxmax()
        columns[f"{busiest:%b} {busiest.day}"] = (
            set_points[day == busiest].groupby(hour[day == busiest]).mean()
        )

    on_peak_hours = set(hour[problem.charges.on_peak])
    hourly = [
        ["on-peak" * (each in on_peak_hours), *(_cell(column, each) for column in columns.values())]
        for each in range(24)
    ]
    rows = []
    for cells, run in groupby(range(24), key=hourly.__getitem__):
        hours = list(run)
        rows.append([f"{hours[0]:02d}:00–{hours[-1] + 1:02d}:00", *cells])
    what = " / ".join({"heat_c": "heating", "cool_c": "cooling"}[mode] for mode in in_use).capitalize()
    print(f"\n{what} set points in °{comfort.unit}, {kind} (--csv has every step):")
    print_table(["Time", "", *columns], rows, text_columns=2)


def _by_hour(set_points: pd.DataFrame, column: Any, hour: Any) -> Iterator[tuple[Any, Any]]:
    for each in pd.unique(column):
        yield each, set_points[column == each].groupby(hour[column == each])


def _cell(by_hour: pd.DataFrame, hour: int) -> str:
    return "/".join(f"{value:.1f}" for value in by_hour.loc[hour]) if hour in by_hour.index else ""


def print_comparison(problem: Problem, results: Mapping[str, Result]) -> None:
    print(f"{horizon_text(problem)}. Savings are against a constant set point.\n")
    print_table(
        ["Method", "Status", "Bill", "Saving", "Peak kW", "kWh", "Discomfort K·h"],
        (
            [
                method,
                result.status,
                dollars(result.bill),
                saving(result.bill, result.baseline_bill),
                f"{result.peak_kw:,.2f}",
                f"{result.energy_kwh:,.1f}",
                f"{result.discomfort_kh:,.2f}",
            ]
            for method, result in results.items()
        ),
        text_columns=2,
    )
    if promised := {method: result for method, result in results.items() if has_promise(result)}:
        print()
        print_table(
            ["In the real house", "Expected saving", "4 times in 5"],
            (
                [method, dollars(each.expected_saving), likely_range(each)]
                for method, each in promised.items()
            ),
        )
    print(f"\n{caveat_text(problem)}")
