"""Whole files are read, and damaged ones give a result or an InputError.

PRECOOL_FUZZ_CASES sets how many are tried of each kind.
"""

import contextlib
import io
import json
import os
import random
import re
import warnings
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import precool
from precool.models.base.errors import InputError, PrecoolWarning
from precool.models.timeseries.series import (
    checked_series,
    hottest_start,
    means_over,
    readings_at,
    regular_intervals,
)
from precool.readers.intervals import read_power, read_prices
from precool.readers.weather import read_weather
from tests.rates import energy, flat, rate, tiers

CASES = int(os.environ.get("PRECOOL_FUZZ_CASES", 15))
SAMPLES = {
    "plain": ("time,temperature_c,kw,price,ghi", "{t:%Y-%m-%dT%H:%M},{x},{x},0.{i},{i}"),
    "offsets": ("time,temp (F),Import (kWh),Export (kWh)", "{t:%Y-%m-%d %H:%M:%S}-05:00,7{x},{x},0"),
    "german": ("Titel\n\nDatum;Zeit;Temp\n;;°C", '{t:%d.%m.%Y};{t:%H:%M};"{i},5"'),
    "utility": ("Name,Ann\nTYPE,DATE,END TIME,USAGE,UNITS", "Use,{t:%m/%d/%y},{t:%I:%M %p},{x},kWh"),
    "parts": (
        "Source,Time Zone\nNSRDB,-7\nYear,Month,Day,Hour,Minute,GHI,Temp,W",
        "{t:%Y,%m,%d,%H,%M},{i},{x},{i}",
    ),
    "yearless": ("Month,Day,Hour,AC System Output (W),Temp (C)", "{t:%m,%d,%H},{i},{x}"),
    "numbers": ("timestamp\tMeter reading (kWh)\tt2m", "{t:%Y%m%d%H%M}\t90{i:02}\t{x}"),
    "noaa": ("DATE,HourlyDryBulbTemperature,HourlyStationPressure", "{t:%Y-%m-%dT%H:52},{i},29.9"),
    "rows": ("time,kWh,flow", "{t:%Y-%m-%d %H:%M},{x},Import\n{t:%Y-%m-%d %H:%M},{i},Export"),
    "blocks": ("Use", "\ntime,Import kWh\n{t},{x}\n\nSent\ntime,Export kWh,temp\n{t},1{i}00,3"),
    "states": (
        "entity_id,state,last_changed",
        "sensor.a_kwh,90{i:02},{t}Z\nsensor.temp,{x},{t:%F %H:%M}:07Z",
    ),
    "days": ("Date," + ",".join(f"{hour}:00" for hour in range(24)), "{t:%Y-%m-%d}" + ",{x}" * 24),
    "nem12": ("200,1,E1,1,E1,,1,KWH,60,", "300,{t:%Y%m%d}" + ",{x}" * 24 + ",V\n400,1,2,N"),
    "json": (
        '{"units": {"temp": "C"}}',
        '{{"time": "{t}", "temp": {x}, "a": {{"kw": {i}, "price": 0.{i}}}}}',
    ),
    "xml": (
        "<feed><ReadingType><uom>72</uom></ReadingType><IntervalBlock>",
        "<IntervalReading><start>17200{i:02}000</start><value>{i}</value></IntervalReading>",
        "</IntervalBlock><LocalTimeParameters><tzOffset>-18000</tzOffset></LocalTimeParameters></feed>",
    ),
    "epw": ("LOCATION,a,b,c,d,e,1,2,-7,3\nDATA PERIODS", "{t:%Y,%m,%d,%H},0,?,{x},0,0,0,0,0,0,{i},9,9"),
}
#: What the second row of each kind holds: °C, and kW at the meter.
SECOND_ROW = {
    "plain": (1.5, 1.5),
    "offsets": ((71.5 - 32) / 1.8, 1.5),
    "german": (1.5, None),
    "utility": (None, 1.5),
    "parts": (1.5, 0.001),
    "yearless": (1.5, 0.001),
    "numbers": (1.5, 1),
    "noaa": ((1 - 32) / 1.8, None),
    "rows": (None, 1.5 - 1),
    "blocks": (3, None),
    "states": (None, 1),
    "days": (None, 0.5),
    "nem12": (None, 0.5),
    "json": (1.5, 1),
    "xml": (None, 0.001 * 3600 / 1000),
    "epw": (1.5, None),
}
HOME = """
[horizon]
start = 2015-07-03
days = 1
[building]
wall = "network"
mass_hours = [2, 30]
mass_capacity_kwh_k = [1.5, 6]
[hvac]
cooling_cop = 3
cooling_cop_per_room_k = 0.02
heating_capacity_kw = 10
heating_fuel_price = 0.05
[household]
pv_kw = 1.5
pv_curtailable = true
import_limit_kw = 12
[battery]
capacity_kwh = 10
initial_kwh = 2
export = false
[water_heater]
volume_l = 150
max_f = 140
[ev]
plugged_hours = [18, 7]
daily_kwh = 8
[tariff]
file = "rate.json"
holidays = "US"
billing_day = 4
demand_minutes = 120
"""
JUNK = [
    *'",;\t|\n\r\0 #-+.:/()%$°²٣é\\',
    *[
        "",
        "0",
        "24",
        "25",
        "60",
        "99.9",
        "-9999",
        "1e308",
        "1e-320",
        "inf",
        "nan",
        "9" * 30,
        "1,234",
        "1.234",
    ],
    *[
        "24:00",
        "02:30",
        "Z",
        "+23:59",
        " PM",
        "2024-02-29",
        "1800-01-01",
        "2200-12-31",
        "0000",
        "29 Feb",
        "45000.5",
    ],
    *["Total", "time", "hour", "end", "kWh", "°F", "(UTC)", "sep=", "1720000000", "\ud7ff"],
]


def written(kind, start, step, count):
    header, row, *footer = SAMPLES[kind]
    rows = [row.format(t=start + i * step, i=i, x=i % 9 + 0.5) for i in range(count)]
    return "\n".join([header, *rows, *footer])


def sample(kind, rng):
    start = datetime.fromisoformat(rng.choice(["2024-03-09", "2024-11-02", "2023-12-31", "2024-02-28"]))
    step = timedelta(minutes=rng.choice([15, 60, 60, 1440, 14400]))
    return written(kind, start, step, rng.choice([1, 2, 3, 50, 50]))


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        pieces = re.split(rng.choice([r"(\n)", r"([,;\t\n])", r"(\W)"]), text)
        at, other = rng.randrange(min(len(pieces), rng.choice([30, 10**6]))), rng.randrange(len(pieces))
        match rng.randrange(7):
            case 0:
                pieces[at:at] = pieces[other : other + rng.choice([2, 40])]
            case 1:
                del pieces[at : at + rng.choice([1, 2, 20, 10**6])]
            case 2:
                pieces[at], pieces[other] = pieces[other], pieces[at]
            case 3:
                junk = rng.choice(JUNK)
                pieces = [junk if piece == pieces[at] else piece for piece in pieces]
            case 4:
                pieces[at] += rng.choice(JUNK)
            case _:
                pieces[at] = rng.choice(JUNK)
        text = "".join(pieces)
    return text


def encoded(text, rng):
    if rng.random() < 0.97:
        content = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "utf-16-be", "cp1252"]), "replace")
    else:
        book, file = Workbook(), io.BytesIO()
        for line in re.sub(r"[\0\r]", "", text).split("\n"):
            book.active.append(line.split(","))
        book.save(file)
        content = file.getvalue()
    if rng.random() < 0.1:
        with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("a.csv"), content)
            archive.writestr(zipfile.ZipInfo("b.csv"), damaged(text, rng).encode(errors="replace"))
        content = file.getvalue()
    at = rng.randrange(len(content) + 1)
    return content if rng.random() < 0.9 else content[:at] + rng.randbytes(2) + content[at + 2 :]


def use(path, zone):
    """Read a file in every role, and bring each series to a horizon."""
    found = []
    for read in (
        lambda: read_weather(path, timezone=zone),
        lambda: [read_power(path, "meter", timezone=zone)],
        lambda: [read_power(path, "pv", timezone=zone, unit="kWh", date_order="dmy")],
        lambda: [read_prices(path, timezone=zone)],
    ):
        with contextlib.suppress(InputError):
            found += [checked_series(series, "key") for series in read() if series is not None]
    for series in found:
        start = pd.Timestamp(series.index[len(series) // 2].date(), tz="UTC")
        steps = pd.date_range(start, periods=12, freq="30min").tz_convert(zone)
        for values in (
            lambda s=series, at=steps: readings_at(s, at, "key"),
            lambda s=series, at=steps: means_over(s, at, 0.5, "key", energy=True),
            lambda s=series: regular_intervals(s, zone, "key")[2],
            lambda s=series: hottest_start(s, 1, zone).year,
        ):
            with contextlib.suppress(InputError):
                assert np.isfinite(values()).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
def test_only_an_input_error_escapes(tmp_path, kind):
    warnings.simplefilter("ignore", PrecoolWarning)
    for seed in range(CASES):
        rng = random.Random(f"{kind}{seed}")
        (tmp_path / "f.csv").write_bytes(encoded(damaged(sample(kind, rng), rng), rng))
        use(tmp_path / "f.csv", rng.choice([None, "America/New_York"]))


@pytest.mark.filterwarnings("ignore::precool.PrecoolWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", SAMPLES)
def test_before_the_damage_each_kind_is_read(tmp_path, kind, encoding):
    path, step = tmp_path / "f.csv", timedelta(hours=24 if kind in ("days", "nem12") else 1)
    path.write_text(written(kind, datetime(2024, 2, 28), step, 50), encoding)
    outdoor_c, meter_kw = SECOND_ROW[kind]
    if outdoor_c is not None:
        assert read_weather(path)[0].iloc[1 + (kind == "noaa")] == pytest.approx(outdoor_c)
    if meter_kw is not None:
        assert read_power(path, "meter").iloc[1] == pytest.approx(meter_kw)


@pytest.mark.filterwarnings("error")
def test_a_damaged_scenario_is_refused_or_else_solved(tmp_path):
    warnings.simplefilter("ignore", PrecoolWarning)
    (tmp_path / "rate.json").write_text(json.dumps(rate(energy(tiers(0.1), tiers(0.3)), flat(tiers(9)))))
    path, solved, rng = tmp_path / "home.toml", [], random.Random(0)
    numbers = list(re.compile(r"(?<=[ \[])[\d.]+(?=[,\]\n])").finditer(HOME, HOME.index("[building]")))
    texts = [HOME, *(damaged(HOME, rng) for _ in range(4 * CASES))]
    for number in rng.choices(numbers, k=4 * CASES):
        texts.append(HOME[: number.start()] + rng.choice(JUNK) + HOME[number.end() :])
    for text in texts:
        path.write_text(text, "utf-8")
        try:
            scenario = precool.load_scenario(path)
        except InputError:
            continue
        result = precool.schedule(scenario)
        assert json.dumps(result.to_dict(), allow_nan=False)
        assert result.solver != "none"
        solved.append(text)
    assert solved[0] == HOME
    assert 1 < len(solved) < len(texts)
