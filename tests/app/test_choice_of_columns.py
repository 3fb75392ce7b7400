"""Among many columns, the bill gets the flow through the meter and the price that is charged."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import precool
from precool.models.base.errors import InputError, PrecoolWarning
from precool.readers.intervals import read_meter, read_power, read_prices
from tests.app.meters import BOUGHT, SOLD, TIMES, assert_reads, written

NONE = np.zeros(96)
_RANDOM = np.random.default_rng(2)
#: kWh in each half hour of a house with a battery, whose flow is positive when it gives.
HOME = _RANDOM.uniform(0.2, 0.9, 96).round(3)
PV = (2 * np.sin((np.asarray(TIMES.hour) - 6) / 12 * np.pi).clip(0)).round(3)
BATTERY = np.select([TIMES.hour >= 18, PV > 1.5], [HOME, -0.5], 0.0)
GRID = (HOME - PV - BATTERY).round(3)
IN = GRID.clip(min=0)
OUT = IN - GRID
GIVEN = BATTERY.clip(min=0)
STORED = GIVEN - BATTERY


@pytest.fixture
def file(tmp_path):
    return lambda columns, unit="": written(
        tmp_path, {"time": TIMES} | {name + unit: np.round(values, 6) for name, values in columns.items()}
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"solar_energy": PV, "battery_energy": BATTERY, "grid_energy": GRID, "load_energy": HOME},
        {"Home": HOME, "Solar": PV, "Powerwall": BATTERY, "Grid": GRID},
        {"pLoad": HOME, "pPV": PV, "pBat": BATTERY, "pGrid": GRID},
        {"Consumo": HOME, "Producción": PV, "Batería": BATTERY, "Horno": HOME / 9, "Red": -GRID},
        {"Import/Export": GRID},
        {"Grid": GRID, "Export": OUT},
        {"Net export": -GRID},
        {"Mains A": GRID / 2, "Mains B": GRID / 2, "Mains total": GRID, "Oven": HOME / 9},
        {"Home": HOME, "Solar": PV, "Powerwall": -BATTERY, "Grid": -GRID},
        {"Verbrauch": HOME, "Erzeugung": PV, "Speicher": BATTERY, "Netz": -GRID},
        {"Consumption": HOME, "Production": PV, "Charge": STORED, "Discharge": GIVEN, "GridFeedIn": -GRID},
        {
            "pv.energy": PV,
            "grid.energy": IN,
            "grid.returnEnergy": OUT,
            "battery.returnEnergy": GIVEN,
            "home": HOME,
        },
        {"Load": HOME, "PV": PV, "Total grid": -GRID, "Purchasing": IN, "Feed-in": OUT},
        {"Load": HOME, "PV": PV, "Grid": -GRID, "Buy": IN},
        {"Aus Akku bezogen": GIVEN, "Vom Netz bezogen": IN, "Eingespeist": OUT, "Verbrauch": HOME},
        {
            "Load": HOME,
            "PV": PV,
            "Grid L1": GRID / 2,
            "Grid L2": GRID / 4,
            "Grid L3": GRID / 4,
            "Batt": BATTERY,
        },
        {"Home-Mains_A": GRID / 4, "Home-Mains_B": GRID * 0.75, "Home-Dryer": HOME / 9},
        {
            "Grid to home": IN * 0.75,
            "Grid to battery": IN / 4,
            "PV to grid": OUT / 2,
            "Battery to grid": OUT / 2,
        },
    ],
)
def test_the_grids_own_columns_are_billed(file, columns):
    assert_reads(file(columns, " (kWh)"), IN, OUT)


@pytest.mark.parametrize(
    "columns",
    [
        {"Consumed directly": HOME / 2, "Consumption": HOME, "From battery": GIVEN, "From grid": IN},
        {"Grid to home": HOME / 2, "PV to home": HOME / 4, "Battery to home": HOME / 4, "PV to grid": OUT},
        {"Home-Mains_A": HOME / 2, "Home-Mains_B": HOME / 2, "Home-Dryer": HOME / 9},
        {"Import": HOME / 2, "Export": NONE, "Solar": HOME / 2, "Solar to home": HOME / 2},
        {"Grid": PV - HOME, "PV": PV, "Load": HOME},
    ],
)
def test_the_load_is_the_whole_house(file, columns):
    assert_allclose(read_power(file(columns, " (kWh)"), "load"), 2 * HOME, atol=1e-5)


def test_a_balance_that_would_leave_out_the_battery_is_refused(file):
    path = file({"Load": HOME, "PV": PV, "Battery": BATTERY}, " (kWh)")
    with pytest.raises(InputError, match=r"no column of the grid.*Battery.*--column"):
        read_meter(path)
    assert_reads(path, IN, OUT, column="Load - PV - Battery")
    with pytest.raises(InputError, match=r"Battery.*household\.load_column"):
        read_power(file({"Grid": GRID, "PV": PV, "Battery": BATTERY}, " (kWh)"), "load")
    with pytest.warns(PrecoolWarning, match="'Red .* flows both ways"):
        read_meter(file({"Load": HOME, "PV": PV, "Red": GRID}, " (kWh)"))
    net = HOME - PV
    assert_reads(file({"Load": HOME, "PV": PV, "Battery": NONE}, " (kWh)"), net.clip(0), (-net).clip(0))


@pytest.mark.parametrize("beside", [{}, {"PV (kWh)": PV}])
def test_a_grid_that_is_negative_at_night_needs_its_sign_named(file, beside):
    path = file({"Grid (kWh)": -GRID} | beside)
    with pytest.raises(InputError, match=r'negative at night.*--column to "- 2"'):
        read_meter(path)
    assert_reads(path, IN, OUT, column="- 2")
    assert_reads(file({"Grid (kWh)": -HOME}), HOME, NONE, column="- Grid")
    assert_reads(file({"Net (kWh)": -HOME}), NONE, HOME)


def test_net_beside_consumption_and_generation_keeps_both_directions(file):
    def with_net(consumed, generated, names=("Consumption", "Generation")):
        return file(
            dict(zip((*names, "Net"), (consumed, generated, consumed - generated), strict=True)), " (kWh)"
        )

    assert_reads(with_net(BOUGHT, SOLD))
    assert_reads(with_net(IN + 0.01, OUT), IN + 0.01, OUT)
    with pytest.warns(PrecoolWarning, match="--column to 'Net"):
        assert_reads(with_net(HOME, PV), HOME, PV)
    assert_reads(with_net(HOME, PV, ("Consumption", "Solar")), (HOME - PV).clip(0), (PV - HOME).clip(0))
    with pytest.warns(PrecoolWarning, match="--column to 'Net"):
        assert_reads(with_net(IN + 0.01, OUT, ("Consumption", "Production")), IN + 0.01, OUT)
    assert_reads(
        file({"Consumption": IN + 0.01, "Generation": OUT, "Net (kWh)": -GRID - 0.01}),
        IN + 0.01,
        OUT,
        unit="kWh",
    )
    with_battery = file({"Consumption": HOME, "Generation": PV, "Net": GRID}, " (kWh)")
    assert_reads(with_battery, IN, OUT)


@pytest.mark.parametrize(
    ("headers", "column"),
    [
        (("A (kWh)", "B (kWh)", "C (kWh)"), "A (kWh) + B (kWh) - C (kWh)"),
        (("A [kWh]", "B [kWh]", "C [kWh]"), "a [kwh]+B – C"),
        (("A (kWh)", "B (kWh)", "C (kWh)"), "A (kWh)+B (kWh)-C (kWh)"),
        (("In - T1 (kWh)", "In - T2 (kWh)", "Out - all (kWh)"), "In - T1 (kWh) + In - T2 - Out - all (kWh)"),
        (("A+ (kWh)", "A+ night (kWh)", "A- (kWh)"), "A+ + A+ night - A-"),
        (("A (kWh)", "B (kWh)", "C (kWh)"), "- 4 + 2 + 3"),
    ],
)
def test_a_sum_reads_every_term(file, headers, column):
    assert_reads(file(dict(zip(headers, (BOUGHT / 4, BOUGHT * 0.75, SOLD), strict=True))), column=column)


def test_a_sum_subtracts_a_battery_that_took_more_than_it_gave(file):
    battery = GIVEN / 4 - STORED
    net = HOME - battery
    assert_reads(file({"Load": HOME, "Battery": battery}, " (kWh)"), net, NONE, column="Load - Battery")


def test_a_sum_with_a_term_that_is_not_there_is_refused(file):
    path = file({"A (kWh)": BOUGHT, "B (kWh)": SOLD})
    with pytest.raises(InputError, match=r"no column 'Shed \(kWh\)'"):
        read_meter(path, column="A (kWh) + Shed (kWh)")
    with pytest.raises(InputError, match="a sign with no column"):
        read_meter(path, column="A (kWh) +")


@pytest.mark.parametrize(
    ("unit", "per_kwh"),
    [
        ("kWhs", 1),
        ("kWatts", 2),
        ("kW-hr", 1),
        ("KWHRS", 1),
        ("Watt hrs", 1000),
        ("Whs", 1000),
        ("MWHr", 0.001),
    ],
)
def test_more_spellings_of_units(file, unit, per_kwh):
    assert_reads(file({f"Meter ({unit})": BOUGHT * per_kwh}), sold=NONE)


@pytest.mark.parametrize("identifier", ["8.71687E+12", "6,43E+17", "643007574000123456"])
def test_a_long_identifier_is_no_reading_under_any_header(tmp_path, identifier):
    columns = {"Consumption point": ["0"] * 9 + [identifier] * 87, "Alku": TIMES, "Määrä": BOUGHT}
    assert_reads(written(tmp_path, columns), sold=NONE, unit="kWh")


def test_imports_under_an_unknown_header_are_not_left_out_in_silence(file):
    with pytest.warns(PrecoolWarning, match="left out column 'Kupeno .* flows as the grid does"):
        read_meter(file({"Load": HOME, "PV": PV, "Kupeno": IN, "Prodano": OUT}, " (kWh)"))
    assert_reads(file({"Load": HOME, "All circuits": HOME, "Oven": HOME / 3}, " (kWh)"), HOME, NONE)


def test_a_grid_with_no_unit_is_not_passed_over(file):
    assert_reads(file({"Load (kW)": 2 * HOME, "PV (kW)": 2 * PV, "Grid power": 2 * GRID}), IN, OUT)


def test_a_minus_after_the_number(tmp_path):
    texts = [f"{abs(kwh):.4f}{'-' if kwh < 0 else ''}" for kwh in GRID]
    assert_reads(written(tmp_path, {"time": TIMES, "Net (kWh)": texts}), IN, OUT)


def test_energy_is_preferred_to_the_same_as_power(file):
    columns = {
        "P+ Prejeta": 2 * BOUGHT + 1,
        "P- Oddana": 2 * SOLD + 1,
        "Energija A+": BOUGHT,
        "Energija A-": SOLD,
    }
    assert_reads(file(columns | {"Dogovorjena moč": 4.9}))


SPOT = (BOUGHT / 10 - 0.01).round(4)
BILLED = 1.25 * SPOT + 0.15


@pytest.mark.parametrize(
    "columns",
    [
        {"spot_per_kwh": SPOT, "per_kwh": BILLED, "renewables": 40 + SOLD},
        {"Spot price": SPOT, "Price": BILLED},
        {"spot": SPOT, "tax": 0.15, "total": BILLED},
        {"price": SPOT, "priceIncVat": 1.25 * SPOT, "energyTax": 0.15, "allInPrice": BILLED},
        {"Börsenpreis (ct/kWh)": 100 * SPOT, "Netzentgelt (ct/kWh)": 9, "Gesamtpreis (ct/kWh)": 100 * BILLED},
        {"Preis netto": BILLED / 1.25, "Preis brutto": BILLED},
        {"Total price excl. VAT": BILLED / 1.25, "Total price incl. VAT": BILLED, "Spot price": SPOT},
        {"Day-ahead (EUR/MWh)": 1000 * SPOT, "Retail price (EUR/kWh)": BILLED},
        {"Price excl. tax": BILLED / 1.25, "Tax": BILLED / 5, "Price incl. tax": BILLED},
        {"Import price": BILLED, "Export price": SPOT},
        {"spot": SPOT, "buy": BILLED, "sell": SPOT - 0.01},
        {"price": SPOT, "price incl. VAT": 1.25 * SPOT, "price incl. VAT and fees": BILLED},
        {"Total demand": 5000 + SOLD, "Price": BILLED},
        {"Usage (kWh)": BOUGHT, "Price ($/kWh)": BILLED, "Total": BOUGHT * BILLED},
    ],
)
def test_the_billed_price_is_taken(file, columns):
    assert_allclose(read_prices(file(columns)), BILLED, atol=1e-6)


@pytest.mark.parametrize(
    "columns",
    [
        {"Spot (EUR/kWh)": SPOT, "Grid fee (EUR/kWh)": 0.15},
        {"price": SPOT, "priceIncVat": 1.25 * SPOT, "energyTax": 0.15},
        {"price": SPOT, "priceIncVat": 1.25 * SPOT, "leveringsprijs": BILLED},
        {"Price": SPOT, "Tax": 0.15},
        {"spot_price": SPOT, "you_pay": BILLED},
        {"North price incl. VAT": SPOT, "South price incl. VAT": BILLED},
        {"Day-ahead price": SPOT, "Imbalance price": BILLED},
        {"Spot (EUR/kWh)": SPOT, "Kunde (EUR/kWh)": BILLED},
    ],
)
def test_prices_of_which_none_is_plainly_the_billed_one_are_listed(file, columns):
    with pytest.raises(InputError, match=r"prices could be in .*tariff\.price_column") as refusal:
        read_prices(file(columns))
    assert all(repr(name) in str(refusal.value) for name in columns)


def test_the_parts_of_a_price_may_be_added_up(file):
    path = file({"Spot (EUR/MWh)": 1000 * SPOT, "Fee (ct/kWh)": 15})
    assert_allclose(read_prices(path, column="Spot (EUR/MWh) + Fee"), SPOT + 0.15)


def test_a_retailers_channels_give_the_price_of_imports_and_of_exports(tmp_path):
    utc = TIMES.tz_localize("UTC")
    records = [
        {
            "date": f"{start:%Y-%m-%d}",
            "nemTime": (start + pd.Timedelta("30min")).tz_convert("Australia/Brisbane").isoformat(),
            "startTime": f"{start:%Y-%m-%dT%H:%M}:01Z",
            "spotPerKwh": spot,
            "perKwh": {"general": billed, "controlledLoad": billed - 0.1, "feedIn": -0.05}[channel],
            "channelType": channel,
        }
        for channel in ("general", "controlledLoad", "feedIn")
        for start, spot, billed in zip(utc, SPOT, BILLED, strict=True)
    ]
    path = written(tmp_path, json.dumps(records))
    price = read_prices(path)
    assert_allclose(price, BILLED)
    assert price.index.tolist() == utc.tolist()
    assert_allclose(read_prices(path, exports=True, column="- feedIn | perKwh"), 0.05)


def test_an_export_price_is_the_one_for_selling(file):
    assert_allclose(read_prices(file({"Import price": BILLED, "Export price": SPOT}), exports=True), SPOT)
    with pytest.raises(InputError, match=r"tariff\.export_price_column"):
        read_prices(file({"Spot price": SPOT, "Total price": BILLED}), exports=True)
    with pytest.warns(PrecoolWarning, match='export_price_column to "- 2"'):
        read_prices(file({"Feed-in price": -BILLED}), exports=True)


def test_messages_name_the_keys_of_the_file_that_is_read(file, caplog):
    caplog.set_level("INFO", "precool")
    precool.load_scenario(None, {"utility.cost_file": file({"price": BILLED})})
    assert "set utility.cost_unit" in caplog.text
