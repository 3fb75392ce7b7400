"""How much of perfect foresight's saving a controller and a thermostat programme keep, and how calm they are."""

import warnings
from typing import Any

import precool
from benchmarks.cases import july_house, winter_house
from benchmarks.report import Report, Row
from benchmarks.stand_ins import weather_files
from benchmarks.timing import timed, warm_up

#: The controller must keep this share of the LP's saving.
LEAST_SHARE = 0.75
#: As `precool fit` writes a house, with a COP that follows the room, and as a controller with a meter runs it.
_FITTED = {"hvac.cooling_cop_per_room_k": 0.02, "horizon.step_minutes": 15, "tariff.demand_minutes": 60}
_FORMATS = {"lp saves $": ".2f", "lp K/day": ".0f", "mpc K/day": ".0f", "mpc s": ".1f"}
_SHARES = ("mpc", "2 K off", "programme")


def run(report: Report) -> None:
    warm_up("mpc")
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "This plan raises the heating set point"
        )  # the winter house has no strips
        rows = [
            _row(report, name, scenario)
            for name, scenario in report.progress(_cases(report).items(), "Control")
        ]
    title = "Share of lp's saving that is kept, and how far the room moves in a day"
    report.table("control", title, rows, _FORMATS | dict.fromkeys(_SHARES, ".0%"))
    shares = [row["mpc"] for row in rows]
    report.conclude(
        f"with a two-day forecast, mpc keeps {min(shares):.0%} to {max(shares):.0%} of lp's saving"
    )


def _cases(report: Report) -> dict[str, precool.Scenario]:
    cases = {}
    for place, file in weather_files(report, "desert").items():
        cases[f"{place}, July"] = july = july_house(file)
        cases[f"{place}, July, fitted"] = july.updated(_FITTED)
    if report.full:
        for place, file in weather_files(report, "humid").items():
            cases[f"{place}, July"] = july_house(file)
        for place, file in weather_files(report, "cold").items():
            cases[f"{place}, two weeks"] = winter_house(file)
    return (
        {name: each.updated({"horizon.days": 7}) for name, each in cases.items()} if report.short else cases
    )


def _row(report: Report, case: str, scenario: precool.Scenario) -> Row:
    best = precool.schedule(scenario)
    saving = best.baseline_bill - best.bill

    def share(result: precool.Result) -> float:
        return (best.baseline_bill - result.bill) / saving

    def travel_k(result: precool.Result) -> float:
        return float(result.steps["room_c"].diff().abs().sum()) / scenario.horizon.days

    controlled, seconds = timed(scenario, "mpc")
    report.check(
        share(controlled) >= LEAST_SHARE, f"{case}: mpc keeps only {share(controlled):.0%} of the saving"
    )
    row: dict[str, Any] = {"case": case, "lp saves $": saving, "mpc": share(controlled)}
    if scenario.horizon.step_minutes == 60:  # in quarter hours these take several times as long as the rest
        if report.full:
            row["2 K off"] = share(precool.schedule(scenario, "mpc", forecast_error_k=2))
        row["programme"] = share(precool.schedule(scenario, "programme"))
    return row | {"lp K/day": travel_k(best), "mpc K/day": travel_k(controlled), "mpc s": seconds}
