"""Damaged files give a result or an InputError. PRECOOL_FUZZ_CASES sets how many are tried of each kind."""

import contextlib
import io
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

from precool.models.errors import InputError, PrecoolWarning
from precool.models.timeseries.series import (
    checked_series,
    hottest_start,
    means_over,
    readings_at,
    regular_intervals,
)
from precool.readers.intervals import read_power, read_prices
from precool.readers.weather import read_weather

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


def sample(kind, rng):
    header, row, *footer = SAMPLES[kind]
    start = datetime.fromisoformat(rng.choice(["2024-03-09", "2024-11-02", "2023-12-31", "2024-02-28"]))
    step = timedelta(minutes=rng.choice([15, 60, 60, 1440, 14400]))
    rows = [row.format(t=start + i * step, i=i, x=i % 9 + 0.5) for i in range(rng.choice([1, 2, 3, 50, 50]))]
    return "\n".join([header, *rows, *footer])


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
