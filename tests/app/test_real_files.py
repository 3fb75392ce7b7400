"""Real downloads, against values taken from their rows with nothing but the csv module."""

import csv
from datetime import datetime, timedelta

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from precool.models.timeseries.series import hottest_start, means_over, readings_at, regular_intervals
from precool.readers.intervals import read_power
from precool.readers.weather import read_weather


def rows_of(path):
    with path.open(encoding="latin-1", newline="") as file:
        return list(csv.reader(file))


def column_of(path, header):
    rows = rows_of(path)
    top = next(at for at, row in enumerate(rows) if header in row)
    at = rows[top].index(header)
    return [float(row[at]) for row in rows[top + 1 :] if len(row) > at and row[at] and row[0] != "Totals"]


@pytest.mark.parametrize(
    ("name", "year", "per_hour"),
    [
        ("06710_20230901_20230911_LAUSANNE.epw", 2023, 1),
        ("BRA_SP_Campinas.837210_INMET.epw", 2002, 1),
        ("CA_LOS-ANGELES-IAP_722950S_12.epw", 2012, 1),
        ("US_CO_Boulder_AMY_2012.epw", 2012, 1),
        ("duluth_tmy3.epw", 2015, 1),
        ("miami_tmy3.epw", 2019, 1),
        ("phoenix_tmy3.epw", 2015, 1),
        ("Temixco_2018_10min.epw", 2018, 6),
        ("ssc_Guilford_NC_2006_30min.epw", 2006, 2),
    ],
)
def test_every_row_of_an_epw(data, name, year, per_hour):
    rows = rows_of(data / "weather" / name)[8:]
    starts = pd.DatetimeIndex(
        [datetime(year, int(row[1]), int(row[2]), int(row[3]) - 1, int(row[4])) for row in rows]
    )
    temperature, sun = read_weather(data / "weather" / name)
    times = starts + timedelta(hours=per_hour == 1)
    assert_allclose(readings_at(temperature, times, "weather"), [float(row[6]) for row in rows])
    assert_allclose(means_over(sun, starts, 1 / per_hour, "weather"), [float(row[13]) for row in rows])


@pytest.mark.parametrize(
    ("name", "headers", "first", "sun_leads_minutes", "freq"),
    [
        ("723170TYA.CSV", ("Dry-bulb (C)", "GHI (W/m^2)"), "2015-01-01 01:00-05:00", 60, "1h"),
        ("nsrdb_psm4_test_read.csv", ("Temperature", "GHI"), "2023-01-01 00:00-07:00", 15, "30min"),
        (
            "phoenix_az_33.450495_-111.983688_psmv3_60_tmy.csv",
            ("Temperature", "GHI"),
            "2015-01-01 00:30-07:00",
            30,
            "1h",
        ),
        ("pvgis_tmy_45.000_8.000_2005_2023.csv", ("T2m", "G(h)"), "2015-01-01 00:00Z", 19, "1h"),
    ],
)
def test_every_row_of_a_solar_download(data, name, headers, first, sun_leads_minutes, freq):
    path = data / "weather" / name
    last_row = 17520 if freq == "30min" else 8760
    rows = rows_of(path)
    top = next(at for at, row in enumerate(rows) if headers[0] in row)
    times = pd.date_range(first, periods=last_row, freq=freq)
    found = read_weather(path, timezone="Europe/Rome")
    for series, header, lead in zip(found, headers, (0, sun_leads_minutes), strict=True):
        assert_allclose(series, [float(row[rows[top].index(header)]) for row in rows[top + 1 :][:last_row]])
        assert (series.index == times - timedelta(minutes=lead)).all()


def test_open_meteo(data):
    path = data / "weather" / "open-meteo-48.82N2.29E46m_Paris.csv"
    temperature, _ = read_weather(path)
    times = pd.date_range("2014", "2023-12-31 23:00", freq="h")
    assert_allclose(readings_at(temperature, times, "weather"), [float(row[1]) for row in rows_of(path)[2:]])
    assert f"{hottest_start(temperature, 3, None):%Y-%m}" == "2019-07"


@pytest.mark.parametrize(
    ("name", "to_celsius"),
    [("noaa_lcd_v1_3876540.csv", lambda f: (f - 32) / 1.8), ("noaa_lcd_v2_USW00014939.csv", lambda c: c)],
)
def test_every_report_of_noaa(data, name, to_celsius):
    header, *rows = rows_of(data / "weather" / name)
    at = header.index("HourlyDryBulbTemperature")
    reports = pd.Series([to_celsius(float(row[at])) for row in rows if row[at]])
    expected = reports.groupby(pd.DatetimeIndex([row[1] for row in rows if row[at]])).mean()
    temperature, _ = read_weather(data / "weather" / name)
    assert_allclose(readings_at(temperature, expected.index, "weather"), expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "role", "kwh_by_column", "zone"),
    [
        ("green_button_PGE_test2.csv", "meter", {"USAGE (kWh)": 1}, "America/Los_Angeles"),
        ("home_load_15min_1yr.csv", "load", {"kWh": 1}, "America/Los_Angeles"),
        ("pysam_sample_load.csv", "meter", {"Exported Data (8760)": 1}, "America/Phoenix"),
        ("pvwatts_8760_roofmount.csv", "pv", {"AC System Output (W)": 1e-3}, "America/Denver"),
        ("enphase_9999998_custom_report.csv", "pv", {"Energy Produced (Wh)": 1e-3}, "Europe/Amsterdam"),
        ("enphase_9999998_custom_report.csv", "load", {"Energy Consumed (Wh)": 1e-3}, "Europe/Amsterdam"),
        (
            "enphase_9999998_custom_report.csv",
            "meter",
            {"Imported from Grid (Wh)": 1e-3, "Exported to Grid (Wh)": -1e-3},
            "Europe/Amsterdam",
        ),
    ],
)
def test_a_meter_keeps_all_its_energy(data, name, role, kwh_by_column, zone):
    path = data / "measured" / name
    kwh = sum(factor * sum(column_of(path, header)) for header, factor in kwh_by_column.items())
    for timezone in (None, zone):
        load = read_power(path, role, timezone=timezone)
        _, hours, kw = regular_intervals(load, timezone, role)
        assert kw.sum() * hours == pytest.approx(kwh)
        assert kw.max() == load.max()
        first, last = load.index[[0, -1]].tz_localize(None)
        steps = pd.date_range(first, last, freq="h", tz=timezone)
        assert means_over(load, steps, 1, role, energy=True).sum() == pytest.approx(kwh)
