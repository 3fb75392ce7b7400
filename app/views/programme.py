"""A programme as its owner types it in."""

from collections.abc import Mapping

import numpy as np

from precool.models.base.preferences import HALF_A_CENT
from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Costs, Result
from precool.models.tariffs.tariff import rate_of
from precool.views.costs import extra_kinds
from precool.views.terminal import TextTable, dollars, print_table

DAYS = {"all": "Every day", "weekday": "Mon–Fri", "weekend": "Sat–Sun"}
ROUNDING = {"C": "0.5 °C", "F": "1 °F"}


def has_weekend_prices(problem: Problem) -> bool:
    """Whether the tariff's weekends differ from its weekdays, in the months of the horizon."""
    rate = rate_of(problem.scenario.tariff)
    months = np.unique(problem.clock.month_of_year)
    timetables = (rate.energy_timetable, *(charge.applies for charge in rate.demand_charges))
    return any((weekday[months] != weekend[months]).any() for weekday, weekend in timetables)


def programme_table(problem: Problem, result: Result, lp: Result | None = None) -> TextTable:
    """A row for each period, with a column for heating or cooling only if the house has it."""
    house = problem.house
    comfort = problem.scenario.comfort
    own = vars(result)
    modes = {"heat_c": "Heat to"} if house.heating_capacity_kw > 0 else {}
    if house.cooling_capacity_kw > 0 or not modes:
        modes["cool_c"] = "Cool to"
    degrees = [[round(shown(comfort, period[mode]), 6) for mode in modes] for period in own["programme"]]
    step = 1 if comfort.unit == "F" else 0.5
    rounded = all(each % step == 0 for row in degrees for each in row)
    decimals = 0 if rounded and comfort.unit == "F" else 1
    rows = [
        [DAYS[period["days"]], period["start"], *(f"{each:.{decimals}f} °{comfort.unit}" for each in row)]
        for period, row in zip(own["programme"], degrees, strict=True)
    ]
    remarks = _share_of_saving(problem, result, lp) + _weekend_remarks(
        problem, own["programme"][0]["days"] != "all"
    )
    holidays = {time.date() for time in problem.clock.times[problem.clock.holiday] if time.dayofweek < 5}
    if holidays and any(period["days"] == "weekend" for period in own["programme"]):
        days = ", ".join(map(str, sorted(holidays)))
        remarks.append(f"A thermostat knows no holidays: switch it to its Sat–Sun programme on {days}.")
    if not rounded:
        remarks.append(
            f"The bill is for unrounded set points. --round finds the best in steps of {ROUNDING[comfort.unit]}."
        )
    return TextTable(["Days", "From", *modes.values()], rows, remarks, text_columns=2)


def _weekend_remarks(problem: Problem, has_own_weekend: bool) -> list[str]:
    if not has_weekend_prices(problem):
        return []
    if problem.clock.weekend.all() or not problem.clock.weekend.any():
        return [
            "The tariff's weekends differ from its weekdays, but these days have only one kind. Plan a whole week."
        ]
    return (
        [] if has_own_weekend else ["The tariff's weekends differ. --weekend gives them their own periods."]
    )


def _share_of_saving(problem: Problem, result: Result, lp: Result | None) -> list[str]:
    """A sentence that sets the programme's saving beside the best possible, where that is known."""
    costs = Costs.of(result)
    has_devices = bool(problem.site.other_devices)
    best = "the best schedule (lp)"
    least: float | None
    if lp is not None:
        least = Costs.of(lp).total
        best += " for all devices" if has_devices else ""
    else:
        # The programme's own yardstick is a bill alone, with the other devices left alone.
        least = None if extra_kinds(costs) else vars(result)["lp_bill"]
        best += " for the house alone" if has_devices else ""
    if least is None:
        return []
    possible = costs.total_alone - least
    if possible < HALF_A_CENT or not -HALF_A_CENT < costs.saved < possible + HALF_A_CENT:
        return [f"T{best[1:]}, which may change at every step, costs {dollars(least)}."]
    return [f"It keeps {max(0, costs.saved) / possible:.0%} of the {dollars(possible)} that {best} saves."]


def print_programme(problem: Problem, results: Mapping[str, Result]) -> None:
    table = programme_table(problem, results["programme"], results.get("lp"))
    print("\nThe programme to type in:")
    print_table(table.headers, table.rows, table.text_columns)
    if table.remarks:
        print("", *table.remarks, sep="\n")
