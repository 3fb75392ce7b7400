"""Schedules in words and tables that a person can follow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from precool.models.base.preferences import HALF_A_CENT
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Costs, Result
from precool.views.costs import baseline_text, change_text, extra_kinds, is_billed, listed, saving_text, words
from precool.views.devices import backup_kwh, commands_table, sharing_remarks, shortfall_text, worth_table
from precool.views.promise import caveat_text, has_promise, likely_range, promise_text
from precool.views.terminal import dollars, hour_rows, print_columns, print_prose, print_table

DAYS_SHOWN_SINGLY = 7


def horizon_text(problem: Problem) -> str:
    """Such as "3 days from 2015-07-12"."""
    days = problem.scenario.horizon.days
    text = f"{days} {'day' if days == 1 else 'days'} from {problem.clock.times[0]:%Y-%m-%d}"
    is_built_in = problem.scenario.weather.temperature_c is None
    return f"{text}, on reconstructed Phoenix weather" if is_built_in else text


def print_bill(problem: Problem, result: Result) -> None:
    """The cost and the saving, their parts, and any limit that is not kept."""
    costs = Costs.of(result)
    alone = baseline_text(problem)
    is_planned = result.method != "constant"
    opening = f"{'Cost' if extra_kinds(costs) else 'Bill'} {dollars(costs.total)}"
    if has_promise(result):
        print(promise_text(result))
    if is_planned:
        change = f"{dollars(-costs.saved)} more" if costs.saved < -HALF_A_CENT else change_text(costs)
        print(f"{opening} against {dollars(costs.total_alone)} {alone}: {change}.")
    else:
        print(f"{opening} {alone}.")
    if extra_kinds(costs):
        parts = (
            f"{kind} {dollars(amount)}" + (f" against {dollars(costs.alone[kind])}" if is_planned else "")
            for kind, amount in costs.planned.items()
        )
        print(f"Of that: {'; '.join(parts)}.")
    short, short_alone = (shortfall_text(problem, run) for run in (result._run, problem.baseline))
    if short or short_alone:
        print(f"Shortfalls: {short or 'none'}. Left alone: {short_alone or 'none'}.")
    if result.discomfort_kh or result.baseline_discomfort_kh:
        print(f"Discomfort {result.discomfort_kh:.2f} K·h against {result.baseline_discomfort_kh:.2f} K·h.")
    charges = [f"Energy {dollars(result.energy_charge)} for {result.energy_kwh:,.1f} kWh"]
    if result.demand_charge:
        charges.append(
            f"demand {dollars(result.demand_charge)} with a billed peak of {result.peak_kw:,.2f} kW"
        )
    if result.fixed_charge:
        charges.append(f"fixed {dollars(result.fixed_charge)}")
    print(f"{'; '.join(charges)}.")
    if problem.house.backup_capacity_kw:
        against = f" against {backup_kwh(problem, problem.baseline):,.1f} kWh" if is_planned else ""
        print(f"Backup heat {backup_kwh(problem, result._run):,.1f} kWh{against}.")
    solved = "" if result.solver == "none" else f" ({result.solver}, {result.status})"
    print(f"{horizon_text(problem)}. Method {result.method}{solved}.")
    if is_planned:
        print(caveat_text(problem))


def print_worth(problem: Problem, result: Result) -> None:
    if problem.site.other_devices and result.method != "constant":
        print("\nWhat each device's plan is worth:")
        worth_table(problem, result).show()


def print_commands(problem: Problem, result: Result) -> None:
    if problem.site.other_devices:
        day, table = commands_table(problem, result)
        print(f"\nThe other devices on the hardest day, {day} (--csv has every step):")
        table.show()


def print_set_points(problem: Problem, result: Result) -> None:
    """Hours with the same set points share a row. Each day has a column or, beyond a week, each month."""
    house = problem.house
    comfort = problem.scenario.comfort
    times = problem.clock.times
    modes = {"heat_c": house.heating_capacity_kw > 0, "cool_c": house.cooling_capacity_kw > 0}
    in_use = [mode for mode, fitted in modes.items() if fitted] or ["cool_c"]
    set_points = shown(comfort, result.steps[in_use])
    day = np.asarray(times.date)
    hour = np.asarray(times.hour)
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
    rows = hour_rows(
        {
            each: [
                "on-peak" if each in on_peak_hours else "",
                *(_cell(column, each) for column in columns.values()),
            ]
            for each in range(24)
        }
    )
    what = " / ".join({"heat_c": "heating", "cool_c": "cooling"}[mode] for mode in in_use).capitalize()
    print(f"\n{what} set points in °{comfort.unit}, {kind} (--csv has every step):")
    print_table(["Time", "", *columns], rows, text_columns=2)


def _by_hour(set_points: pd.DataFrame, column: Any, hour: Any) -> Iterator[tuple[Any, Any]]:
    for each in pd.unique(column):
        yield each, set_points[column == each].groupby(hour[column == each])


def _cell(by_hour: pd.DataFrame, hour: int) -> str:
    return "/".join(f"{value:.1f}" for value in by_hour.loc[hour]) if hour in by_hour.index else ""


def print_comparison(problem: Problem, results: Mapping[str, Result]) -> None:
    """A row for each method. "Billed kW" is the peak that a demand charge sees, and "Max kW" that of any hour."""
    costs = {method: Costs.of(result) for method, result in results.items()}
    kinds = extra_kinds(*costs.values())
    against = "every device left alone" if problem.site.other_devices else "a constant set point"
    counted = f", and count {listed(kinds)}" if kinds else ""
    has_demand_charge = any(map(is_billed, problem.charges.peaks))
    has_backup = problem.house.backup_capacity_kw > 0
    print(f"{horizon_text(problem)}. Savings are against {against}{counted}.\n")
    rows = [
        {
            "Method": method,
            "Status": result.status,
            **{kind.capitalize(): dollars(costs[method].planned.get(kind, 0)) for kind in ("bill", *kinds)},
            **({"Total": dollars(costs[method].total)} if kinds else {}),
            "Saving": saving_text(costs[method]),
            "Billed kW": f"{result.peak_kw:z,.2f}" if has_demand_charge else "",
            "Max kW": f"{result.max_kw:z,.2f}",
            "kWh": f"{result.energy_kwh:,.1f}",
            "Backup kWh": f"{backup_kwh(problem, result._run):,.1f}" if has_backup else "",
            "Discomfort K·h": f"{result.discomfort_kh:,.2f}",
            "Shortfalls": shortfall_text(problem, result._run),
        }
        for method, result in results.items()
    ]
    print_columns(rows, text_columns=2)
    planned = {method: result for method, result in results.items() if method != "constant"}
    if planned and problem.site.other_devices:
        print()
        print_table(
            ["Saving by device", *(words(device.name) for device in problem.devices)],
            ([method, *map(dollars, result.savings.values())] for method, result in planned.items()),
        )
        print()
        print_prose(*sharing_remarks(problem))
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
