"""Archives, Green Button XML, NEM12 and JSON."""

import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from precool.models.base.errors import InputError, PrecoolWarning
from precool.models.timeseries.series import regular_intervals
from precool.readers.intervals import read_meter, read_prices
from precool.readers.tables import layout
from precool.readers.tables.formats import archives, json_records
from precool.readers.weather import read_weather
from tests.app.meters import BOUGHT, SOLD, STEP, TIMES, assert_reads, csv

UTC = TIMES.tz_localize("UTC")
SECONDS = UTC.as_unit("s").asi8.tolist()
ISO = list(TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"))
METER = csv({"time": TIMES, "Import (kWh)": BOUGHT, "Export (kWh)": SOLD})


@pytest.fixture
def file(tmp_path):
    def write(content):
        content = content if isinstance(content, str | bytes) else json.dumps(content)
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "f"

    return write


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def usage(kwh, times=TIMES, header="Usage (kWh)"):
    return csv({"time": times, header: kwh})


@pytest.mark.parametrize(
    "members",
    [
        {
            "data/meter.csv": METER,
            "README.txt": "Thank you.",
            "bill.pdf": b"%PDF-1",
            "__MACOSX/._meter.csv": b"\0",
        },
        {"inner.zip": zipped({"meter.csv": METER})},
        {"meter.csv.gz": gzip.compress(METER.encode(), mtime=0)},
        {"a.csv": METER, "b.csv": usage(BOUGHT, header="Usage (therms)"), "gas.csv": usage(BOUGHT * 9)},
        {"a.csv": METER, "daily.csv": csv({"time": TIMES[::48], "Import (kWh)": 30, "Export (kWh)": 9})},
        {"a.csv": METER, "hourly.csv": csv({"time": TIMES[::2], "Import (kWh)": 3, "Export (kWh)": 1})},
        {
            "b.csv": "".join(METER.splitlines(True)[:60]),
            "a.csv": "".join(np.delete(METER.splitlines(True), range(1, 50))),
        },
        {"in.csv": usage(BOUGHT, header="Delivered kWh"), "out.csv": usage(SOLD, header="Received kWh")},
        {
            f"meter_{name}_{day}.csv": usage(kwh[day:][:48], TIMES[day:][:48])
            for name, kwh in (("import", BOUGHT), ("export", SOLD))
            for day in (0, 48)
        },
    ],
)
def test_a_zip_gives_the_electric_meter_in_it(file, members):
    assert_reads(file(zipped(members)))


def test_a_damaged_file_in_a_zip_is_reported(file):
    with pytest.warns(PrecoolWarning, match=r"august\.csv, line 2: a quotation mark"):
        assert_reads(file(zipped({"july.csv": METER, "august.csv": METER.replace("\n", '\n"', 1)})))


def test_two_meters_in_a_zip_need_the_option(file):
    path = file(zipped({"export_house.csv": usage(BOUGHT), "export_barn.csv": usage(SOLD + 1)}))
    with pytest.raises(InputError, match=r"barn.*house.*--column"):
        read_meter(path)
    assert_reads(path, sold=0 * SOLD, column="house")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": METER})[:-30], "damaged"),
        (zipped({}), "empty archive"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": METER})})}), "deeper than the limit of 2"),
        (zipped(dict.fromkeys(map(str, range(archives.MEMBER_LIMIT + 1)), "")), "2,000 files"),
        (zipped({"a.csv": "0" * 600_000, "b.csv": "0" * 600_000}), "limit of 1 MB"),
        (gzip.compress(b"0" * 1_100_000, mtime=0), "limit of 1 MB"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><feed>&b;</feed>', "entities"),
        ("<a>" * 40 + "</a>" * 40, "limit of 32 levels"),
        ("<feed><entry>", "not valid XML"),
        ("<html><body>Please log in</body></html>", "no table or list of readings"),
        ("[" * 40 + "]" * 40, "limit of 32 levels"),
        ("[" * 100_000, "limit of 32 levels"),
        ('{"a":' * 40 + "1" + "}" * 40, "limit of 32 levels"),
        ('{"a": [1,\n}', "line 2: this is not valid JSON"),
        ('{"error": "no such tariff"}', "no table or list of readings"),
        ('{"a": "' + "b" * 10**6 + '"}', "limit of 1 MB"),
        (json.dumps([{str(key): 1} for key in range(layout.COLUMN_LIMIT + 1)]), "limit of 2,000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 32 else "",
)
def test_limits_and_damage(file, monkeypatch, content, message):
    monkeypatch.setattr(archives, "SIZE_LIMIT_MB", 1)
    monkeypatch.setattr(json_records, "JSON_LIMIT_MB", 1)
    with pytest.raises(InputError, match=message):
        read_meter(file(content))


def feed(*channels, linked=True, clock=""):
    """Each channel is its type's fields, its values, and perhaps its seconds between them."""
    entries, types = [], []
    for n, (fields, values, *step) in enumerate(channels):
        length, meter = step[0] if step else 1800, f"https://example.com/UsagePoint/1/MeterReading/{n}"
        readings = "".join(
            f"<e:IntervalReading><e:cost>7</e:cost><e:timePeriod><e:duration>{length}</e:duration><e:start>"
            f"{SECONDS[0] + length * at}</e:start></e:timePeriod><e:value>{value:.0f}</e:value></e:IntervalReading>"
            for at, value in enumerate(values)
        )
        kind = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in ({"uom": 72} | fields).items())
        types.append(({"self": f"ReadingType/{n}"}, f"<e:ReadingType>{kind}</e:ReadingType>"))
        entries.append(({"self": meter, "related": f"ReadingType/{n}"}, "<e:MeterReading/>"))
        entries.append(({"up": f"{meter}/IntervalBlock"}, f"<e:IntervalBlock>{readings}</e:IntervalBlock>"))
    entries = [*entries[::-1], *types] if linked else [*entries, *types]
    body = "".join(
        "<entry>"
        + "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items() if linked)
        + f"<content>{content}</content></entry>"
        for links, content in [*entries, ({}, clock)]
    )
    return f'<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{body}</feed>'


FORWARD = {"flowDirection": 1, "powerOfTenMultiplier": -3}, BOUGHT * 1e6
REVERSE = {"flowDirection": 19}, SOLD * 1e3


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize(
    "other",
    [
        ({"uom": 169, "commodity": 7}, BOUGHT * 1e3),
        ({"commodity": 7}, BOUGHT * 1e4),
        ({"flowDirection": 1}, [30000, 31000], 86400),
        ({"flowDirection": 4}, (BOUGHT - SOLD) * 1e3),
        ({"uom": 38}, BOUGHT * 3e3),
        ({"accumulationBehaviour": 1}, 5e6 + np.cumsum(BOUGHT * 1e3)),
    ],
)
def test_green_button_gives_the_electric_intervals(file, linked, other):
    assert_reads(file(feed(REVERSE, other, FORWARD, linked=linked)), first=UTC[0])


@pytest.mark.parametrize(("saving", "first"), [(3600, "2025-07-13 17:00"), (0, "2025-07-13 16:00")])
def test_green_button_may_state_its_local_clock(file, saving, first):
    fields = f"<e:dstOffset>{saving}</e:dstOffset><e:dstStartRule>360E2000</e:dstStartRule>"
    fields += "<e:tzOffset>-28800</e:tzOffset>"
    path = file(feed(FORWARD, REVERSE, clock=f"<e:LocalTimeParameters>{fields}</e:LocalTimeParameters>"))
    assert_reads(path, first=first)
    assert_reads(path, first=UTC[0], timezone="America/Toronto")


def test_green_button_with_no_electricity_is_refused(file):
    with pytest.raises(InputError, match="no readings of electricity"):
        read_meter(file(feed(({"uom": 169}, BOUGHT))))


def nem12(*channels, meter="6001"):
    lines = []
    for suffix, unit, values in channels:
        lines.append(f"200,{meter},E1B1,1,{suffix},N1,123,{unit},{2880 // len(values)},")
        for day, row in zip((20250714, 20250715), np.reshape(values, (2, -1)), strict=True):
            lines += [
                f"300,{day},{','.join(f'{value:.5f}' for value in row)},V,,,20250716030000,",
                "400,1,9,A,,",
            ]
    return "\n".join(lines) + "\n900\n"


def test_nem12_adds_its_channels_in_market_time(file):
    channels = (
        ("B1", "WH", SOLD * 1000),
        ("E1", "KWH", BOUGHT * 0.75),
        ("E2", "kWh", BOUGHT / 4),
        ("Q1", "KVARH", SOLD),
    )
    path = file("100,NEM12,202507160400,MDP,RETAIL\n" + nem12(*channels))
    with pytest.warns(PrecoolWarning, match="market time.*--timezone"):
        assert_reads(path)
    assert_reads(
        path, first=pd.Timestamp("2025-07-13 23:30", tz="Australia/Adelaide"), timezone="Australia/Adelaide"
    )


IN_MARKET_TIME = pytest.mark.filterwarnings("ignore:.*market time")


@IN_MARKET_TIME
@pytest.mark.parametrize("minutes", ["5", "05", "005"])
def test_nem12_with_five_minutes_however_written(file, minutes):
    text = nem12(("E1", "KWH", np.repeat(BOUGHT / 5, 6))).replace("KWH,5,", f"KWH,{minutes},")
    assert_allclose(read_meter(file(text)).import_kw, np.repeat(BOUGHT / 5, 6) * 12)


def self_described(values, unit, service="ELECTRIC"):
    readings = "".join(
        f"<IntervalReading><timePeriod><start>{start}</start></timePeriod>"
        f"<readingQuality>ACTUAL</readingQuality><value>{value}</value></IntervalReading>"
        for start, value in zip(SECONDS, values, strict=True)
    )
    return (
        f"<IntervalBlock><interval><serviceType>{service}</serviceType><unitOfMeasure>{unit}</unitOfMeasure>"
        f"<secondsPerInterval>1800</secondsPerInterval><start>{SECONDS[0]}</start></interval>{readings}</IntervalBlock>"
    )


@pytest.mark.parametrize(("unit", "per_kwh"), [("kWH", 1), ("WH", 1000), ("kW", 2)])
def test_green_button_with_its_unit_in_each_block(file, unit, per_kwh):
    gas = self_described(SOLD, "kWH", "GAS")
    path = file(f"<entry><content>{self_described(BOUGHT * per_kwh, unit)}{gas}</content></entry>")
    assert_reads(path, sold=np.zeros(96), first=UTC[0])
    with pytest.raises(InputError, match="no readings of electricity"):
        read_meter(file(f"<entry>{self_described(SOLD, 'CCF')}</entry>"))


@IN_MARKET_TIME
def test_nem12_with_two_lengths_of_interval(file):
    meter = read_meter(file(nem12(("E1", "KWH", BOUGHT), ("B1", "KWH", np.repeat(SOLD / 2, 2)))))
    assert_allclose(meter, 2 * np.repeat(np.column_stack([BOUGHT, SOLD]), 2, axis=0), atol=1e-9)


@IN_MARKET_TIME
def test_nem12_with_two_sites_needs_the_option(file):
    path = file(
        nem12(("E1", "KWH", BOUGHT), ("B1", "KWH", SOLD)) + nem12(("E1", "KWH", BOUGHT + 1), meter="6002")
    )
    with pytest.raises(InputError, match=r"6001.*6002.*--column"):
        read_meter(path)
    assert_reads(path, column="6001")


@IN_MARKET_TIME
def test_nem12_null_readings_are_missing_and_a_short_day_is_refused(file):
    text = nem12(("E1", "KWH", BOUGHT))
    with pytest.warns(PrecoolWarning, match="gap from 2025-07-14 01:00 to 2025-07-14 02:30"):
        regular_intervals(read_meter(file(text.replace("400,1,9,A", "400,3,5,N", 1))).import_kw, None, "load")
    with pytest.raises(InputError, match="line 2: this day has 47 readings, not 48"):
        read_meter(file(text.replace(f",{BOUGHT[3]:.5f}", "", 1)))


PRICES = (BOUGHT / 5 - 0.02).round(5)
CENTS, PER_MWH = (100 * PRICES).round(3).tolist(), (1000 * PRICES).round(2).tolist()


def records(**columns):
    return pd.DataFrame(columns).to_dict("records")


@pytest.mark.parametrize(
    "document",
    [
        {"count": 96, "results": records(value_exc_vat=9.5, value_inc_vat=CENTS, valid_from=ISO)[::-1]},
        {
            "data": records(
                start_timestamp=np.multiply(SECONDS, 1000),
                end_timestamp=np.multiply(SECONDS, 1000) + 18e5,
                marketprice=PER_MWH,
                unit="Eur/MWh",
            )
        },
        {"unix_seconds": SECONDS, "price": PER_MWH, "unit": "EUR / MWh"},
        records(millisUTC=[f"{second}000" for second in SECONDS], price=list(map(str, CENTS))),
        {
            "homes": [
                {
                    "today": records(total=PRICES, tax=0.01, startsAt=ISO)[:48],
                    "tomorrow": records(total=PRICES, tax=0.01, startsAt=ISO)[48:],
                }
            ]
        },
        {"unit": "ct/kWh", "prices": dict(zip(ISO, CENTS, strict=True))},
        {"unit": "EUR/MWh", "series": list(zip(SECONDS, PER_MWH, strict=True))},
        "\n".join(map(json.dumps, records(start=ISO, price_eur_mwh=PER_MWH))),
    ],
    ids=range(8),
)
def test_prices_in_json(file, document):
    prices = read_prices(file(document))
    assert_allclose(prices, PRICES, atol=1e-12)
    assert prices.index.tolist() == UTC.tolist()


CELSIUS = (20 + 10 * SOLD).round(1)
FAHRENHEIT = CELSIUS * 1.8 + 32


@pytest.mark.parametrize(
    "document",
    [
        {
            "utc_offset_seconds": 0,
            "current": {"time": ISO[3], "temperature_2m": 9},
            "hourly_units": {"time": "iso8601", "temperature_2m": "°F"},
            "hourly": {"time": [time[:16] for time in ISO], "temperature_2m": FAHRENHEIT.tolist()},
            "daily": {"time": ["2025-07-14", "2025-07-15"], "temperature_2m_max": [90, 91]},
        },
        {
            "geometry": {"coordinates": [[[-112.1, 33.4], [-112.2, 33.5]]]},
            "properties": {
                "units": "us",
                "periods": records(
                    startTime=ISO,
                    temperature=FAHRENHEIT,
                    temperatureUnit="F",
                    dewpoint=[{"unitCode": "wmoUnit:degC", "value": 8}] * 96,
                ),
            },
        },
        {
            "weather.home": {
                "forecast": records(datetime=ISO, temperature=CELSIUS, templow=9, condition="sunny")
            }
        },
        {
            "meta": {"units": {"air_temperature": "celsius"}},
            "timeseries": records(
                time=ISO,
                data=[
                    {"instant": {"air_temperature": c}, "next": {"air_temperature_max": 40}} for c in CELSIUS
                ],
            ),
        },
        {
            "list": records(
                dt=SECONDS,
                main=[{"temp": c + 273.15, "temp_min": 280, "temp_kf": 0.5} for c in CELSIUS],
                dt_txt=TIMES.astype(str),
            )
        },
        {
            "minutely": records(dt=SECONDS[0] + 60 * np.arange(120), precipitation=0),
            "hourly": records(dt=SECONDS, temp=CELSIUS),
        },
        {
            "days": [
                {"date": "2025-07-14", "hour": records(time=ISO, temp_c=CELSIUS, temp_f=FAHRENHEIT)[at:][:48]}
                for at in (0, 48)
            ]
        },
        [
            records(
                entity_id="sensor.garden",
                state=CELSIUS,
                last_changed=ISO,
                attributes=[{"unit_of_measurement": "°C"}] * 96,
            )
        ],
    ],
    ids=range(8),
)
def test_forecasts_in_json(file, document):
    celsius, _ = read_weather(file(document))
    assert_allclose(celsius, CELSIUS)
    assert celsius.index.tolist() == UTC.tolist()


def test_the_hourly_table_among_others(file):
    tables = [
        csv({"time": TIMES[5:6], "temperature_2m (°C)": 9, "code": 1}),
        csv({"time": TIMES, "temperature_2m (°C)": CELSIUS, "cloud": 2}),
        csv({"time": TIMES[::48].date, "temperature_2m_mean (°C)": 9, "rain": 3}),
    ]
    assert_allclose(read_weather(file("\n".join(tables)))[0], CELSIUS)


@pytest.mark.parametrize(
    "header",
    [
        "Hinta (snt/kWh)",
        "Pris (öre/kWh)",
        "Pris øre/kWh",
        "Preis [Rp./kWh]",
        "Preis in Cent pro kWh",
        "Prix (c€/kWh)",
        "Prijs (€ct/kWh)",
        "Cena (gr/kWh)",
        "Price (EUR ct/kWh)",
        "Price (ct)",
        "price_snt_kwh",
        "Price (¢/K Wh)",
    ],
)
def test_cents_in_any_spelling(file, header):
    assert_allclose(read_prices(file(csv({"time": TIMES, header: CENTS}))), PRICES, atol=1e-12)


@pytest.mark.parametrize(
    "header", ["Cena (hal/kWh)", "Ár (fillér per kWh)", "Price/kWh", "Price (kWh)", "price"]
)
def test_prices_in_no_known_money_are_not_dollars(file, header):
    path = file(csv({"time": TIMES, header: CENTS}))
    with pytest.raises(InputError, match=r"tariff\.price_unit"):
        read_prices(path)
    assert_allclose(read_prices(path, unit="c/kWh"), PRICES, atol=1e-12)


def test_low_cents_under_a_bare_header_get_a_warning(file):
    with pytest.warns(PrecoolWarning, match=r"cents.*tariff\.price_unit"):
        read_prices(file(csv({"time": TIMES, "price": 1 + PRICES})))
    assert_allclose(read_prices(file(csv({"time": TIMES, "Pris (SEK/kWh)": 1 + PRICES}))), 1 + PRICES)


def test_the_australian_markets_prices_end_their_intervals_in_its_own_time(file):
    path = file(
        csv({"REGION": "NSW1", "SETTLEMENTDATE": TIMES + 7 * STEP, "TOTALDEMAND": 7000, "RRP": PER_MWH})
    )
    prices = read_prices(path, unit="$/MWh", timezone="Australia/Adelaide")
    assert prices.index[0] == pd.Timestamp("2025-07-14 03:00+10:00")


def test_the_first_auction_is_the_markets_and_an_area_is_chosen_by_name(file):
    rows = {"MTU": np.tile(TIMES, 2), "Price (EUR/MWh)": [*np.add(PER_MWH, 3), *PER_MWH]}
    path = file(csv({**rows, "Sequence": np.repeat(["Sequence 2", "Sequence 1"], 96)}))
    assert_allclose(read_prices(path), PRICES, atol=1e-12)
    path = file(csv({**rows, "Area": np.repeat(["DK1", "DK2"], 96)}))
    with pytest.raises(InputError, match=r"DK1.*DK2.*tariff\.price_column"):
        read_prices(path)
    assert_allclose(read_prices(path, column="dk2"), PRICES, atol=1e-12)
