import logging

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from precool.models.base.errors import InputError, PrecoolWarning
from precool.models.timeseries.series import means_over, readings_at
from precool.readers.weather import read_weather

TIMES = pd.date_range("2024-07-01", periods=48, freq="h")
CELSIUS = 20 + 5.0 * (np.arange(48) % 4)
FAHRENHEIT = CELSIUS * 1.8 + 32


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **options):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8")
        return read_weather(tmp_path / "f.csv", **options)

    return write_and_read


def csv(columns, times=TIMES):
    return pd.DataFrame({"time": times, **columns}).to_csv(index=False)


def epw(days, minutes=(0,), year=None):
    """Each row's temperature is its hour, and its irradiance ten times that."""
    rows = [
        f"{year(day) if year else day.year},{day.month},{day.day},{hour},{minute},?,{hour}.0,0,0,0,0,0,0,{hour}0,0"
        for day in days
        for hour in range(1, 25)
        for minute in minutes
    ]
    return "\n".join(
        ["LOCATION,Town,ST,USA,TMY3,1,33.4,-112.0,-7.0,337.0", *["COMMENTS"] * 6, "DATA PERIODS", *rows]
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"temperature_c": CELSIUS},
        {"Outdoor Temp (°F)": FAHRENHEIT, "Indoor Temp (°F)": 72, "Dew Point (°F)": 40},
        {"Außentemperatur (°C)": CELSIUS, "Luftfeuchte (%)": 40},
        {"TEMP": CELSIUS},
        {"temp": FAHRENHEIT},
        {"t2m": CELSIUS + 273.15},
        {"temperature_2m (°C)": CELSIUS, "apparent_temperature (°C)": 40},
        {"Temp (C)": CELSIUS, "Max Temp (C)": 40},
        {"Reading": [f"{degrees} °F" for degrees in FAHRENHEIT]},
    ],
)
def test_the_outdoor_temperature_is_found_and_read_in_celsius(read, columns):
    temperature, sun = read(csv(columns))
    assert_allclose(temperature, CELSIUS)
    assert_array_equal(temperature.index, TIMES)
    assert (temperature.name, sun) == ("f.csv", None)


def test_only_an_assumed_unit_is_noted(read, caplog):
    with caplog.at_level(logging.INFO):
        read(csv({"temperature_c": CELSIUS}))
        assert not caplog.text
        read(csv({"temp": FAHRENHEIT}))
    assert "took column 'temp' to be in °F. If not, set weather.unit" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv({"temp": CELSIUS + 20}), "could be °C or °F.*weather.unit"),
        (csv({"temp": CELSIUS + 10}, TIMES - pd.Timedelta(days=170)), "could be °C or °F"),
        (csv({"temperature_c": FAHRENHEIT}), "line 2: 68 °C is no air temperature.*weather.unit"),
        (csv({"Temp A (C)": 1, "Temp B (C)": 2}), "could be in 'Temp A.*weather.column"),
        (csv({"Indoor (C)": 21}), "no column of outdoor temperature"),
        (csv({"kw": 1}), "no column of outdoor temperature"),
        (csv({"temp_c": [*CELSIUS, *CELSIUS + 1]}, TIMES.append(TIMES)), "lines 2 and 50"),
    ],
    ids=range(7),
)
def test_an_ambiguous_file_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_options_settle_it(read):
    temperature, _ = read(csv({"a": 1, "b": 50}), column="B", unit="F")
    assert_allclose(temperature, 10)


def test_codes_are_missing_but_99_9_fahrenheit_is_real(read):
    assert read(csv({"temp_c": [99.9, -999, 9999, *CELSIUS[3:]]}))[0].isna().sum() == 3
    assert read(csv({"temp_f": [99.9, *FAHRENHEIT[1:]]}))[0].iloc[0] == pytest.approx(37.7222, abs=1e-4)


def test_a_typical_epw_is_put_on_2015_and_wraps(read):
    temperature, sun = read(epw(pd.date_range("2015", periods=365), year=lambda day: 1987 + day.month % 3))
    assert temperature.index[[0, -1]].tolist() == [pd.Timestamp("2015-01-01 01:00"), pd.Timestamp("2016")]
    times = pd.date_range("2020", periods=3, freq="h")
    assert readings_at(temperature, times, "weather").tolist() == [24, 1, 2]
    assert means_over(sun, times, 1, "weather").tolist() == [10, 20, 30]


def test_an_epw_is_in_standard_time(read):
    temperature, _ = read(epw(TIMES[::24]), timezone="America/Denver")
    noon = pd.DatetimeIndex(["2024-07-01 12:00"], tz="America/Denver")
    assert readings_at(temperature, noon, "weather") == 11


def test_part_of_a_year_serves_each_of_its_days_in_full(read):
    temperature, sun = read(epw(pd.date_range("2023-12-31", periods=2)))
    times = pd.date_range("2023-12-31", periods=48, freq="h")
    assert readings_at(temperature, times, "weather").tolist() == [1, *range(1, 25), *range(1, 24)]
    assert means_over(sun, times, 1, "weather").tolist() == [*range(10, 250, 10)] * 2


@pytest.mark.parametrize(
    ("minutes", "first_reading"),
    [((0, 30), "01:00"), ((30, 60), "01:30"), ((30, 0), "01:30"), ((0, 0), "01:30")],
)
def test_sub_hourly_epw_rows(read, minutes, first_reading):
    temperature, sun = read(epw(TIMES[::24], minutes))
    assert f"{temperature.index[temperature == 2][0]:%H:%M}" == first_reading
    assert sun.index[sun == 20][:2].strftime("%H:%M").tolist() == ["01:00", "01:30"]


def test_an_epw_saved_by_a_spreadsheet_reads_the_same(read):
    text = epw(TIMES[::24])
    saved = text.replace(",", ";").replace(".", ",").replace("\n", ";;\n")
    for clean, found in zip(read(text, timezone="UTC"), read(saved, timezone="UTC"), strict=True):
        pd.testing.assert_series_equal(clean, found)


def test_missing_and_bad_epw_readings(read):
    text = epw(TIMES[::24])
    for missing in ("99.9", ""):
        temperature, sun = read(text.replace(",5.0,", f",{missing},", 1).replace(",120,", ",9999,", 1))
        with pytest.warns(PrecoolWarning, match="2024-07-01 05:00"):
            assert readings_at(temperature, TIMES, "weather")[5] == 5
        assert sun.isna().sum() == 1
    for old, new in ((",5.0,", ",warm,"), (",5.0,", ",85,"), ("7,1,5,", "7,32,5,"), ("7,1,5,", "7,1,,")):
        with pytest.raises(InputError, match="line 13: "):
            read(text.replace(old, new, 1))


def test_tmy3_hours_end_at_their_stamps(read):
    rows = "".join(f"07/13/1988,{hour:02}:00,1300,{hour}0,1,{hour},5\n" for hour in range(1, 25))
    header = "Date (MM/DD/YYYY),Time (HH:MM),ETRN (W/m^2),GHI (W/m^2),GHI source,Dry-bulb (C),Dew-point (C)\n"
    temperature, sun = read('1,"TOWN",NC,-5.0,36.1,-79.9,273\n' + header + rows, timezone="UTC")
    noon = pd.Timestamp("1988-07-13 12:00-05:00")
    assert (temperature[noon], sun[noon]) == (12, 130)


@pytest.mark.parametrize(("file_zone", "local_noon"), [(-7, 12), (0, 19)])
def test_nsrdb_samples_the_middle_of_each_hour(read, file_zone, local_noon):
    top = f"Source,Location ID,Time Zone,Local Time Zone,Temperature Units\nNSRDB,1,{file_zone},-7,c\n"
    rows = "".join(f"2020,7,1,{hour},30,999,{hour},{hour}\n" for hour in range(24))
    text = top + "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Temperature\n" + rows
    for zone in (None, "America/Phoenix"):
        temperature, sun = read(text, timezone=zone)
        assert temperature[pd.Timestamp("2020-07-01 12:30", tz=zone)] == local_noon
        assert sun[pd.Timestamp("2020-07-01 12:00", tz=zone)] == local_noon


def test_pvgis_is_in_utc(read):
    rows = "".join(
        f"{2007 + day.month}{day:%m%d:%H%M},{day.hour},100\n" for day in TIMES - pd.Timedelta(days=1)
    )
    top = "Latitude (decimal degrees): 45.000\nmonth,year\n6,2013\n7,2014\ntime(UTC),T2m,G(h)\n"
    temperature, sun = read(top + rows + "\nT2m: 2-m air temperature (degree Celsius)\nPVGIS, 2001-2025\n")
    assert temperature.index.tolist() == pd.date_range("2015-06-30", periods=48, freq="h", tz="UTC").tolist()
    assert_allclose(sun, 100)


@pytest.mark.parametrize(
    ("place", "zone", "first"),
    [
        ("0,GMT", None, "+00:00"),
        ("7200,Europe/Paris", None, ""),
        ("7200,Europe/Paris", "Europe/Paris", "+02:00"),
    ],
)
def test_open_meteo_names_its_offset_and_looks_back_for_sunshine(read, place, zone, first):
    columns = {"temperature_2m (°C)": CELSIUS, "shortwave_radiation (W/m²)": range(48)}
    temperature, sun = read(
        f"latitude,utc_offset_seconds,timezone\n48.8,{place}\n\n{csv(columns)}", timezone=zone
    )
    assert temperature.index[0].isoformat() == "2024-07-01T00:00:00" + first
    assert sun[temperature.index[5]] == 6


@pytest.mark.parametrize(("pressure", "reading"), [("30.02", "41"), ("1016.6", "5")])
def test_noaa_units_show_in_its_pressures(read, pressure, reading):
    header = "STATION,DATE,DailyAverageDryBulbTemperature,HourlyAltimeterSetting,HourlyDryBulbTemperature\n"
    rows = [
        f"7221,2020-07-01T{hour:02}:52:00,,{pressure},{reading}{'s' * (hour == 3)}\n" for hour in range(24)
    ]
    text = header + "".join([*rows, rows[-1], "7221,2020-07-01T23:59:00,70,,\n"])
    temperature, _ = read(text, timezone="America/New_York")
    assert_allclose(temperature, 5)
    assert temperature.index[-1].isoformat() == "2020-07-01T23:52:00-05:00"


def test_a_typical_year_with_days_left_out_is_still_one_year(read):
    days = pd.date_range("2015", periods=365).delete(range(40, 50))
    temperature, _ = read(epw(days, year=lambda day: 1987 + day.month % 3))
    assert readings_at(temperature, TIMES, "weather")[1] == 1
    with pytest.raises(InputError, match="no readings from 2015-02-10 01:00 to 2015-02-20 01:00"):
        readings_at(temperature, pd.date_range("2015-02-12", periods=2, freq="h"), "weather")


def test_a_mistyped_year_does_not_make_a_typical_year(read):
    temperature, _ = read(csv({"temp_c": CELSIUS}).replace("2024-07-01 05", "2042-07-01 05"))
    assert temperature.index[0] == TIMES[0]


def test_daily_readings_get_a_warning(read):
    with pytest.warns(PrecoolWarning, match="only every 24 hours"):
        read(csv({"temp_c": CELSIUS}, pd.date_range("2024", periods=48)))


def test_noaas_global_archive_is_in_tenths_and_utc(read):
    temperature, _ = read(csv({"TMP": ["+9999,9", "-0015,5", *["+0300,5"] * 46]}))
    assert temperature[TIMES[1:3].tz_localize("UTC")].tolist() == [-1.5, 30]


@pytest.mark.parametrize("lacking", [0, 9999])
def test_an_epw_with_no_global_irradiance_gets_it_from_the_direct_and_the_diffuse(tmp_path, lacking):
    def write(location):
        rows = [f"2019,3,20,{hour},0,?,20,0,0,0,0,0,0,{lacking},800,100\n" for hour in range(1, 25)]
        (tmp_path / "f.epw").write_text(f"LOCATION,{location}\nDATA PERIODS\n" + "".join(rows))
        return tmp_path / "f.epw"

    # At the equinox the noon sun at 60° north is 30° high, and on this longitude noon is at 12:30.
    sun = read_weather(write("a,b,c,d,e,60,-110.6,-7,3"))[1]
    assert sun["2019-03-20 12:00"] == pytest.approx(100 + 800 / 2, abs=4)
    assert sun["2019-03-20 09:00"] == pytest.approx(100 + 800 / 2 / 2**0.5, abs=4)
    assert sun["2019-03-20 02:00"] == 100
    with pytest.warns(PrecoolWarning, match="lacks global irradiance"):
        read_weather(write("nowhere"))
