"""However a file lays out a meter's readings, they come back the same."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from precool.models.base.errors import InputError, PrecoolWarning
from precool.models.timeseries.series import regular_intervals
from precool.readers.intervals import read_meter, read_power
from tests.app.meters import BOUGHT, PEAK, SOLD, STEP, TIMES, assert_reads, csv, total, written

EDGES = TIMES.append(TIMES[-1:] + STEP)
NONE = np.zeros(96)


@pytest.fixture
def file(tmp_path):
    return partial(written, tmp_path)


@pytest.mark.parametrize(
    "headers",
    [
        ("Import (kWh)", "Export (kWh)"),
        ("Netzbezug [kWh]", "Rücklieferung [kWh]"),
        ("Levering (kWh)", "Teruglevering (kWh)"),
        ("Soutirage (kWh)", "Injection (kWh)"),
        ("Energia prelevata (kWh)", "Energia immessa (kWh)"),
        ("Consumo_kWh", "Energia_vertida_kWh"),
        ("Pobór [kWh]", "Oddanie [kWh]"),
        ("Consumption (kWh)", "Generation (kWh)"),
        ("Received from grid (kWh)", "Delivered to grid (kWh)"),
        ("1-1:1.29.0 (kWh)", "1-1:2.29.0 (kWh)"),
        ("Bezug (kWh)", "Lieferung (kWh)"),
        ("E1 (kWh)", "B1 (kWh)"),
        ("A+ [kWh]", "A- [kWh]"),
        ("Usage in (kWh)", "Usage out (kWh)"),
        ("kWh Del", "kWh Rec"),
        ("Import K Wh", "Export K Wh"),
    ],
)
@pytest.mark.parametrize("layout", ["columns", "rows", "blocks"])
def test_imports_and_exports_stay_apart(file, headers, layout):
    flows = dict(zip(headers, (BOUGHT, SOLD), strict=True))
    if layout == "columns":
        text = csv({"time": TIMES, **flows})
    elif layout == "rows":
        rows = pd.concat(
            pd.DataFrame({"time": TIMES, "Art": name, "Wert": kwh}) for name, kwh in flows.items()
        )
        text = rows.sort_values("time", kind="stable").to_csv(index=False)
    else:
        text = "\n".join(csv({"time": TIMES, name: kwh}) for name, kwh in flows.items())
    assert_reads(file(text))


@pytest.mark.parametrize("codes", [("D", "R"), ("I", "E"), ("Consumption", "Generation"), ("1.8.0", "2.8.0")])
def test_a_direction_in_a_code_beside_the_quality(file, codes):
    rows = {
        "Meter": 70012345,
        "time": np.tile(TIMES, 2),
        "Usage": np.concatenate([BOUGHT, SOLD]),
        "UOM": "KWH",
        "Quality": ["A", "E", "R"] * 64,
        "Channel": np.repeat(codes, 96),
    }
    assert_reads(file(rows))


def test_rows_of_tariff_registers_with_the_newest_first(file):
    rows = pd.concat(
        pd.DataFrame(
            {
                "Van (datum)": TIMES.strftime("%d-%m-%Y"),
                "Van (tijdstip)": TIMES.time,
                "Tot (datum)": EDGES[1:].strftime("%d-%m-%Y"),
                "Tot (tijdstip)": EDGES[1:].time,
                "Register": np.where(PEAK, f"{flow} Dag", f"{flow} Nacht"),
                "Volume": kwh,
                "Eenheid": "kWh",
            }
        )
        for flow, kwh in (("Afname", BOUGHT), ("Injectie", SOLD))
    )
    assert_reads(file(rows.sort_index()[::-1].to_csv(index=False, sep=";", decimal=",")))


def test_a_label_gives_the_unit_even_with_one_direction(file):
    rows = {"MPRN": 10012, "Read Value": 2 * BOUGHT, "Read Type": "Active Import Interval (kW)"}
    assert_reads(file({**rows, "Read Date and End Time": EDGES[1:]}), sold=NONE)


def test_blocks_that_only_their_titles_tell_apart(file):
    days = [
        f"{title} on {TIMES[day]:%d/%m/%Y}\n" + csv({"time": TIMES[day:][:48], "kWh": kwh[day:][:48]})
        for day in (0, 48)
        for title, kwh in (("Import", BOUGHT), ("Export", SOLD))
    ]
    assert_reads(file("\n".join(days)))


@pytest.mark.parametrize("header", [True, False])
def test_blocks_under_settings_or_a_lone_title(file, header):
    blocks = [csv({"TYPE": "Electric usage", "time": TIMES, "kWh": kwh}) for kwh in (BOUGHT, SOLD)]
    first, second = (
        f"Direction,{name}\nMeter,12345\n" if header else f"{name}\n" for name in ("Import", "Export")
    )
    blocks[1] = blocks[1] if header else blocks[1].partition("\n")[2]
    assert_reads(file(f"Data export\n{first}{blocks[0]}Total,55\n\n{second}{blocks[1]}"))


def test_exports_under_an_unknown_header_get_a_warning(file):
    path = file({"time": TIMES, "Import (kWh)": BOUGHT, "Vienti (kWh)": SOLD})
    with pytest.warns(PrecoolWarning, match='--column to "2 - 3"'):
        read_meter(path)
    assert_reads(path, column="2 - 3")


def test_a_remark_or_a_tariff_period_in_a_row_is_no_channel(file):
    text = csv({"time": TIMES, "kWh": BOUGHT, "Period": np.where(PEAK, "Solar sponge", "Night")})
    assert_reads(file(text.replace("2025-07-15 00:00", "Meter read,by hand\n2025-07-15 00:00")), sold=NONE)


def test_two_meters_need_the_option(file):
    path = file({"time": np.tile(TIMES, 2), "Meter": np.repeat([11, 22], 96), "kWh": [*BOUGHT, *SOLD]})
    with pytest.raises(InputError, match=r"'11 \| kWh', '22 \| kWh'.*--column"):
        read_meter(path)
    assert_reads(path, sold=NONE, column="11")
    assert_reads(path, BOUGHT + SOLD, NONE, column="11 + 22")
    assert_reads(path, column="11 - 22")


@pytest.mark.parametrize("header", ["Einspeisung (kWh)", "Generation (kWh)"])
def test_exports_alone_are_no_load(file, header):
    path = file({"time": TIMES, header: SOLD})
    with pytest.warns(PrecoolWarning, match="holds only exports"):
        assert_reads(path, NONE)


def test_exports_alone_are_refused_as_the_households_load(file):
    with pytest.raises(InputError, match="holds only exports"):
        read_power(file({"time": TIMES, "Export (kWh)": SOLD}), "load")


def test_a_households_own_consumption_is_netted_with_its_solar_output(file):
    net = BOUGHT + 0.2 - SOLD
    assert_reads(
        file({"time": TIMES, "Consumption (kWh)": BOUGHT + 0.2, "Solar (kWh)": SOLD}),
        net.clip(0),
        (-net).clip(0),
    )


@pytest.mark.parametrize(
    "names",
    [
        ("Import T1 kWh", "Import T2 kWh"),
        ("Bezug HT (kWh)", "Bezug NT (kWh)"),
        ("1.8.1 (kWh)", "1.8.2 (kWh)"),
        ("Peak (kWh)", "Off-peak (kWh)"),
        ("Verbruik normaal (kWh)", "Verbruik dal (kWh)"),
        ("electricity_delivered_1_kwh", "electricity_delivered_2_kwh"),
        ("General usage (kWh)", "Controlled load (kWh)"),
    ],
)
@pytest.mark.parametrize("running", [False, True])
def test_the_registers_of_a_tariff_add_up(file, names, running):
    parts = [total(BOUGHT * hours) if running else BOUGHT * hours for hours in (PEAK, ~PEAK)]
    assert_reads(
        file({"time": EDGES if running else TIMES, **dict(zip(names, parts, strict=True))}), sold=NONE
    )


def test_a_total_beside_its_registers_counts_once(file):
    parts = {"Import T1 (kWh)": BOUGHT * PEAK, "Import T2 (kWh)": BOUGHT * ~PEAK, "Import T3 (kWh)": np.nan}
    assert_reads(file({"time": TIMES, **parts}), sold=NONE)
    assert_reads(file({"time": TIMES, **parts, "Import total (kWh)": BOUGHT}), sold=NONE)


def test_registers_of_unknown_names_add_up_only_if_they_take_turns(file):
    with pytest.warns(PrecoolWarning, match="take turns"):
        assert_reads(
            file({"time": TIMES, "Import red kWh": BOUGHT * PEAK, "Import blue kWh": BOUGHT * ~PEAK}),
            sold=NONE,
        )
    with pytest.raises(InputError, match=r"--column.*A \+ B"):
        read_meter(file({"time": TIMES, "Import red kWh": BOUGHT, "Import blue kWh": BOUGHT}))


@pytest.mark.parametrize(
    "headings",
    [
        TIMES[:48].strftime("%H:%M"),
        TIMES[:48].strftime("%I:%M %p kWh"),
        EDGES[1:49].strftime("%H:%M"),
        [*EDGES[1:48].strftime("%H%M"), "2400"],
        (EDGES[1:49] - pd.Timedelta("1min")).strftime("%H:%M"),
        [f"{time:%H:%M} - {time + STEP:%H:%M}" for time in TIMES[:48]],
        range(1, 49),
        [f"KWH_{place}" for place in range(48)],
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_a_row_for_each_day(file, headings, step):
    days = pd.DataFrame(np.concatenate([BOUGHT, SOLD]).reshape(4, 48), columns=list(headings))
    days.insert(0, "Date", ["14/07/2025", "15/07/2025"] * 2)
    days.insert(0, "CON/GEN", np.repeat(["Consumption", "Generation"], 2))
    days.insert(0, "NMI", 6001234567)
    assert_reads(file("Meter data\n\n" + days.assign(**{"Total (kWh)": 9.5})[::step].to_csv(index=False)))


def test_a_row_for_each_day_with_no_header(file):
    days = pd.DataFrame(BOUGHT.reshape(2, 48), index=TIMES[::48].date)
    assert_reads(file(days.to_csv(header=False)), sold=NONE, unit="kWh")


def test_a_column_for_each_day(file):
    days = {f"{day:%Y-%m-%d}": BOUGHT[:48] * n for n, day in enumerate(pd.date_range(TIMES[0], periods=7))}
    assert_reads(
        file({"Time": TIMES[:48].time, **days}), np.concatenate([*days.values()]), np.zeros(336), unit="kWh"
    )


def test_the_25th_hour_of_a_day_keeps_its_energy(file):
    days = pd.DataFrame(1 + np.arange(75).reshape(3, 25) % 7.0, columns=[f"HE{n}" for n in range(1, 26)])
    days.loc[[0, 2], "HE25"] = np.nan
    load = read_power(
        file(days.set_index(pd.date_range("2025-11-01", periods=3)).to_csv()), "meter", unit="kWh"
    )
    assert_allclose(regular_intervals(load, None, "load")[2], days.stack().dropna())


def test_numbered_columns_beside_full_stamps_are_no_times(file):
    circuits = {f"Circuit {n}": 1.0 for n in range(1, 25)}
    assert_reads(file({"Site": "Home", "time": TIMES, "Mains (kWh)": BOUGHT, **circuits}), sold=NONE)


def test_home_assistants_energy_download(file):
    rows = {
        ("sensor.solar_meter_t1", "grid_consumption", "kWh"): BOUGHT / 4,
        ("sensor.garage", "grid_consumption", "kWh"): BOUGHT * 3 / 4,
        ("sensor.cost", "grid_consumption_cost", "EUR"): BOUGHT / 3,
        ("sensor.production", "grid_return", "kWh"): SOLD,
        ("sensor.roof", "solar_production", "kWh"): SOLD + 0.1,
        ("sensor.boiler", "gas_consumption", "kWh"): BOUGHT * 5,
        ("sensor.fridge", "device_consumption", "kWh"): BOUGHT / 9,
        ("", "calculated_consumed_grid", "kWh"): BOUGHT,
        ("", "calculated_solar_to_grid", "kWh"): SOLD,
    }
    frame = pd.DataFrame(rows, index=TIMES.strftime("%Y-%m-%dT%H:%M:%S.000Z")).T
    path = file(frame.to_csv(index_label=["entity_id", "type", "unit"]))
    assert_reads(path, first=TIMES[0].tz_localize("UTC"))
    assert_allclose(read_power(path, "load"), 2 * (BOUGHT + 0.1))
    assert_allclose(read_power(path, "pv"), 2 * (SOLD + 0.1))


def history(states):
    rows = [
        (name, state, f"{time:%Y-%m-%dT%H:%M:%S}.000Z") for name, of in states.items() for time, state in of
    ]
    return pd.DataFrame(rows, columns=["entity_id", "state", "last_changed"]).to_csv(index=False)


def test_home_assistants_history_has_a_row_only_where_a_state_changes(file):
    states = {}
    for name, kwh in (
        ("sensor.energy_consumption_tarif_1", BOUGHT),
        ("sensor.energy_production_tarif_1", SOLD),
    ):
        readings = pd.Series(total(kwh), EDGES)
        states[name] = list(readings[(readings.diff() != 0) | (readings.diff(-1) != 0)].items())
    states["sensor.energy_consumption_tarif_1"].insert(3, (TIMES[2] + STEP / 7, "unavailable"))
    assert_reads(file(history(states)), first=TIMES[0].tz_localize("UTC"), unit="kWh")


def test_a_power_sensors_state_holds_until_it_changes(file):
    seconds = np.sort(np.random.default_rng(2).choice(np.arange(1, 86000), 400, replace=False))
    seconds, watts = np.array([0, *seconds, 86390]), 100.0 * (1 + np.arange(402) % 37)
    times = TIMES[0] + pd.to_timedelta(seconds, unit="s")
    load = read_power(
        file(history({"sensor.mains_power": zip(times, watts, strict=True)})), "meter", unit="W"
    )
    by_second = np.repeat(watts, np.diff(seconds, append=86400))
    assert_allclose(load[:96], by_second.reshape(96, 900).mean(axis=1) / 1000)


@pytest.mark.parametrize("suffix", ["", "..kwh"])
def test_a_simulated_house_gives_its_whole_electricity_in_eastern_standard_time(file, suffix):
    uses = {
        "electricity.cooling": BOUGHT / 2,
        "electricity.pv": -SOLD,
        "electricity.total": BOUGHT + 0.1,
        "natural_gas.total": 3.0,
        "site_energy.total": 4.0,
    }
    columns = {f"out.{use}.energy_consumption{suffix}": kwh for use, kwh in uses.items()}
    columns["out.electricity.total.energy_consumption_intensity"] = 0.001
    path = file(
        {"bldg_id": 7, "timestamp": EDGES[1:], **columns, "out.load.cooling.energy_delivered.kbtu": 2.5}
    )
    for role, kwh in (("meter", BOUGHT + 0.1 - SOLD), ("pv", SOLD)):
        with pytest.warns(PrecoolWarning, match="Eastern standard time"):
            assert_allclose(read_power(path, role), 2 * kwh)
    load = read_power(path, "load", timezone="America/Phoenix")
    assert_allclose(load, 2 * (BOUGHT + 0.1))
    assert load.index[0] == pd.Timestamp("2025-07-13 22:00", tz="America/Phoenix")


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": (TIMES.normalize() - pd.Timestamp("1899-12-30")).days, "Time": TIMES.time, "kWh": BOUGHT},
        {"Date": TIMES.date, "Period start": TIMES, "Period end": EDGES[1:], "kWh": BOUGHT},
        {"Revised": TIMES + pd.Timedelta("31h"), "Date": TIMES.date, "Time": TIMES.time, "kWh": BOUGHT},
        {"Anlage": 1000123, "Zeit": TIMES, "Wert": BOUGHT, "Yksikkö": "KWH"},
    ],
)
def test_other_columns_do_not_hide_the_times_or_the_readings(file, columns):
    assert_reads(file(columns), sold=NONE)


def test_whole_days_that_run_from_after_midnight_to_midnight_have_end_stamps(file):
    path = file({"Zeit": EDGES[1:], "kWh": BOUGHT})
    assert_reads(path, sold=NONE)
    assert_reads(path, sold=NONE, first=EDGES[1], stamps="start")
    assert_reads(file({"Beginn": EDGES[1:], "kWh": BOUGHT}), sold=NONE, first=EDGES[1])
    utc = EDGES[1:].tz_localize("Europe/Vienna").tz_convert("UTC")
    assert_reads(file({"Zeit": utc, "kWh": BOUGHT}), sold=NONE, first=utc[0] - STEP, timezone="Europe/Vienna")


@pytest.mark.parametrize("step", [1, -1])
def test_a_midnight_that_closes_its_own_day_ends_an_interval(file, step):
    rows = pd.DataFrame({"Date": TIMES.date, "Time": EDGES[1:].time, "kWh": BOUGHT})
    assert_reads(file(rows[::step]), sold=NONE)


def test_a_sheet_for_each_direction(tmp_path):
    with pd.ExcelWriter(tmp_path / "f.xlsx") as book:
        pd.DataFrame({"Note": ["Thank you"]}).to_excel(book, sheet_name="Read me", index=False)
        for name, kwh in (("Bezug", BOUGHT), ("Einspeisung", SOLD)):
            pd.DataFrame({"Zeit": TIMES, "kWh": kwh}).to_excel(book, sheet_name=name, index=False)
    assert_reads(tmp_path / "f.xlsx")


@pytest.mark.parametrize("rows", [slice(0, 70), slice(20, 96)])
def test_stamps_that_may_end_their_intervals_get_a_warning(file, rows):
    path = file({"Zeit": EDGES[1:][rows], "kWh": BOUGHT[rows]})
    with pytest.warns(PrecoolWarning, match="--stamps"):
        read_meter(path)
    assert_reads(path, BOUGHT[rows], NONE[rows], TIMES[rows][0], stamps="end")
    with pytest.raises(InputError, match=r'household\.load_stamps must be "start" or "end"'):
        read_power(path, "load", stamps="middle")


@pytest.mark.parametrize("header", ["Usage (daWh)", "Usage (G Wh)", "Usage (100 Wh)", "Usage (0.1 kWh)"])
def test_a_unit_that_is_not_known_is_not_taken_for_another(file, header):
    with pytest.raises(InputError, match="--unit"):
        read_meter(file({"time": TIMES, header: BOUGHT}))


@pytest.mark.parametrize("start", [0.0, 2417.305])
@pytest.mark.parametrize("rises", [0, 2, 9])
def test_a_running_total_that_seldom_rises(file, start, rises):
    sold = np.where(np.isin(np.arange(96), 20 + np.arange(rises)), SOLD, 0)
    assert_reads(
        file({"time": EDGES, "Import kWh": total(BOUGHT), "Export kWh": total(sold, start)}), sold=sold
    )


def test_a_lone_running_total_that_seldom_rises(file):
    kwh = np.where(np.arange(96) % 40 == 5, BOUGHT, 0)
    assert_reads(file({"time": EDGES, "Wh": 1000 * total(kwh)}), kwh, NONE)


def test_a_new_register_that_rises_once_keeps_that_rise(file):
    sold = np.where(np.arange(96) == 20, SOLD, 0)
    assert_reads(file({"time": EDGES, "Import kWh": total(BOUGHT), "Export kWh": total(sold, 0)}), sold=sold)


def test_a_steady_load_is_no_running_total(file):
    for kwh in (
        np.full(96, 0.5),
        np.where(PEAK, 3.6, 0),
        np.where(np.arange(96) == 50, 4, 0.5),
        400 + BOUGHT,
    ):
        assert_reads(file({"time": TIMES, "Net total (kWh)": kwh}), kwh, NONE)


@pytest.mark.parametrize(
    ("rows", "reading"), [([40], 0), ([40, 41, 42, 43, 44], 0), ([40], 17.5), ([40], 1e6), ([0], 0)]
)
def test_a_running_total_that_drops_out_keeps_its_energy(file, rows, reading):
    readings = total(BOUGHT)
    readings[rows] = reading
    with pytest.warns(PrecoolWarning, match=f"drops out.*line {rows[0] + 2}"):
        load = read_power(file({"time": EDGES, "Energy (kWh)": readings}), "meter")
    assert load.sum() / 2 == pytest.approx(BOUGHT[rows == [0] :].sum())
    assert load.max() <= 2 * BOUGHT.max() + 1e-9


@pytest.mark.parametrize("blank", [False, True])
@pytest.mark.parametrize("header", ["time", "end time"])
def test_the_energy_of_a_gap_in_a_running_total_is_known(file, blank, header):
    frame = pd.DataFrame({header: EDGES, "Import (kWh)": total(BOUGHT)})
    frame.iloc[31:60, 1] = np.nan
    kwh = np.concatenate([BOUGHT[:30], np.full(30, BOUGHT[30:60].mean()), BOUGHT[60:]])
    with pytest.warns(PrecoolWarning, match="spread evenly"):
        assert_reads(file(frame if blank else frame.dropna()), kwh, NONE)


def test_a_total_that_starts_again_each_day(file):
    readings = np.concatenate([total(BOUGHT[:48], 0), total(BOUGHT[48:], 0)[1:]])
    assert_reads(file({"time": EDGES, "Energy (kWh)": readings}), sold=NONE)
    readings[48] = 0
    kwh = np.where(np.arange(96) == 47, BOUGHT[46], BOUGHT)
    assert_reads(file({"time": EDGES, "Energy (kWh)": readings}), kwh, NONE)


@pytest.mark.parametrize("new_level", [5000.0, 70000.0])
def test_a_new_meter_leaves_one_interval_missing(file, new_level):
    readings = np.concatenate([total(BOUGHT)[:51], total(BOUGHT, new_level)[51:]])
    with pytest.warns(PrecoolWarning, match="new meter.*line 53"):
        load = read_power(file({"time": EDGES, "Energy (kWh)": readings}), "meter")
    assert_allclose(load, np.where(np.arange(96) == 50, np.nan, 2 * BOUGHT), atol=1e-7)


def test_a_net_meters_total_runs_both_ways(file):
    assert_allclose(
        read_power(file({"time": EDGES, "Net kWh": total(BOUGHT - SOLD)}), "meter"),
        2 * (BOUGHT - SOLD),
        atol=1e-7,
    )


@pytest.mark.parametrize("start", ["2025-03-08 12:00", "2025-11-01 12:00"])
@pytest.mark.parametrize("layout", ["totals", "rows"])
def test_a_change_of_the_clocks_loses_no_energy(file, start, layout):
    edges = pd.date_range(start, periods=97, freq=STEP, tz="America/Chicago").tz_localize(None)
    if layout == "totals":
        columns = {"start": edges, "Import kWh": total(BOUGHT + 0.1), "Export kWh": total(SOLD)}
    else:
        columns = {
            "start": np.tile(edges[:-1], 2),
            "kWh": [*BOUGHT + 0.1, *SOLD],
            "flow": np.repeat(["Import", "Export"], 96),
        }
    meter = read_meter(file(columns))
    for name, kwh in (("import_kw", BOUGHT + 0.1), ("export_kw", SOLD)):
        assert_allclose(regular_intervals(meter[name], None, name)[2], 2 * kwh, atol=1e-7)
