"""Times as markets and utilities write them, and the clocks that their files name."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from precool.models.base.errors import InputError, PrecoolWarning
from precool.readers.intervals import read_meter, read_prices
from precool.readers.weather import read_weather
from tests.app.meters import BOUGHT, STEP, TIMES, assert_reads, csv, total, written

NONE = np.zeros(96)
HOURS = pd.date_range("2025-01-13", periods=48, freq="h")


@pytest.fixture
def file(tmp_path):
    return partial(written, tmp_path)


def prices_for(times):
    return 0.1 + np.arange(len(times)) / 10_000


def assert_prices(path, times, **options):
    price = read_prices(path, **options)
    assert price.index.tolist() == times.tolist()
    assert_allclose(price, prices_for(times))


def days_around(day, zone, step="h"):
    first = pd.Timestamp(day) - pd.Timedelta(days=1)
    return pd.date_range(first, first + pd.Timedelta(days=3), freq=step, tz=zone, inclusive="left")


@pytest.mark.parametrize(
    ("above", "header", "own", "home"),
    [
        ("", "MTU (CET/CEST)", "Europe/Paris", "Europe/Helsinki"),
        ("", "time_cet", "Europe/Paris", "Europe/Lisbon"),
        ("", "Zeit (MEZ)", "Europe/Paris", "Europe/Athens"),
        ("", "Start (EET/EEST)", "Europe/Riga", "Europe/Stockholm"),
        ("", "Start (GMT/BST)", "Europe/London", "Europe/Paris"),
        ("", "Time Bucket (America/New_York)", "America/New_York", "America/Chicago"),
        ("", "Time (EST/EDT)", "America/New_York", "America/Chicago"),
        ("All times are in Central European Time\n", "time", "Europe/Paris", "Europe/Dublin"),
        ("Day-ahead prices (CET)\n", "time", "Europe/Paris", "Europe/Dublin"),
        ("Time zone:,Europe/Oslo\n\n", "time", "Europe/Oslo", "Europe/Tallinn"),
    ],
)
@pytest.mark.parametrize("season", [0, 1])
def test_a_named_clock_is_followed_through_its_changes(file, above, header, own, home, season):
    changes = ("2025-03-09", "2025-11-02") if own.startswith("America") else ("2025-03-30", "2025-10-26")
    times = days_around(changes[season], own)
    columns = {header: times.tz_localize(None), "Price (EUR/kWh)": prices_for(times)}
    assert_prices(file(above + csv(columns)), times, timezone=home)


def test_a_named_clock_stays_as_written_at_home_and_is_mentioned_with_no_zone(file, caplog):
    path = file({"Start (CET)": HOURS, "price": prices_for(HOURS)})
    assert_prices(path, HOURS, timezone="Europe/Oslo")
    with pytest.warns(PrecoolWarning, match=r"Central European time.*horizon\.timezone"):
        assert_prices(path, HOURS)
    caplog.set_level("INFO", "precool")
    assert_prices(file({"Time (America/Chicago)": HOURS, "price": prices_for(HOURS)}), HOURS)
    assert "the time of America/Chicago" in caplog.text
    for header, home in (("Mountain Time", "America/Phoenix"), ("Eastern time", "Australia/Sydney")):
        july = HOURS + pd.Timedelta(days=180)
        assert_prices(file({header: july, "price": prices_for(july)}), july, timezone=home)


@pytest.mark.parametrize(
    ("beside", "ahead"),
    [
        ({"tz": "CET"}, 1),
        ({"timezone": "Europe/Oslo"}, 1),
        ({"Hour UTC": HOURS + pd.Timedelta("179D 22h")}, 1),
        ({}, 0),
    ],
)
def test_a_column_tells_the_clock_and_the_moment_of_the_download_does_not(file, beside, ahead):
    july = HOURS + pd.Timedelta(days=180)
    path = file("Created 2025-08-01 10:00 CEST\n" + csv({"time": july, **beside, "price": prices_for(july)}))
    assert_prices(path, july.tz_localize("Europe/Oslo") if ahead else july, timezone="Europe/Helsinki")


def test_hours_from_0_to_24_on_every_day_are_no_long_days(file):
    rows = [
        (day, hour, hour % 24) for day in ("2025-10-25", "2025-10-26", "2025-10-27") for hour in range(25)
    ]
    celsius = read_weather(file(pd.DataFrame(rows, columns=["Date", "Hour", "T (°C)"]).to_csv(index=False)))[
        0
    ]
    assert celsius.tolist() == celsius.index.hour.tolist()


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
def test_numbered_hours_on_a_named_clock(file, day):
    times = days_around(day, "Europe/Madrid")
    rows = pd.DataFrame({"Date": times.date, "price": prices_for(times)})
    rows["Hour (CET)"] = rows.groupby("Date").cumcount() + 1
    price = read_prices(file(rows.to_csv(index=False)), timezone="Europe/Lisbon")
    assert price.index.tolist() == times.tolist()


def test_a_zone_among_the_words_of_a_stamp_is_kept(file):
    path = file({"time": HOURS.strftime("päivä %d.%m.%Y UTC klo %H:%M"), "price": prices_for(HOURS)})
    assert_prices(path, HOURS.tz_localize("UTC"))


def test_a_clock_in_brackets_after_each_stamp(file):
    times = days_around("2025-10-26", "Europe/Paris")
    ranges = [f"{t:%d/%m/%Y %H:%M (%Z)} - {t + pd.Timedelta('1h'):%d/%m/%Y %H:%M (%Z)}" for t in times]
    assert_prices(file({"MTU": ranges, "price": prices_for(times)}), times, timezone="Europe/Riga")


def test_a_row_for_the_skipped_hour_is_blank_or_shows_standard_time(file):
    times = days_around("2025-03-30", "Europe/Paris")
    every_hour = days_around("2025-03-30", None)
    price = pd.Series(prices_for(times), times.tz_localize(None)).reindex(every_hour)
    assert_prices(file({"CET": every_hour, "price": price}), times, timezone="Europe/Riga")
    path = file({"CET": every_hour, "price": prices_for(every_hour)})
    assert_prices(path, every_hour.tz_localize("Etc/GMT-1"), timezone="Europe/Riga")


@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Madrid", "2025-03-30"),
        ("Europe/Madrid", "2025-10-26"),
        ("Europe/London", "2025-10-26"),
        ("America/Chicago", "2025-03-09"),
        ("America/Chicago", "2025-11-02"),
    ],
)
@pytest.mark.parametrize(
    ("header", "step", "first"),
    [
        ("Hora", "h", 1),
        ("Hour", "h", 0),
        ("Settlement period", "30min", 1),
        ("Hora", "15min", 1),
        ("", "h", 1),
    ],
)
def test_numbered_periods_count_on_through_a_change_of_the_clocks(file, zone, day, header, step, first):
    times = days_around(day, zone, step).tz_localize(None)
    rows = pd.DataFrame({"Date": times.date, "n": 0, "price": prices_for(times)})
    rows["n"] = rows.groupby("Date").cumcount() + first
    if header:
        path = file(rows.rename(columns={"n": header}).to_csv(index=False))
    else:
        path = file(rows.pivot(index="Date", columns="n", values="price").to_csv())
    for timezone in [zone] if zone == "Europe/London" else [zone, None]:
        price = read_prices(path, timezone=timezone)
        assert price.index.tolist() == sorted(times)
        assert_allclose(price, rows.price[np.argsort(times, kind="stable")])


def test_hours_that_follow_the_clock_are_left_alone(file):
    times = days_around("2025-03-09", "America/Chicago").tz_localize(None)
    for first in (0, 1):
        assert_prices(
            file({"Date": times.date, "Hour": times.hour + first, "price": prices_for(times)}), times
        )
    to_22 = times[:46]
    assert_prices(file({"Date": to_22.date, "Hour": to_22.hour, "price": prices_for(to_22)}), to_22)
    cut_short = HOURS[:-1]
    columns = {"Date": cut_short.date, "Hour ending": cut_short.hour + 1, "price": prices_for(cut_short)}
    assert_prices(file(columns), cut_short)
    with pytest.raises(InputError, match="line 26: this day has 25 hours"):
        read_prices(file({"Date": "2025-01-13", "Hour": range(1, 26), "price": 0.1}))


@pytest.mark.parametrize(
    "form",
    [
        "{day} {t:%d.%m.%Y %H:%M}",
        "{day}, {t:%d/%m/%Y} à {t:%Hh%M}",
        "{t:%d.%m.%Y} ({day}) {t:%H:%M}",
        "{t:%d.%m.%Y} klo {t:%H.%M}",
        "{day} {t:%d} janvier {t:%Y} à {t:%H:%M}",
        "{t:%Y}年{t.month}月{t.day}日 {t:%H:%M}",
        "{t:%Y-%m-%d} Kl. {t:%H}-{end:%H}",
        "{t:%d.%m.%Y} {t.hour} - {end.hour}",
        "{t:%d/%m/%Y};{t:%H}-{end:%H}",
        "{day} {t:%d.%m.%Y};{t:%H}h–{end:%H}h",
        "{t:%d.%m.%Y};{t:%H:%M}-{end:%H:%M}",
        "{t:%Y%m%d}.0;{t:%H:%M}",
        "{t:%d} de enero de {t:%Y} {t:%H:%M}",
        "{t:%d/%m/%Y %Hh}",
    ],
)
@pytest.mark.parametrize("days", [("maanantai", "tiistai"), ("mån", "mar.")])
def test_words_and_ranges_in_stamps(file, form, days):
    header = "Tag;Von - bis" if ";" in form else "Aika"
    cells = [form.format(t=t, end=t + pd.Timedelta("1h"), day=days[t.day - 13]) for t in HOURS]
    rows = "".join(f"{cell};{price:.4f}\n" for cell, price in zip(cells, prices_for(HOURS), strict=True))
    assert_prices(file(f"{header};price\n{rows}"), HOURS)


@pytest.mark.parametrize(
    ("header", "heading", "row"),
    [
        ("Time;kWh\n", "{day:%d/%m/%Y};\n", "{t:%H:%M};{kwh}\n"),
        ("Time;kWh\n", "\nDate: {day:%Y-%m-%d}\n", "{t:%H:%M};{kwh}\n"),
        ("Time;kWh\n", "{day:%A %d %B %Y};99.5\n", "{t:%I:%M %p};{kwh}\n"),
        ("", "\n{day:%d.%m.%Y}\nTime;kWh\n", "{t:%H:%M};{kwh}\n"),
        ("Date;Time;kWh\n", "{day:%Y-%m-%d};;\n", ";{t:%H:%M};{kwh}\n"),
        ("Date;Time;kWh\n", "{day:%Y-%m-%d}", ";{t:%H:%M};{kwh}\n"),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_date_that_stands_once_for_its_day(file, header, heading, row, step):
    days = list(pd.Series(BOUGHT, TIMES)[::step].groupby(TIMES[::step].date, sort=False))
    blocks = (
        heading.format(day=day) + "".join(row.format(t=t, kwh=kwh) for t, kwh in readings.items())
        for day, readings in days
    )
    assert_reads(file(header + "".join(blocks)), sold=NONE)


@pytest.mark.parametrize(
    "title", ["Prices for 13.01.2025", "Issued 12/01/2025;;13/01/2025", "Day;2025-01-13"]
)
@pytest.mark.parametrize("across", [False, True])
def test_a_day_that_is_named_only_in_the_title(file, title, across):
    price = pd.Series(prices_for(HOURS[:24]).round(4), pd.RangeIndex(1, 25, name="Hour"), name="Price")
    table = (price.to_frame().T.rename_axis(columns=None) if across else price).to_csv(sep=";")
    assert_prices(file(f"{title}\n\n{table}"), HOURS[:24])
    with pytest.raises(InputError, match="no column of dates and times"):
        read_prices(file(f"From 13.01.2025 to 14.01.2025\n\n{table}"))


def test_unknown_stamps_are_shown_with_what_was_looked_for(file):
    with pytest.raises(InputError, match=r"line 2, is '2025-W03-1 00h', '0.1'. Looked for") as refusal:
        read_prices(file({"when": HOURS.strftime("%G-W%V-%u %Hh"), "price": 0.1}))
    assert "8,760" not in str(refusal.value)
    with pytest.raises(InputError, match=r"no time of day.*line 2, is '2025-01-13', 'H00'"):
        read_prices(file({"day": HOURS.date, "slot": HOURS.strftime("H%H"), "price": prices_for(HOURS)}))
    year = pd.date_range("2025-07-01", periods=8760, freq="h")
    with pytest.warns(PrecoolWarning, match="may not start on January 1.*2025-W27-2"):
        read_prices(file({"when": year.strftime("%G-W%V-%u %Hh"), "price": 0.1}))


def test_a_row_at_both_midnights_could_start_or_end_its_interval(file):
    edges = TIMES.append(TIMES[-1:] + STEP)
    columns = {"Horodate": edges, "kWh": np.append(1.0, BOUGHT)}
    with pytest.warns(PrecoolWarning, match="ends at midnight.*--stamps"):
        read_meter(file(columns))
    assert read_meter(file(columns), stamps="start").index[0] == TIMES[0]
    assert read_meter(file("Courbe de charge\n" + csv(columns))).index[1] == TIMES[0]
    assert_reads(file({"time": edges, "Register (kWh)": total(BOUGHT)}), sold=NONE)


def test_pvgis_is_in_utc(file):
    times = HOURS + pd.Timedelta("10min")
    path = file({"time": times.strftime("%Y%m%d:%H%M"), "G(i)": 0.0, "T2m": 21.5})
    assert read_weather(path, timezone="Europe/Rome")[0].index.tolist() == times.tz_localize("UTC").tolist()


@pytest.mark.parametrize(("zone", "offset_s"), [("Europe/Berlin", 7200), ("Europe/London", 3600)])
def test_open_meteos_summer_offset_gives_way_to_its_zone_in_winter(file, zone, offset_s):
    hourly = {"time": list(HOURS.strftime("%Y-%m-%dT%H:%M")), "temperature_2m": [3.5] * 48}
    path = file(json.dumps({"utc_offset_seconds": offset_s, "timezone": zone, "hourly": hourly}))
    expected = HOURS - pd.Timedelta(hours=1)
    assert read_weather(path)[0].index.tolist() == expected.tolist()
    assert read_weather(path, timezone=zone)[0].index.tolist() == expected.tz_localize(zone).tolist()


@pytest.mark.parametrize(
    ("above", "header"),
    [
        ("# HH : time (hour, UT)\n# T : Temperature (in 0.1 degrees Celsius), at 1.50 m\n# ", "T"),
        ("All times in UTC\n", "Temperature (0.1 °C)"),
        ("Time zone: UTC\n", "Lufttemperatur in 1/10 Grad C"),
    ],
)
def test_tenths_of_a_degree_on_a_cold_day(file, above, header):
    tenths = np.arange(48) - 10
    columns = {"STN": 260, "YYYYMMDD": HOURS.strftime("%Y%m%d"), "HH": HOURS.hour + 1, header: tenths}
    celsius = read_weather(file(above + csv(columns)), timezone="Europe/Amsterdam")[0]
    assert_allclose(celsius, tenths / 10)
    assert celsius.index[0] == pd.Timestamp("2025-01-13 01:00Z")


def test_a_sensors_resolution_is_no_scale(file):
    assert read_weather(file({"time": HOURS, "Temperature (0.1 °C)": 21.5}))[0].mean() == 21.5
    assert read_weather(file({"time": HOURS, "Temperature (±0.1 °C)": 21}))[0].mean() == 21
    with pytest.raises(InputError, match="tenths of a degree"):
        read_weather(file({"time": HOURS, "Temperature (°C)": 215}))
