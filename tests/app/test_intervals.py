import logging

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl import Workbook

from precool.models.base.errors import InputError, PrecoolWarning
from precool.models.timeseries.series import regular_intervals
from precool.readers.intervals import read_power, read_prices

TIMES = pd.date_range("2024-07-01", periods=96, freq="15min")
KW = 1 + np.arange(96) % 7 / 4


@pytest.fixture
def file(tmp_path):
    def write(columns, times=TIMES, time="time", title=""):
        frame = pd.DataFrame(columns if times is None else {time: times, **columns})
        (tmp_path / "f.csv").write_text(title + frame.to_csv(index=False), encoding="utf-8")
        return tmp_path / "f.csv"

    return write


@pytest.mark.parametrize(
    "columns",
    [
        {"kw": KW},
        {"Power (W)": KW * 1000},
        {"USAGE (kWh)": KW / 4, "COST": "$0.40", "NOTES": ""},
        {"Verbrauch [Wh]": KW * 250},
        {"Demand": KW},
        {"Usage": KW / 4},
        {"Value": KW * 250, "UNITS": "Wh"},
        {"Value": [f"{kw / 4} kWh" for kw in KW]},
        {"Meter number": 12345, "kWh": KW / 4, "Temp (°F)": 80},
        {"Usage (kWh)": KW / 4, "Peak demand (kW)": 9},
        {"Import (kWh)": KW / 4 + 1, "Export (kWh)": 1},
        {"Import (kWh)": KW / 4 + 1, "Export (kWh)": -1},
        {"Import (kWh)": KW / 4, "Export (kWh)": np.nan},
        {"Delivered (kW)": KW + 1, "Received (W)": 1000, "Net (kW)": KW},
        {"Consumption (kW)": KW + 3, "Solar (kW)": 3},
        {"Home (kW)": 9, "Solar (kW)": 3, "Battery (kW)": 1, "Grid (kW)": KW},
    ],
)
def test_a_meter_is_read_as_net_kw(file, columns):
    load = read_power(file(columns), "meter")
    assert_allclose(load, KW)
    assert_array_equal(load.index, TIMES)
    assert load.name == "f.csv"


def test_each_role_takes_its_own_columns(file):
    flows = {"Energy Produced (Wh)": 500, "Exported to Grid (Wh)": 300, "Imported from Grid (Wh)": 50}
    for path in (file({**flows, "Energy Consumed (Wh)": 250}), file(flows)):
        assert [read_power(path, role).iloc[0] for role in ("meter", "load", "pv")] == [-1, 1, 2]
    assert read_power(path, "meter", column="energy produced").iloc[0] == 2
    assert_allclose(read_power(file({"PV (kW)": -KW}), "pv"), KW)


@pytest.mark.parametrize(
    ("columns", "role", "message"),
    [
        ({"value": KW}, "meter", "kW and kWh differ.*--unit"),
        ({"power": KW * 1000}, "load", "large enough for W.*household.load_unit"),
        ({"A (kW)": KW, "B (kW)": KW}, "pv", r"'A \(kW\)', 'B \(kW\)'.*household.pv_column"),
        ({"temperature_c": KW}, "meter", "no column of power.*--column"),
        ({"HVAC load (kW)": KW, "Fridge (kW)": KW}, "load", "household.load_column"),
        ({"kw": np.nan}, "meter", "has no readings"),
    ],
)
def test_an_ambiguous_file_names_the_option(file, columns, role, message):
    with pytest.raises(InputError, match=message):
        read_power(file(columns), role)


def test_the_unit_option_settles_and_overrules(file):
    for header in ("value", "kW"):
        assert_allclose(read_power(file({header: KW * 250}), "meter", unit="wh"), KW)
    with pytest.raises(InputError, match="--unit = 'hp' is no unit"):
        read_power(file({"value": KW}), "meter", unit="hp")


def test_times_that_end_their_intervals_are_moved_to_the_start(file):
    path = file({"kWh": KW / 4}, TIMES + pd.Timedelta("15min"), time="Interval Ending")
    assert_array_equal(read_power(path, "meter").index, TIMES)
    hours = read_power(file({"Hour": range(1, 25), "kWh": 1}, "2024-07-01", time="Date"), "meter")
    assert hours.index.hour.tolist() == list(range(24))


def test_energy_next_to_a_gap_or_a_change_of_pace_has_its_own_length(file):
    times = pd.date_range("2024-06-30", periods=24, freq="h").append(TIMES.delete([10, 11]))
    assert_allclose(read_power(file({"kWh": [2] * 24 + [0.5] * 94}, times), "meter"), 2)


def test_a_running_total_gives_its_rises(file):
    load = read_power(file({"Meter reading (kWh)": 31000 + np.cumsum(KW / 4) - KW / 4}), "meter")
    assert_allclose(load.dropna(), KW[:-1])


def test_coded_readings_are_missing_only_where_they_stand_out(file):
    assert read_power(file({"kw": [-9999, *KW[1:]]}), "meter").isna().tolist() == [True] + [False] * 95
    assert read_power(file({"W": [999, *KW[1:] * 1000]}), "meter").iloc[0] == 0.999


def test_rows_given_twice_count_once_unless_they_differ(file):
    times = TIMES.append(TIMES[:2])
    with pytest.warns(PrecoolWarning, match="given twice.*line 98"):
        assert_allclose(read_power(file({"kw": [*KW, *KW[:2]]}, times), "meter"), KW)
    with pytest.raises(InputError, match="lines 3 and 99: the same time has two different readings"):
        read_power(file({"kw": [*KW, KW[0], 9]}, times), "meter")


@pytest.mark.parametrize("start", ["2024-03-10", "2024-11-03"])
@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("zone", [None, "America/Chicago"])
def test_a_change_of_the_clocks_keeps_every_interval(file, start, step, form, zone):
    times = pd.date_range(start, periods=96, freq="15min", tz="America/Chicago")
    load = read_power(file({"kWh": KW[::step] / 4}, times[::step].strftime(form)), "meter", timezone=zone)
    assert_allclose(regular_intervals(load, zone, "meter")[2], KW)


@pytest.mark.parametrize(
    ("rows", "year", "last"),
    [
        (8760, None, "2018-12-31 23:00"),
        (8760, 2023, "2023-12-31 23:00"),
        (8760, 2024, "2024-12-31 23:00"),
        (8784, None, "2020-12-31 23:00"),
        (17520, None, "2018-12-31 23:30"),
    ],
)
def test_a_bare_column_fills_a_year(file, rows, year, last):
    load = read_power(file({"kW": np.arange(rows)}, None), "meter", year=year)
    assert (load.index[-1], len(load)) == (pd.Timestamp(last), rows)


def test_a_bare_column_says_what_was_assumed_or_what_is_wrong(tmp_path, caplog):
    path = tmp_path / "f.csv"
    path.write_text("1.5\n" * 100 + "\n" + "2.5\n" * 8659)
    with caplog.at_level(logging.INFO):
        assert read_power(path, "meter").index[100] == pd.Timestamp("2018-01-05 05:00")
    assert all(words in caplog.text for words in ("took 2018", "--year", "in kW", "--unit"))
    path.write_text("1.5\n" * 8784)
    with pytest.raises(InputError, match=r"2023 has none.*--year"):
        read_power(path, "meter", year=2023)
    path.write_text("1.5\n" * 8759)
    with pytest.raises(InputError, match="8,759 rows do not fill a year"):
        read_power(path, "meter")


def test_pvwatts_gives_its_ac_output_in_standard_time(file):
    columns = {
        "Month": 7,
        "Day": 1,
        "Hour": range(24),
        "DC Array Output (W)": 2100,
        "AC System Output (W)": 2000,
    }
    pv = read_power(file(columns, None, title="PVWatts\nSize (kW):,4\n"), "pv", timezone="America/Denver")
    assert (pv.index[0].isoformat(), pv.iloc[0]) == ("2015-07-01T00:00:00-07:00", 2)


def test_a_workbook_gives_the_same_as_a_csv(tmp_path):
    book = Workbook()
    book.active.append(["Date", "Time", "Usage (kWh)"])
    for time, kw in zip(TIMES, KW, strict=True):
        book.active.append([time.date(), time.time(), kw / 4])
    book.save(tmp_path / "f.xlsx")
    load = read_power(tmp_path / "f.xlsx", "meter")
    assert_allclose(load, KW)
    assert_array_equal(load.index, TIMES)


@pytest.mark.parametrize(
    "columns",
    [
        {"price": -0.05},
        {"Price ($)": -0.05},
        {"LMP ($/MWh)": -50, "Congestion ($/MWh)": 3, "Load (MW)": 900},
        {"Preis (ct/kWh)": -5},
        {"Price (MWh)": -50},
    ],
)
def test_prices_are_read_in_dollars_per_kwh(file, columns):
    assert read_prices(file(columns)).tolist() == [-0.05] * 96


def test_a_high_price_with_no_unit_needs_the_option(file):
    with pytest.raises(InputError, match=r"too high for \$/kWh.*tariff\.price_unit"):
        read_prices(file({"price": 45}))
    assert read_prices(file({"price": 45}), unit="$/MWh").iloc[0] == 0.045


@pytest.mark.parametrize("last", ["15min", "14min", "899s"])
def test_an_end_time_under_the_date_of_the_start(file, last):
    path = file({"End Time": (TIMES + pd.Timedelta(last)).time, "kW": KW}, TIMES.date, time="Date")
    assert_array_equal(read_power(path, "meter").index, TIMES)


def test_a_title_may_give_the_unit_and_the_clock(file):
    load = read_power(file({"value": KW * 250}, title="Energy in Wh\nAll times are in UTC\n"), "meter")
    assert_allclose(load, KW)
    assert load.index[0] == TIMES[0].tz_localize("UTC")


def test_a_row_for_each_day_with_no_times_in_its_header_is_refused(file):
    with pytest.raises(InputError, match="a row for each day"):
        read_power(
            file({f"{hour} kWh": 1 for hour in "abcdefghijklmnopqrstuvwx"}, pd.date_range("2024", periods=9)),
            "meter",
        )
