"""A programme as its owner types it in."""

from collections.abc import Mapping
from dataclasses import dataclass

from precool.models.devices.house.comfort import shown
from precool.models.problem import Problem
from precool.models.result import Result
from precool.views.terminal import dollars, print_table

DAYS = {"all": "Every day", "weekday": "Mon–Fri", "weekend": "Sat–Sun"}
ROUNDING = {"C": "0.5 °C", "F": "1 °F"}


@dataclass(frozen=True)
class ProgrammeTable:
    """A column for each mode that the house has. `remarks` are sentences to go beneath."""

    headers: list[str]
    rows: list[list[str]]
    remarks: list[str]


def programme_table(problem: Problem, result: Result, lp: Result | None = None) -> ProgrammeTable:
    house, comfort, own = problem.house, problem.scenario.comfort, vars(result)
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
    remarks = _share_of_saving(result, lp.bill if lp else own["lp_bill"])
    holidays = {time.date() for time in problem.clock.times[problem.clock.holiday] if time.dayofweek < 5}
    if holidays and any(period["days"] == "weekend" for period in own["programme"]):
        days = ", ".join(map(str, sorted(holidays)))
        remarks.append(f"A thermostat knows no holidays: switch it to its Sat–Sun programme on {days}.")
    if not rounded:
        remarks.append(
            f"The bill is for unrounded set points. --round finds the best in steps of {ROUNDING[comfort.unit]}."
        )
    return ProgrammeTable(["Days", "From", *modes.values()], rows, remarks)


def _share_of_saving(result: Result, lp_bill: float | None) -> list[str]:
    if lp_bill is None:
        return []
    saved, possible = result.baseline_bill - result.bill, result.baseline_bill - lp_bill
    if possible < 0.005 or not -0.005 < saved < possible + 0.005:
        return [f"The best schedule (lp), which may change at every step, bills {dollars(lp_bill)}."]
    return [
        f"It keeps {max(0, saved) / possible:.0%} of the {dollars(possible)} that the best schedule (lp) saves."
    ]


def print_programme(problem: Problem, results: Mapping[str, Result]) -> None:
    table = programme_table(problem, results["programme"], results.get("lp"))
    print("\nThe programme to type in:")
    print_table(table.headers, table.rows, text_columns=2)
    print("", *table.remarks, sep="\n")
