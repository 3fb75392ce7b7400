"""Promised against real savings, in houses that we did not write: those of NREL's simulator OCHRE.

Each house is fitted to a fortnight's log and then controlled for a whole other month, under the paper's tariff with
demand on hourly means. The fit sees the log and nothing else.
"""

import functools
import sys
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import precool
from benchmarks.fidelity_ochre import Ochre, by_hand, following, ochre_python, programme, running_ochre
from benchmarks.report import Report, Row

SITES = (("Phoenix", "frame"), ("Phoenix", "block"), ("Phoenix", "retrofit"), ("Miami", "retrofit"))
#: Each log's first day, and what its household does with the thermostat.
HABITS = {
    "out by day": ("2018-05-14", programme({7: 27.5, 16: 24.5, 23: 24}, {8: 25, 23: 24})),
    "cool nights": ("2018-07-12", programme({6: 26, 21: 23})),
    "by hand": ("2018-09-10", by_hand(seed=7)),
}
MONTHS = {"June": ("2018-06-01", 30), "August": ("2018-08-01", 31)}
LOG_DAYS, MIN_C, MAX_C = 14, 22, 26
TARIFF = precool.Tariff(demand_minutes=60)
#: For each way: the least share of the bill that it must save, and how far that may be from its promise.
_TARGETS = {"lp": (0.09, 0.25), "Controller": (0.07, 0.35)}
_LEAST_IN_RANGE, _MOST_OUTSIDE_K = 0.65, 0.6
_FORMATS = dict.fromkeys(("bill", "model", "promised", "low", "high", "saved", "outside K"), ".2f")
_FORMATS |= dict.fromkeys(("share saved", "of promise", "in range", "warned", "3 h of pre-cooling"), ".1%")
_FORMATS |= dict.fromkeys(("fit s", "promise s"), ".1f")


@dataclass(frozen=True)
class Home:
    ochre: Ochre
    place: str
    house: str
    weather: Path

    @functools.cache  # noqa: B019  (a few homes, for one run)
    def log(self, habit: str) -> pd.DataFrame:
        start, thermostat = HABITS[habit]
        return self.ochre.replay(thermostat, self.house, self.weather, start, LOG_DAYS).round(3)

    @functools.cache  # noqa: B019
    def unplanned(self, month: str, precools: bool = False) -> pd.DataFrame:
        hours = {9: MIN_C, 12: MAX_C} if precools else {0: MAX_C}
        return self.ochre.replay(programme(hours), self.house, self.weather, *MONTHS[month])

    def trial(self, way: str, habit: str, month: str) -> Row:
        """`lp` is fitted to the HVAC's electricity and billed with a steady other load. `Controller` has the meter."""
        log, (start, days), is_lp = self.log(habit), MONTHS[month], way == "lp"
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", precool.PrecoolWarning)
            started = time.process_time()
            if is_lp:
                found = precool.fit(log.drop(columns="house_kw"), electric="hvac_kw")
            else:
                found = precool.fit(log.drop(columns="hvac_kw"), meter="house_kw")
            fitted = time.process_time()
            scenario = found.scenario.updated(
                {
                    "horizon": {"start": start, "days": days, "step_minutes": 15},
                    "weather.file": self.weather,
                    "comfort": {"min_c": MIN_C, "max_c": MAX_C},
                    "tariff": TARIFF,
                }
            )
            result = precool.schedule(scenario, "lp" if is_lp else "mpc")
            promised = time.process_time()
            controller = precool.Controller(scenario)
            thermostat = (
                following(result.steps["cool_c"]) if is_lp else lambda *now: controller.step(*now).cool_c
            )
            lived = self.ochre.replay(thermostat, self.house, self.weather, start, days)
        constant = self.unplanned(month)

        def bill(rows: pd.DataFrame) -> float:
            steady_kw = rows["hvac_kw"] + (constant["house_kw"] - constant["hvac_kw"]).mean()
            return precool.bill(steady_kw if is_lp else rows["house_kw"], TARIFF).bill

        return {
            "way": way,
            "place": self.place,
            "house": self.house,
            "log": habit,
            "month": month,
            "bill": bill(constant),
            "model": result.baseline_bill - result.bill,
            "promised": result.expected_saving,
            "low": result.saving_low,
            "high": result.saving_high,
            "saved": bill(constant) - bill(lived),
            "pre-cooling": bill(constant) - bill(self.unplanned(month, precools=True)),
            "outside K": max(lived["indoor_c"].max() - MAX_C, MIN_C - lived["indoor_c"].min(), 0),
            "warned": any("humid" in str(each.message) for each in said),
            "fit s": fitted - started,
            "promise s": promised - fitted,
        }


def pooled(trials: pd.DataFrame, by: list[str]) -> list[Row]:
    rows = []
    for names, group in trials.groupby(by, sort=False):
        sums = group.sum(numeric_only=True)
        rows.append(
            {
                **dict(zip(by, names, strict=True)),
                "months": len(group),
                **{key: sums[key] for key in ("bill", "model", "promised", "saved")},
                "share saved": sums["saved"] / sums["bill"],
                "of promise": sums["saved"] / sums["promised"] if sums["promised"] > 0 else None,
                "in range": group["saved"].between(group["low"], group["high"]).mean(),
                "3 h of pre-cooling": sums["pre-cooling"] / sums["bill"],
                "outside K": group["outside K"].max(),
                "warned": group["warned"].mean(),
            }
        )
    return rows


def judge(report: Report, trials: pd.DataFrame) -> None:
    dry, humid = trials[trials["place"] == "Phoenix"], trials[trials["place"] == "Miami"]
    for row in pooled(dry, ["way"]):
        (least, within), way, kept = _TARGETS[row["way"]], row["way"], row["of promise"] or 0
        report.check(row["share saved"] >= least, f"{way} saved {row['share saved']:.1%}, under {least:.0%}")
        report.check(abs(kept - 1) <= within, f"{way} saved {kept:.0%} of its promise")
    for row in pooled(dry, ["way", "house"]):
        report.check(row["saved"] >= 0, f"{row['way']} lost money in the {row['house']} house")
    in_range = dry["saved"].between(dry["low"], dry["high"]).mean()
    report.check(in_range >= _LEAST_IN_RANGE, f"only {in_range:.0%} of the months were inside their range")
    report.check(trials["outside K"].max() <= _MOST_OUTSIDE_K, "the room left its band")
    report.check(((humid["saved"] >= 0) | humid["warned"]).all(), "a loss in Miami came with no warning")


def run(report: Report) -> None:
    weather = {
        place: report.data_file(f"weather/{place.lower()}_tmy3.epw", f"the houses in {place}")
        for place in dict(SITES)
    }
    if (python := ochre_python()) is None:
        report.note(
            "Skipped OCHRE: install uv, or name a Python that has ochre-nrel in PRECOOL_OCHRE_PYTHON."
        )
    if python is None or not all(weather.values()):
        return
    with running_ochre(python) as ochre:
        homes = [Home(ochre, place, house, weather[place]) for place, house in SITES]
        # Unless the run is full, the logs and the months take turns.
        cases = [
            (home, way, habit, month)
            for h, home in enumerate(homes)
            for n, habit in enumerate(HABITS)
            for m, month in enumerate(MONTHS)
            for w, way in enumerate(_TARGETS)
            if report.full or ((h + n + m + w) % 2 == 0 and (not report.short or n == h % len(HABITS)))
        ]
        rows = []
        for home, *case in report.progress(cases, "months in OCHRE"):
            rows.append(row := home.trial(*case))
            where = f"{home.house} in {home.place}, {', '.join(case)}"
            print(f"{where}: promised ${row['promised']:.2f}, saved ${row['saved']:.2f}", file=sys.stderr)
    trials = pd.DataFrame(rows)
    report.table(
        "fidelity_months", "Dollars in each month", rows, _FORMATS | {"warned": "", "pre-cooling": ".2f"}
    )
    report.table("fidelity_houses", "Each house", pooled(trials, ["way", "place", "house"]), _FORMATS)
    report.table("fidelity", "Promised against saved", pooled(trials, ["way", "place"]), _FORMATS)
    judge(report, trials)
