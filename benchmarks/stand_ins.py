"""Made-up weather and rates from fixed seeds, so that every part gives the same figures in any clone.

They draw from `RandomState`, whose stream is the same in every release of NumPy. The manual's figures rest on them:
change none, and add others instead.
"""

import atexit
import functools
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from benchmarks.report import Report


class Climate(NamedTuple):
    seed: int
    latitude: float
    #: Means of the coldest and the hottest day, and half of a clear day's range.
    winter_c: float
    summer_c: float
    daily_swing_k: float
    #: The standard deviation of warm and cold spells, which last a few days.
    spells_k: float
    #: The mean share of a clear sky's sun that arrives.
    clearness: float
    dew_point_below_mean_k: float
    #: The place that it loosely resembles, whose TMY3 year may be in the real data.
    place: str


CLIMATES = {
    "desert": Climate(1, 33, 12, 35, 6.5, 1.8, 0.88, 21, "Phoenix"),
    "humid": Climate(2, 26, 20, 28.5, 3.8, 1.2, 0.7, 5.5, "Miami"),
    "cold": Climate(3, 47, -12, 19, 5.5, 4, 0.62, 6, "Duluth"),
}


@functools.cache
def weather_year(climate: str) -> pd.DataFrame:
    """Each hour of 2015, and its last midnight: temperature_c, irradiance_w_m2 and dew_point_c."""
    own = CLIMATES[climate]
    random = np.random.RandomState(own.seed)
    times = pd.date_range("2015", "2016", freq="h", name="time")
    day = np.arange(len(times)) / 24
    hour = times.hour.to_numpy()

    def wandering(hours: float) -> np.ndarray:
        """Noise with a standard deviation of 1, which forgets its past in about so many hours."""
        kept = np.exp(-1 / hours)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=len(times)))

    summer = (1 - np.cos(2 * np.pi * (day - 18) / 365)) / 2
    # Averaged over a day, so that a spell sets in gradually.
    spells_k = own.spells_k * np.convolve(wandering(72), np.ones(24) / 24, "same")
    mean_c = own.winter_c + (own.summer_c - own.winter_c) * summer + spells_k
    clearness = np.clip(own.clearness + (1 - own.clearness) * 0.7 * wandering(18), 0.15, 1)
    daily_k = own.daily_swing_k * (1 + clearness) / 2 * np.cos(2 * np.pi * (hour - 16) / 24)
    temperature_c = mean_c + daily_k + 0.4 * wandering(3)

    latitude = np.radians(own.latitude)
    declination = np.radians(23.45) * np.sin(2 * np.pi * (day - 80) / 365)
    hour_angle = 2 * np.pi * (hour + 0.5 - 12) / 24
    height = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(
        hour_angle
    )
    columns = {
        "temperature_c": temperature_c,
        "irradiance_w_m2": 1050 * clearness * np.maximum(height, 0) ** 1.15,
        "dew_point_c": np.minimum(mean_c - own.dew_point_below_mean_k + wandering(24), temperature_c),
    }
    return pd.DataFrame(columns, times).round(1)


@functools.cache
def seeded_weather(climate: str = "desert") -> Path:
    """`weather_year` as a file for `weather.file`, which lasts as long as this process."""
    path = _folder() / f"{climate}.csv"
    weather_year(climate).to_csv(path, lineterminator="\n")
    return path


def weather_files(report: Report, climate: str = "desert") -> dict[str, Path]:
    """The seeded year under the climate's name and, if the real data has it, its place's under the place's."""
    place = CLIMATES[climate].place
    real = report.data_file(f"weather/{place.lower()}_tmy3.epw", f"real weather of {place}")
    return {climate: seeded_weather(climate)} | ({place: real} if real else {})


#: Each has all that the one before it has, but for the first two.
RATE_FORMS = ("flat", "tiered", "time of use", "seasonal", "demand", "tiered demand")


def seeded_rate(seed: int) -> dict[str, Any]:
    """A rate as the Utility Rate Database gives it. Its form is `RATE_FORMS[seed % 6]`."""
    random = np.random.RandomState(seed)
    level = seed % len(RATE_FORMS)

    def between(low: float, high: float) -> float:
        return round(random.uniform(low, high), 4)

    def has(form: str) -> bool:
        return level >= RATE_FORMS.index(form)

    off_peak = between(0.05, 0.12)
    first_hour = random.randint(12, 17)
    on_peak_hours = range(first_hour, first_hour + random.randint(3, 8))
    all_day = [[0] * 24 for _ in range(12)]
    afternoons = [[int(hour in on_peak_hours) for hour in range(24)] for _ in range(12)]
    periods = [[{"rate": off_peak}]]
    weekdays = all_day
    if RATE_FORMS[level] == "tiered":
        periods = [
            [{"rate": off_peak, "max": 100 * random.randint(3, 9)}, {"rate": off_peak + between(0.01, 0.06)}]
        ]
    if has("time of use"):
        periods.append([{"rate": off_peak + between(0.03, 0.12)}])
        weekdays = afternoons
    if has("seasonal"):
        periods.append([{"rate": off_peak + between(0.12, 0.3)}])
        weekdays = [
            [2 * hour for hour in hours] if 5 <= month < 9 else hours
            for month, hours in enumerate(afternoons)
        ]
    rate = {
        "name": f"Seeded rate {seed}: {RATE_FORMS[level]}",
        "fixedchargefirstmeter": between(5, 25),
        "fixedchargeunits": "$/month",
        "energyratestructure": periods,
        "energyweekdayschedule": weekdays,
        "energyweekendschedule": all_day,
    }
    if has("demand"):
        tiers = [{"rate": between(5, 15)}]
        if has("tiered demand"):
            tiers = [tiers[0] | {"max": random.randint(2, 5)}, {"rate": between(15, 25)}]
        rate["demandratestructure"] = [[{"rate": 0}], tiers]
        rate["demandweekdayschedule"] = afternoons
        rate["demandweekendschedule"] = all_day
    return rate


@functools.cache
def seeded_rate_file(seed: int) -> Path:
    """`seeded_rate` as a file for `tariff.file`, which lasts as long as this process."""
    path = _folder() / f"rate_{seed}.json"
    path.write_text(json.dumps(seeded_rate(seed)))
    return path


@functools.cache
def _folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="precool-benchmarks-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
