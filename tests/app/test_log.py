import logging

import numpy as np
import pandas as pd
import pytest

from precool import InputError, PrecoolWarning
from precool.readers.log.file import read_log
from precool.readers.log.options import LogOptions

ROWS = 48
TIMES = pd.date_range("2024-01-15", periods=ROWS, freq="30min", name="time")
INDOOR_C, OUTDOOR_C = 20 + np.arange(ROWS) % 5 / 4, np.arange(ROWS) % 7 - 2.0
HEAT_KW = np.arange(ROWS) % 4 * 2.5
CLEAN = pd.DataFrame({"indoor_c": INDOOR_C, "outdoor_c": OUTDOOR_C, "heat_kw": HEAT_KW}, TIMES)


def read(source, **options):
    return read_log(source, LogOptions(**options, as_flags=True)).log


def with_heat(**columns):
    return CLEAN.drop(columns="heat_kw").assign(**columns)


def assert_clean(log):
    assert log.indoor_c.values == pytest.approx(INDOOR_C)
    assert log.outdoor_c.values == pytest.approx(OUTDOOR_C)
    assert log.heat_kw.values == pytest.approx(HEAT_KW)
    assert np.diff(log.heat_kw.seconds) == pytest.approx(1800)


@pytest.mark.parametrize(
    ("headers", "fahrenheit", "per_kw"),
    [
        (("T_int", "T_ext", "P_hea"), False, 1000),
        (("Ti", "Ta", "Ph"), False, 1),
        (("Tin", "Tout", "Q"), True, 1),
        (("Indoor Temp (°F)", "Outdoor Temp (°F)", "Furnace (Btu/h)"), True, 3412.141633),
        (("Innentemperatur (°C)", "Außentemperatur (°C)", "Heizleistung (W)"), False, 1000),
        (("Temperature", "Outside temperature", "Heating energy (kWh)"), False, 0.5),
        (("ROOM", "OUTSIDE", "POWER"), False, 1000),
    ],
)
def test_columns_and_units_are_recognised(headers, fahrenheit, per_kw):
    degrees = [each * 1.8 + 32 if fahrenheit else each for each in (INDOOR_C, OUTDOOR_C)]
    frame = pd.DataFrame(dict(zip(headers, [*degrees, HEAT_KW * per_kw], strict=True)), TIMES)
    assert_clean(read(frame.assign(**{"Indoor humidity (%)": 40, "Heat set point": 21})))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheets_file_reads_like_a_clean_one(tmp_path, encoding):
    text = CLEAN[::-1].to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    (tmp_path / "log.csv").write_bytes(f"Küche\n\n{text}".encode(encoding))
    assert_clean(read(tmp_path / "log.csv"))


def test_what_was_assumed_is_said(caplog):
    with caplog.at_level(logging.INFO, "precool"):
        read(CLEAN.set_axis(["Ti", "Ta", "Ph"], axis=1))
    for words in ("'Ph' to be in kW. If not, set --heat-unit", "to be in °C", "indoor temperature from 'Ti'"):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("index", "options"),
    [
        (pd.Index(np.arange(ROWS) * 1800, name="Time"), {}),
        (pd.Index(np.arange(ROWS) * 1800, name="seconds"), {}),
        (pd.Index(np.arange(ROWS) / 2, name="elapsed (h)"), {}),
        (pd.Index(np.arange(ROWS) * 30, name="t"), {"time_unit": "min"}),
        (pd.Index(np.arange(ROWS) * 1800 + 1_700_000_000, name="timestamp"), {}),
        (TIMES - TIMES[0], {}),
        (TIMES.rename(None).tz_localize("Europe/Berlin"), {}),
        (pd.date_range("2024-03-10", periods=ROWS, freq="30min", tz="America/Denver").tz_localize(None), {}),
        (pd.date_range("2024-11-03", periods=ROWS, freq="30min", tz="America/Denver").tz_localize(None), {}),
        (pd.date_range("2024-11-03", periods=ROWS, freq="30min", tz="America/Denver"), {}),
    ],
)
def test_time_runs_evenly_however_it_is_written(index, options):
    assert_clean(read(CLEAN.set_axis(index), **options))


def test_a_temperature_is_not_taken_for_the_time():
    frame = CLEAN.set_axis(["T_int", "T_ext", "P_hea"], axis=1).reset_index(drop=True)
    assert_clean(read(frame.assign(Time=np.arange(ROWS) * 1800)))
    with pytest.raises(InputError, match="no column of times"):
        read(frame)


def test_heat_stamped_at_its_end_starts_a_row_earlier():
    log = read(CLEAN.rename_axis("interval end"))
    assert log.indoor_c.seconds - log.heat_kw.seconds == pytest.approx(1800)


@pytest.mark.parametrize(
    ("frame", "cure", "options"),
    [
        (with_heat(heat=HEAT_KW * 35), "--heat-unit", {"heat_unit": "W"}),
        (CLEAN.assign(boiler_kw=1.0), "--heat", {"heat": "heat_kw"}),
        (CLEAN.assign(room_2=20.0), "--indoor", {"indoor": "INDOOR_C"}),
        (CLEAN.rename(columns={"outdoor_c": "x"}), "--outdoor", {"outdoor": "x"}),
        (CLEAN.set_axis(pd.Index(np.arange(ROWS), name="time")), "--time-unit", {"time_unit": "h"}),
        (CLEAN.reset_index(drop=True).assign(x=np.arange(ROWS) * 900), "--time", {"time": "x"}),
        (CLEAN.drop(columns="indoor_c").assign(Ti=45.0), "--temperature-unit", {"temperature_unit": "F"}),
        (with_heat(heating=HEAT_KW > 0), "--heating-capacity", {"heating_capacity_kw": 8}),
        (with_heat(hvac_kw=HEAT_KW, outdoor_c=35.0), "--cool", {"cool": "hvac_kw"}),
    ],
)
def test_an_ambiguous_log_is_refused_with_the_flag_that_settles_it(frame, cure, options):
    with pytest.raises(InputError, match=rf"{cure}[ .,:;]"):
        read(frame)
    assert read(frame, **options).heat_kw.values.size == ROWS


@pytest.mark.parametrize(
    ("columns", "options", "factor"),
    [
        ({"heat_kw": -HEAT_KW}, {}, -1),
        ({"Cooling (kW)": HEAT_KW}, {}, -1),
        ({"Cooling (kW)": -HEAT_KW}, {}, -1),
        ({"Heating/cooling (kW)": HEAT_KW}, {}, 1),
        ({"Cool (sec)": HEAT_KW * 180}, {"heat": "cool", "cooling_capacity_kw": 10}, -1),
        ({"Heating (kW)": HEAT_KW, "Cooling (kW)": 3 * HEAT_KW}, {}, -2),
        ({"Heat pump electricity (kW)": HEAT_KW}, {"cop": 3}, 3),
        ({"Furnace run time (min)": HEAT_KW * 4}, {"heating_capacity_kw": 15}, 2),
        ({"Heating (%)": HEAT_KW * 10}, {"heating_capacity_kw": 20}, 2),
    ],
)
def test_heat_is_what_the_room_gets(columns, options, factor):
    assert read(with_heat(**columns), **options).heat_kw.values == pytest.approx(factor * HEAT_KW)


def test_the_set_points_of_a_schedule_tell_heating_from_cooling():
    cools = np.arange(ROWS) >= 20
    frame = CLEAN[["outdoor_c"]].assign(
        heat_c=20, cool_c=26, room_c=20 + 6 * cools, hvac_kw=HEAT_KW, grid_kw=9
    )
    assert read(frame, cop=2).heat_kw.values == pytest.approx(np.where(cools, -2, 2) * HEAT_KW)


def test_an_ecobee_export_is_run_time_times_capacity(tmp_path):
    header = (
        "Date,Time,System Mode,Cool Set Temp (F),Current Temp (F),Outdoor Temp (F),Cool Stage 1 (sec),"
        "Cool Stage 2 (sec),Heat Stage 1 (sec),Aux Heat 1 (sec),Fan (sec),Thermostat Temperature (F),Bedroom (F)"
    )
    runs = ["150,0,0,0", "300,150,0,0", "0,0,300,60", "0,0,0,0"] * 3
    rows = [f"2024-05-20,00:{5 * n:02}:00,auto,75,77,50,{run},300,70,60," for n, run in enumerate(runs)]
    path = tmp_path / "report.csv"
    path.write_text("\n".join(["#,Thermostat,name,Hall", "", header, *rows]))
    capacities = {"cooling_capacity_kw": [6, 10], "heating_capacity_kw": 8, "aux_capacity_kw": 5}
    log = read(path, **capacities)
    assert log.heat_kw.values[:4] == pytest.approx([-3, -8, 9, 0])
    assert (log.indoor_c.values[0], log.outdoor_c.values[0]) == pytest.approx((25, 10))
    for change, cure in [
        ({"aux_capacity_kw": None}, "--aux-capacity"),
        ({"cooling_capacity_kw": 10}, "stage 2 runs"),
        ({"cooling_capacity_kw": [10, 6]}, "lowest first"),
        ({"heating_capacity_kw": 36000}, "in kW"),
    ]:
        with pytest.raises(InputError, match=cure):
            read(path, **capacities | change)


@pytest.mark.parametrize(("header", "scale"), [("GHI (W/m2)", 1), ("I_sol", 1), ("Ps", 1e-3)])
def test_sunshine_is_optional(header, scale):
    frame = CLEAN.assign(**{header: HEAT_KW * 100 * scale})
    assert read(frame).sun_w_m2.values == pytest.approx(HEAT_KW * 100)
    assert read(frame, sun="none").sun_w_m2 is None


def test_blank_coded_and_zero_readings_are_missing():
    frame = CLEAN.copy()
    frame.iloc[3, 0], frame.iloc[5, 0], frame.iloc[7, 1], frame.iloc[9, 2] = 0, np.nan, -999, -9999
    with pytest.warns(PrecoolWarning, match="each 0 in column 'indoor_c' as missing"):
        log = read(frame)
    assert log.indoor_c.values == pytest.approx(np.delete(INDOOR_C, [3, 5]))
    assert log.outdoor_c.values == pytest.approx(np.delete(OUTDOOR_C, 7))
    assert log.heat_kw.values == pytest.approx(np.delete(HEAT_KW, 9))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (CLEAN[:5], {}, "has 5 rows"),
        (pd.DataFrame(), {}, "has 0 rows"),
        (CLEAN, {"heat": "heet_kw"}, "Did you mean 'heat_kw'"),
        (CLEAN, {"indoor": "outdoor_c", "outdoor": "outdoor_c"}, "one column"),
        (CLEAN, {"cop": -1}, "--cop must be"),
        (pd.concat([CLEAN, CLEAN + 3]), {}, "two different readings"),
        (CLEAN.set_axis([TIMES[1]] * ROWS), {}, "fewer than two times"),
    ],
)
def test_bad_logs_are_explained(frame, options, message):
    with pytest.raises(InputError, match=message):
        read(frame, **options)
