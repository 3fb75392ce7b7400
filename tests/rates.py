"""Made-up rates in the form of the Utility Rate Database, and loads to bill under them."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from precool.readers.urdb.file import load_tariff

ALL_DAY = [[0] * 24] * 12
AFTERNOONS = [[int(12 <= hour < 19) for hour in range(24)]] * 12
SUMMER = [int(5 <= month < 9) for month in range(12)]


def tiers(*prices_and_bounds, **shared):
    """tiers(8, 3, 14) is $8 up to 3 and $14 above."""
    prices, bounds = prices_and_bounds[::2], prices_and_bounds[1::2]
    return [
        {"rate": price, **({"max": bounds[i]} if i < len(bounds) else {}), **shared}
        for i, price in enumerate(prices)
    ]


def energy(*periods, weekday=None, weekend=ALL_DAY):
    return {
        "energyratestructure": list(periods),
        "energyweekdayschedule": weekday or (AFTERNOONS if len(periods) > 1 else ALL_DAY),
        "energyweekendschedule": weekend,
    }


def demand(*periods, weekday=AFTERNOONS, weekend=ALL_DAY):
    return {
        "demandratestructure": list(periods),
        "demandweekdayschedule": weekday,
        "demandweekendschedule": weekend,
    }


def flat(*seasons):
    return {
        "flatdemandstructure": list(seasons),
        "flatdemandmonths": SUMMER if len(seasons) > 1 else [0] * 12,
    }


def rate(*parts, **fields):
    """Ten cents a kWh, unless a part says otherwise."""
    record = {"name": "Made up", **energy(tiers(0.1))}
    for part in (*parts, fields):
        record |= part
    return json.loads(json.dumps(record))  # no two rows are then the same list


def tariff_of(record):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rate.json"
        path.write_text(json.dumps(record))
        return load_tariff(path)


def load(start, days, kw=1.0, minutes=60, spikes=None, timezone=None):
    """A steady load in kW, but for `spikes`: time → kW."""
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    times = pd.date_range(start, end, freq=f"{minutes}min", tz=timezone, inclusive="left")
    series = pd.Series(np.broadcast_to(kw, len(times)).astype(float), times)
    for time, spike_kw in (spikes or {}).items():
        series[pd.Timestamp(time, tz=timezone)] = spike_kw
    return series


def random_load(start, days, minutes=60, pv_kw=0.0, seed=0):
    series, random = load(start, days, minutes=minutes), np.random.default_rng(seed)
    sun = np.maximum(0, np.sin((series.index.hour - 6) / 12 * np.pi))
    season = 1.5 - np.cos(series.index.day_of_year / 365 * 2 * np.pi)
    return series * (random.gamma(2, 0.5, len(series)) * season - pv_kw * sun * random.random(len(series)))
