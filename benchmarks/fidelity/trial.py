"""One trial: fit a house to a fortnight's log, control it on other days, and bill what the simulator then draws."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import precool
from benchmarks.fidelity.habits import COOLING, HEATING, Habit
from benchmarks.fidelity.simulators import STEP_MINUTES, Simulator, step_times
from benchmarks.report import Row
from benchmarks.timing import measure

LOG_DAYS = 14
#: By name, the changes to the paper's three prices.
TARIFFS = {"demand": {"demand_minutes": 60}, "time of use": {"off_peak": 0.08, "on_peak": 0.24, "demand": 0}}


@dataclass(frozen=True)
class Season:
    min_c: float
    max_c: float
    on_peak_hours: tuple[int, int]
    habits: dict[str, Habit]
    heats: bool

    def set_points(self, habit: Habit, times: pd.DatetimeIndex) -> pd.DataFrame:
        """A thermostat that is switched to this season's mode."""
        set_c = [habit(time) for time in times]
        sides = {"heat_c": set_c, "cool_c": 35.0} if self.heats else {"heat_c": 5.0, "cool_c": set_c}
        return pd.DataFrame(sides, times)


SUMMER = Season(22, 26, (12, 19), COOLING, heats=False)
WINTER = Season(20, 24, (6, 10), HEATING, heats=True)


@dataclass(frozen=True)
class Trial:
    """`lp` is fitted to the HVAC's electricity, and billed with a steady other load. `Controller` has the meter."""

    way: str
    climate: str
    place: str
    season: Season
    weather: Path
    house: str
    habit: str
    log_start: str
    start: str
    days: int
    tariff_name: str

    @property
    def tariff(self) -> precool.Tariff:
        return precool.Tariff(on_peak_hours=self.season.on_peak_hours, **TARIFFS[self.tariff_name])

    def log(self, simulator: Simulator) -> pd.DataFrame:
        habit, times = self.season.habits[self.habit], step_times(self.log_start, LOG_DAYS)
        return simulator.follow(self.season.set_points(habit, times), self.house, self.weather)

    def constant(self, simulator: Simulator) -> pd.DataFrame:
        band = {"heat_c": self.season.min_c, "cool_c": self.season.max_c}
        return simulator.follow(
            pd.DataFrame(band, step_times(self.start, self.days)), self.house, self.weather
        )

    def fitted(self, log: pd.DataFrame) -> precool.Scenario:
        """The fit sees one column of power, and neither the set points nor the strips' own."""
        known = log[["indoor_c", "indoor_rh", "outdoor_c", "ghi_w_m2"]]
        if self.way == "lp":
            found = precool.fit(known.assign(hvac_kw=log["hvac_kw"]), electric="hvac_kw")
        else:
            found = precool.fit(known.assign(house_kw=log["house_kw"]), meter="house_kw")
        return found.scenario.updated(
            {
                "horizon": {"start": self.start, "days": self.days, "step_minutes": STEP_MINUTES},
                "weather.file": self.weather,
                "comfort": {"min_c": self.season.min_c, "max_c": self.season.max_c},
                "tariff": self.tariff,
            }
        )

    def bill(self, lived: pd.DataFrame, constant: pd.DataFrame) -> float:
        steady_kw = lived["hvac_kw"] + (constant["house_kw"] - constant["hvac_kw"]).mean()
        return precool.bill(steady_kw if self.way == "lp" else lived["house_kw"], self.tariff).bill

    def controlled(self, simulator: Simulator, scenario: precool.Scenario) -> pd.DataFrame:
        controller = precool.Controller(scenario)

        def thermostat(time: pd.Timestamp, room_c: float, meter_kw: float | None) -> tuple[float, float]:
            command = controller.step(time, room_c, meter_kw)
            return command.heat_c, command.cool_c

        return simulator.run(thermostat, self.house, self.weather, step_times(self.start, self.days))

    def run(self, simulator: Simulator) -> Row:
        log, constant = self.log(simulator), self.constant(simulator)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", precool.PrecoolWarning)
            scenario, fit_s = measure(lambda: self.fitted(log))
            result, promise_s = measure(
                lambda: precool.schedule(scenario, "lp" if self.way == "lp" else "mpc")
            )
            if self.way == "lp":
                lived = simulator.follow(result.steps, self.house, self.weather)
            else:
                lived = self.controlled(simulator, scenario)
        return {
            "way": self.way,
            "climate": self.climate,
            "place": self.place,
            "house": self.house,
            "log": self.habit,
            "from": self.start[5:],
            "tariff": self.tariff_name,
            "bill": self.bill(constant, constant),
            "promised": result.expected_saving,
            "low": result.saving_low,
            "high": result.saving_high,
            "saved": self.bill(constant, constant) - self.bill(lived, constant),
            "withheld": any("No saving is promised" in str(each.message) for each in said),
            # A unit that is too small leaves the band at a constant set point too.
            "outside K": max(self._outside_k(lived) - self._outside_k(constant), 0),
            "fit s": float(fit_s),
            "promise s": float(promise_s),
        }

    def _outside_k(self, log: pd.DataFrame) -> float:
        return max(log["indoor_c"].max() - self.season.max_c, self.season.min_c - log["indoor_c"].min(), 0)
