"""The trials of each simulator. Houses, habits and dates take turns, unless the run is full."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from benchmarks.fidelity.simulators import Simulator
from benchmarks.fidelity.trial import SUMMER, TARIFFS, WINTER, Trial
from benchmarks.report import Report


class Place(NamedTuple):
    climate: str
    name: str  # as the weather files in EnergyPlus's wheel have it
    starts: tuple[str, ...]  # of three fortnights: each is the log for the next


_WINTER_STARTS = ("01-05", "01-29", "12-10")
_SUMMER_STARTS = ("06-18", "07-23", "08-13")
_PLACES = (
    Place("winter", "Colorado.Springs", _WINTER_STARTS),
    Place("winter", "Newark", _WINTER_STARTS),
    Place("winter", "Oklahoma", _WINTER_STARTS),
    Place("dry", "Las.Vegas", ("07-02", "07-30", "08-27")),
    Place("dry", "Fresno", _SUMMER_STARTS),
    Place("humid", "Orlando", _SUMMER_STARTS),
    Place("humid", "Newark", _SUMMER_STARTS),
)
_ENERGYPLUS_HOUSES = ("ranch", "ducts", "storeys")

OCHRE_WEATHER = {"Phoenix": "weather/phoenix_tmy3.epw", "Miami": "weather/miami_tmy3.epw"}
_OCHRE_SITES = (
    ("dry", "Phoenix", "frame"),
    ("dry", "Phoenix", "block"),
    ("dry", "Phoenix", "retrofit"),
    ("humid", "Miami", "retrofit"),
)
_OCHRE_LOGS = {"out by day": "2018-05-14", "cool nights": "2018-07-12", "by hand": "2018-09-10"}
_OCHRE_MONTHS = (("2018-06-01", 30), ("2018-08-01", 31))


def energyplus_trials(simulator: Simulator, report: Report) -> list[Trial]:
    """`lp` runs for a fortnight on both tariffs. The controller plans at every step, so it runs less, for a week."""
    trials = []
    for p, place in enumerate(_PLACES[::2] if report.short else _PLACES):
        weather = next(Path(simulator.offers["weather"]).glob(f"*{place.name}*.epw"))
        season = WINTER if place.climate == "winter" else SUMMER
        for h, house in enumerate(_ENERGYPLUS_HOUSES):
            for n, habit in enumerate(season.habits):
                if not report.full and n != (p + h) % 3:
                    continue
                log_start, start = (f"2018-{place.starts[(2 * p + h + later) % 3]}" for later in (0, 1))
                site = (place.climate, place.name, season, weather, house, habit, log_start, start)
                trials += [Trial("lp", *site, 14, tariff) for tariff in TARIFFS]
                if h == p % 3 or report.full:
                    trials.append(Trial("Controller", *site, 7, list(TARIFFS)[p % 2]))
    return trials


def ochre_trials(weather: Mapping[str, Path], report: Report) -> list[Trial]:
    """On the demand charge: `lp` for a month, and the controller for its first week."""
    trials = []
    for h, (climate, place, house) in enumerate(_OCHRE_SITES):
        for n, (habit, log_start) in enumerate(_OCHRE_LOGS.items()):
            for m, (start, days) in enumerate(_OCHRE_MONTHS):
                site = (climate, place, SUMMER, weather[place], house, habit, log_start, start)
                has_turn = (h + n + m) % 2 == 0 and (n == h % 3 if report.short else n != (h + 1) % 3)
                if has_turn or report.full:
                    trials.append(Trial("lp", *site, days, "demand"))
                if (has_turn and n == h) or report.full:
                    trials.append(Trial("Controller", *site, 7, "demand"))
    return trials
