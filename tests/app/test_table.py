import zipfile
from datetime import datetime, time

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from openpyxl import Workbook

from precool.models.base.errors import InputError
from precool.readers.tables import layout
from precool.readers.tables.columns import named_column
from precool.readers.tables.files import read_table
from precool.readers.tables.table import Option
from precool.readers.tables.units import unit_in

ROWS = "2024-07-01 00:00,1.5\n2024-07-01 01:00,2.25\n2024-07-01 02:00,3\n"
CLEAN = "time,kw\n" + ROWS


@pytest.fixture
def table(tmp_path):
    def read(text, **options):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "f.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(" ", "T").replace(",", "   "),
        CLEAN.replace("\n", ",\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "\n".join(",".join(f'"{cell}"' for cell in row.split(",")) for row in CLEAN.splitlines()),
        "My meter, July 2024\n\n" + CLEAN,
        "My meter, kitchen\n" + CLEAN,
        "Name,Ann\nAccount,12345\nFrom,2024-07-01\n" + CLEAN,
        "Exported,2024-08-01 10:00\nRows,3\n,\n" + CLEAN,
        "When,Power\n" + CLEAN,
        "time,kw\n,-\n" + ROWS,
        "# logger 7\n# time,kw\n" + ROWS,
        f"```csv\n{CLEAN}```\n",
        CLEAN + ",\n  \nTotal,6.75\n",
        CLEAN.replace("2.25\n", "2.25\n\ntime,kw\n"),
        CLEAN + "\ntime,kwh a day\n2024-07-01,6.75\n",
    ],
)
def test_an_ordinary_file_gives_the_same_table_as_a_clean_one(table, text):
    found = table(text)
    assert found.headers[:2] == ["time", "kw"]
    assert found.numbers(1).tolist() == [1.5, 2.25, 3]


@pytest.mark.parametrize("units", [",W", "(UTC),[W]", "-,W", "yyyy-mm-dd hh:mm,W"])
def test_a_row_of_units_joins_the_header(table, units):
    assert table(f"time,power\n{units}\n{ROWS}").headers[1] == "power (W)"


def test_line_numbers_count_titles_blanks_and_wrapped_cells(table):
    found = table('Title\n\ntime,"Power\n(kW)",note\n2024-07-01,1,"a\nb"\n\n2024-07-02,oops,\n')
    assert found.headers[1] == "Power (kW)"
    with pytest.raises(InputError, match=r"f\.csv, line 8: 'oops' in column 'Power \(kW\)'"):
        found.numbers(1)


def test_a_known_header_marks_its_row_whatever_follows(table):
    found = table("Street A\nCount,building.wall\nthree,exact\n2,paper\n", naming="count")
    assert (found.headers, found.texts(0)) == (["Count", "building.wall"], ["three", "2"])


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (
            ",",
            ["1,234.5", "1,234", "$0.40 ", "($2)", "−3", "1e3", "１２"],
            [1234.5, 1234, 0.4, -2, -3, 1e3, 12],
        ),
        (",", ["850", "1,234"], [850, 1234]),
        (",", ["0,125", "1,250"], [0.125, 1.25]),
        (",", ["1.234", "850"], [1.234, 850]),
        (",", ["1.125", "2,5"], [1.125, 2.5]),
        (";", ["1.234,5", "1.234", "1 234,5"], [1234.5, 1234, 1234.5]),
        (";", ["1,250", "2,500"], [1.25, 2.5]),
        (";", ["1.250", "0.500"], [1.25, 0.5]),
        (";", ["1.250", "2.500"], [1.25, 2.5]),
        (",", ["12 °C", "n/a", "", "#DIV/0!", "NaN", "-"], [12] + [np.nan] * 5),
    ],
)
def test_numbers_as_they_are_written(table, separator, cells, values):
    rows = "".join(f'2024-07-01{separator}"{cell}"\n' for cell in cells)
    assert_array_equal(table(f"time{separator}x\n{rows}").numbers(1), values)


def test_one_column_may_have_decimal_commas(table):
    assert table("Load\n0,5\n1,25\n2\n3,5\n4,5\n").numbers(0).tolist() == [0.5, 1.25, 2, 3.5, 4.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,kw\n", "no rows of data"),
        (",,,\n", "no rows of data"),
        (CLEAN.replace("2.25", "2,25"), "line 3: this row has 3 cells"),
        (CLEAN.replace("2.25", "inf"), "line 3: 'inf'"),
        (CLEAN.replace("2.25", "2_25"), "line 3: '2_25'"),
        (CLEAN.replace("2.25", "about 2"), "line 3: 'about 2'"),
        (CLEAN.replace("2.25", "2.2.5"), "line 3: '2.2.5'"),
        (CLEAN.replace("1.5", '"1.5'), "line 2: a quotation mark is not closed"),
        (CLEAN.replace("1.5", "1 W").replace("2.25", "2 kW"), "mixes W and kW"),
        ("time;w\n2024-07-01;850\n2024-07-02;1.234\n", "line 3: 1.234 .* thousands"),
        ("time;kw\n2024-07-01;2,5\n2024-07-02;1.234\n", "line 3: 1.234 .* thousands"),
        ("c;w\n0.5;850\n0.5;1.234\n", "line 3: 1.234 .* thousands"),
        ('<?xml version="1.0"?><feed/>', "XML"),
        ("1," * 3000, "limit of 2,000"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text).numbers(1)


def test_too_many_rows_are_refused(table):
    with pytest.raises(InputError, match="more rows than the limit"):
        table("1\n" * (layout.ROW_LIMIT + 1))


def test_a_column_is_named_in_any_case_with_or_without_its_unit_or_by_number(table):
    found = table("time,Outdoor Temp (°F),x,x\n2024-07-01,1,2,3\n")
    assert [named_column(found, Option("--column", name)) for name in ("outdoor temp", "TIME", "4")] == [
        1,
        0,
        3,
    ]
    with pytest.raises(InputError, match=r"--column names\. Did you mean 'Outdoor Temp"):
        named_column(found, Option("--column", "Outdor Temp"))
    with pytest.raises(InputError, match="its number in --column"):
        named_column(found, Option("--column", "x"))


@pytest.mark.parametrize(
    ("unit", "headers"),
    [
        (
            "°F",
            [
                "Outdoor Temp (°F)",
                "temp_f",
                "TempF",
                "TEMPERATURE_F",
                "Temp [deg F]",
                "T ºF",
                "Temp ℉",
                "degF",
            ],
        ),
        (
            "°C",
            ["temperature_c", "Außentemperatur (°C)", "Temp (Â°C)", "Temp, °C", "tempC", "degrees Celsius"],
        ),
        ("kWh", ["kWh", "USAGE (KWH)", "usage_kwh", "UsageKWh", "energykWh", "Phase C (kWh)", "kW·h"]),
        ("kW", ["kw", "loadkW", "Power [kW]", "Phase C kW"]),
        ("W", ["AC System Output (W)", "watts", "power_w"]),
        ("Wh", ["Energy Produced (Wh)", "watt-hours"]),
        ("W/m²", ["GHI (W/m^2)", "ghi_w_m2", "shortwave_radiation (W/m²)"]),
        ("$/kWh", ["Price ($/kWh)", "price_per_kwh", "EUR/kWh", "price_usd_kwh"]),
        ("$/MWh", ["LMP ($/MWh)", "Day-ahead Price [EUR/MWh]", "price_eur_mwh", "€/MWh"]),
        ("¢/kWh", ["Price (¢/kWh)", "ct/kWh", "cents per kWh", "Unit rate (p/kWh)", "price_cents"]),
        (None, ["temperature", "Exported Data (8760)", "price", "value"]),
    ],
)
def test_units_in_headers(unit, headers):
    assert [unit_in(header) for header in headers] == [unit] * len(headers)


def test_a_workbook_gives_its_longest_sheet_with_its_row_numbers(tmp_path):
    book = Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (["Title"], [], ["Date", "Time", "kW"], [datetime(2024, 7, 1), time(13, 15), 1.125]):
        sheet.append(row)
    sheet.append([datetime(2024, 7, 1, 23, 59, 59, 999000), time(0), "2,5"])
    book.save(tmp_path / "f.xlsx")
    found = read_table(tmp_path / "f.xlsx")
    assert found.lines.tolist() == [4, 5]
    assert found.texts(0) + found.texts(1) == [
        "2024-07-01 00:00:00",
        "2024-07-02 00:00:00",
        "13:15:00",
        "00:00:00",
    ]
    assert found.numbers(2).tolist() == [1.125, 2.5]


def test_a_damaged_workbook_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "f.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "<broken")
    with pytest.raises(InputError, match=r"not a readable \.xlsx"):
        read_table(tmp_path / "f.xlsx")
