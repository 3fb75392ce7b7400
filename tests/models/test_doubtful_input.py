"""Input that can be used, but is likely not what was meant, gets a warning that names its key."""

import json
import logging

import pandas as pd
import pytest

import precool

SUN_KW = [0] * 9 + [5] * 7 + [0] * 8


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("hvac.cooling_cop", 16, "SEER.*4.7"),
        ("hvac.cooling_cop", [[28, 14], [35, 11]], "SEER"),
        ("hvac.cooling_cop", [[82, 4], [95, 3]], "°F"),
        ("hvac.heating_cop", 8.5, "HSPF.*2.5"),
        ("hvac.heating_cop", 95, "0.95"),
        ("hvac.cooling_capacity_kw", 48_000, "Btu/h, write 14.1"),
        ("hvac.heating_capacity_kw", 7_000, "in W, 7"),
    ],
)
def test_a_figure_in_a_labels_unit(key, value, message):
    with pytest.warns(precool.PrecoolWarning, match=f"{key} .*{message}"):
        precool.Scenario().updated({key: value})


@pytest.mark.filterwarnings("error")
def test_good_equipment_is_not_doubted():
    hvac = precool.Hvac(cooling_cop=[[20, 9], [35, 4]], heating_cop=5, cooling_capacity_kw=1e9)
    assert hvac.heating_cop == 5


@pytest.mark.parametrize(("key", "value"), [("min_c", 70), ("min_c", 50), ("max_c", [78] * 24)])
def test_fahrenheit_under_a_celsius_key_is_pointed_to_its_own(key, value):
    with pytest.raises(precool.InputError, match=f"write comfort.{key[:-1]}f"):
        precool.Comfort(**{key: value})


def test_and_the_other_way_round():
    with pytest.warns(precool.PrecoolWarning, match="write comfort.max_c"):
        precool.Comfort(min_f=20, max_f=26)


@pytest.fixture
def scenario(tmp_path):
    def made(tier, **fields):
        (tmp_path / "rate.json").write_text(json.dumps({"energyratestructure": [[tier]], **fields}))
        return precool.load_scenario(None, {"tariff.file": tmp_path / "rate.json", "horizon.days": 1})

    return made


def test_exports_that_have_no_price(scenario):
    unpriced = scenario({"rate": 0.1}, dgrules="Net Billing Instantaneous")
    with pytest.warns(precool.PrecoolWarning, match=r"earn \$0.*tariff\.export_price"):
        nothing = precool.schedule(unpriced.updated({"household.pv_kw": SUN_KW}), "constant")
    with pytest.warns(precool.PrecoolWarning, match="--export-price"):
        precool.bill(pd.Series([1, -1], pd.date_range("2025-07-01", periods=2, freq="h")), unpriced.tariff)
    stated = scenario({"rate": 0.1, "sell": 0}, dgrules="Net Billing Instantaneous")
    for priced in (stated, unpriced.updated({"tariff.export_price": 0})):
        assert precool.schedule(priced.updated({"household.pv_kw": SUN_KW}), "constant").bill == nothing.bill


@pytest.mark.parametrize(
    "fields",
    [
        {"enddate": 1430290800},
        {"endDate": {"$date": 1430290800000}},
        {"endDate": {"$date": {"$numberLong": "1430290800000"}}},
        {"enddate": "2015-04-29T07:00:00Z"},
    ],
)
def test_a_rate_that_has_ended(scenario, fields, caplog):
    ended = scenario({"rate": 0.1}, **fields)
    with pytest.warns(precool.PrecoolWarning, match=r"ended on 2015-04-29 \(its enddate\)"):
        precool.schedule(ended, "constant")
    with caplog.at_level(logging.INFO, "precool"):
        precool.schedule(ended.updated({"horizon.start": "2015-04-29"}), "constant")
    assert "today's prices may differ" in caplog.text


@pytest.mark.parametrize("enddate", [0, "never", 1e300, 99_999_999_999, [1]])
def test_an_end_that_is_no_date_or_far_off_is_passed_over(scenario, enddate):
    assert precool.schedule(scenario({"rate": 0.1}, enddate=enddate), "constant").bill > 0
